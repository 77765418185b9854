"""A workload's processes: crashes, hangs, their end, and who can reach their address."""

import os
import signal

import pytest
from harness import wait_until
from standing import NAMES
from workload_sites import QUADRATIC, WorkloadSites, is_alive

JOB = ["--model", "custom", "--workload", "fit"]
STEADY, FAULTY = NAMES[:2]


def start(lab, command, *flags):
    """The steady site's centre is 1, so with the other's at 3 the optimum is 2."""
    hub = WorkloadSites(lab)
    hub.start_hub("--allow-sites", f"{STEADY},{FAULTY}")
    hub.start_site(STEADY, fit=f"{QUADRATIC} 2 1 0s")
    hub.start_site(FAULTY, *flags, fit=command)
    return hub


def test_a_program_that_crashes_and_then_hangs_is_restarted_until_it_works(lab):
    hub = start(
        lab,
        f"""echo >> starts
        case $(wc -l < starts) in
          1) echo the first words; exit 7 ;;
          2) echo $$ > hung; exec {QUADRATIC} 2 3 1h ;;
          *) exec {QUADRATIC} 2 3 0s ;;
        esac""",
    )
    submit = hub.submit(*JOB, "--patience", "30s").expect(0, "exited with code 7")
    assert hub.estimates() == pytest.approx([2, 2])
    assert "had not sent its Profile after 10s" in hub.result("")["warnings"][0]
    assert not is_alive(*hub.noted("hung"))
    assert "said: the first words" in hub.sites[FAULTY].log
    assert "the first words" not in submit.log + hub.hub.log
    assert len(hub.audit(FAULTY, kind="failure")) == 2


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_program_that_dies_or_freezes_in_the_rounds_is_a_lost_answer(lab, number):
    delay = "$([ -e pid ] && echo 0s || echo 500ms)"
    hub = start(lab, f"delay={delay}; echo $$ > pid; exec {QUADRATIC} 2 3 $delay")
    submit = hub.submit(*JOB, "--deadline", "3s", "--patience", "2m")
    hub.hub.await_log("round +1 ")
    (pid,) = hub.noted("pid")
    os.kill(int(pid), number)
    submit.expect(0, "signal 9" if number == signal.SIGKILL else "gave no answer")
    assert hub.estimates() == pytest.approx([2, 2]) and not is_alive(pid)


@pytest.mark.parametrize("shares", [False, True])
def test_the_last_lines_of_a_failure_reach_the_analyst_only_if_the_site_allows(lab, shares):
    flags = ["--share-workload-output"] if shares else []
    hub = start(lab, "seq 5000; printf 'patient \\033[2J 17' >&2; exit 3", *flags)
    submit = hub.submit(*JOB, "--patience", "9s").expect(1, "--patience", "exited with code 3")
    assert (
        "5000\n" in hub.sites[FAULTY].log and "said: patient \\x1b[2J 17" in hub.sites[FAULTY].log
    )
    assert ("5000 | patient" in submit.log) == shares == ("patient" in hub.hub.log)
    assert "\x1b" not in submit.log


@pytest.mark.parametrize("end", ["cancel", "reject", "reject alone", "terminate", "kill"])
def test_every_process_ends_with_the_job_or_the_site(lab, end):
    helpers = """(trap '' TERM; exec sleep 999) & a=$!
        (trap '' TERM; exec setsid sleep 999) & b=$!
        orphan=$(setsid sleep 999 >/dev/null & echo $!)
        timeout 999 sleep 999 & echo $$ $a $b $orphan $! > pids"""
    hub = start(lab, f"{helpers}; {QUADRATIC} 2 3 50ms", "--approve", "ask")
    job = hub.detach(*JOB, "--rounds", 1_000_000)
    hub.approve(job, [FAULTY])
    hub.hub.await_log("round +2 ")
    pids = hub.noted("pids")
    assert all(map(is_alive, pids))
    if end == "reject alone":
        hub.hub.kill()
    if end == "cancel":
        hub.analyst("cancel", job).expect(0)
    elif end.startswith("reject"):
        hub.staff("reject", FAULTY, job).expect(0)
    else:
        hub.sites[FAULTY].signal(signal.SIGTERM if end == "terminate" else signal.SIGKILL)
    wait_until(lambda: not any(map(is_alive, pids)), "the processes to end")


def test_only_the_sites_own_command_can_reach_its_address(lab):
    wait = "until [ -e go ]; do sleep 0.05; done"
    hub = start(lab, f"echo $FLEXALADIN_SERVER > address; {wait}; setsid -fw {QUADRATIC} 2 3 0s")
    submit = hub.submit(*JOB)
    (address,) = hub.noted("address")
    stranger = lab.start(address, FAULTY, 2, 99, "0s", program=QUADRATIC.split()[0])
    hub.sites[FAULTY].await_log("refused a connection")
    lab.write("go", "")
    submit.expect(0)
    assert hub.estimates() == pytest.approx([2, 2]) and "connected to" not in stranger.log


def test_a_program_outlives_its_hub(lab):
    hub = start(lab, f"echo $$ >> pids; {QUADRATIC} 2 3 20ms")
    submit = hub.submit(*JOB, "--rounds", 60)
    hub.hub.await_log("round +20 ")
    hub.hub.kill()
    hub.start_hub("--allow-sites", f"{STEADY},{FAULTY}")
    submit.expect(0)
    assert hub.estimates() == pytest.approx([2, 2]) and len(hub.noted("pids")) == 1
