"""The Python package, installed as a user would, against the built program."""

import json
import os
import re
import shutil
import sys
import time

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from harness import BUILD, ROOT, call
from middleboxes import ConnectProxy, Middlebox
from packaging_support import CUSTOM, HOMES, make_git_url, meeting_point
from pooled import FEW, few_fit, r_name, ridge_fit
from standing import NAMES, Standing
from workload_sites import WorkloadSites, with_tls


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """An interpreter with the package, from a wheel that pip built from the git URL."""
    folder = tmp_path_factory.mktemp("python")
    git_url = make_git_url(folder / "repository")
    call(sys.executable, "-m", "venv", folder / "venv")
    pip = [folder / "venv/bin/pip", "--disable-pip-version-check"]
    call(*pip, "wheel", "--no-deps", f"git+{git_url}#subdirectory=client/python", cwd=folder)
    call(
        *pip,
        "install",
        "--no-compile",
        "casadi",
        "pandas",
        "pytest",
        *folder.glob("flexaladin-*.whl"),
    )
    assert list(folder.glob("venv/lib/*/site-packages/flexaladin/py.typed"))
    return folder / "venv/bin/python"


@pytest.fixture
def with_program():
    return os.environ | {"PATH": f"{BUILD}:{os.environ['PATH']}"}


def test_the_packages_own_tests(python, with_program):
    call(
        python,
        "-B",
        "-m",
        "pytest",
        "-q",
        "--noconftest",
        "tests/python",
        cwd=ROOT,
        env=with_program,
    )


def test_the_oldest_protobuf_that_the_package_claims(python, with_program, tmp_path):
    claimed = re.search(r"protobuf>=([\d.]+)", (ROOT / "client/python/pyproject.toml").read_text())
    pip = [python, "-m", "pip", "--disable-pip-version-check"]
    call(*pip, "install", "--target", tmp_path, f"protobuf=={claimed[1]}.*")
    environment = with_program | {"PYTHONPATH": str(tmp_path)}
    version = "import google.protobuf as protobuf; print(protobuf.__version__)"
    assert call(python, "-c", version, env=environment).startswith(claimed[1])
    printed = call(python, ROOT / "examples/vehicle_charging/charge.py", env=environment)
    assert "converged after" in printed


def test_vehicle_example_agrees_with_scipy(python, with_program):
    printed = call(python, ROOT / "examples/vehicle_charging/charge.py", env=with_program)
    rounds, cost = re.search(r"converged after (\d+) rounds, at a cost of (\S+)", printed).groups()
    assert int(rounds) <= 5
    assert float(cost) == pytest.approx(float(re.search(r"SciPy.*: (\S+)", printed)[1]), rel=1e-6)


def test_mpc_example_brings_the_plant_to_rest_in_warm_steps(python, with_program):
    example = [ROOT / "examples/mpc/oscillators.py", "--steps", 25, "--step-deadline", "10m"]
    printed = call(python, *example, env=with_program)
    assert printed.count("converged") == 25
    assert float(re.search(r"at the end: (\S+)", printed)[1]) < 0.1
    assert float(re.search(r"a warm step takes (\S+) rounds", printed)[1]) <= 10


def test_mpc_example_goes_on_when_steps_end_at_their_deadline(python, with_program):
    example = [ROOT / "examples/mpc/oscillators.py", "--steps", 6, "--step-deadline", "1us"]
    assert call(python, *example, "--loss", 0.3, env=with_program).count(" deadline ") == 6


def test_a_python_workload_with_constraints_uses_its_sites_program(lab, python):
    program = lab.write(
        "disc.py",
        "import sys, flexaladin, numpy as np, scipy.optimize as so\n"
        "target = np.array([1.0, float(sys.argv[1])])\n"
        "disc = so.NonlinearConstraint(lambda x: x @ x, 0, 0.5)\n"
        "evaluate = lambda x: ((x - target) @ (x - target), 2 * (x - target))\n"
        "flexaladin.run_agent(flexaladin.Objective(evaluate, [0, 0], constraints=disc))\n",
    )
    sites = WorkloadSites(lab)
    sites.start_hub()
    for k, name in enumerate(NAMES):
        sites.start_site(name, disc=f"{python} {program} {k}")
    sites.submit(*CUSTOM, "--workload", "disc").expect(0)
    assert sites.estimates() == pytest.approx([0.5, 0.5], abs=1e-5)


def test_cpp_and_python_agents_share_a_run_over_tls(lab, python):
    certs = lab.certs(*HOMES)
    server = lab.server(*CUSTOM, "--agents", 3, "--tls", certs / "coordinator")

    def arguments(name):
        return [lab.address, name, *HOMES[name], certs / "sites" / name]

    script = ROOT / "examples" / "python_client" / "travel.py"
    agents = [lab.start(script, *arguments(name), program=python) for name in ("east", "south")]
    agents.append(lab.start(*arguments("north"), program=BUILD / "tests" / "custom_client"))
    server.expect(0)
    assert lab.estimates() == pytest.approx(meeting_point(), abs=1e-6)
    for agent in agents:
        told = agent.expect(0).out.split("meet at")[1].strip("[] \n").split()
        assert list(map(float, told)) == pytest.approx(meeting_point(), abs=1e-4)


def test_python_agent_explains_each_tls_failure_and_stops(lab, python):
    certs, others = lab.certs("east"), lab.certs("east", folder="others")
    mixed = shutil.copytree(others / "sites" / "east", lab.folder / "mixed")
    shutil.copy(certs / "sites" / "east" / "ca.crt", mixed)

    def agent(*tls):
        script = ROOT / "examples" / "python_client" / "travel.py"
        return lab.start(script, lab.address, "east", 0, 0, *tls, program=python)

    server = lab.server(*CUSTOM, "--agents", 1, "--tls", certs / "coordinator")
    server.await_log("listening")
    agent().expect(1, "the coordinator needs TLS")
    agent(others / "sites" / "east").expect(1, "certificate is not trusted")
    agent(mixed).expect(1, "refused this site's certificate")
    server.kill()
    lab.server(*CUSTOM, "--agents", 1).await_log("listening")
    agent(certs / "sites" / "east").expect(1, "does not use TLS")


def test_python_agent_waits_for_the_coordinator_with_one_line(lab, python):
    agent = python_agent(lab, python, "early", 2, 1, "quiet")
    agent.await_log("waiting")
    time.sleep(1.5)  # Long enough for several more attempts.
    lab.server(*CUSTOM, "--agents", 1).expect(0)
    assert agent.expect(0).log == f"waiting for the coordinator at {lab.address} for up to 600 s\n"


def python_agent(lab, python, *arguments):
    return lab.start(ROOT / "tests/e2e/python_agent.py", lab.address, *arguments, program=python)


@pytest.mark.parametrize(
    "flags",
    [
        ["--hessian", "exact"],
        ["--hessian", "constant"],
        ["--hessian", "diagonal"],
        ["--algorithm", "fedaladin"],
        ["--algorithm", "admm"],
    ],
)
def test_python_agent_follows_each_plan(lab, python, flags):
    server = lab.server(*CUSTOM, "--agents", 2, *flags)
    lab.quadratic_agent("cpp", 1, dimension=3)
    agent = python_agent(lab, python, "python", 3, 5)
    server.expect(0)
    assert list(map(float, agent.expect(0).out.split())) == pytest.approx([3] * 3, abs=1e-5)


def test_python_agent_computes_a_constant_hessian_once_for_all_rounds(lab, python):
    lab.server(*CUSTOM, "--agents", 1, "--hessian", "constant", "--rounds", 10)
    agent = python_agent(lab, python, "python", 3, 5).expect(0)
    # The other one is for its profile.
    assert agent.log.count("computing a Hessian") == 2


def test_python_agent_reports_faults_without_data_and_outlives_the_coordinator(lab, python):
    server = lab.server(*CUSTOM, "--agents", 2)
    agent = python_agent(lab, python, "a", 2, 1)
    server.await_log("'a' joined")
    python_agent(lab, python, "a", 2, 1).expect(1, "another live process")
    python_agent(lab, python, "b", 2, 5, "raise").expect(1, "Smith")
    python_agent(lab, python, "b", 2, 5, "short").expect(1, "shape (1,)")
    server.await_log("site 'b'.*shape")
    assert "raised KeyError" in server.log and "Smith" not in server.log
    server.kill()
    server = lab.server(*CUSTOM, "--agents", 2)
    lab.quadratic_agent("b", 5)
    server.expect(0)
    assert list(map(float, agent.expect(0).out.split())) == pytest.approx([3, 3])


def test_python_analyst_gets_a_table_that_pandas_takes(lab, python):
    certs = lab.certs(*NAMES)
    lab.start("certs", "--out", certs, "--analyst", "ann").expect(0)
    Standing(lab, certs).start("--approve", "auto")
    script = [ROOT / "tests/e2e/python_analyst.py", lab.address]
    seen = json.loads(lab.start(*script, certs / "analysts/ann", program=python).expect(0).out)
    table = pd.DataFrame(seen["table"]).set_index("term")
    expected = few_fit().params.rename(r_name)[table.index]
    assert list(table.estimate) == pytest.approx(list(expected), rel=1e-7)
    assert np.sqrt(np.diag(seen["covariance"])) == pytest.approx(table.std_error.to_numpy())
    assert (seen["repeated"], seen["states"]) == ([False, True], ["done", "cancelled", "done"])
    assert [(test["term"], test["df"]) for test in seen["tests"]][-1] == ("health", 3)
    causes = ["cancelled", "'age'", "a time is text", "'modle'", "--tolerance", "limit is 262144"]
    assert all(cause in error for cause, error in zip(causes, seen["errors"], strict=True))
    assert "no job 2 with the uid 'another'" in seen["lost"]
    assert "has been removed" in seen["removed"]
    rows = pd.concat(map(pd.read_csv, FEW)).assign(ill=lambda rows: 1 * (rows.limitation > 0))
    chance = smf.logit("ill ~ diseases", rows).fit(disp=False)
    assert seen["slope"] == pytest.approx(chance.params["diseases"])
    assert seen["variance"] == pytest.approx(chance.bse["diseases"] ** 2)
    # Overlap weights balance the means exactly.
    assert seen["balance"] == pytest.approx([0], abs=1e-6) and seen["penalties"] == [1, 0.01]
    assert seen["differences"][1] > 0 and np.isnan(seen["differences"][0]) and seen["no_curves"]
    lab.start(*script, certs / "sites" / NAMES[0], program=python).expect(1, "a site cannot")


def test_an_agent_and_an_analyst_go_through_a_proxy(lab, python):
    certs = lab.folder / "certs"
    names = ["--host", "coordinator", "--site", "a", "--analyst", "ann", "--days", 9]
    lab.start("certs", "--out", certs, *names).expect(0)

    def script(call, who, **given):
        keywords = {"server": "coordinator:443", "tls": str(certs / who), "proxy": url} | given
        objective = (
            "objective = flexaladin.Objective(lambda x: ((x - 2) @ (x - 2), 2 * x - 4), [0])"
        )
        lines = f"import flexaladin\n{objective}\nprint(flexaladin.{call}**{keywords}))"
        environment = os.environ | {"no_proxy": "coordinator", "https_proxy": url}
        return lab.start("-c", lines, program=python, env=environment)

    agent = "run_agent(objective, name='a', "
    with ConnectProxy(lab.address, "coordinator:443", "ward:p@ss") as proxy:
        url = f"http://ward:p%40ss@{proxy.address}"
        nowhere = {"server": lab.address, "proxy": None, "patience": 1}
        script(agent, "sites/a", **nowhere).expect(1, "https_proxy is set")
        server = lab.server(*CUSTOM, "--agents", 1, "--tls", certs / "coordinator")
        server.await_log("listening")
        script(agent, "sites/a", proxy=proxy.address).expect(1, "needs a password")
        unnamed = {"server": lab.address.replace("127.0.0.1", "[::ffff:127.0.0.1]"), "proxy": None}
        script(agent, "sites/a", **unnamed).expect(1, "but for 'coordinator', 'localhost'")
        assert "converged" in script(agent, "sites/a").expect(0, "tls.crt expires at").out
        server.expect(0)
        Standing(lab, certs).start_hub()
        script("connect(", "analysts/ann").expect(0)


def test_no_stale_answer_queues_on_a_slow_link(lab, python):
    dimension, hessian_bytes = 160, 8 * 160 * 161 // 2
    server = lab.server(*CUSTOM, "--agents", 1, "--deadline", "auto")
    server.await_log("listening")
    with Middlebox(lab.address, rate=hessian_bytes / 3) as slow:
        lab.start(
            ROOT / "tests/e2e/python_agent.py", slow.address, "a", dimension, 3, program=python
        )
        server.expect(0)
    assert lab.site("a")["late"] > 0
    assert slow.carried["up"] < (server.log.count("answered 1/1") + 0.7) * hessian_bytes


@pytest.fixture(scope="module")
def first_release(python, tmp_path_factory):
    """The sources of the first release's package and example, with that package in `installed`."""
    folder = tmp_path_factory.mktemp("first")
    call("tar", "-C", folder, "-xf", ROOT / "tests/samples/v1/python-agent-103f44a.tar.gz")
    install = ["--disable-pip-version-check", "install", "--no-deps", "--target", "installed"]
    call(python, "-m", "pip", *install, "./client/python", cwd=folder)
    assert not (folder / "installed/flexaladin/_analyst.py").exists()
    return folder


def test_sites_offer_agents_of_the_first_release_unchanged_and_mask_for_them(
    lab, python, first_release
):
    hub = with_tls(lab)
    hub.start_hub()
    old = f"PYTHONPATH={first_release}/installed {python} -B"
    example = f"{first_release}/examples/python_client/travel.py"
    example += " $FLEXALADIN_SERVER $FLEXALADIN_NAME"
    for name, (east, north) in zip(NAMES, HOMES.values(), strict=True):
        scaled = f"{old if name != NAMES[2] else python} {ROOT}/tests/e2e/python_workload.py"
        home = f"{east} {north}"
        hub.start_site(name, example=f"{old} {example} {home}", scaled=f"{scaled} {home}")
    hub.submit(*CUSTOM, "--workload", "example").expect(0)
    assert hub.estimates() == pytest.approx(meeting_point(), rel=1e-5)
    hub.sites[NAMES[0]].await_log("said: converged: meet at")

    for masks in [], ["--secure-aggregation"]:
        job = [*CUSTOM, "--workload", "scaled", *masks]
        hub.submit(*job, "--sweep", "scale=0.5,-2").expect(0)
        for scale in 0.5, -2:
            assert hub.estimates(f"scale={scale}") == pytest.approx(meeting_point(scale), rel=1e-5)
        assert hub.result("scale=-2").get("secure_aggregation", False) == bool(masks)


def test_a_wrong_gradient_of_the_first_release_does_not_converge_under_masks(
    lab, python, first_release
):
    hub = with_tls(lab)
    hub.start_hub()
    old = f"PYTHONPATH={first_release}/installed {python} -B {ROOT}/tests/e2e/python_workload.py"
    for name, (east, north) in zip(NAMES, HOMES.values(), strict=True):
        # Only the first site gets the parameters, and so the error.
        own = "" if name == NAMES[0] else """FLEXALADIN_PARAMS='{"scale": "1"}' """
        hub.start_site(name, scaled=f"{own}{old} {east} {north}")
    job = [*CUSTOM, "--workload", "scaled", "--param", "scale=1", "error=1.2"]
    hub.submit(*job, "--secure-aggregation", "--max-rounds", 300).expect(3)


ANALYST_OF_WORKLOADS = """
import json, sys, flexaladin
with flexaladin.connect(sys.argv[1]) as hub:
    params = {"y": "visits", "x": "diseases", "penalty": 0.5}
    first = hub.submit(workload="ridge", params=params)
    second = hub.submit(workload="ridge", params=params, start_from=first, rounds=1)
    rounds = [each.round for each in hub.follow(first)]
    assert rounds == list(range(1, hub.result(first).rounds + 1)), rounds
    study = hub.submit_study(
        {f"p{p}": {"workload": "ridge", "params": params | {"penalty": p}} for p in (1, 2)}
    )
    assert {each.analysis for each in hub.follow(study)} == {"p1", "p2"}
    for wrong in lambda: hub.weights(first), lambda: hub.submit(workload="ridge", params="a=1"):
        try:
            wrong()
        except flexaladin.HubError as error:
            print(error, file=sys.stderr)
    print(json.dumps([list(hub.result(*each).solution) for each in [(second,), (study, "p2")]]))
"""


def test_an_analyst_submits_follows_and_chains_workloads(lab, python):
    hub = WorkloadSites(lab)
    hub.start_hub()
    for name in NAMES:
        hub.start_site(name, ridge=hub.ridge(name))
    analyst = lab.start("-c", ANALYST_OF_WORKLOADS, lab.address, program=python)
    analyst.expect(0, "did not train any weights", "params must be a dictionary")
    chained, swept = json.loads(analyst.out)
    assert chained == pytest.approx(ridge_fit(0.5)) and swept == pytest.approx(ridge_fit(2))
