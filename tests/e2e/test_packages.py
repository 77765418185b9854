"""Users' own agents, built from each kind of package outside the checkout, and run."""

import json
import os
import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from harness import BUILD, ROOT, call
from pooled import few_fit, r_name
from scipy.optimize import root
from standing import NAMES, Standing

HOMES = {"east": (9, 1), "north": (0, 9), "south": (4, -7)}
CUSTOM = ["--model", "custom"]


def build(source, *flags):
    call("cmake", "-S", source, "-B", source / "build", "-G", "Ninja", *flags)
    call("cmake", "--build", source / "build", "--parallel", len(os.sched_getaffinity(0)))
    return source / "build" / source.name


def example(name, folder):
    return shutil.copytree(ROOT / "examples" / name, folder / name)


@pytest.fixture(scope="module")
def git_url(tmp_path_factory):
    """A repository of the sources as they are now, committed or not."""
    folder = tmp_path_factory.mktemp("repository")
    for part in "client", "cmake", "common", "proto":
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("build"))
    shutil.copy(ROOT / "CMakeLists.txt", folder)
    call("git", "init", "--initial-branch=main", cwd=folder)
    call("git", "add", ".", cwd=folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    call("git", *author, "commit", "--no-gpg-sign", "--no-verify", "-m", "Sources", cwd=folder)
    return folder.as_uri()


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    prefix = folder / "prefix"
    call("cmake", "--install", BUILD, "--prefix", prefix)
    # Eigen would allocate in another way under these flags, if the package did not settle it.
    flags = [f"-DCMAKE_PREFIX_PATH={prefix}", "-DCMAKE_CXX_FLAGS=-march=native"]
    names = ["custom_client", "resource_allocation"]
    return SimpleNamespace(prefix=prefix, **{n: build(example(n, folder), *flags) for n in names})


@pytest.fixture(scope="module")
def python(tmp_path_factory, git_url):
    """An interpreter with the package, from a wheel that pip built from the git URL."""
    folder = tmp_path_factory.mktemp("python")
    call(sys.executable, "-m", "venv", folder / "venv")
    pip = [folder / "venv/bin/pip", "--disable-pip-version-check"]
    call(*pip, "wheel", "--no-deps", f"git+{git_url}#subdirectory=client/python", cwd=folder)
    call(*pip, "install", *folder.glob("flexaladin-*.whl"))
    assert list(folder.glob("venv/lib/*/site-packages/flexaladin/py.typed"))
    return folder / "venv/bin/python"


def meeting_point():
    homes = np.array(list(HOMES.values()))

    def slope(x):
        return ((x - homes).T / np.sqrt(1 + ((x - homes) ** 2).sum(1))).sum(1)

    return root(slope, homes.mean(0), tol=1e-13).x


def meet(lab, agent, server=None):
    options = {"program": server} if server else {}
    server = lab.server(*CUSTOM, "--agents", 3, **options)
    agents = [lab.start(lab.address, name, *home, program=agent) for name, home in HOMES.items()]
    server.expect(0, "bfgs")
    assert lab.estimates() == pytest.approx(meeting_point(), abs=1e-6)
    assert all("converged: meet at" in agent.expect(0).out for agent in agents)


def test_cpp_and_python_agents_share_a_run_over_tls(lab, installed, python):
    certs = lab.certs(*HOMES)
    program = installed.prefix / "bin" / "flexaladin"
    server = lab.server(*CUSTOM, "--agents", 3, "--tls", certs / "coordinator", program=program)

    def arguments(name):
        return [lab.address, name, *HOMES[name], certs / "sites" / name]

    script = ROOT / "examples" / "python_client" / "travel.py"
    agents = [lab.start(script, *arguments(name), program=python) for name in ("east", "south")]
    agents.append(lab.start(*arguments("north"), program=installed.custom_client))
    server.expect(0)
    assert lab.estimates() == pytest.approx(meeting_point(), abs=1e-6)
    for agent in agents:
        told = agent.expect(0).out.split("meet at")[1].strip("[] \n").split()
        assert list(map(float, told)) == pytest.approx(meeting_point(), abs=1e-4)


def test_resource_allocation_gives_each_tenant_its_share(lab, installed):
    server = lab.server(*CUSTOM, "--demand", 100, "--agents", 3)
    tenants = {"backup": (1, 80), "video": (5, 40), "web": (3, 80)}
    program = installed.resource_allocation
    agents = [lab.start(lab.address, n, *each, program=program) for n, each in tenants.items()]
    server.expect(0, "ft-aladin")
    # Video is at its limit; the others' 1 + x are in proportion to their weights.
    assert lab.estimates() == pytest.approx([14.5, 40, 45.5], rel=1e-5)
    assert lab.result()["price"] == pytest.approx(-1 / 15.5, rel=1e-5)
    assert "converged: share 40," in agents[1].expect(0).out


def test_debian_package_holds_the_program_the_protocol_and_the_library(lab):
    call("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", lab.folder, cwd=lab.folder)
    (package,) = lab.folder.glob("flexaladin_*.deb")
    assert "libgrpc++" in call("dpkg-deb", "--field", package, "Depends")
    call("dpkg-deb", "--extract", package, lab.folder / "root")
    usr = lab.folder / "root" / "usr"
    assert (usr / "share/flexaladin/proto/flexaladin/v1/coordinator.proto").exists()
    agent = build(example("custom_client", lab.folder), f"-DCMAKE_PREFIX_PATH={usr}")
    meet(lab, agent, usr / "bin" / "flexaladin")


def test_fetch_content_from_a_git_url(lab, git_url):
    source = example("custom_client", lab.folder)
    fetch = f"""include(FetchContent)
FetchContent_Declare(flexaladin GIT_REPOSITORY {git_url} GIT_TAG main)
FetchContent_MakeAvailable(flexaladin)"""
    lists = source / "CMakeLists.txt"
    lists.write_text(lists.read_text().replace("find_package(flexaladin REQUIRED)", fetch))
    meet(lab, build(source))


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
    lab.start(*script, certs / "sites" / NAMES[0], program=python).expect(1, "a site cannot")
