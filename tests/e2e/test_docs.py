"""The docs: every command of the guides runs, the flags are the program's, and no link is dead."""

import os
import re
import shutil
import signal
import sys
from contextlib import suppress

import pytest
from harness import BUILD, PROGRAM, ROOT, call

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
GUIDES = sorted((DOCS / "guides").glob("*.md"))
# These open with a command that needs containers, a proxy, other processes or a long time.
NOT_RUN = {
    "constraints",
    "custom-agents",
    "deployment",
    "network",
    "performance",
    "training",
    "upgrading",
    "workloads",
}
REFERENCES = [
    page for page in sorted((DOCS / "reference").glob("*.md")) if page.stem not in NOT_RUN
]


def blocks_in(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run_as_a_reader(lab, blocks):
    """Runs the shell blocks in order. Any other block is a file, which its first line names."""
    project = lab.folder / "project"
    for part in "examples", "client/python", "client/r", "proto":
        shutil.copytree(ROOT / part, project / part)
    (project / "build").symlink_to(BUILD)
    script = "set -euo pipefail\n"
    for language, block in blocks:
        text = block.replace("127.0.0.1:7451", lab.address)
        if language != "sh":
            lab.write("project/" + re.match(r"(?:#|//) (\S+)\n", text)[1], text)
            continue
        # A person waits for the request to arrive.
        for state in re.findall(r"^flexaladin approve --state (\S+)", text, re.MULTILINE)[:1]:
            script += f"until [ -e {state}/requests/1 ]; do sleep 0.1; done\n"
        script += text
    environment = os.environ | {
        "PATH": f"{BUILD}:{os.path.dirname(sys.executable)}:{os.environ['PATH']}",
        "FLEXALADIN_LISTEN": lab.address,
        "FLEXALADIN_SERVER": lab.address,
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    }
    shell = lab.start("-c", script, program="bash", cwd=project, env=environment, process_group=0)
    try:
        return shell.expect(0).out
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.popen.pid, signal.SIGKILL)


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_every_command_of_a_guide_runs(lab, page):
    printed = run_as_a_reader(lab, blocks_in(page))
    for promised in re.findall(r"prints `([^`]+)`", page.read_text()):
        assert promised in printed


@pytest.mark.parametrize("page", REFERENCES, ids=lambda page: page.stem)
def test_the_command_that_opens_a_reference_page_runs(lab, page):
    assert blocks_in(page)[0][0] == "sh"
    run_as_a_reader(lab, blocks_in(page)[:1])


def test_the_reference_of_flags_is_the_programs_own():
    generated = call(sys.executable, ROOT / "scripts/flag_reference.py", PROGRAM)
    assert "`--term-tests`" in generated
    assert (DOCS / "reference/flags.md").read_text() == generated, "run scripts/flag_reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_each_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
