"""The sampler and the accounting, against OpenDP's. The draws have no seed, so each bound leaves a
chance of about 1e-7 of a false alarm."""

import json
import sys

import numpy as np
import pytest
from harness import BUILD, call
from pooled import FEW
from scipy import stats

PRELUDE = """
import json, opendp.prelude as dp
dp.enable_features("contrib")
whole = dp.vector_domain(dp.atom_domain(T="i64")), dp.l2_distance(T="i64")
"""
DRAWS = 100_000


@pytest.fixture(scope="module")
def opendp(tmp_path_factory):
    folder = tmp_path_factory.mktemp("opendp")
    call(sys.executable, "-m", "venv", folder)
    call(folder / "bin/pip", "--disable-pip-version-check", "install", "opendp==0.16.0")
    return lambda value: json.loads(
        call(folder / "bin/python", "-c", f"{PRELUDE}\nprint(json.dumps({value}))")
    )


def draws(scale, count):
    return np.array(call(BUILD / "tests/noise_sampler", scale, count).split(), dtype=np.int64)


@pytest.mark.parametrize("scale", [1, 3, 19_000_001, 2**47 + 5])
def test_the_noise_has_opendps_distribution(opendp, scale):
    theirs = opendp(f"dp.m.make_gaussian(*whole, scale={scale}.0)([0] * {DRAWS})")
    ours = draws(scale, DRAWS)
    assert stats.ks_2samp(ours, theirs).pvalue > 1e-7
    assert np.mean((ours / scale) ** 2) == pytest.approx(1, abs=0.025)
    # Noise from floating point would leave a pattern in the last bits.
    assert scale < 1000 or stats.chisquare(np.bincount(ours % 64)).pvalue > 1e-7


def test_each_small_number_has_its_exact_chance():
    numbers = np.arange(-7, 8)
    ours = draws(2, 10 * DRAWS)
    counts = [np.sum(ours == k) for k in numbers]
    chances = np.exp(-(numbers**2) / 8)
    assert stats.chisquare(counts, sum(counts) * chances / chances.sum()).pvalue > 1e-7


@pytest.mark.parametrize(("epsilon", "delta"), [(0.1, 1e-9), (1, 1e-6), (8, 1e-5)])
def test_opendp_finds_the_stated_epsilon_in_the_noise_of_a_count(lab, opendp, epsilon, delta):
    job = ["--model", "kaplan-meier", "--formula", "Surv(visits, visits > 0) ~ 1", "--time-step", 1]
    privacy = ["--epsilon", epsilon, "--delta", delta, "--bounds", "visits=0:3"]
    lab.run(*job, *privacy, "--site", FEW[0], command="simulate").expect(0)
    cost = lab.result()["privacy"]
    noise = f"dp.m.make_gaussian(*whole, scale={cost['count_noise']})"
    assert opendp(f"{noise}.map(1)") == pytest.approx(cost["rho"], rel=1e-9)
    theirs = opendp(f"dp.c.make_zCDP_to_approxDP({noise}).map(1).epsilon({delta})")
    assert theirs == pytest.approx(epsilon, rel=1e-6)
