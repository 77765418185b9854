"""Wrong input gets a message that names it, and `run` leaves nothing behind."""

import contextlib
import os
import signal
from pathlib import Path
from typing import NamedTuple

import pytest
from harness import wait_until
from pooled import FEW, FEW_JOB

SITES = ["--site", *FEW]
# With nearly every answer lost, this run goes on until it is stopped.
ENDLESS = [*FEW_JOB, *SITES, "--loss", 0.9999, "--deadline", "1h"]


@pytest.mark.parametrize(
    ("arguments", "code", "named"),
    [
        ([*FEW_JOB, *SITES, "--dedline", "1s"], 2, "--dedline"),
        ([*FEW_JOB, *SITES, "--deadline", "200"], 2, "--deadline is '200'"),
        ([*FEW_JOB, *SITES, "--loss", 1], 2, "--loss is '1'"),
        ([*FEW_JOB, *SITES, "--participation", 0], 2, "--participation is 0"),
        ([*FEW_JOB, *SITES, "--l2", "nan"], 2, "--l2 is 'nan'"),
        ([*FEW_JOB[2:], *SITES, "--model", "probit"], 2, "--model is 'probit'"),
        ([*FEW_JOB[:2], *SITES, "--formula", "visits ~ a +"], 2, "--formula"),
        ([*FEW_JOB, *SITES, "--sites", 2], 2, "one of three ways"),
        ([*FEW_JOB, *SITES, "--config", "absent.toml"], 2, "absent.toml"),
        (["--model", "linear", *SITES], 2, "needs --formula"),
        (SITES, 2, "--model is required"),
        ([*FEW_JOB, *SITES, "absent.csv"], 1, "absent.csv: No such file"),
        ([*FEW_JOB, *SITES, FEW[0]], 1, "twice"),
        ([*FEW_JOB[:2], *SITES, "--formula", "visits ~ agee"], 1, "no column 'agee'"),
        ([*FEW_JOB, *SITES, "--min-rows", 1100], 1, "site 'plan-100'"),
        ([*FEW_JOB, "--data", FEW[0], "--site-column", "ward"], 1, "no column 'ward'"),
    ],
)
def test_wrong_input_is_named(lab, arguments, code, named):
    assert lab.run(*arguments).expect(code, named).out == ""
    assert not (lab.out / "result.json").exists()


def test_unknown_key_in_a_job_file_is_named(lab):
    lab.run("--config", lab.write("job.toml", "modle = 'linear'\n")).expect(2, "job.toml", "modle")


def test_error_in_a_split_file_points_into_the_users_file(lab):
    rows = [f"{k},{k * 7 % 40}" for k in range(40)]
    rows[25] = "25,oops"
    data = lab.write("all.csv", "\n".join(["y,x", *rows]))
    job = ["--model", "linear", "--formula", "y ~ x"]
    lab.run(*job, "--data", data, "--sites", 2, "--sort-by", "x").expect(
        1, "all.csv line 27", "oops"
    )


def test_a_sites_failure_reaches_the_operator_without_values_and_can_be_mended(lab):
    server = lab.server(*FEW_JOB, "--agents", 2)
    lab.client(FEW[0])
    server.await_log("'plan-100' joined")
    bad = lab.write("plan-50.csv", FEW[1].read_text() + "1,50,0,0,Smith,good\n")
    lab.client(bad).expect(1, "line 1403", "'diseases'", "Smith")
    server.await_log("site 'plan-50'.*line 1403, column 'diseases'")
    lab.client(lab.folder / "absent.csv").expect(1, "absent.csv: No such file")
    server.await_log("site 'absent'.*No such file")
    lab.client(FEW[1])
    assert "Smith" not in server.expect(0).log


def test_server_ends_when_every_site_fails(lab):
    server = lab.server("--model", "linear", "--formula", "visits ~ agee", "--agents", 2)
    for file in FEW[:2]:
        lab.client(file)
    server.expect(1, "every site failed", "no column 'agee'")


def test_server_listens_on_loopback_by_default(lab):
    help_text = lab.start("server", "--help").expect(0).out
    assert "[127.0.0.1:7451]" in help_text


class Living(NamedTuple):
    parent: int
    command_line: bytes


def living_processes():
    found = {}
    for pid in filter(str.isdecimal, os.listdir("/proc")):
        # Any process may end while it is being read.
        with contextlib.suppress(OSError):
            folder = Path("/proc", pid)
            state, parent = (folder / "stat").read_bytes().rsplit(b") ", 1)[1].split()[:2]
            if state != b"Z":
                found[int(pid)] = Living(int(parent), (folder / "cmdline").read_bytes())
    return found


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_run_leaves_no_process_behind_after_a_signal(lab, number):
    run = lab.run(*ENDLESS)
    run.await_log(r"3 of 3")
    children = {pid for pid, each in living_processes().items() if each.parent == run.popen.pid}
    assert len(children) == 3
    run.signal(number)
    run.expect(-number if number == signal.SIGKILL else 128 + number)
    wait_until(lambda: children.isdisjoint(living_processes()), "the clients to end")


def test_run_leaves_no_process_behind_after_an_error(lab):
    good = lab.write("good.csv", FEW[0].read_text())
    lab.run(*FEW_JOB, "--site", good, lab.write("bad.csv", "a,b\n1\n")).expect(1, "bad.csv line 2")
    assert not any(bytes(good) in each.command_line for each in living_processes().values())
