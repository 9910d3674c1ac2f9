"""No permutation p-value is below the chance of the observed table, so χ² warns where it is."""

import math
import warnings
from collections import Counter

import numpy as np
import pytest

from rankwise import AccuracyWarning, Tally, score_test


def chance_of_table(samples):
    ways = math.prod(map(math.factorial, Counter(np.concatenate(samples)).values()))
    ways //= math.prod(math.factorial(c) for each in samples for c in Counter(each).values())
    sizes = list(map(len, samples))
    return ways * math.prod(map(math.factorial, sizes)) / math.factorial(sum(sizes))


def test_one_event_against_fifty():
    for samples in ([1], [0] * 50), (Tally([1], [1]), Tally([0], [50])):
        with pytest.warns(AccuracyWarning, match="method='permutation'"):
            assert score_test(*samples).pvalue < 2e-12
    assert score_test([1], [0] * 50, method="permutation").pvalue == 1 / 51


@pytest.mark.parametrize("strata", [1, 2])
def test_it_warns_just_where_the_definition_says(rng, strata):
    outcomes = Counter()
    for _ in range(150):
        sizes, rates = rng.choice([1, 2, 5, 70], 3), rng.choice([0.02, 0.1, 2], 3)
        parts = [
            [rng.poisson(r, n) for n, r in zip(sizes, rates, strict=True)] for _ in range(strata)
        ]
        labels = [np.arange(strata).repeat(n) for n in sizes] if strata > 1 else None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = score_test(*map(np.concatenate, zip(*parts, strict=True)), strata=labels)
        warned = any(each.category is AccuracyWarning for each in caught)
        assert warned == (found.pvalue < math.prod(map(chance_of_table, parts)) / 2)
        outcomes[warned] += 1
    assert min(outcomes[True], outcomes[False]) > 5
