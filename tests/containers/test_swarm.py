"""docker/stack.yaml on a swarm of one node, which listens only on loopback."""

import json
import os
import re
import subprocess

import pytest
from engine import IMAGE, SITES, docker
from harness import ROOT, TIMEOUT, wait_until
from pooled import assert_is_demo_model

STACK = "flexaladin-test"
OURS = f"com.docker.stack.namespace={STACK}"


@pytest.fixture
def swarm():
    state = docker("info", "--format", "{{.Swarm.LocalNodeState}}").strip()
    if state != "inactive" and not os.environ.get("CI"):
        pytest.skip("this engine is in a swarm already, which the test must not touch")
    had_bridge = "docker_gwbridge" in docker("network", "ls")
    docker("swarm", "init", "--listen-addr", "127.0.0.1:2377", "--advertise-addr", "127.0.0.1")
    yield
    docker("swarm", "leave", "--force")
    ours = f"--filter=label={OURS}"
    for container in docker("ps", "--all", "--quiet", ours).split():
        # The engine may be removing it already.
        subprocess.run(["docker", "rm", "--force", container], capture_output=True, timeout=TIMEOUT)
    wait_until(lambda: not docker("ps", "--all", "--quiet", ours), "the tasks to go")
    for volume in docker("volume", "ls", "--quiet", ours).split():
        docker("volume", "rm", volume)
    if not had_bridge:
        docker("network", "rm", "--force", "docker_gwbridge")


def task(service, other_than=None):
    """The container of a service's running task."""
    label = f"--filter=label=com.docker.swarm.service.name={STACK}_{service}"
    return wait_until(
        lambda: set(docker("ps", "--quiet", label).split()) - {other_than},
        lambda: docker("stack", "ps", "--no-trunc", STACK),
    ).pop()


def await_log(container, pattern):
    wait_until(
        lambda: re.search(pattern, docker("logs", container)),
        lambda: f"{pattern!r} in:\n{docker('logs', container)}",
    )


def test_a_study_outlives_the_hubs_task(lab, swarm):
    certs = lab.folder / "certs"
    lab.start(
        "certs", "--out", certs, "--host", "hub", "--analyst", "ann", "--site", *SITES
    ).expect(0)
    labels = [f"--label-add=flexaladin.{service}=yes" for service in ["hub", *SITES]]
    docker("node", "update", *labels, docker("info", "--format", "{{.Swarm.NodeID}}").strip())
    # Lost answers, and a deadline to wait for, make a fit long enough to be cut short.
    lossy = {"services": {"plan-0": {"environment": {"FLEXALADIN_LOSS": "0.5"}}}, "version": "3.8"}
    files = ["-c", ROOT / "docker/stack.yaml", "-c", lab.write("lossy.yaml", json.dumps(lossy))]
    settings = os.environ | {"FLEXALADIN_IMAGE": IMAGE, "FLEXALADIN_CERTS": str(certs)}
    deploy = ["stack", "deploy", "--resolve-image=never", *files, STACK]
    lab.start(*deploy, program="docker", env=settings).expect(0)
    hub, sites = task("hub"), [task(site) for site in SITES]
    await_log(hub, "(?s)" + ".*".join(["is connected"] * len(SITES)))

    study = (ROOT / "examples/randhie/study.toml").read_text()
    lab.write("study.toml", 'deadline = "1s"\n' + study)
    analyst = ["run", "--rm", f"--network={STACK}_default", f"--user={os.getuid()}"]
    analyst += [f"--label={OURS}"]
    submit = ["submit", "--server=hub:7451", "--tls=certs/analysts/ann", "--study=study.toml"]
    analyst += [f"--volume={lab.folder}:/results", IMAGE, *submit, "--out=out"]
    submitted = lab.start(*analyst, program="docker")
    await_log(hub, r"round +2 ")
    docker("kill", hub)

    await_log(task("hub", other_than=hub), "(?s)with 1 open job.*resuming")
    submitted.expect(0)
    assert_is_demo_model(json.loads((lab.out / "visits/result.json").read_text()))
    assert [task(site) for site in SITES] == sites
    inside = docker("exec", sites[0], "sh", "-c", "id -u; stat -c %a /run/secrets/tls.key")
    assert inside.split() == ["10001", "400"]
