"""Secure aggregation between real processes, with certificates as a user would make them."""

import re
import shutil
import signal

import pytest
from harness import BUILD, ROOT
from pooled import (
    DEMO_FORMULA,
    FEW,
    FEW_JOB,
    PLANS,
    assert_matches,
    few_fit,
    poisson_fit,
)
from standing import NAMES, Standing

MASKED = [*FEW_JOB, "--secure-aggregation"]
GROUP = " + ".join(NAMES)


class Members:
    """Each has made its own certificate, and has been given those of the others."""

    def __init__(self, lab):
        self.lab = lab
        self.own = {name: lab.certs(name, folder=name) / "sites" / name for name in NAMES}

    def flags(self, name):
        certs = [self.own[peer] / "tls.crt" for peer in NAMES if peer != name]
        return ["--peers", ",".join(NAMES), "--identity", self.own[name], "--peer-certs", *certs]

    def client(self, plan, *flags):
        return self.lab.client(plan, *self.flags(plan.stem), *flags)


@pytest.fixture
def members(lab):
    return Members(lab)


@pytest.mark.parametrize("command", ["run", "simulate"])
def test_local_sites_make_their_own_groups_and_lose_no_accuracy(lab, command):
    job = ["--model", "poisson", "--formula", DEMO_FORMULA, "--site", *PLANS]
    faults = ["--loss", 0.3, "--deadline", "auto"]
    run = lab.run(*job, "--secure-aggregation", *faults, command=command).expect(0)
    result = lab.result()
    assert_matches(result, poisson_fit())
    names = [plan.stem for plan in PLANS]
    assert result["secure_aggregation"]
    assert result["site_groups"] == [{"sites": names, "rows": result["rows"], "rows_left_out": 0}]
    assert [site["name"] for site in result["sites"] if "rows" not in site] == names
    for text in (run.out, (lab.out / "report.html").read_text()):
        assert "Secure aggregation was on" in text and " + ".join(names) in text


def test_local_groups_have_at_least_their_size(lab):
    split = [*MASKED, "--data", FEW[0], "--overwrite", "--sites"]
    lab.run(*split, 2).expect(1, "at least 3 sites")
    lab.run(*split, 9, "--group-size", 2).expect(2, "--group-size is 2")
    lab.run(*split, 129, "--group-size", 128, command="simulate").expect(1, "put 129", "is 128")
    lab.run(*split, 9, "--group-size", 4, command="simulate").expect(0)
    assert [len(group["sites"]) for group in lab.result()["site_groups"]] == [4, 5]


def test_either_side_may_restart(lab, members):
    job = [*MASKED, "--agents", 3, "--hessian", "constant", "--deadline", "100ms"]
    server = lab.server(*job)
    clients = [members.client(plan, "--loss", 0.4) for plan in FEW]
    server.await_log("round +3")
    clients[0].kill()
    server.await_log("is disconnected")
    assert re.search(rf"{NAMES[0]} +offline", lab.status().expect(0).out)
    server.signal(signal.SIGTERM)
    server.wait()
    server = lab.server(*job)
    clients[0] = members.client(FEW[0])
    server.expect(0, "resuming after round")
    assert_matches(lab.result(), few_fit())
    assert lab.site(NAMES[0])["disconnects"] == 1
    for client in clients:
        client.expect(0, "with --secure-aggregation")


def test_a_member_that_stays_away_is_named_with_its_group(lab, members):
    job = [*MASKED, "--agents", 3, "--tolerance", 1e-300, "--max-rounds", 1000000]
    server = lab.server(*job, "--hessian", "constant", "--patience", "5s")
    clients = [members.client(plan, "--save", lab.folder / plan.stem / "kept") for plan in FEW]
    server.await_log("round +2")
    clients[1].kill()
    server.expect(3)
    assert lab.result()["status"] == "incomplete"
    assert f"site '{NAMES[1]}' stayed away, and the group '{GROUP}'" in server.out
    clients[0].expect(0)
    assert "incomplete" in (lab.folder / NAMES[0] / "kept").read_text()


def test_a_version_1_checkpoint_of_groups_resumes_only_masked(lab):
    lab.out.mkdir()
    shutil.copy(ROOT / "tests/samples/v1/checkpoint-masked", lab.out / "checkpoint")
    lab.run(*FEW_JOB, "--site", *FEW).expect(1, "another job")
    run = lab.run(*MASKED, "--site", *FEW).expect(0, "resuming after round 2")
    assert "starts again" not in run.log
    assert_matches(lab.result(), few_fit())


def test_a_site_checks_its_peers_and_can_insist_on_masks(lab, members):
    lab.server(*MASKED, "--agents", 3, "--overwrite")
    lab.client(FEW[0]).expect(1, "names no --peers")
    honest = members.client(FEW[0])
    members.own[NAMES[1]] = lab.certs(NAMES[1], folder="impostor") / "sites" / NAMES[1]
    for plan in FEW[1:]:
        members.client(plan)
    honest.expect(1, f"refuses the key of peer '{NAMES[1]}'")
    for process in lab.processes:
        process.kill()

    server = lab.server(*FEW_JOB, "--agents", 1, "--overwrite")
    members.client(FEW[0], "--require-secure-aggregation").expect(1, "the job lacks")
    server.expect(1, "--require-secure-aggregation")


def test_a_refusal_keeps_the_sites_count_of_rows_at_the_site(lab, members):
    server = lab.server(*MASKED, "--agents", 3)
    members.client(FEW[0], "--min-rows", 5000).expect(1, "has 1074 usable rows")
    server.await_log("has N usable rows, fewer than the site's --min-rows 5000")


def test_a_warning_has_its_numbers_only_in_the_sites_log(lab, members):
    rows = FEW[0].read_text()
    cut_short = lab.write(f"export/{FEW[0].name}", rows + "(9999 rows)\n")
    server = lab.server(*MASKED, "--agents", 3)
    site, *_ = [members.client(plan) for plan in (cut_short, *FEW[1:])]
    site.expect(0, f"but its line {len(rows.splitlines()) + 1} says 9999")
    server.expect(0)
    assert any("has N rows, but its line N says N" in each for each in lab.result()["warnings"])


@pytest.mark.parametrize(
    ("flags", "code", "says"),
    [
        (["--require-secure-aggregation"], 2, "need --peers"),
        (["--peers", "b"], 2, "a group needs 3"),
        (["--peers", "b,b"], 2, "'b' twice"),
        (["--peers", "b,c"], 2, "needs --peer-certs"),
        (["--peers", "b,c", "--peer-certs", "x"], 2, "--identity, or --tls"),
        (["--peers", "b,c", "--peer-certs", "x", "--identity", "nowhere"], 1, "nowhere/tls.crt"),
    ],
)
def test_a_mistake_in_a_sites_flags_is_named(lab, flags, code, says):
    lab.client(FEW[0], *flags).expect(code, says)


def test_a_mistake_in_a_sites_certificates_is_named(lab, members):
    group = ["--peers", ",".join(NAMES), "--peer-certs", members.own[NAMES[1]] / "tls.crt"]
    lab.client(FEW[0], *group, "--identity", members.own[NAMES[1]]).expect(
        1, "is not a certificate for site"
    )
    lab.client(FEW[0], *group, "--identity", members.own[NAMES[0]]).expect(
        1, f"no certificate for '{NAMES[2]}'"
    )


def test_agents_with_their_own_objective(lab):
    certs = lab.certs("a", "b", "c")
    server = lab.server("--model", "custom", "--secure-aggregation", "--agents", 3)
    for name, center in zip("abc", (1, 2, 6), strict=True):
        group = ["a,b,c", certs / "ca/ca.crt", certs / "sites" / name]
        agent = BUILD / "tests" / "quadratic_agent"
        lab.start(lab.address, name, 2, center, "0s", *group, program=agent)
    server.expect(0)
    assert lab.estimates() == pytest.approx([3, 3])
    assert lab.result()["site_groups"] == [{"sites": ["a", "b", "c"]}]


def test_a_hubs_sites_sign_with_their_tls_keys_and_log_their_group(lab):
    certs = lab.certs(*NAMES)
    lab.start("certs", "--out", certs, "--analyst", "ann").expect(0)
    group = ["--peers", ",".join(NAMES), "--peer-certs", certs / "ca/ca.crt"]
    standing = Standing(lab, certs).start(*group, "--require-secure-aggregation")
    job = standing.detach(*MASKED)
    standing.sites[NAMES[0]].await_log("is waiting")
    assert "the numbers are masked" in standing.staff("approve", NAMES[0]).expect(0).out
    standing.approve(job)
    standing.fetch(job).expect(0)
    assert_matches(lab.result(), few_fit())
    assert lab.site(NAMES[0])["data"]["number"] == 1
    sent = standing.audit(NAMES[0], event="sent")
    assert [entry["kind"] for entry in sent[:4]] == ["outline", "profile", "profile", "report"]
    assert all(entry["group"] == NAMES and entry["rows"] > 0 for entry in sent)

    standing.submit(*MASKED).expect(0)
    assert lab.result()["repeated"]
    for flags, says in [
        (FEW_JOB, "--require-secure-aggregation"),
        ([*MASKED, "--only-sites", NAMES[0]], "only as a whole"),
    ]:
        job = standing.detach(*flags)
        standing.approve(job, NAMES if flags is FEW_JOB else NAMES[:1])
        standing.await_job(job, state="failed")
        assert says in standing.job(job)["analyses"][0]["error"]


@pytest.mark.parametrize(
    ("command", "faults"), [("run", []), ("simulate", ["--random-faults", "--seed", 4])]
)
def test_a_study_may_mask_some_analyses(lab, standing, command, faults):
    study = lab.write("study.toml", standing.study.read_text() + "secure-aggregation = true\n")
    lab.run("--study", study, "--site", *FEW, *faults, command=command).expect(0)
    assert "secure_aggregation" not in standing.result("counts")
    assert standing.result("diseases")["site_groups"][0]["sites"] == NAMES
