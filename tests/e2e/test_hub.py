"""A hub, its queue and its analysts, as real processes."""

import json
import shutil
import signal

from harness import ROOT, wait_until
from pooled import FEW, FEW_JOB, assert_matches, few_fit, fit, read
from standing import NAMES, Standing

AUTO = ["--approve", "auto"]
ENDLESS = [*FEW_JOB, "--rounds", 10**9]


def assert_study_matches(standing):
    assert_matches(standing.result("counts"), few_fit())
    diseases = fit("linear", "diseases ~ health + limitation", read(FEW))
    assert_matches(standing.result("diseases"), diseases)


def test_sites_start_once_and_serve_a_study_and_a_job_with_the_hub_killed_between(lab, standing):
    standing.start(*AUTO)
    standing.submit("--study", standing.study).expect(0)
    assert_study_matches(standing)
    standing.hub.kill()
    standing.start_hub()
    formula = "visits ~ diseases"
    job = standing.submit("--model", "poisson", "--formula", formula).expect(0)
    assert "diseases" in job.out
    assert_matches(lab.result(), fit("poisson", formula, read(FEW)))
    shutil.rmtree(lab.out)
    standing.fetch(1).expect(0)
    assert_study_matches(standing)
    for site in standing.sites.values():
        assert site.running and site.log.count(" read ") == 1
    assert "idle" in lab.status().expect(0).out


def test_a_killed_hub_resumes_its_job_and_keeps_its_queue(lab, standing, relay):
    relay.delay = 0.05
    standing.start_hub()
    for name in NAMES:
        standing.start_site(name, *AUTO, server=relay.address)
    waiting = standing.submit(*FEW_JOB, "--rounds", 40)
    wait_until((lab.folder / "hub/checkpoints/1-0").exists, "a checkpoint")
    queued = standing.detach("--study", standing.study)
    standing.hub.kill()
    relay.delay = 0
    standing.start_hub().await_log("job 1: resuming after round")
    waiting.expect(0)
    assert (
        lab.result()["rounds"] == len((lab.out / "rounds.csv").read_text().splitlines()) - 1 == 40
    )
    standing.fetch(queued).expect(0)
    assert_study_matches(standing)


def test_failed_and_cancelled_jobs_and_restarts_leave_the_next_job_whole(lab, standing):
    standing.start(*AUTO)
    standing.submit("--model", "linear", "--formula", "visits ~ age").expect(1, "'age'", "site '")
    endless = standing.submit(*ENDLESS)
    standing.hub.await_log("round +3 ")
    standing.sites[NAMES[0]].kill()
    standing.start_site(NAMES[0], *AUTO)
    standing.hub.await_log("is back")
    standing.hub.signal(signal.SIGTERM)
    standing.hub.expect(143)
    standing.start_hub().await_log("resuming after round")
    standing.analyst("cancel", 2).expect(0)
    endless.expect(1, "cancelled")
    assert not (lab.out / "result.json").exists()
    standing.submit(*FEW_JOB).expect(0)
    assert_matches(lab.result(), few_fit())
    assert not (lab.out / "error.txt").exists()
    standing.analyst("cancel", 3).expect(1, "ended already")
    standing.analyst("fetch", 9, "--out", lab.out).expect(1, "no job 9")
    listed = standing.analyst("jobs").expect(0).out.splitlines()[1:]
    assert [line.split()[1] for line in listed] == ["failed", "cancelled", "done"]


def test_a_study_goes_on_past_a_failure_and_redoes_only_what_changed(lab, standing):
    standing.start(*AUTO)
    text = standing.study.read_text()
    standing.study.write_text(text.replace('+ health"', '+ helth"'))
    standing.submit("--study", standing.study).expect(1, "'counts' failed", "helth")
    page = (lab.out / "report.html").read_text()
    assert "Visits &lt;by&gt; plan" in page and "failed: site" in page and "limitation" in page
    assert not (lab.out / "counts/result.json").exists()

    standing.study.write_text(text)
    before = standing.rounds()
    standing.submit("--study", standing.study).expect(0)
    assert_study_matches(standing)
    assert standing.rounds() - before == standing.result("counts")["rounds"]
    assert standing.result("diseases")["repeated"] and not standing.result("counts")["repeated"]
    sent = standing.audit(NAMES[0], job=2, analysis="diseases", event="sent")
    assert [entry["kind"] for entry in sent] == ["profile"]
    standing.submit("--study", standing.study, "--refit").expect(0)
    assert not standing.result("diseases")["repeated"]


def test_each_certificate_has_one_role(lab):
    certs = lab.certs(*NAMES)
    lab.start("certs", "--out", certs, "--analyst", "ann,bob").expect(0)
    lab.start("certs", "--out", certs, "--analyst", NAMES[0]).expect(2, "cannot share a name")
    standing = Standing(lab, certs).start(*AUTO)
    standing.submit(*FEW_JOB, who=f"sites/{NAMES[0]}").expect(1, "a site cannot act as an analyst")
    standing.submit(*FEW_JOB, "--name", "bob").expect(0)
    assert standing.audit(NAMES[0], event="asked", analyst="ann", verified=True)
    standing.analyst("fetch", 1, "--out", lab.out, who="analysts/bob").expect(1, "no job 1")
    assert "ann" in standing.analyst("jobs", who="coordinator").expect(0).out
    posing = ["--tls", certs / "analysts/ann"]
    standing.sites[NAMES[0]].kill()
    standing.start_site(NAMES[0], *posing).expect(1, "an analyst's, not a site's")

    standing.hub.kill()
    standing.start_hub("--analysts", "bob")
    standing.submit(*FEW_JOB).expect(1, "--analysts")
    standing.hub.kill()
    lab.server(*FEW_JOB, "--agents", 1, "--tls", certs / "coordinator", "--overwrite")
    lab.client(FEW[0], "--name", "ann", *posing).expect(1, "an analyst's, not a site's")


def test_hubs_and_servers_tell_each_other_s_peers_what_to_run(lab, standing):
    standing.start_hub()
    lab.client(FEW[0]).expect(1, "flexaladin site")
    again = ["--allow-sites", "a", "--state", lab.folder / "hub", "--listen", "127.0.0.1:0"]
    lab.start("hub", *again).expect(1, "another process is using --state")
    standing.hub.kill()
    lab.server(*FEW_JOB, "--agents", 1).await_log("listening")
    standing.start_site(NAMES[0]).expect(1, "flexaladin client")
    standing.analyst("jobs").expect(1, "is not a hub")


def test_submit_does_not_replace_a_run_of_which_there_is_no_copy(lab, standing):
    lab.run(*FEW_JOB, "--site", *FEW).expect(0)
    standing.start(*AUTO).submit(*FEW_JOB).expect(1, "--overwrite")
    assert "accepted" not in standing.hub.log
    standing.submit(*FEW_JOB, "--overwrite").expect(0)


def test_version_1_states_keep_their_results_their_queue_and_their_approvals(lab, standing):
    """In the samples, job 1 is done, and job 2 is approved and was stopped in mid-run."""
    samples = ROOT / "tests/samples/v1"
    shutil.copytree(samples / "hub-state", lab.folder / "hub")
    for name in NAMES:
        shutil.copytree(samples / "site-state", standing.state(name))
    standing.start_hub()
    standing.fetch(1).expect(0)
    assert_study_matches(standing)
    for name in NAMES:
        standing.start_site(name, data=[f"visits={standing.files[name]}"])
    standing.fetch(2).expect(0)
    assert "job 2: resuming after round" in standing.hub.log
    assert_matches(lab.result(), few_fit())
    old_log = (samples / "site-state/audit.jsonl").read_text()
    assert (standing.state(NAMES[0]) / "audit.jsonl").read_text().startswith(old_log)
    first = json.loads(old_log.splitlines()[0])
    standing.submit("--study", samples / "study.toml", "--name", "ann").expect(0)
    added = {"job_uid", "number", "previous", "chain"}
    assert standing.audit(NAMES[0], event="asked", job=3)[0].keys() == {*first, *added}


def test_a_job_is_never_taken_for_one_that_has_its_number_in_another_state(lab, standing):
    standing.start_hub()
    waiting = standing.submit(*FEW_JOB)
    waiting.await_log("job 1 is waiting")
    lost = standing.job(1)["uid"]
    standing.hub.kill()
    standing.start_hub()
    assert standing.job(1)["uid"] == lost

    waiting.signal(signal.SIGSTOP)
    standing.hub.kill()
    shutil.rmtree(lab.folder / "hub")
    standing.start(*AUTO)
    assert standing.detach(*FEW_JOB) == 1
    standing.await_job(1, state="done")
    waiting.signal(signal.SIGCONT)
    waiting.expect(1, "no job 1 with the uid", "submit the job again")
    assert not (lab.out / "result.json").exists()
    for command in ["jobs"], ["cancel"], ["fetch", "--out", lab.out]:
        standing.analyst(*command, 1, "--uid", lost).expect(1, "no job 1 with the uid")
    uid = standing.job(1)["uid"]
    standing.analyst("fetch", 1, "--uid", uid, "--out", lab.out).expect(0)
    assert {entry["job_uid"] for entry in standing.audit(NAMES[0], job=1)} == {uid}


def test_a_rejection_does_not_hold_for_a_later_job_of_the_same_number(lab, standing):
    site = standing.start().sites[NAMES[0]]
    rejected = standing.submit(*FEW_JOB)
    site.await_log("job 1 from .* is waiting")
    standing.staff("reject", NAMES[0], 1).expect(0)
    rejected.expect(1)
    standing.hub.kill()
    shutil.rmtree(lab.folder / "hub")
    standing.start_hub()
    standing.detach(*FEW_JOB)
    site.await_log("job 1 from .* is waiting", times=2)


def test_a_deadline_reaches_the_sites_even_if_it_is_the_default(standing):
    standing.start(*AUTO)
    standing.submit(*FEW_JOB, "--deadline", "30s").expect(0)
    assert standing.audit(NAMES[0], event="asked")[0]["study"]["analyses"][0]["deadline"] == "30s"
