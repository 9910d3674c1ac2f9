"""A seeded simulation finds the coverage that the manual states for each interval."""

import math
import re
import warnings
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from tolerance import approx

import rankwise

REPEATS = 4000
PAGE = Path(__file__).parents[2] / "docs" / "designs.md"
STATED = re.findall(r"^\| (.+) \| (\d+) \| (0\.\d+) \| (0\.\d+) \|$", PAGE.read_text("utf-8"), re.M)


@cache
def simulated():
    """For each interval, the share of the repeats that hold the truth in each setting."""
    rng, found = np.random.default_rng(0), {}

    def note(name, result, truth):
        covers = (result.low <= truth) & (truth <= result.high)
        found.setdefault(name, []).append(covers.mean())

    def noise(size):
        return rng.normal(size=(size, REPEATS))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rankwise.DegenerateDataWarning)
        sizes, thetas = [(8, 8), (8, 24), (15, 15), (30, 30)], [0.5, 0.7, 0.85, 0.95]
        for (n, m), theta, spread in product(sizes, thetas, [1 / 3, 1, 3]):
            x = spread * noise(n) + stats.norm.ppf(theta) * math.hypot(1, spread)
            y = noise(m)
            for method in "logit", "brunner-munzel", "delong":
                result = rankwise.probability_of_superiority(x, y, method=method)
                note(f"superiority, {method}", result, theta)
        for sizes in [(8, 8)] * 2, [(24, 8), (8, 24)], [(5, 6), (9, 4), (12, 15)], [(2, 2)] * 20:
            strata = [np.repeat(np.arange(len(sizes)), own) for own in np.transpose(sizes)]
            for theta in 0.5, 0.7, 0.85:
                shift = stats.norm.ppf(theta) * math.sqrt(2)
                x, y = (noise(len(own)) + 3 * own[:, None] for own in strata)
                result = rankwise.probability_of_superiority(x + shift, y, strata=strata)
                note("superiority in strata", result, theta)
                note(
                    "difference in strata",
                    rankwise.hodges_lehmann(x + shift, y, strata=strata),
                    shift,
                )
        for n, paired in product([8, 15, 30], [False, True]):
            x, y = 2 * np.exp(noise(n)), np.exp(noise(n))
            note("ratio", rankwise.hodges_lehmann(x, y, effect="ratio", paired=paired), 2)
    return found


@pytest.mark.parametrize(("name", "settings", "mean", "worst"), STATED)
def test_stated_coverage(name, settings, mean, worst):
    shares = simulated()[name]
    assert (len(STATED), len(shares)) == (len(simulated()), int(settings))
    assert (np.mean(shares), min(shares)) == approx((float(mean), float(worst)), abs=0.005)
