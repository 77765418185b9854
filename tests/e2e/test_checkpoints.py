"""The coordinator is killed, stopped, or meets a directory that it cannot use."""

import random
import re
import resource
import shutil
import signal
import time

import pytest
from harness import ROOT, TIMEOUT, overriding, wait_until
from pooled import FEW, FEW_JOB, assert_matches, few_fit, fit, read

SERVER = [*FEW_JOB, "--agents", 3]
RUN = [*FEW_JOB, "--site", *FEW]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def start_slow_clients(lab, relay):
    relay.delay = 0.05
    return [lab.client(file, "--server", relay.address) for file in FEW]


def test_kill_9_then_the_same_command_resumes_and_the_clients_rejoin(lab, relay):
    clients = start_slow_clients(lab, relay)
    server = lab.server(*SERVER)
    server.await_log("round   1 ")
    relay.stall()  # However slow the disk, the run must not end first.
    wait_until((lab.out / "checkpoint").exists, "a checkpoint")
    server.kill()
    relay.cut()
    resumed = lab.server(*SERVER).expect(0, "resuming after round")
    assert "round   1 " not in resumed.log
    for client in clients:
        client.expect(0, "lost the coordinator")
    assert_matches(lab.result(), few_fit())


def test_kill_9_at_random_moments(lab, relay):
    clients = start_slow_clients(lab, relay)
    moments = random.Random(1)
    for _ in range(12):
        server = lab.server(*SERVER)
        time.sleep(moments.uniform(0, 1.2))
        server.kill()
        assert "damaged" not in server.log
    lab.server(*SERVER).expect(0)
    assert_matches(lab.result(), few_fit())
    for client in clients:
        client.expect(0)


def test_complete_run_is_repeated_from_its_checkpoint_without_the_sites(lab):
    lab.run(*RUN).expect(0)
    before = lab.result()["coefficients"]
    assert not lab.result()["repeated"]
    server = lab.server(*SERVER).expect(0, "whose run is complete")
    assert lab.result()["coefficients"] == before
    assert lab.result()["repeated"] and "null_deviance" in lab.result()
    assert re.search(r"not a new fit: it repeats the earlier result of \d{4}-", server.out)


def test_sigterm_saves_the_last_round_and_the_clients_wait(lab, relay):
    clients = start_slow_clients(lab, relay)
    server = lab.server(*SERVER)
    server.await_log("round   2 ")
    server.signal(signal.SIGTERM)
    last = re.findall(r"round +(\d+)  answered", server.expect(143).log)[-1]
    assert all(client.running for client in clients)
    lab.server(*SERVER).expect(0, f"resuming after round {last} ")
    assert_matches(lab.result(), few_fit())


def test_checkpoint_can_always_be_read_and_changes_at_most_about_once_a_second(lab):
    lab.run(*RUN, "--rounds", 10**9)
    checkpoint = lab.out / "checkpoint"
    wait_until((lab.out / "checkpoint.previous").exists, "two checkpoints")
    versions, start = set(), time.monotonic()
    while len(versions) < 4:
        assert time.monotonic() < start + TIMEOUT
        versions.add(checkpoint.read_bytes())
    assert len(versions) <= time.monotonic() - start + 2


@pytest.fixture
def unfinished(lab):
    for limit in 1, 2:
        lab.run(*RUN, "--max-rounds", limit).expect(3)
    assert {"checkpoint", "checkpoint.previous"} <= contents(lab.out).keys()
    return lab


def test_damaged_checkpoint_is_set_aside_for_the_previous_one(unfinished):
    lab = unfinished
    damaged = lab.write("out/checkpoint", (lab.out / "checkpoint").read_bytes()[:-9]).read_bytes()
    lab.run(*RUN).expect(0, "checkpoint is damaged", "resuming after round")
    assert (lab.out / "checkpoint.damaged").read_bytes() == damaged
    assert_matches(lab.result(), few_fit())


def test_two_damaged_checkpoints_stop_the_run_and_stay(unfinished):
    lab = unfinished
    for name in "checkpoint", "checkpoint.previous":
        lab.write(f"out/{name}", "not what it was, and long enough")
    before = contents(lab.out)
    lab.run(*RUN).expect(1, "is damaged", "--overwrite")
    assert contents(lab.out) == before


@pytest.mark.parametrize(
    "other", [[*RUN, "--l2", 1], overriding(RUN, ["--formula", "visits ~ diseases"]), RUN[:-1]]
)
def test_directory_of_another_job_is_left_alone(unfinished, other):
    lab = unfinished
    before = contents(lab.out)
    lab.run(*other).expect(1, "holds another job")
    assert contents(lab.out) == before
    lab.run(*other, "--overwrite").expect(0)


def test_directory_in_use_is_refused(lab):
    lab.server(*SERVER).await_log("listening")
    lab.run(*RUN).expect(1, "another run is using")


def test_full_disk_keeps_the_old_files_and_still_prints_the_fit(unfinished):
    lab = unfinished
    before = contents(lab.out)
    # Writes fail past this size, as on a full disk. The log and the table are shorter.
    limit = 1800
    assert len(before["checkpoint"]) > limit
    run = lab.run(
        *RUN, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    run.expect(1, "cannot write", "checkpoint", "result.json")
    assert "converged" in run.out
    after = contents(lab.out)
    assert after.pop("rounds.csv").startswith(before.pop("rounds.csv"))
    assert after == before


def test_a_site_that_is_no_longer_allowed_is_not_resumed(lab):
    lab.run(*RUN, "--rounds", 1).expect(0)
    before = contents(lab.out)
    allowed = ["--allow-sites", "plan-100,plan-95,newcomer"]
    lab.server(*SERVER, *allowed).expect(1, "'plan-50'", "--allow-sites")
    assert contents(lab.out) == before


def test_only_the_owner_can_read_checkpoints(lab):
    lab.run(*RUN, "--max-rounds", 1, umask=0).expect(3)
    (lab.out / "checkpoint").chmod(0o666)
    lab.run(*RUN, umask=0).expect(0, "resuming")
    modes = {path.name: path.stat().st_mode & 0o777 for path in lab.out.glob("checkpoint*")}
    assert modes == {"checkpoint": 0o600, "checkpoint.previous": 0o600}


def copy_sample(lab, name):
    lab.out.mkdir()
    shutil.copy(ROOT / "tests" / "samples" / "v1" / name, lab.out / "checkpoint")


def test_a_version_1_run_whose_event_has_changed_starts_again(lab):
    copy_sample(lab, "checkpoint-event")
    rows = read(FEW)
    rows["state"] = ["Yes" if visits > 0 else "no" for visits in rows.visits]
    data = lab.write("all.csv", rows.to_csv(index=False))
    job = ["--model", "logistic", "--formula", "state ~ diseases"]
    run = lab.run(*job, "--data", data, "--sites", 2).expect(0, "resuming", "starts again")
    assert "different data" not in run.log
    reference = fit("logistic", "seen ~ diseases", rows.assign(seen=(rows.visits > 0) * 1))
    assert_matches(lab.result(), reference)


def test_a_complete_version_1_run_with_collinear_columns_is_repeated(lab):
    copy_sample(lab, "checkpoint-collinear")
    job = ["--model", "poisson", "--formula", "visits ~ factor(coinsurance) + coinsurance"]
    lab.server(*job, "--agents", 3).expect(0, "whose run is complete")
    assert lab.result()["left_out"] == ["coinsurance"]
    assert_matches(lab.result(), fit("poisson", "visits ~ factor(coinsurance)", read(FEW)))
