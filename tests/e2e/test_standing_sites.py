"""A standing site: its approvals, its audit log, its files and its rules."""

import hashlib
import os
import random
from pathlib import Path

from pooled import FEW, FEW_JOB, PLANS, assert_matches, few_fit, fit, read
from standing import NAMES

AUTO = ["--approve", "auto"]
FIRST, SECOND, THIRD = NAMES


def test_a_study_waits_for_each_site_s_staff_and_blocks_no_other(lab, standing):
    standing.start()
    waiting = standing.submit("--study", standing.study, "--name", "ann\x1b[2J")
    standing.approve(1, [FIRST])
    waiting.await_log(f"yet to approve: '{SECOND}', '{THIRD}'")
    standing.await_job(1, state="waiting", unapproved=[SECOND, THIRD])
    shown = standing.staff("approve", SECOND).expect(0).out
    for text in "ann", "counts", "visits, coinsurance, diseases, health", "will leave":
        assert text in shown
    assert "\x1b" not in shown and "Nothing" in standing.staff("approve", FIRST).expect(0).out

    other = standing.detach(*FEW_JOB)
    standing.approve(other)
    standing.await_job(other, state="done")
    assert not standing.audit(FIRST, job=1, event="sent")

    # Staff can decide while their site is down.
    standing.sites[SECOND].kill()
    standing.staff("approve", SECOND, 1).expect(0)
    standing.start_site(SECOND)
    standing.approve(1, [THIRD])
    waiting.expect(0)
    assert_matches(standing.result("counts"), few_fit())


def test_an_approval_is_for_one_content_and_a_rejection_reaches_the_analyst(lab, standing):
    standing.start()
    standing.approve(standing.detach("--study", standing.study))
    standing.submit("--study", standing.study).expect(0)
    standing.study.write_text(standing.study.read_text().replace("limitation", "deductible"))
    edited = standing.submit("--study", standing.study)
    standing.sites[FIRST].await_log("job 3 .* is waiting")
    standing.staff("reject", FIRST, 3, "--reason", "not in the protocol").expect(0)
    edited.expect(1, f"site '{FIRST}' rejected it: not in the protocol")
    assert standing.audit(FIRST, job=3, decision="rejected", reason="not in the protocol")
    assert not (lab.out / "counts/result.json").exists()
    standing.staff("approve", FIRST, 8).expect(1, "job 8 is not waiting")
    lab.start("approve", "--state", lab.folder / "hub").expect(1, "that the site was started with")

    endless = standing.detach(*FEW_JOB, "--rounds", 10**9)
    standing.approve(endless)
    standing.await_job(endless, state="running")
    standing.staff("reject", THIRD, endless).expect(0)
    standing.await_job(endless, state="rejected")


def test_the_audit_log_tells_the_whole_job_and_only_grows(lab, standing):
    standing.start(*AUTO)
    standing.submit(*FEW_JOB, "--name", "ann").expect(0)
    standing.sites[FIRST].await_log("job 1: converged")
    standing.submit(*FEW_JOB, "--name", "ann").expect(0)
    entries = standing.audit(FIRST, job=1, analyst="ann")
    reports = ["report"] * lab.result()["rounds"]
    kinds = ["asked", "decided", "profile", *reports, "sum", "sum", "sum", "ended"]
    assert [entry.get("kind", entry["event"]) for entry in entries] == kinds
    assert entries[0]["study"]["analyses"][0]["formula"] == FEW_JOB[-1]
    assert entries[2]["data_sha256"] == hashlib.sha256(FEW[0].read_bytes()).hexdigest()
    for entry in entries[2:-1]:
        assert entry["rows"] == lab.site(FIRST)["rows"]
        assert entry["bytes"] > 0 and len(entry["sha256"]) == 64

    standing.sites[FIRST].kill()
    log = standing.state(FIRST) / "audit.jsonl"
    torn = log.read_text() + '{"format_version":1,"ti'
    log.write_text(torn)
    standing.start_site(FIRST, *AUTO)
    standing.submit(*FEW_JOB).expect(0)
    assert log.read_text().startswith(torn + '\n{"format_version":1,"time"')

    log.unlink()
    log.mkdir()
    before = standing.rounds()
    standing.submit(*FEW_JOB, "--refit").expect(1, "cannot write its audit log")
    assert standing.rounds() == before


def warns_only_of_dispersion(result):
    return ["overdispersed" in warning for warning in result["warnings"]] == [True]


def test_a_changed_file_is_read_again_and_the_result_says_so(lab, standing):
    standing.start(*AUTO)
    file = Path(standing.files[FIRST])
    standing.submit(*FEW_JOB).expect(0)
    file.touch()
    standing.submit(*FEW_JOB).expect(0)
    assert lab.result()["repeated"] and warns_only_of_dispersion(lab.result())
    assert standing.sites[FIRST].log.count(" read ") == 1

    # The same size and time, with another first cell.
    header, rest = file.read_text().split("\n", 1)
    times = file.stat()
    file.write_text(f"{header}\n{(int(rest[0]) + 5) % 10}{rest[1:]}")
    os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))
    changed = standing.submit(*FEW_JOB).expect(0)
    assert f"the data of site '{FIRST}' has changed" in changed.out
    assert lab.site(FIRST)["data"]["number"] == 2
    assert_matches(lab.result(), fit("poisson", FEW_JOB[-1], read(standing.files.values())))

    good = file.read_text()
    file.unlink()
    standing.submit(*FEW_JOB).expect(1, FIRST, "No such file")
    file.write_text(good)
    standing.submit(*FEW_JOB).expect(0)
    assert lab.site(FIRST)["data"]["number"] == 2 and warns_only_of_dispersion(lab.result())


def test_named_data_sets_and_a_choice_of_sites(lab, standing):
    standing.start_hub()
    for name, other in zip(NAMES[:2], [PLANS[0], PLANS[2]], strict=True):
        standing.start_site(name, *AUTO, data=[f"old={standing.files[name]}", f"new={other}"])
    two = [*FEW_JOB, "--only-sites", f"{FIRST},{SECOND}"]
    standing.submit(*two, "--dataset", "new").expect(0)
    assert_matches(lab.result(), fit("poisson", FEW_JOB[-1], read([PLANS[0], PLANS[2]])))
    standing.submit(*two).expect(1, "--dataset must name", "'old', 'new'")
    standing.submit(*two, "--dataset", "newer").expect(1, "no --dataset 'newer'")
    standing.submit(*FEW_JOB, "--patience", "100ms").expect(1, f"'{THIRD}' did not connect")


def test_a_site_s_rules_hold_for_every_job_and_a_huge_model_is_refused(lab, standing):
    engine = random.Random(1)
    rows = [
        f"{engine.randrange(9)},a{engine.randrange(200)},b{engine.randrange(190)},{k % 2}\n"
        for k in range(20_000)
    ]
    data = [lab.write("wide.csv", "y,a,b,secret\n" + "".join(rows))]
    standing.start_hub()
    site = standing.start_site(FIRST, *AUTO, "--allow-columns", "y,a,b", data=data)
    job = ["--only-sites", FIRST, "--model", "linear", "--formula"]
    network = ["--only-sites", FIRST, "--model", "mlp", "--formula", "y ~ a*b"]
    standing.submit(*network).expect(1, "6.1 GB", "--max-memory is 2.0 GB")
    standing.submit(*job, "y ~ secret").expect(1, "--allow-columns")
    assert {entry["kind"] for entry in standing.audit(FIRST, event="sent")} == {"failure"}
    standing.submit(*job, "y ~ 1").expect(0)
    assert site.running
