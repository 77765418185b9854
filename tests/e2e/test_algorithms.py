"""The other algorithms over the real network: variants, dispatch, a network, and the comparison."""

import gzip
import io
import struct
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from harness import SANITIZED
from pooled import FEW, FEW_JOB, assert_matches, few_fit
from scipy.optimize import brentq

FASHION = "/usr/share/datasets/fashion-mnist/{}-images-idx3-ubyte.gz"


@pytest.mark.parametrize(
    "flags",
    [
        ["--hessian", "bfgs"],
        ["--hessian", "constant"],
        ["--hessian", "diagonal"],
        ["--algorithm", "fedaladin"],
        ["--algorithm", "admm"],
        ["--algorithm", "inexact", "--rho", 12],
    ],
)
def test_variant_gives_the_pooled_fit_with_exact_standard_errors(lab, flags):
    lab.run(*FEW_JOB, "--site", *FEW, "--participation", 0.7, *flags).expect(0, flags[1])
    assert_matches(lab.result(), few_fit())


@pytest.fixture
def generators():
    engine = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "owner": ["east", "north", "west"] * 4,
            "pmin": engine.uniform(0, 10, 12),
            "pmax": engine.uniform(20, 90, 12),
            "c2": engine.uniform(0.01, 0.1, 12),
            "c1": engine.uniform(5, 15, 12),
            "c0": 3,
        }
    )


def cheapest(generators, demand):
    def outputs(price):
        g = generators
        return ((price - g.c1) / (2 * g.c2)).clip(g.pmin, g.pmax)

    price = brentq(lambda price: outputs(price).sum() - demand, 0, 100, xtol=1e-13)
    return price, outputs(price)


def test_dispatch_finds_the_price_and_each_owners_schedule(lab, generators):
    data = ["--data", lab.write("all.csv", generators.to_csv(index=False))]
    job = ["--model", "dispatch", *data, "--site-column", "owner"]
    lab.run(*job, "--demand", 9000).expect(1, "cannot be met")
    lab.run(*job, "--demand", 300, "--loss", 0.3, "--deadline", "auto").expect(0, "ft-aladin")
    price, outputs = cheapest(generators, 300)
    cost = (generators.c2 * outputs**2 + generators.c1 * outputs + generators.c0).sum()
    assert [lab.result()["price"], lab.result()["objective"]] == pytest.approx([price, cost])
    schedule = pd.read_csv(lab.out / "schedule-north.csv")
    assert list(schedule.output) == pytest.approx(list(outputs[1::3]), abs=1e-4)


def test_each_site_is_told_only_its_own_schedule(lab, generators):
    server = lab.server("--model", "dispatch", "--demand", 300, "--agents", 2)
    parts = {"a": generators[:5], "b": generators[5:]}
    clients = [lab.client(lab.write(f"{n}.csv", p.to_csv(index=False))) for n, p in parts.items()]
    server.expect(0)
    told = pd.concat(pd.read_csv(io.StringIO(client.expect(0).out)) for client in clients)
    assert list(told.output) == pytest.approx(list(cheapest(generators, 300)[1]), abs=1e-4)


def test_network_on_csv_learns_what_no_line_can(lab):
    def ring(name, seed):
        x = np.random.default_rng(seed).normal(size=(600, 2))
        side = np.where(np.hypot(*x.T) > 1.2, "out", "in")
        return lab.write(name, pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "side": side}).to_csv())

    job = ["--model", "mlp", "--formula", "side ~ a + b", "--hidden", "12,8"]
    test = ring("test.csv", 2)
    sites = ["--data", ring("train.csv", 1), "--sites", 3, "--sort-by", "a"]
    lab.run(*job, *sites, "--test", test, "--participation", 0.7).expect(0, "fedaladin")
    accuracy = lab.result()["test"]["accuracy"]
    assert accuracy > 0.9
    predict = lab.start("predict", "--model", lab.out / "result.json", "--data", test)
    predict.expect(0, f"accuracy {accuracy:.4f}")


def first_images(lab, count):
    """The start of Fashion-MNIST's training set, as a pair of IDX files."""
    for kind, header, size in [("labels-idx1", 8, 1), ("images-idx3", 16, 784)]:
        with gzip.open(FASHION.format("train").replace("images-idx3", kind)) as file:
            data = file.read(header + count * size)
        path = lab.write(f"few-{kind}-ubyte", data[:4] + struct.pack(">I", count) + data[8:])
    return path


def test_network_on_fashion_mnist_with_skewed_sites_and_half_of_the_answers_lost(lab):
    data = first_images(lab, 1000 if SANITIZED else 4000)
    sites = ["--data", data, "--sites", 10, "--sort-by", "label", "--shards", 2, "--loss", 0.5]
    job = ["--model", "mlp", "--test", FASHION.format("t10k")]
    lab.run(*job, *sites, command="simulate").expect(0)
    assert (lab.result()["status"], lab.result()["rounds"]) == ("finished", 60)
    assert lab.result()["test"]["accuracy"] > 0.72


def test_compare_gives_a_table_and_a_plot(lab):
    few = [lab.write(file.name, pd.read_csv(file)[::10].to_csv(index=False)) for file in FEW]
    flags = ["--site", *few, "--loss", "0,0.3", "--seeds", 3, "--max-rounds", 150]
    done = lab.run(*FEW_JOB, *flags, command="compare").expect(0)
    assert "--rho" in done.out and "--step-size" in done.out
    assert "Not run: --algorithm inexact needs a bound" in done.out
    runs = pd.read_csv(lab.out / "comparison.csv")
    assert (runs.reached == (runs.gap <= 1e-6)).all()
    rounds = runs[runs.loss == 0.3].groupby("algorithm").rounds.median()
    assert rounds["fc-aladin exact"] <= rounds["newton"] < min(rounds["admm"], rounds["fedavg"])
    plot = ElementTree.parse(lab.out / "comparison.svg")
    assert "fedaladin" in "".join(plot.getroot().itertext())
    legend = [(text.get("x"), text.get("y")) for text in plot.getroot().findall("{*}text")]
    assert len(set(legend)) == 9, "each algorithm's name needs a place of its own"
