"""Budgets, guarded rules, signatures and the audit log, at real sites."""

import json
import shutil

import pytest
from harness import ROOT, wait_until
from standing import NAMES, Standing

SAMPLE = ROOT / "tests/samples/v1/site-state-with-records"
PLAIN = ["--model", "linear", "--formula", "diseases ~ visits"]
PRIVATE = [*PLAIN, "--bounds", "diseases=0:60", "visits=0:30", "--epsilon"]
AUTO = ["--approve", "auto"]


@pytest.fixture
def hub(lab):
    return Standing(lab)


def estimates(hub):
    return [each["estimate"] for each in hub.result("")["coefficients"]]


def test_a_budget_is_shown_charged_once_and_kept_to(hub):
    hub.start("--privacy-budget", 3)
    costs = ["submit", *PRIVATE, 2, "--dry-run"]
    wait_until(lambda: hub.analyst(*costs).expect(0).out.count("costs 47.6%") == 3, "the budgets")
    job = hub.detach(*PRIVATE, 2)
    hub.sites[NAMES[0]].await_log("is waiting")
    shown = hub.staff("approve", NAMES[0]).expect(0).out
    assert "100% of epsilon 3" in shown and "47.6% of the budget" in shown and "with noise" in shown
    hub.approve(job)
    assert "epsilon 2 and delta 1e-06" in hub.fetch(job).expect(0).out
    first = estimates(hub)
    assert hub.result("")["privacy"]["epsilon"] == 2 and "rows" not in hub.result("")["sites"][0]

    hub.submit(*PRIVATE, 2, "--refit", "--overwrite").expect(0)
    assert estimates(hub) == first
    assert "52.4% of epsilon 3" in hub.staff("budget", NAMES[0]).expect(0).out
    assert hub.analyst("budget").expect(0).out.count("52.4% of epsilon 3") == 3
    for refused, why in [([*PRIVATE, 2.5], "cannot pay"), (PLAIN, "only jobs with --epsilon")]:
        job = hub.detach(*refused)
        hub.approve(job)
        hub.fetch(job).expect(1, why)


def test_a_site_that_is_killed_at_each_answer_pays_once_and_repeats_itself(hub):
    flags = [*AUTO, "--privacy-budget", 2, "--audit-numbers"]
    hub.start(*flags, "--loss", 0.5)
    name, submit = NAMES[0], hub.submit(*PRIVATE, 2, "--deadline", "300ms")
    for part in ("moments", "round 1", "round 2", "round 3"):
        wait_until(lambda part=part: f'"{part}"' in log_of(hub, name).read_text(), part)
        hub.sites[name].kill()
        hub.start_site(name, *flags)
    submit.expect(0)
    (charge,) = json.loads((hub.state(name) / "ledger.json").read_text())["charges"]
    sent = [each["message"]["answer"] for each in hub.audit(name, statistic="private_sums")]
    assert len({str(each["arrays"]) for each in sent}) == len(charge["answers"]) == 5
    hub.staff("audit", name).expect(0)


def test_a_client_needs_a_state_for_its_budget(lab, hub):
    data = hub.files[NAMES[0]]
    lab.client(data, "--privacy-budget", 1).expect(2, "needs --state")
    for epsilon, code in [(1, 0), (0.5, 1)]:
        server = lab.server(*PRIVATE, epsilon, "--agents", 1, "--overwrite")
        client = lab.client(data, "--privacy-budget", 1, "--state", lab.folder / "state")
        server.expect(code, "cannot pay" if code else "")
        client.wait()


def test_under_guarded_rules_an_approval_holds_for_one_version(hub):
    hub.start("--disclosure", "guarded")
    job = hub.detach(*PLAIN)
    hub.approve(job)
    hub.fetch(job).expect(0)
    with open(hub.files[NAMES[0]], "a") as file:
        file.write("1,0,1,0,13,good\n")
    job = hub.detach(*PLAIN)
    hub.await_job(job, unapproved=[NAMES[0]], state="waiting")
    hub.approve(job, NAMES[:1])
    hub.fetch(job).expect(1, "answered before")


def log_of(hub, name):
    return hub.state(name) / "audit.jsonl"


def test_any_edit_of_the_audit_log_shows(hub):
    name = NAMES[0]
    shutil.copytree(ROOT / "tests/samples/v1/site-state", hub.state(name))
    hub.start(*AUTO)
    hub.submit(*PLAIN).expect(0)
    wait_until(lambda: len(hub.audit(name, event="ended", status="converged")) > 2, "the end")
    wait_until(lambda: hub.audit(name)[-1]["chain"] in head_of(hub, name), "the head")
    hub.sites[name].kill()
    summary = hub.staff("audit", name).expect(0).out
    assert "1 null_deviance" in summary and "without the chain" in summary
    lines = log_of(hub, name).read_text().splitlines(keepends=True)
    for edited, fault in [
        ([*lines[:-2], lines[-2].replace('"sent"', '"Sent"'), lines[-1]], "has been changed"),
        ([*lines[:-3], *lines[-2:]], "does not follow"),
        ([*lines[:-2], lines[-1], lines[-2]], "does not follow"),
        ([*lines[:-1], lines[0], lines[-1]], "no entry of the chain"),
        (lines[1:], "the lines before"),
        (lines[-3:], "are missing"),
        (lines[:-1], "the log ends at"),
    ]:
        log_of(hub, name).write_text("".join(edited))
        hub.staff("audit", name).expect(1, fault)

    log_of(hub, name).unlink()
    moved = hub.lab.write("moved.jsonl", "".join(lines))
    hub.start_site(name, *AUTO)
    hub.submit(*PLAIN, "--overwrite").expect(0)
    assert "moved away" in hub.staff("audit", name).expect(0).out
    last = json.loads(lines[-1])["chain"]
    assert (
        "Entries 1 to" in hub.staff("audit", name, "--log", moved, "--expect", last).expect(0).out
    )
    hub.staff("audit", name, "--expect", "0" * 64).expect(1, "--expect")


def head_of(hub, name):
    return (hub.state(name) / "audit.head").read_text()


def test_a_site_checks_who_signed_the_study(lab):
    certs = lab.certs(*NAMES)
    lab.start("certs", "--out", certs, "--analyst", "ann", "bob").expect(0)
    other = lab.folder / "other"
    lab.start("certs", "--out", other, "--analyst", "bob").expect(0)
    hub = Standing(lab, certs)
    hub.start_hub()
    own = [certs / "analysts/ann/tls.crt", other / "analysts/bob/tls.crt"]
    hub.start_site(NAMES[0], *AUTO, "--analyst-certs", *own)
    hub.start_site(NAMES[1])
    hub.submit(*PLAIN, "--only-sites", NAMES[0]).expect(0)
    assert hub.audit(NAMES[0], event="asked", signed_by_analyst=True)
    # The federation's authority vouches for this bob, and the site does not.
    submit = hub.submit(*PLAIN, "--only-sites", NAMES[0], "--overwrite", who="analysts/bob")
    submit.expect(1, "--analyst-certs does not vouch for 'bob'")
    hub.detach(*PLAIN, "--only-sites", NAMES[1])
    hub.sites[NAMES[1]].await_log("is waiting")
    assert "has checked the signature" in hub.staff("approve", NAMES[1]).expect(0).out


def test_the_first_version_of_each_record_opens(lab):
    state = shutil.copytree(SAMPLE, lab.folder / "state")
    for folder in ("requests", "rulings", "shown"):
        (state / folder).mkdir()
    assert "The log is intact" in lab.start("audit", "--state", state).expect(0).out
    assert "Spent so far: epsilon 5." in lab.start("budget", "--state", state).expect(0).out
    counts = ["--model", "describe", "--formula", "~ x", "--agents", 1, "--overwrite"]
    site = ["--state", state, "--name", "north"]
    server = lab.server(*counts, "--epsilon", 5, "--bounds", "x=0:100")
    lab.client(state / "north.csv", *site, "--privacy-budget", 5).expect(0)
    server.expect(0)
    assert lab.result()["summary"][0]["mean"] == pytest.approx(36.98108139325025)
    server = lab.server(*counts, "--subset", "x > 16")
    lab.client(state / "north.csv", *site, "--disclosure", "guarded")
    server.expect(1, "answered before")
