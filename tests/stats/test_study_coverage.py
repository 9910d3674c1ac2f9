"""Seeded simulations of covariates, clusters and markers, and the manual's table of them."""

import re
import warnings
from collections import defaultdict
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from tolerance import approx

from rankwise import auc_difference, hodges_lehmann, probability_of_superiority, rank_ancova

PAGE = Path(__file__).parents[2] / "docs" / "covariates-and-clusters.md"
REPEATS, TRIALS = 1000, 10  # A batch shares its covariates, so those are drawn for several.
# Where a standard normal value is cut: never, into five points, or into 90% zeros and small counts.
CUTS = {"normal": None, "five-point": [-1.5, -0.5, 0.5, 1.5], "mostly zero": [1.28, 1.75, 2.2]}
SIZES = [(10, 10), (30, 30), (10, 100)]
# What each must reach on average, and in its worst setting.
LEVELS = {
    "`rank_ancova`, true nulls kept": (0.945, 0.925),
    "adjusted shift": (0.945, 0.925),
    "adjusted probability": (0.945, 0.9),
    "clustered shift": (0.945, 0.9),
    "clustered probability": (0.945, 0.89),
    "`auc_difference`": (0.94, 0.9),
}
# Where a definition falls short. The manual must say so.
FAILURES = [
    "clustered probability, rare values",
    "`auc_difference`, rare values",
    "`auc_difference`, AUCs of 0.98 and 0.92",
]


def observed(data, latent):
    return latent if CUTS[data] is None else np.digitize(latent, CUTS[data])


def theta(data, shift):
    if CUTS[data] is None:
        return stats.norm.cdf(shift / 2**0.5)
    x, y = (np.diff(stats.norm.cdf([-np.inf, *CUTS[data], np.inf], mean)) for mean in (shift, 0))
    return x @ (y.cumsum() - y / 2)


@cache
def simulated():
    """For each row of the table, the share of the repeats that hold the truth in each setting."""
    rng, found = np.random.default_rng(0), defaultdict(lambda: defaultdict(list))

    def note(name, result, truth):
        found[name][setting].append(np.mean((result.low <= truth) & (truth <= result.high)))

    def draw(shared, repeats=REPEATS, share=0.5):
        return share**0.5 * shared + (1 - share) ** 0.5 * rng.normal(size=(len(shared), repeats))

    for setting in product(CUTS, SIZES, [0, 0.8]):
        data, (n, m), shift = setting
        for _ in range(TRIALS):
            a, b = tables = rng.normal(size=(n, 1)), rng.normal(size=(m, 1))
            x, y = (observed(data, draw(c, REPEATS // TRIALS) + d) for c, d in [(a, shift), (b, 0)])
            result = probability_of_superiority(x, y, covariates=tables)
            note("adjusted probability", result, theta(data, shift))
            if not shift:
                kept = np.mean(rank_ancova(x, y, covariates=tables).pvalue > 0.05)
                found["`rank_ancova`, true nulls kept"][setting].append(kept)
                note("adjusted shift", hodges_lehmann(x, y, covariates=tables), 0)
        cases, subjects = np.arange(n + m) < n, rng.normal(size=(n + m, REPEATS))
        markers = (observed(data, draw(subjects) + d * cases[:, None]) for d in (shift, shift / 2))
        note(
            "`auc_difference`",
            auc_difference(cases, *markers),
            theta(data, shift) - theta(data, shift / 2),
        )

    for setting in product(CUTS, [(4, 4), (10, 10), (4, 20)], [(8,), (2, 5, 20, 8)], [0, 0.8]):
        data, (n, m), sizes, shift = setting
        labels = [np.repeat(range(a, a + k), np.resize(sizes, k)) for a, k in [(0, n), (n, m)]]
        effects = rng.normal(size=(n + m, REPEATS))
        x, y = (draw(effects[own], share=0.3) for own in labels)
        x, y = observed(data, x + shift), observed(data, y)
        result = probability_of_superiority(x, y, clusters=labels)
        note("clustered probability", result, theta(data, shift))
        if not shift:
            note("clustered shift", hodges_lehmann(x, y, clusters=labels), 0)

    labels, effects = (
        [np.arange(120) // 30, np.arange(120, 720) // 30],
        rng.normal(size=(24, REPEATS)),
    )
    x, y = (observed("mostly zero", draw(effects[own], share=0.7)) for own in labels)
    note(FAILURES[0], probability_of_superiority(x, y, clusters=labels), 0.5)
    cases, subjects = np.arange(110) < 10, rng.normal(size=(110, REPEATS))
    markers = (rng.random(subjects.shape) < np.where(cases, p, 0.02)[:, None] for p in (0.1, 0.02))
    note(FAILURES[1], auc_difference(cases, *markers), 0.04)
    markers = (draw(subjects) + d * cases[:, None] for d in (3, 2))
    note(FAILURES[2], auc_difference(cases, *markers), theta("normal", 3) - theta("normal", 2))
    return {name: list(map(np.mean, own.values())) for name, own in found.items()}


@pytest.mark.parametrize("name", [*LEVELS, *FAILURES])
def test_coverage_is_as_stated(name):
    with warnings.catch_warnings(action="ignore"):
        shares = simulated()[name]
    (average, worst), found = LEVELS.get(name, (0.6, 0.6)), (np.mean(shares), min(shares))
    assert found[0] >= average
    assert found[1] >= worst
    row = re.search(rf"^\| {name} \| (\d+) \| (.+) \| (.+) \|$", PAGE.read_text("utf-8"), re.M)
    assert tuple(map(float, row.groups())) == approx((len(shares), *found), abs=0.02)
