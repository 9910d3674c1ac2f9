"""Long samples on a decimal grid are counted, and must give what sorting them gives."""

import numpy as np
import pytest

from rankwise import hodges_lehmann, rank_sum_test, signed_rank_test
from rankwise._input.prepare import counting, preparing

N = 270_001
# What is planted where no spot check looks, and whether counting can go on.
PLANTED = {
    "nothing": (0.5, True),
    "far": (-1e9, True),
    "finer": (0.125, False),
    "off-grid": (1 / 3, False),
    "too-long": (1e14, False),
    "infinite": (np.inf, False),
    "missing": (np.nan, False),
}


def results(x, y, **options):
    return [
        hodges_lehmann(x, **options),
        hodges_lehmann(y, x, paired=True, **options),
        hodges_lehmann(y[:999], x, **options),
        signed_rank_test(y, x, mu=0.01, zero_method="pratt", **options),
        rank_sum_test(x, y, **options),
        rank_sum_test(x, y, mu=-0.02, **options),
    ]


def check(monkeypatch, x, y, is_counted):
    outcomes = []

    def spy(*arguments):
        outcomes.append(counting.counted_rows(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(preparing, "counted_rows", spy)
    found = results(x, y, nan_policy="omit", workers=3)
    assert [outcome is not None for outcome in outcomes] == [is_counted] * len(found)
    monkeypatch.setattr(preparing, "counted_rows", lambda *_: None)
    assert found == results(x, y, nan_policy="omit", workers=1)


@pytest.mark.filterwarnings("ignore:rounding error keeps")  # Off the grid, differences do.
@pytest.mark.parametrize("planted", PLANTED)
def test_one_value_that_the_spot_check_misses(rng, monkeypatch, planted):
    x, y = rng.standard_t(3, size=(2, N)).round(2)
    x[N - 2], is_counted = PLANTED[planted]
    check(monkeypatch, x, y, is_counted)


def test_more_values_outside_the_bins_than_can_be_listed(rng, monkeypatch):
    x, y = rng.normal(size=(2, N)).round(2)
    x[np.arange(N) % (N // 4096 + 1) > 30] += 1000
    check(monkeypatch, x.round(2), y, False)
