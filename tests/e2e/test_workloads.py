"""Sites' own programs on a hub: their jobs, parameters and approval."""

import json
import shutil

import numpy as np
import pytest
from harness import BUILD, ROOT, call
from pooled import RIDGE, ridge_fit
from standing import NAMES
from weights_file import saved_weights
from workload_sites import QUADRATIC, WorkloadSites, with_tls

SWEEP = """\
model = "custom"
workload = "ridge"
param = {y = "visits", x = "diseases", penalty = 1}

[[analysis]]
name = "usual"

[[analysis]]
name = "strong"
param.penalty = 50

[[analysis]]
name = "again"
param = ["penalty=50"]
start-from = "strong"
algorithm = "fedaladin"
rho = 1e15
rounds = 1
"""


def start_ridges(hub, *flags):
    hub.start_hub()
    for name in NAMES:
        hub.start_site(name, *flags, ridge=hub.ridge(name))
    return hub


def test_each_value_of_a_sweep_gives_its_own_fit_also_under_masks(lab):
    hub = start_ridges(with_tls(lab))
    for masks in [], ["--secure-aggregation"]:
        hub.submit(*RIDGE, "--sweep", "penalty=0,2.5,300", *masks).expect(0)
        for penalty in 0, 2.5, 300:
            assert hub.estimates(f"penalty={penalty}") == pytest.approx(ridge_fit(penalty))
    result = hub.result("penalty=2.5")
    assert result["secure_aggregation"] and not result["warnings"]
    assert {"key": "penalty", "value": "2.5"} in result["workload"]["params"]
    sent = hub.audit(NAMES[0], event="sent", job=2)
    assert all(entry["group"] == sorted(NAMES) and entry["workload"] == "ridge" for entry in sent)
    assert {entry["kind"] for entry in sent} == {"outline", "profile", "report", "sum"}
    hub.sites[NAMES[0]].await_log("workload 'ridge' said: converged: ", times=6)


def test_a_study_file_merges_parameters_by_key_and_chains_its_analyses(lab):
    hub = start_ridges(WorkloadSites(lab))
    study = lab.write("sweep.toml", SWEEP)
    hub.submit("--study", study, "--param", "penalty=7").expect(0)
    for name, penalty in ("usual", 7), ("strong", 50):
        assert hub.estimates(name) == pytest.approx(ridge_fit(penalty))
    # With so large a rho, its one round stays where it began.
    assert hub.estimates("again") == pytest.approx(ridge_fit(50))
    # A program's code may have changed, so the hub repeats nothing.
    hub.submit("--study", study).expect(0)
    assert hub.estimates("usual") == pytest.approx(ridge_fit(1))
    assert not hub.result("strong")["repeated"]


def test_staff_approve_the_parameters_which_never_reach_the_shell(lab):
    hub, name = WorkloadSites(lab), NAMES[0]
    hub.start_hub("--allow-sites", name)
    command = f"env -0 > variables; {hub.ridge(name)}"
    site = hub.start_site(name, "--approve", "ask", ridge=command)
    text = "$(touch run); `touch run` \"é\" 'a,b' \\ \n\x1b[2J = [1, 2]"
    submit = hub.submit(*RIDGE, f"note={text}", "empty=")
    site.await_log("job 1 .* is waiting")
    shown = hub.staff("approve", name).expect(0).out
    assert "workload    ridge" in shown and "param       x=diseases" in shown
    assert "\x1b" not in shown and not (lab.folder / "variables").exists()
    hub.approve(1, [name])
    submit.expect(0)

    lines = (lab.folder / "variables").read_text().split("\0")
    given = dict(line.split("=", 1) for line in lines if line.startswith("FLEXALADIN_"))
    params = json.loads(given.pop("FLEXALADIN_PARAMS"))
    assert params == {"y": "visits", "x": "diseases", "note": text, "empty": ""}
    assert given.keys() == {
        "FLEXALADIN_GUARD",
        "FLEXALADIN_NAME",
        "FLEXALADIN_PROGRAM",
        "FLEXALADIN_SERVER",
    }
    assert given["FLEXALADIN_NAME"] == name and not (lab.folder / "run").exists()
    rounds = hub.result("")["rounds"]
    assert len(hub.audit(name, event="sent")) == 1 + rounds

    hub.submit(*RIDGE, "empty=", f"note={text}").expect(0)
    hub.await_job(hub.detach(*RIDGE, "penalty=1"), state="waiting")


def test_a_coupled_job_tells_each_program_its_own_share(lab):
    hub = WorkloadSites(lab)
    hub.start_hub()
    agent = f"{BUILD}/tests/resource_allocation $FLEXALADIN_SERVER $FLEXALADIN_NAME"
    for weight, name in enumerate(NAMES, 1):
        hub.start_site(name, share=f"{agent} {weight} 100")
    job = ["--model", "custom", "--workload", "share", "--demand", 57]
    hub.submit(*job).expect(0)
    rounds = hub.result("")["rounds"]
    for weight, name in enumerate(NAMES, 1):
        hub.sites[name].await_log(
            f"converged: share {10 * weight - 1}, at a marginal benefit of 0.1"
        )
    hub.submit(*job, "--start-from", 1).expect(0)
    assert hub.result("")["rounds"] < rounds


def test_an_agent_in_ruby_shares_a_job_with_those_in_cpp(lab):
    stubs = lab.write("stubs/.keep", "").parent
    plugin = f"--plugin=protoc-gen-grpc={shutil.which('grpc_ruby_plugin')}"
    protos = (ROOT / "proto/flexaladin/v1").glob("*.proto")
    call("protoc", "-I", ROOT / "proto", "--ruby_out", stubs, "--grpc_out", stubs, plugin, *protos)
    hub = with_tls(lab)
    hub.start_hub()
    ruby = f"ruby -I {stubs} {ROOT}/examples/ruby_client/ridge.rb {hub.files[NAMES[1]]}"
    for name in NAMES:
        hub.start_site(name, ridge=ruby if name == NAMES[1] else hub.ridge(name))
    for penalty, flags in (3, []), (40, ["--secure-aggregation"]), (7, ["--hessian", "bfgs"]):
        hub.submit(*RIDGE, f"penalty={penalty}", "--patience", "1m", *flags).expect(0)
        assert hub.estimates() == pytest.approx(ridge_fit(penalty), rel=1e-5)
    hub.sites[NAMES[1]].await_log("said: converged: ", times=3)


def test_a_site_says_what_it_offers(lab):
    hub = start_ridges(WorkloadSites(lab))
    hub.submit("--model", "custom", "--workload", "other").expect(1, "it offers 'ridge'")
    hub.submit("--model", "linear", "--formula", "y ~ x").expect(1, "offers no table")
    hub.submit(*RIDGE, "--secure-aggregation").expect(1, "names no --peers")
    hub.submit(*RIDGE, "--start-from", 1).expect(1, "job 1 has no result")


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        (["--model", "custom"], "needs a hub and --workload"),
        (["--model", "linear", "--workload", "a"], "--workload is for --model custom"),
        (["--model", "linear", "--param", "a=1"], "--param needs --workload"),
        (["--model", "linear", "--sweep", "a=1,2"], "--sweep needs --workload"),
        ([*RIDGE, "penalty"], "must be KEY=VALUE"),
        ([*RIDGE, "y=other"], "one value for each key"),
        ([*RIDGE, "long=" + "x" * 20_000], "the limit is 16384"),
        ([*RIDGE, "--sweep", "a=1", "a=2"], "'a' twice"),
        ([*RIDGE, "--sweep", *(f"{key}=1,2,3,4" for key in "abcd")], "limit of 200"),
        ([*RIDGE, "--dataset", "labs"], "finds its own data"),
    ],
)
def test_a_wrong_job_is_refused_before_it_is_sent(lab, flags, text):
    WorkloadSites(lab).submit(*flags).expect(2, text)


@pytest.mark.parametrize("given", [["python3 a.py --rate=1"], ["a="], ["=b"], ["a=b", "a=c"]])
def test_a_workload_needs_a_name_of_its_own_and_a_command(lab, given):
    site = ["site", "--name", "north", "--state", lab.folder, "--workload", *given]
    lab.start(*site).expect(2, "must be NAME=COMMAND")


def test_two_jobs_send_their_weights_over_one_link_at_once(lab):
    count, standing = 1_000_001, WorkloadSites(lab)
    standing.start_hub()
    for name in NAMES:
        # Neither program starts before the other has.
        both = f"touch {name}-$center; until [ -e {name}-1 -a -e {name}--3 ]; do sleep 0.01; done"
        commands = {
            workload: f"center={center}; {both}; {QUADRATIC} {count} $center 0s"
            for workload, center in (("up", 1), ("down", -3))
        }
        standing.start_site(name, **commands)
    train = ["--model", "custom", "--batch-size", 1, "--epochs", 1, "--rounds", 4]
    jobs = {
        workload: standing.analyst(
            "submit", *train, "--workload", workload, "--out", lab.folder / workload
        )
        for workload in ("up", "down")
    }
    weights = {}
    for workload, job in jobs.items():
        job.expect(0)
        weights[workload] = saved_weights(lab.folder / workload)
        assert len(weights[workload]) == count
        assert np.all(weights[workload] == weights[workload][0])
    assert weights["up"][0] > 0.1
    assert weights["down"][0] == pytest.approx(-3 * weights["up"][0], rel=1e-5)
