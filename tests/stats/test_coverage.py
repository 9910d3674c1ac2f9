"""Seeded simulations hold each interval to a level, and the manual's table to the simulation."""

import math
import re
import warnings
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from scipy import stats
from tolerance import approx

import rankwise

REPEATS = 4000
PAGE = Path(__file__).parents[2] / "docs" / "designs.md"
STATED = re.findall(r"^\| (.+) \| (\d+) \| (0\.\d+) \| (0\.\d+) \|$", PAGE.read_text("utf-8"), re.M)
# What every default 95% interval must reach on average, and in its worst setting.
LEVELS = 0.945, 0.92
UNBALANCED = [(8, 8), (15, 15), (10, 200), (30, 600), (100, 100)]


def discrete_settings():
    """The chances of each value in x and in y."""
    for rate, factor in product([0.02, 0.1, 0.3], [1, 0.3, 3]):
        yield "binary", [1 - rate * factor, rate * factor], [1 - rate, rate]
        counts = (stats.poisson.pmf(range(12), mean) for mean in (rate * factor, rate))
        yield "mostly zero", *(own / own.sum() for own in counts)
    for shift in 0, 0.5, 1.5:
        cuts = np.array([-np.inf, -1.5, -0.5, 0.5, 1.5, np.inf])
        yield "five-point", np.diff(stats.norm.cdf(cuts - shift)), np.diff(stats.norm.cdf(cuts))


@cache
def simulated():
    """For each interval, the share of the repeats that hold the truth in each setting."""
    rng, found = np.random.default_rng(0), {}

    def note(name, result, truth):
        covers = (result.low <= truth) & (truth <= result.high)
        found.setdefault(name, []).append(covers.mean())

    def noise(size):
        return rng.normal(size=(size, REPEATS))

    def superiority(data, x, y, theta, methods=("auto", "logit")):
        for method in methods:
            result = rankwise.probability_of_superiority(x, y, method=method)
            note(f'superiority, {data}, `"{method}"`', result, theta)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rankwise.DegenerateDataWarning)
        sizes, thetas = [(8, 8), (8, 24), (15, 15), (30, 30), (8, 200)], [0.5, 0.7, 0.85, 0.95]
        for (n, m), theta, spread in product(sizes, thetas, [1 / 3, 1, 3]):
            x = spread * noise(n) + stats.norm.ppf(theta) * math.hypot(1, spread)
            superiority("normal", x, noise(m), theta, ("auto", "logit", "brunner-munzel", "delong"))
        for (n, m), (data, of_x, of_y) in product(UNBALANCED, discrete_settings()):
            x, y = (rng.choice(len(p), (k, REPEATS), p=p) for k, p in ((n, of_x), (m, of_y)))
            superiority(data, x, y, np.dot(of_x, np.cumsum(of_y) - np.divide(of_y, 2)))
        for sizes in [(8, 8)] * 2, [(24, 8), (8, 24)], [(5, 6), (9, 4), (12, 15)], [(2, 2)] * 20:
            strata = [np.repeat(np.arange(len(sizes)), own) for own in np.transpose(sizes)]
            for theta in 0.5, 0.7, 0.85:
                shift = stats.norm.ppf(theta) * math.sqrt(2)
                x, y = (noise(len(own)) + 3 * own[:, None] for own in strata)
                result = rankwise.probability_of_superiority(x + shift, y, strata=strata)
                note("superiority in strata, normal", result, theta)
                result = rankwise.hodges_lehmann(x + shift, y, strata=strata)
                note("difference in strata", result, shift)
        for (n, m), rate in product(UNBALANCED[:4], [0.02, 0.1, 0.3]):
            strata = np.arange(n) % 2, np.arange(m) % 2
            x, y = (rng.poisson(rate * (1 + own[:, None]), (len(own), REPEATS)) for own in strata)
            result = rankwise.probability_of_superiority(x, y, strata=strata)
            note("superiority in strata, mostly zero", result, 0.5)
        for n, paired in product([8, 15, 30], [False, True]):
            x, y = 2 * np.exp(noise(n)), np.exp(noise(n))
            note("ratio", rankwise.hodges_lehmann(x, y, effect="ratio", paired=paired), 2)
    return found


def test_every_default_interval_holds_its_level():
    for name, shares in simulated().items():
        if "auto" in name or "`" not in name:
            assert np.mean(shares) >= LEVELS[0], name
            assert min(shares) >= LEVELS[1], name


def test_the_manual_states_what_was_found():
    found = {name: (len(own), np.mean(own), min(own)) for name, own in simulated().items()}
    table = "\n".join("| {} | {} | {:.3f} | {:.3f} |".format(k, *v) for k, v in found.items())
    assert [name for name, *_ in STATED] == list(found), table
    for name, *figures in STATED:
        assert found[name] == approx(tuple(map(float, figures)), abs=0.01), table
