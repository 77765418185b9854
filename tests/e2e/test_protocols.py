"""A protocol: staff approve an analyst, columns and kinds of analysis once, until a day."""

import shutil
from datetime import UTC, datetime, timedelta

import pytest
from harness import ROOT
from standing import NAMES

ASKED = NAMES[0]
LATER = f"{datetime.now(UTC) + timedelta(days=30):%Y-%m-%d}"


@pytest.fixture
def federation(standing):
    """Only one site asks its staff."""
    standing.start_hub()
    standing.start_site(ASKED)
    for name in NAMES[1:]:
        standing.start_site(name, "--approve", "auto")
    standing.hub.await_log("is connected", times=len(NAMES))
    return standing


def submit(federation, formula, *flags, model="poisson"):
    return federation.detach("--model", model, "--formula", formula, *flags)


def shown(federation, job):
    federation.sites[ASKED].await_log(rf"job {job} from .* is waiting")
    return federation.staff("approve", ASKED).expect(0).out


def agree(federation, *flags):
    job = submit(federation, "visits ~ diseases + health")
    shown(federation, job)
    federation.staff("protocol", ASKED, job, "--until", LATER, *flags).expect(0)
    federation.fetch(job).expect(0)


def test_revisions_within_it_need_no_approval_and_are_in_the_audit_log(federation):
    agree(federation, "--kinds", "linear", "--reason", "ethics 12")
    for formula, model in (
        ("visits ~ log1p(diseases) * health", "poisson"),
        ("visits ~ 1", "linear"),
    ):
        job = submit(federation, formula, "--subset", "diseases < 40", model=model)
        federation.fetch(job).expect(0)
        assert "protocol 1" in str(federation.audit(ASKED, event="decided", job=job))
    assert "ethics 12" in federation.staff("protocol", ASKED).expect(0).out


@pytest.mark.parametrize(
    "flags, new",
    [
        (["--subset", "limitation > 0"], "limitation"),
        (["--derived", "w=1 + deductible", "--weights", "w"], "deductible"),
        (["--per-site"], "per-site"),
        (["--only-sites", ASKED], "only-sites"),
    ],
)
def test_a_job_beyond_it_waits_and_staff_see_what_is_new(federation, flags, new):
    agree(federation)
    job = submit(federation, "visits ~ diseases", *flags)
    [beyond] = [line for line in shown(federation, job).splitlines() if "protocol 1" in line]
    assert new in beyond and "diseases" not in beyond
    assert federation.job(job)["unapproved"] == [ASKED]
    federation.approve(job, [ASKED])
    federation.fetch(job).expect(0)


def test_it_covers_no_other_analyst(federation):
    flags = ["--columns", "visits,diseases", "--kinds", "poisson", "--unverified"]
    federation.staff("protocol", ASKED, "--analyst", "other", "--until", LATER, *flags).expect(0)
    assert "protocol 1" not in shown(federation, submit(federation, "visits ~ diseases"))


def test_its_withdrawal_stops_a_running_job_and_covers_no_more(federation):
    agree(federation)
    job = submit(federation, "visits ~ diseases", "--rounds", 10**9)
    federation.await_job(job, state="running")
    federation.staff("protocol", ASKED, "--withdraw", 1).expect(0)
    federation.await_job(job, state="waiting", unapproved=[ASKED])
    assert "(withdrawn)" in federation.staff("protocol", ASKED).expect(0).out


@pytest.mark.parametrize(
    "flags, said",
    [
        (["--until", "2001-01-01", "--kinds", "linear"], "--until"),
        (["--until", "soon", "--kinds", "linear"], "--until"),
        (["--until", LATER, "--kinds", "linaer"], "linaer"),
    ],
)
def test_a_mistake_is_named(federation, flags, said):
    terms = ["--analyst", "ann", "--columns", "visits", *flags]
    federation.staff("protocol", ASKED, *terms).expect(2, said)


def test_a_damaged_one_covers_nothing_and_stops_no_other(federation):
    agree(federation)
    (federation.state(ASKED) / "rulings/protocol-1").write_text("{")
    assert "protocol-1 is damaged" in federation.staff("protocol", ASKED).expect(0).out
    agree(federation)


def test_those_of_format_1_hold_up_to_their_last_day(standing):
    shutil.copytree(ROOT / "tests/samples/v1/site-state-with-protocols", standing.state(ASKED))
    standing.certs = standing.lab.certs(*NAMES)
    standing.lab.start("certs", "--out", standing.certs, "--analyst", "ann").expect(0)
    standing.start()
    listed = standing.staff("protocol", ASKED).expect(0).out
    assert "protocol 1 (ended)" in listed and "2999-12-31" in listed
    covered = submit(standing, "visits ~ diseases", model="linear")
    standing.sites[ASKED].await_log(rf"job {covered} from .* is approved")
    assert shown(standing, submit(standing, "visits ~ diseases", model="poisson"))
