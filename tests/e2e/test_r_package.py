"""The R package: R's own checks, and its fits against glm and lm."""

import os

import pytest
from harness import PROGRAM, ROOT, call
from pooled import FEW


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """The folder of R CMD check, which is also a library that holds the package."""
    folder = tmp_path_factory.mktemp("r")
    # An empty repository, or the check would ask the internet for a list of packages.
    (folder / "src/contrib").mkdir(parents=True)
    (folder / "src/contrib/PACKAGES").touch()
    (folder / "profile").write_text(f'options(repos = c(CRAN = "{folder.as_uri()}"))\n')
    environment = os.environ | {"R_PROFILE_USER": str(folder / "profile")}
    call("R", "CMD", "build", ROOT / "client/r", cwd=folder, env=environment)
    call("R", "CMD", "check", "--no-manual", *folder.glob("*.tar.gz"), cwd=folder, env=environment)
    return folder / "flexaladin.Rcheck"


def test_r_cmd_check_has_no_remarks(checked):
    log = (checked / "00check.log").read_text()
    assert log.endswith("Status: OK\n"), log


def test_fits_through_a_hub_and_on_files_answer_as_r_s_own_do(lab, standing, checked):
    standing.start("--approve", "auto")
    script = ROOT / "tests/e2e/against_r.R"
    call("Rscript", script, PROGRAM, lab.address, *FEW, env=os.environ | {"R_LIBS": str(checked)})


def test_predictions_tests_tables_and_plots_are_those_of_r_s_own_fits(checked):
    files = sorted((ROOT / "examples/rotterdam").glob("*.csv"))
    script = ROOT / "tests/e2e/r_methods.R"
    call("Rscript", script, PROGRAM, *files, env=os.environ | {"R_LIBS": str(checked)})
