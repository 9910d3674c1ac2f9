"""A probability's test at any margin is the one that its interval inverts."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from tolerance import approx

from rankwise._dispatch import evaluate
from rankwise._input.request import Request
from rankwise._stats.superiority.adjusted import AdjustedSuperiority
from rankwise._stats.superiority.clustered import ClusteredSuperiority
from rankwise._stats.superiority.independent import Superiority

LABELS = np.arange(12) % 4, np.arange(40) % 5
PLAIN = Request("ranks")
DESIGNS = {
    "auto": (Superiority, PLAIN, {"logit", "score", "separation"}),
    "strata": (Superiority, PLAIN.within(LABELS), {"logit", "score", "separation"}),
    "brunner-munzel": (Superiority, PLAIN, {"brunner-munzel", "separation"}),
    "adjusted": (
        AdjustedSuperiority,
        PLAIN.with_rows(LABELS, None),
        {"adjusted", "score", "separation"},
    ),
    "clustered": (ClusteredSuperiority, PLAIN.with_rows(None, LABELS), {"clustered", "separation"}),
}


@pytest.mark.parametrize("alternative", ["greater", "less"])
@pytest.mark.parametrize("design", DESIGNS)
def test_a_margin_is_rejected_exactly_when_the_limit_passes_it(rng, design, alternative):
    kind, request, methods = DESIGNS[design]
    x, y = rng.normal(size=(12, 90)) + np.linspace(-6, 6, 90), rng.normal(size=(40, 90))
    x[:, ::3], y[:, ::3] = rng.random((12, 30)) < 0.05, rng.random((40, 30)) < 0.1
    y[:, ::6] *= -1
    options = {"method": design} if design == "brunner-munzel" else {}

    def found(level, null):
        with warnings.catch_warnings(action="ignore"):
            statistic = kind("probability", level, alternative, null=null, **options)
            return evaluate(statistic, {"x": x, "y": y}, request)

    for level in 0.7, 0.975:
        usual = found(level, 0.5)
        limits = usual.low if alternative == "greater" else usual.high
        assert set(usual.method) == methods
        for null in 0.02, 0.3, 0.47, 0.56, 0.8, 0.99:
            moved = found(level, null)
            passes = limits >= null if alternative == "greater" else limits <= null
            assert np.array_equal(moved.pvalue <= 1 - level, passes)
            names = "statistic", "pvalue", "log_pvalue", *["df"] * (design == "clustered")
            test = {name: getattr(usual, name) for name in names}
            assert replace(moved, **test) == usual
        for k in np.flatnonzero((limits > 0) & (limits < 1))[::7]:
            assert found(level, limits[k]).pvalue[k] == approx(1 - level, rel=1e-7)
