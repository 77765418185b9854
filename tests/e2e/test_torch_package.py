"""The Python package with Debian's PyTorch, against the built program."""

import difflib
import os
import re
import sys

import pytest
from harness import BUILD, ROOT, call
from packaging_support import CUSTOM, make_git_url

EXAMPLE = ROOT / "examples" / "fashion_mnist"
ENVIRONMENT = os.environ | {"PATH": f"{BUILD}:{os.environ['PATH']}", "OMP_NUM_THREADS": "1"}


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("torch")
    make_git_url(folder / "sources")
    package = f"{folder}/sources/client/python[torch]"
    call(sys.executable, "-m", "venv", "--system-site-packages", folder / "venv")
    call(folder / "venv/bin/pip", "--disable-pip-version-check", "install", package, "safetensors")
    assert not list(folder.glob("venv/lib/*/site-packages/torch")), "Debian's should have served"
    return folder / "venv/bin/python"


def test_the_packages_own_tests(python):
    pytest_command = [python, "-B", "-m", "pytest", "-q", "--noconftest"]
    call(*pytest_command, "tests/pytorch", cwd=ROOT, env=ENVIRONMENT)


def test_the_example_adds_at_most_ten_lines():
    scripts = [(EXAMPLE / name).read_text().splitlines() for name in ("alone.py", "federated.py")]
    assert 0 < sum(line.startswith("+ ") for line in difflib.ndiff(*scripts)) <= 10


def test_the_example_learns_all_classes_though_the_coordinator_is_killed(lab, python):
    job = [*CUSTOM, "--agents", 2, "--rounds", 6]
    server = lab.server(*job)
    script = ["-B", EXAMPLE / "federated.py"]
    sites = [lab.start(*script, k, 2, lab.address, program=python, env=ENVIRONMENT) for k in (0, 1)]
    server.await_log("round   3 ")
    server.kill()
    lab.server(*job).expect(0, "resuming after round", "held out after 5: loss")
    accuracies = {re.search(r"accuracy (\S+)", site.expect(0).out)[1] for site in sites}
    # Alone, either would know half of the classes.
    assert len(accuracies) == 1 and float(accuracies.pop()) > 0.55
