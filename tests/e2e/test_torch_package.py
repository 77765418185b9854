"""The Python package with Debian's PyTorch, against the built program."""

import difflib
import os
import re
import sys

import pytest
from harness import BUILD, ROOT, call
from packaging_support import CUSTOM, make_git_url
from standing import NAMES
from workload_sites import WorkloadSites

EXAMPLE = ROOT / "examples" / "fashion_mnist"
ENVIRONMENT = os.environ | {"PATH": f"{BUILD}:{os.environ['PATH']}", "OMP_NUM_THREADS": "1"}


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("torch")
    make_git_url(folder / "sources")
    package = f"{folder}/sources/client/python[torch]"
    call(sys.executable, "-m", "venv", "--system-site-packages", folder / "venv")
    call(folder / "venv/bin/pip", "--disable-pip-version-check", "install", package, "safetensors")
    # The last release for Debian's PyTorch, whose version pip takes for an earlier one.
    call(folder / "venv/bin/pip", "install", "--no-deps", "opacus==1.4.0", "opt-einsum==3.4.0")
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


def test_opacus_at_each_site_learns_and_stops_at_its_budget_also_after_a_restart(lab, python):
    def train(rounds):
        server = lab.server(*CUSTOM, "--agents", 2, "--rounds", rounds, "--overwrite")
        sites = [
            lab.start(
                *["-B", EXAMPLE / "private.py", k, 2, lab.folder / f"steps-{k}", lab.address],
                program=python,
                env=ENVIRONMENT,
            )
            for k in (0, 1)
        ]
        outs = [site.expect(0).out for site in sites]
        server.wait()
        return map(float, re.search(r"accuracy (\S+), epsilon (\S+)", outs[0]).groups())

    accuracy, epsilon = train(8)
    assert accuracy > 0.55 and 1 < epsilon < 3
    steps = (lab.folder / "steps-0").stat().st_size
    assert steps >= 80
    _, epsilon = train(30)
    assert 2.98 < epsilon <= 3 and (lab.folder / "steps-0").stat().st_size < steps + 300


SCORE_FROM_THE_HUB = """
import sys, fashion, flexaladin, safetensors.torch
with flexaladin.connect(sys.argv[1]) as hub:
    assert [each.round for each in hub.follow(1)] == list(range(1, 9))
    weights = hub.weights(1)
assert weights == open(sys.argv[2], "rb").read()
model = fashion.network()
model.load_state_dict(safetensors.torch.load(weights))
images, labels = fashion.read("t10k", 10_000).tensors
print(f"{(model(images).argmax(1) == labels).float().mean():.3f}")
"""


def test_the_example_trains_as_a_workload_through_a_hub_that_is_killed(lab, python):
    hub, names = WorkloadSites(lab), NAMES[:2]
    hub.start_hub("--allow-sites", ",".join(names))
    for k, name in enumerate(names):
        hub.start_site(name, fashion=f"OMP_NUM_THREADS=1 {python} -B {EXAMPLE}/federated.py {k} 2")
    job = [*CUSTOM, "--workload", "fashion"]
    submit = hub.submit(*job, "--rounds", 8)
    hub.hub.await_log("round   4 ")
    hub.hub.kill()
    hub.start_hub("--allow-sites", ",".join(names)).await_log("resuming after round")
    submit.expect(0)

    arguments = ["-B", "-c", SCORE_FROM_THE_HUB, lab.address, lab.out / "weights.safetensors"]
    accuracy = call(python, *arguments, cwd=EXAMPLE, env=ENVIRONMENT).strip()
    assert float(accuracy) > 0.55
    for site in hub.sites.values():
        site.await_log(f"said: accuracy {accuracy}")
        assert site.log.count("has started") == 1
    assert hub.audit(names[0], kind="weights")

    kept_loss = hub.result("")["training"]["kept_loss"]
    hub.submit(*job, "--start-from", 1, "--param", "rate=0.01", "--rounds", 1).wait()
    training = hub.result("")["training"]
    assert training["started_from"] == "job 1"
    assert training["start_loss"] == pytest.approx(kept_loss, rel=0.2)


WIDE_MODEL = """
import flexaladin.torch, torch
torch.manual_seed(0)
model = torch.nn.Sequential(torch.nn.Linear(8, 2100), torch.nn.Linear(2100, 2100))
model[0].requires_grad_(False)
batches = [(torch.randn(4, 8), torch.zeros(4, 2100))]
optimizer = torch.optim.SGD(model[1].parameters(), lr=0.1)
site = flexaladin.torch.Site(model, batches, torch.nn.functional.mse_loss, optimizer=optimizer)
flexaladin.run_agent(site)
print("sum", model[1].weight.double().sum().item())
"""


def test_weights_that_need_many_pieces_pass_through_a_site_and_out_of_the_hub(lab, python):
    hub = WorkloadSites(lab)
    hub.start_hub("--allow-sites", NAMES[0])
    site = hub.start_site(NAMES[0], wide=f"{python} {lab.write('wide.py', WIDE_MODEL)}")
    hub.submit(*CUSTOM, "--workload", "wide", "--rounds", 2, "--epochs", 1).expect(0)
    read = "import safetensors.torch as s, sys; w = s.load_file(sys.argv[1])['1.weight']\n"
    total = call(
        python, "-c", read + "print(w.double().sum().item())", lab.out / "weights.safetensors"
    )
    assert float(site.await_log(r"said: sum (\S+)")[1]) == pytest.approx(float(total), rel=1e-9)

    with (lab.folder / "hub/outputs/1-0.safetensors").open("r+b") as file:
        file.seek(17_000_000)
        file.write(b"spoilt")
    damage = "outputs/1-0.safetensors is damaged; submit the job again"
    hub.fetch(1).expect(1, damage)
    fetch = f"import flexaladin; flexaladin.connect('{lab.address}').weights(1)"
    lab.start("-c", fetch, program=python).expect(1, damage)
