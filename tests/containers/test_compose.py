"""The compose files, run for real on the image that scripts/test-containers.sh has built."""

import json
import os
import re
import shutil
import subprocess
import uuid

import pytest
from engine import IMAGE, SITES, docker
from harness import ROOT, wait_until
from pooled import PLANS, RIDGE, assert_is_demo_model, ridge_fit

TOOLS = [
    tool
    for tool in (["docker", "compose"], ["docker-compose"])
    if shutil.which(tool[0])
    and subprocess.run([*tool, "version"], capture_output=True).returncode == 0
]
assert TOOLS, "neither docker compose nor docker-compose is installed"


class Federation:
    files = ("compose.yaml",)
    site_image = IMAGE

    def __init__(self, lab, tool):
        self.lab, self.tool = lab, tool
        self.project = f"flexaladin-test-{uuid.uuid4().hex[:8]}"
        lab.out.mkdir()
        self.configure()

    def configure(self, coordinator=None, sites=None):
        self.override_with({"certs": {}, "coordinator": coordinator} | dict.fromkeys(SITES, sites))

    def override_with(self, settings):
        services = {
            name: {
                "image": self.site_image if name in SITES else IMAGE,
                "environment": environment or {},
            }
            for name, environment in settings.items()
        }
        self.override = self.lab.write("override.yaml", json.dumps({"services": services}))

    def compose(self, *arguments):
        files = [f"--file={ROOT / 'docker' / file}" for file in self.files] + ["-f", self.override]
        # The test's user must be able to remove the results, but root is no fair test.
        ours = {
            "FLEXALADIN_RESULTS": str(self.lab.out),
            "FLEXALADIN_UID": str(os.getuid() or 10001),
        }
        command = [*self.tool[1:], "-p", self.project, *files, *arguments]
        return self.lab.start(*command, program=self.tool[0], env=os.environ | ours)

    def container(self, service):
        labels = {"project": self.project, "service": service}
        filters = [f"--filter=label=com.docker.compose.{k}={v}" for k, v in labels.items()]
        return docker("ps", "--all", "--quiet", *filters).strip()

    def inspect(self, service):
        return json.loads(docker("inspect", self.container(service)))[0]

    def await_log(self, service, pattern):
        container = self.container(service)
        wait_until(
            lambda: re.search(pattern, docker("logs", container)),
            lambda: f"{pattern!r} in:\n{docker('logs', container)}",
        )

    def exit_code(self, service):
        return int(docker("wait", self.container(service)))


class StandingFederation(Federation):
    files = ("hub.yaml", "workload.yaml")
    site_image = f"{IMAGE}-workload"

    def configure(self):
        asking = {"plan-0": {"FLEXALADIN_APPROVE": "ask"}}
        self.override_with(dict.fromkeys(["hub-certs", "hub", "analyst", *SITES]) | asking)

    def analyst(self, *arguments):
        return self.compose("run", "--rm", "-T", "analyst", *arguments)


@pytest.fixture(params=TOOLS, ids=" ".join)
def hub(lab, request):
    hub = StandingFederation(lab, request.param)
    yield hub
    hub.compose("down", "--volumes", "--timeout", 1).expect(0)


@pytest.fixture(params=TOOLS, ids=" ".join)
def federation(lab, request):
    federation = Federation(lab, request.param)
    yield federation
    federation.compose("down", "--volumes", "--timeout", 1).expect(0)


def test_one_up_prints_the_pooled_fit_and_ends(lab, federation):
    up = federation.compose("up", "--no-build").expect(0)
    assert "factor(coinsurance)25" in up.out
    assert_is_demo_model(lab.result())
    assert (lab.out / "report.html").stat().st_mode & 0o004
    assert {federation.exit_code(service) for service in ["coordinator", *SITES]} == {0}
    for site in SITES:
        mounts = federation.inspect(site)["Mounts"]
        held = {mount.get("Name") or os.path.basename(mount["Source"]) for mount in mounts}
        assert held == {f"{federation.project}_{site}", f"{site}.csv"}


def test_fit_survives_a_cut_link_a_paused_site_and_a_killed_coordinator(lab, federation):
    # Lost answers make the run long enough for the faults to fall inside it.
    pings = {"FLEXALADIN_KEEPALIVE": "2s"}
    federation.configure(
        {"FLEXALADIN_DEADLINE": "1s", **pings}, {"FLEXALADIN_LOSS": "0.5", **pings}
    )
    federation.compose("up", "--no-build", "--detach").expect(0)
    coordinator, cut, paused = map(federation.container, ["coordinator", "plan-25", "plan-95"])
    network = f"{federation.project}_default"
    federation.await_log("coordinator", "round +2 ")
    docker("pause", paused)
    docker("network", "disconnect", network, cut)
    federation.await_log("coordinator", "'plan-25' is disconnected")
    federation.await_log("coordinator", "'plan-95' is disconnected")
    for service in "coordinator", "plan-0":
        wait_until(
            lambda service=service: (
                federation.inspect(service)["State"]["Health"]["Status"] == "healthy"
            ),
            "the health check",
        )
    docker("kill", coordinator)
    docker("start", coordinator)
    federation.await_log("coordinator", "resuming after round")
    docker("network", "connect", network, cut)
    docker("unpause", paused)

    assert federation.exit_code("coordinator") == 0
    assert_is_demo_model(lab.result())
    assert {federation.exit_code(site) for site in SITES} == {0}


def test_sigterm_stops_both_roles_cleanly(lab, federation):
    federation.configure(
        {"FLEXALADIN_ROUNDS": "1000000", "FLEXALADIN_DEADLINE": "100ms"}, {"FLEXALADIN_LOSS": "0.5"}
    )
    federation.compose("up", "--no-build", "--detach").expect(0)
    federation.await_log("coordinator", "round +2 ")
    for service in "coordinator", "plan-0":
        assert docker("exec", federation.container(service), "id", "-u").strip() != "0"
        docker("stop", federation.container(service))
        assert federation.exit_code(service) == 143
    federation.await_log("coordinator", "the same command resumes")


def test_a_study_runs_through_a_hub_that_is_killed_while_it_waits_for_approval(lab, hub):
    hub.compose("up", "--no-build", "--detach").expect(0)
    submit = hub.analyst("submit", "--study", "/study.toml", "--out", "/results/study")
    hub.await_log("plan-0", "job 1 from 'analyst' is waiting")
    docker("kill", hub.container("hub"))
    docker("start", hub.container("hub"))
    approve = ["exec", hub.container("plan-0"), "flexaladin", "approve"]
    assert "visits, coinsurance" in docker(*approve)
    docker(*approve, "1")
    submit.expect(0)
    assert_is_demo_model(json.loads((lab.out / "study/visits/result.json").read_text()))
    assert "baseline" in (lab.out / "study/report.html").read_text()
    assert "done" in hub.analyst("jobs").expect(0).out
    for service in "hub", "plan-25":
        assert "idle" in docker("exec", hub.container(service), "flexaladin", "status")


def test_a_sweep_runs_on_the_workload_that_was_put_on_the_image(lab, hub):
    hub.compose("up", "--no-build", "--detach").expect(0)
    submit = hub.analyst("submit", *RIDGE, "--sweep", "penalty=0,100", "--out", "/results/ridge")
    hub.await_log("plan-0", "job 1 from 'analyst' is waiting")
    docker("exec", hub.container("plan-0"), "flexaladin", "approve", "1")
    submit.expect(0)
    for penalty in 0, 100:
        result = json.loads((lab.out / f"ridge/penalty={penalty}/result.json").read_text())
        estimates = [each["estimate"] for each in result["coefficients"]]
        assert estimates == pytest.approx(ridge_fit(penalty, PLANS))
    # The site is its container's first process, and must leave no process behind, even a dead one.
    states = ["exec", hub.container("plan-25"), "sh", "-c", "cat /proc/[0-9]*/stat || true"]
    wait_until(lambda: not re.search(r"\((ridge|bash)\)", docker(*states)), lambda: docker(*states))


def test_image_is_not_root_and_has_no_compiler():
    script = "id -u; command -v g++ cmake || true"
    assert (
        docker("run", "--rm", "--network=none", "--entrypoint=sh", IMAGE, "-c", script) == "10001\n"
    )


def test_threads_and_memory_keep_within_a_containers_limits():
    limits = ["--network=none", "--cpus=0.8", "--memory=300000k"]
    shown = " ".join(docker("run", "--rm", *limits, IMAGE, "client", "--help").split())
    assert "quota allows [1]" in shown and "needs more [307" in shown
