"""A hub whose sites offer workloads, for one test."""

from pathlib import Path

from harness import BUILD, wait_until
from standing import NAMES, Standing

RIDGE_PROGRAM = BUILD / "tests/workload"
QUADRATIC = f'{BUILD}/tests/quadratic_agent "$FLEXALADIN_SERVER" "$FLEXALADIN_NAME"'


class WorkloadSites(Standing):
    """The sites have no table. With `certs`, they are also a group for secure aggregation."""

    def start_site(self, name, *flags, **workloads):
        own = ["--name", name, "--state", self.state(name), *self.tls(f"sites/{name}")]
        for workload, command in workloads.items():
            own += ["--workload", f"{workload}={command}"]
        if self.certs:
            own += ["--peers", ",".join(NAMES), "--peer-certs", self.certs / "ca/ca.crt"]
        if "--approve" not in flags:
            own += ["--approve", "auto"]
        link = ["--server", self.lab.address]
        self.sites[name] = self.lab.start("site", *own, *link, *flags, cwd=self.lab.folder)
        self.sites[name].await_log("connected to the hub")
        return self.sites[name]

    def ridge(self, name):
        return f"{RIDGE_PROGRAM} {self.files[name]}"

    def estimates(self, analysis=""):
        return [each["estimate"] for each in self.result(analysis)["coefficients"]]

    def noted(self, file):
        """The words that a command has written to a file in its working folder, once it has."""
        path = self.lab.folder / file
        wait_until(lambda: path.exists() and path.read_text().endswith("\n"), file)
        return path.read_text().split()


def with_tls(lab):
    certs = lab.certs(*NAMES)
    lab.start("certs", "--out", certs, "--analyst", "ann").expect(0)
    return WorkloadSites(lab, certs)


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False
