"""flexaladin.torch, with small modules."""

import copy

import flexaladin
import pytest
import torch
from flexaladin import AgentError
from flexaladin.torch import Site
from safetensors.torch import load_file
from torch import nn
from torch.nn.functional import cross_entropy, mse_loss
from torch.utils.data import DataLoader, TensorDataset

torch.set_num_threads(1)
torch.manual_seed(1)
LABELS = torch.arange(1200) % 4
ROWS = 2 * torch.eye(4, 6)[LABELS] + 0.5 * torch.randn(1200, 6) + 3


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(2)


def network(*middle, outputs=4):
    return nn.Sequential(nn.Linear(6, 16), *(middle or [nn.ReLU()]), nn.Linear(16, outputs))


def loader(site, mixed=False):
    """Unless they are mixed, each of two sites has its own two classes."""
    own = torch.arange(1200) // 600 == site if mixed else site == LABELS // 2
    return DataLoader(TensorDataset(ROWS[own], LABELS[own]), 30, shuffle=True)


def accuracy(model):
    return float((model.eval()(ROWS).argmax(1) == LABELS).float().mean())


def same(model, state):
    own = model.state_dict()
    return own.keys() == state.keys() and all(own[k].equal(state[k].to(own[k])) for k in own)


@pytest.mark.parametrize(
    "make",
    [
        lambda _: None,
        lambda parameters: torch.optim.SGD(parameters, 0.005, momentum=0.9),
        lambda parameters: torch.optim.Adam(parameters, 0.003),
    ],
    ids=["default", "momentum", "adam"],
)
def test_sites_with_their_own_classes_learn_them_all(make, tmp_path):
    models = [network(), network()]
    sites = [
        Site(model, loader(k), cross_entropy, optimizer=make(model.parameters()))
        for k, model in enumerate(models)
    ]
    result = flexaladin.run(sites, rounds=40, out=tmp_path)
    assert (result.status, result.warnings) == ("finished", [])
    assert accuracy(models[1]) > 0.95
    assert all(same(model, load_file(tmp_path / "weights.safetensors")) for model in models)
    assert len(result.solution) == sum(each.numel() for each in models[0].parameters())


def test_every_site_starts_at_the_same_weights():
    models, seen = {"b": network(), "a": network()}, []
    first = copy.deepcopy(models["a"].state_dict())
    sites = {name: Site(model, loader(0), cross_entropy) for name, model in models.items()}
    flexaladin.run(sites, rounds=2, on_round=lambda _: seen.append(same(models["b"], first)))
    assert seen == [True, False]


def test_an_own_step_takes_any_batches():
    def site(k, model):
        optimizer = torch.optim.AdamW(model.parameters(), 0.003)

        def step(batch):
            optimizer.zero_grad()
            (loss := cross_entropy(model(batch["x"]), batch["y"])).backward()
            nn.utils.clip_grad_norm_(model.parameters(), 1)
            optimizer.step()
            return loss.item()

        batches = [{"x": x, "y": y} for x, y in loader(k, mixed=True)]
        return Site(model, batches, step=step, score=lambda own: 1 - accuracy(own))

    models = [network(), network()]
    result = flexaladin.run([site(*each) for each in enumerate(models)], rounds=20)
    kept = result.training["curve"][result.training["kept_round"]]
    assert 1 - kept["held_out_loss"] == pytest.approx(accuracy(models[0]))
    assert accuracy(models[0]) > 0.95


def test_buffers_are_averaged_and_frozen_layers_stay(tmp_path):
    models = [network(nn.BatchNorm1d(16), nn.ReLU()) for _ in range(2)]
    for model in models:
        model[0].requires_grad_(False)
        model.register_buffer("mask", torch.tensor([0, -torch.inf]))
        model.register_buffer("flags", torch.tensor([True, False, True]))
    frozen = models[0][0].weight.clone()
    sites = [Site(model, loader(k, mixed=True), cross_entropy) for k, model in enumerate(models)]
    result = flexaladin.run(sites, rounds=15, out=tmp_path)
    assert "frozen tensors such as '0.bias' had other values at 'site2'" in result.warnings[0]
    assert models[1][0].weight.equal(frozen) and result.training["trained_parameters"] == 32 + 68
    hidden = models[1][0](ROWS)
    assert models[1][1].running_mean.tolist() == pytest.approx(hidden.mean(0).tolist(), abs=0.1)
    assert models[1][1].running_var.tolist() == pytest.approx(hidden.var(0).tolist(), rel=0.2)
    assert same(models[1], load_file(tmp_path / "weights.safetensors"))
    assert accuracy(models[1]) > 0.9


def test_tensors_types_ties_and_modes_stay_as_they_are(tmp_path):
    model = network(nn.Linear(16, 16), nn.BatchNorm1d(16), nn.Linear(16, 16)).double()
    model[3].weight = model[1].weight
    model[2].eval()
    places = [each.data_ptr() for each in model.parameters()]
    batches = [(x.double(), y) for x, y in loader(0, mixed=True)]
    flexaladin.run([Site(model, batches, cross_entropy, held_out=batches)], rounds=3, out=tmp_path)
    assert [each.data_ptr() for each in model.parameters()] == places
    assert model[3].weight is model[1].weight and model[1].weight.dtype == torch.float64
    assert model.training and not model[2].training and not model[2].running_mean.any()
    assert same(model, load_file(tmp_path / "weights.safetensors"))


def test_the_best_round_ends_in_the_module_and_the_curve_in_the_report(tmp_path):
    model, inputs = nn.Linear(1, 1), torch.zeros(8, 1)
    nn.init.zeros_(model.bias)
    site = Site(model, [(inputs, inputs + 2)], mse_loss, held_out=[(inputs, inputs + 1)])
    result = flexaladin.run([site], rounds=30, step_size=0.002, out=tmp_path)
    losses = [each["held_out_loss"] for each in result.training["curve"]]
    assert result.training["kept_round"] == losses.index(min(losses)) < 15
    assert (model.bias.item() - 1) ** 2 == pytest.approx(min(losses), rel=1e-4)
    assert result.training["curve"][-1]["held_out_accuracy"] is None
    assert "weights kept" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("odd", "named"),
    [
        (
            lambda: network(outputs=5),
            r"'2.bias' is trained with shape \[4\] .* \[5\] at site 'odd'",
        ),
        (lambda: network(nn.Tanh()), "layer '1' is ReLU at site 'a', but Tanh at site 'odd'"),
        (lambda: network(nn.PReLU()), "'1.weight' is absent at site 'a'"),
        (lambda: network(nn.LazyLinear(16)), "site 'odd': '1.bias' has no values yet"),
        (lambda: network().requires_grad_(False), "site 'odd': the module has nothing to train"),
    ],
)
def test_a_model_that_differs_is_named(odd, named):
    models = {"a": network(), "odd": odd()}
    with pytest.raises(AgentError, match=named):
        flexaladin.run({k: Site(model, loader(0), cross_entropy) for k, model in models.items()})


def test_other_settings_are_a_warning():
    sites = [Site(network(nn.Dropout(p)), loader(0), cross_entropy) for p in (0.1, 0.2)]
    assert "is Dropout(p=0.1" in flexaladin.run(sites, rounds=2).warnings[0]


@pytest.mark.parametrize(
    ("parts", "flags", "named"),
    [
        ({"loader": iter([])}, {}, "read only once"),
        ({"loader": []}, {}, "no batches"),
        ({"loader": [{"x": ROWS}]}, {}, "give your own step"),
        ({"loss": None}, {}, "needs a loss"),
        ({"loss": nn.CrossEntropyLoss(reduction="none")}, {}, "one number"),
        ({"step": lambda _: None}, {}, "must return the batch's loss"),
        ({"step": lambda _: 1}, {"step_size": 0.1}, "--step-size has no effect at site 'site1'"),
        ({}, {"batch_size": 10}, "--batch-size has no effect"),
        ({"loader": [(ROWS * torch.nan, LABELS)]}, {}, "diverged at 'site1'"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_module_as_it_was(parts, flags, named):
    model = network()
    before = copy.deepcopy(model.state_dict())
    with pytest.raises(AgentError, match=named):
        flexaladin.run(
            [Site(model, **{"loader": loader(0), "loss": cross_entropy} | parts)], **flags
        )
    assert same(model, before)


def test_a_loss_that_never_fell_is_no_success():
    result = flexaladin.run([Site(network(), loader(0), cross_entropy)], rounds=3, step_size=1e-9)
    assert result.status == "stalled" and "never fell" in result.warnings[0]


def test_as_many_weights_as_resnet_18(tmp_path):
    models = [nn.Sequential(nn.Linear(6, 3400), nn.Linear(3400, 3400), nn.Linear(3400, 4))]
    models.append(copy.deepcopy(models[0]))
    sites = [Site(model, [(ROWS[:8], LABELS[:8])], cross_entropy) for model in models]
    result = flexaladin.run(sites, rounds=2, epochs=1, step_size=1e-4, out=tmp_path)
    assert result.status == "finished" and result.training["trained_parameters"] > 11_500_000
    assert same(models[1], load_file(tmp_path / "weights.safetensors"))


def test_nan_in_one_sites_batch_is_named_as_such():
    sites = {"sound": loader(0), "spoilt": [(ROWS * torch.nan, LABELS)]}
    sites = {name: Site(network(), rows, cross_entropy) for name, rows in sites.items()}
    warnings = flexaladin.run(sites, rounds=3).warnings
    assert "'spoilt'" in warnings[0] and "NaN" in warnings[0]
    assert not any("deadline" in each for each in warnings)


@pytest.mark.parametrize("kind", [torch.optim.Adagrad, torch.optim.Adam, torch.optim.RMSprop])
def test_an_optimizer_goes_on_after_a_round_that_diverged(kind):
    model, calls = network(), []

    def loss(output, target):
        calls.append(None)
        return cross_entropy(output, target) * (torch.nan if len(calls) == 1 else 1)

    site = Site(model, loader(0, mixed=True), loss, optimizer=kind(model.parameters(), 0.02))
    result = flexaladin.run([site], rounds=8)
    assert "diverged at 'site1' (1 round)" in result.warnings[0] and accuracy(model) > 0.8


class Compiled(nn.Module):
    """Holds a module as torch.compile does, which Debian's PyTorch lacks."""

    def __init__(self, module):
        super().__init__()
        self._orig_mod = module

    def forward(self, rows):
        return self._orig_mod(rows)


def test_compiled_modules_keep_their_own_names_and_join_plain_ones(tmp_path):
    plain, partly = network(), network()
    partly[0] = Compiled(partly[0])
    models = [Compiled(network()), partly, plain]
    sites = [Site(model, loader(0), cross_entropy) for model in models]
    flexaladin.run(sites, rounds=2, out=tmp_path)
    assert same(plain, load_file(tmp_path / "weights.safetensors"))


class Augmented(TensorDataset):
    def __getitem__(self, index):
        row, label = super().__getitem__(index)
        return row + 0.01 * torch.randn(6), label


@pytest.mark.parametrize(
    ("first", "second", "rate", "named"),
    [
        (lambda: loader(0), lambda: loader(0), 0.01, None),
        (lambda: list(loader(0)), lambda: list(loader(0)), 0.01, None),
        (*[lambda: DataLoader(Augmented(ROWS, LABELS), 60)] * 2, 0.01, None),
        (lambda: loader(0), lambda: loader(1), 0.01, "other rows"),
        (lambda: list(loader(0)), lambda: list(loader(1)), 0.01, "other rows"),
        (lambda: loader(0), lambda: loader(0), 0.02, "Adam(betas=(0.9, 0.999), eps=1e-08, lr=0.02"),
    ],
)
def test_the_checkpoint_of_another_experiment_is_named(first, second, rate, named, tmp_path):
    for rounds, rows, own_rate in (2, first, 0.01), (4, second, rate):
        model = network()
        optimizer = torch.optim.Adam(model.parameters(), own_rate)
        site = Site(model, rows(), cross_entropy, optimizer=optimizer)
        warnings = flexaladin.run([site], rounds=rounds, out=tmp_path).warnings
    if named is None:
        assert warnings == []
    else:
        assert named in warnings[0] and "--overwrite" in warnings[0]
