"""The Helm chart, rendered and checked against Kubernetes' schemas. No cluster runs it."""

import json
import os
import subprocess
import sys

import pytest
from harness import BUILD, ROOT, call
from pooled import FEW, RIDGE, ridge_fit

COMMON = {"image": "flexaladin:test", "tlsSecret": "keys"}


@pytest.fixture(scope="module")
def render(tmp_path_factory):
    folder = tmp_path_factory.mktemp("helm")
    call(sys.executable, "-m", "venv", folder)
    # helm-sdkpy asks for Python 3.12, and works with Debian's 3.11.
    pip = [folder / "bin/pip", "--disable-pip-version-check", "install", "--no-compile"]
    call(*pip, "cffi", "jsonschema")
    call(*pip, "--ignore-requires-python", "-r", ROOT / "tests/helm/requirements.txt")

    def render(**values):
        command = [folder / "bin/python", "-B", ROOT / "tests/helm/render.py"]
        command.append(json.dumps(COMMON | values))
        done = subprocess.run(command, capture_output=True, text=True, env={"HOME": folder})
        return json.loads(done.stdout) if done.returncode == 0 else done.stderr

    return render


def pod_of(objects):
    pod = objects["StatefulSet"]["spec"]["template"]["spec"]
    assert pod["securityContext"]["runAsNonRoot"]
    volumes = pod["volumes"] + [
        claim["metadata"] for claim in objects["StatefulSet"]["spec"]["volumeClaimTemplates"]
    ]
    (container,) = pod["containers"]
    assert {each["name"] for each in container["volumeMounts"]} == {v["name"] for v in volumes}
    return container


def start_as_pod(lab, container, tls):
    """The container's arguments and variables, with this test's folders, then its probes."""
    variables = {each["name"]: each["value"].replace("$$", "$") for each in container["env"]}
    state = lab.folder / variables["FLEXALADIN_STATE"].lstrip("/")
    state.parent.mkdir(exist_ok=True)
    variables |= {"FLEXALADIN_TLS": str(tls), "FLEXALADIN_STATE": str(state)}
    variables |= {"FLEXALADIN_LISTEN": lab.address, "FLEXALADIN_SERVER": lab.address}
    arguments = [each.replace("$$", "$") for each in container["args"]]
    process = lab.start(*arguments, env=os.environ | variables)
    process.await_log("listening|connected to the hub")
    for probe in container["livenessProbe"], container["readinessProbe"]:
        if "exec" in probe:
            path = {"PATH": f"{BUILD}:{os.environ['PATH']}"}
            call(*probe["exec"]["command"], env=os.environ | variables | path)
    return process


def test_a_hub_and_a_site_are_valid_and_their_commands_and_probes_work(lab, render):
    hub = render(role="hub", flags={"allow-sites": ["north", "south"]})
    labels = hub["StatefulSet"]["spec"]["template"]["metadata"]["labels"]
    assert hub["Service"]["spec"]["selector"] == labels
    command = f"echo $(cat {FEW[0]}) | tr ' ' '\\n' # a, b"
    flags = {"name": "north", "server": "hub:7451", "min-rows": 2000000, "data-command": command}
    site = render(role="site", flags=flags, dataClaim="rows", envSecret="passwords")
    assert list(site) == ["StatefulSet"]

    certs = lab.certs("north")
    start_as_pod(lab, pod_of(hub), certs / "coordinator")
    assert "1074 rows" in start_as_pod(lab, pod_of(site), certs / "sites/north").log


def test_a_site_with_only_workloads_serves_one(lab, render):
    workloads = {"ridge": f'{BUILD}/tests/workload "$(echo {FEW[0]})" # a, b', "other": "false"}
    site = render(role="site", flags={"name": "north", "server": "hub:7451"}, workloads=workloads)
    certs = lab.certs("north")
    lab.start("certs", "--out", certs, "--analyst", "ann").expect(0)
    hub = render(role="hub", flags={"allow-sites": "north"})
    start_as_pod(lab, pod_of(hub), certs / "coordinator")
    pod = start_as_pod(lab, pod_of(site), certs / "sites/north")
    link = ["--server", lab.address, "--tls", certs / "analysts/ann"]
    submit = lab.run(*RIDGE, *link, command="submit")
    pod.await_log("job 1 from 'ann' is waiting")
    lab.start("approve", "--state", lab.folder / "state/site", 1).expect(0)
    submit.expect(0)
    assert lab.estimates() == pytest.approx(ridge_fit(0, FEW[:1]))


def test_missing_values_and_invalid_objects_are_refused(render):
    assert "role must be hub or site" in render()
    assert "a site needs flags.server" in render(role="site", flags={"name": "north"})
    hub = {"role": "hub", "flags": {"allow-sites": "north"}}
    assert "tlsSecret" in render(**hub, tlsSecret="")
    assert "ValidationError" in render(**hub, resources={"limit": {"memory": "1Gi"}})
