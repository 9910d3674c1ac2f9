"""Van Elteren's test, the estimate that inverts it, and the score test within strata."""

import math
from fractions import Fraction
from itertools import product

import brute_designs as brute
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import linalg, stats
from tolerance import approx

import rankwise
from rankwise import Tally, hodges_lehmann, rank_sum_test, score_test

quietly = pytest.mark.filterwarnings("ignore::rankwise.RankwiseWarning")


def study(rng, most=12, levels=None):
    """Unequal strata, some with one sample alone and some all tied."""
    count, levels = rng.integers(1, 6), levels or rng.choice([2, 4, 10**6])
    labels = [np.append(rng.integers(0, count, rng.integers(1, most)), 0) for _ in range(2)]
    x, y = (rng.integers(0, levels, len(own)) / 1 for own in labels)
    x += rng.choice([0, 0, levels // 2, levels])
    if levels < 100 and rng.random() < 0.4:
        x[labels[0] == 1] = y[labels[1] == 1] = 1
    return x, y, labels


def of_sizes(sizes, draw):
    labels = [np.repeat(np.arange(len(sizes)), own) for own in np.array(sizes).T]
    return draw(len(labels[0]), True), draw(len(labels[1]), False), labels


def check_pvalues(x, y, labels, method="auto", exact=True):
    for (alternative, rule), wanted in brute.pvalues(brute.cells(x, y, *labels)).items():
        found = rank_sum_test(
            x, y, strata=labels, alternative=alternative, two_sided=rule, method=method
        )
        assert found.method == "exact" or not exact
        tolerance = 1e-10 if found.method == "exact" else 0.03
        assert found.log_pvalue == approx(brute.log_of(Fraction(wanted)), abs=tolerance)
        assert found.pvalue == approx(float(wanted), rel=tolerance, abs=1e-300)


@quietly
def test_small_studies_against_counting(rng):
    for _ in range(120):
        x, y, labels = study(rng)
        check_pvalues(x, y, labels)
        strata, found = brute.cells(x, y, *labels), rank_sum_test(x, y, strata=labels)
        t, mean, null = (
            brute.van_elteren(strata),
            brute.total_weight(strata) / 2,
            brute.Null(strata),
        )
        variance = sum(c * (Fraction(v, null.scale) - mean) ** 2 for v, c in null.ways.items())
        z = (t - mean) / math.sqrt(variance / null.total) if variance else 0
        assert (found.statistic, found.z, found.rank_biserial) == approx((t, z, t / mean - 1))
        assert found.n_x == sum(len(a) for a, _ in strata)


DESIGNS = {
    "pairs": [(1, 1)] * 400,
    "sets": [(1, 3)] * 60 + [(2, 2)] * 40,
    "mixed sets": [(1, 1)] * 30 + [(1, 2)] * 30 + [(1, 4)] * 20,
    "two": [(12, 14), (17, 9)],
    "two sizes": [(12, 14), (15, 9)],
    "three": [(6, 9), (8, 8), (10, 3)],
    "lopsided": [(1, 150), (2, 90)],
}


@quietly
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("levels", [2, 3, 10**6])
def test_far_tails_exactly_and_within_three_percent(rng, design, levels):
    for shift in 0.15, 0.6, 2:
        x, y, labels = of_sizes(
            DESIGNS[design],
            lambda n, up, shift=shift: np.floor(levels * (rng.random(n) + shift * up)),
        )
        x = np.minimum(x, levels - 1) if levels < 10 else x
        check_pvalues(x, y, labels)
        check_pvalues(x, y, labels, "saddlepoint", exact=False)


def test_rare_events_in_strata_whose_weights_share_no_small_lattice(rng):
    primes = [101, 103, 107, 109, 113, 127, 131, 137, 139, 149, 151, 157]
    x, y, labels = of_sizes([(40, p - 41) for p in primes], lambda n, _: np.zeros(n))
    for h in range(len(primes)):
        sample, own = (x, labels[0]) if h % 4 else (y, labels[1])
        sample[np.argmax(own == h)] = 1
    check_pvalues(x, y, labels)


@pytest.mark.parametrize("kind", ["binary", "zeros", "ratings", "untied"])
def test_approximations_of_larger_studies_against_the_exact_method(rng, kind):
    def draw(n, up):
        latent = rng.normal(shift * up, size=n)
        return {
            "binary": latent > 1,
            "zeros": np.maximum(latent, 1.5),
            "ratings": latent.round().clip(-1, 1),
            "untied": latent,
        }[kind]

    sizes = [(30, 25), (20, 28), (31, 31)] if kind == "untied" else [(60, 50), (45, 70), (52, 52)]
    for shift in 0.1, 0.5, 1.2, 3:  # noqa: B007
        x, y, labels = of_sizes(sizes, draw)
        exact = rank_sum_test(x, y, strata=labels, method="exact").log_pvalue
        found = rank_sum_test(x, y, strata=labels, method="saddlepoint")
        assert (found.method, found.log_pvalue) == ("saddlepoint", approx(exact, abs=0.03))


@pytest.mark.parametrize(
    "sizes",
    [
        [(k // 2, k - k // 2) for k in range(2, 11)],
        [(33, 33), (33, 34), (34, 33)],
        [(32, 33), (33, 33), (35, 34)],
        [(5, 5)] * 200,
        [(1, 1)] * 1000,
    ],
    ids=["sixty", "two sizes", "three sizes", "tens", "pairs"],
)
def test_where_auto_is_promised_to_be_exact(rng, sizes):
    x, y, labels = of_sizes(sizes, lambda n, up: rng.normal(0.3 * up, size=n).round(1))
    assert rank_sum_test(x, y, strata=labels).method == "exact"
    assert hodges_lehmann(x, y, strata=labels).method == "exact"


def test_matched_pairs_give_the_sign_test(rng):
    x, y, pairs = rng.normal(0.2, size=20_000), rng.normal(size=20_000), np.arange(20_000)
    wanted = stats.binom.logsf(np.sum(x > y) - 1, len(x), 0.5)
    for method, tolerance in ("exact", 1e-9), ("saddlepoint", 0.003):
        found = rank_sum_test(x, y, strata=(pairs, pairs), alternative="greater", method=method)
        assert found.log_pvalue == approx(wanted, abs=tolerance)
    assert hodges_lehmann(x, y, strata=(pairs, pairs)).estimate == np.median(x - y)


def test_exact_refuses_what_is_too_costly(rng):
    x, y = rng.normal(size=(2, 3000))
    with pytest.raises(ValueError, match="too costly for 6,000 values in 20 strata"):
        rank_sum_test(x, y, strata=rng.integers(0, 20, (2, 3000)), method="exact")


@quietly
def test_one_stratum_gives_the_unstratified_results(rng):
    for _ in range(40):
        x, y, labels = study(rng, 30)
        labels = [["a"] * len(x), ["a"] * len(y)]
        assert rank_sum_test(x, y, strata=labels).pvalue == rank_sum_test(x, y).pvalue
        assert hodges_lehmann(x, y, strata=labels) == hodges_lehmann(x, y)
        found, wanted = (
            score_test(x, y, x[:2], strata=[*labels, ["a", "a"]]),
            score_test(x, y, x[:2]),
        )
        assert found.statistic == approx(wanted.statistic, abs=1e-12)


@quietly
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_estimate_against_sorting_the_differences(rng, alternative):
    for _ in range(60):
        (x, y, labels), level = study(rng, 15), rng.choice([0.3, 0.75, 0.9, 0.95])
        strata, sides = brute.cells(x, y, *labels), 1 + (alternative == "two-sided")
        null = brute.Null(strata, untied=True)
        c = null.critical((1 - Fraction(str(level))) / sides)
        low, high = brute.cuts(strata, c)
        found = hodges_lehmann(x, y, strata=labels, confidence_level=level, alternative=alternative)
        assert found.estimate == sum(brute.cuts(strata, brute.total_weight(strata) / 2)) / 2
        assert found.low == (-np.inf if alternative == "less" else low)
        assert found.high == (np.inf if alternative == "greater" else high)
        assert found.achieved_level == approx(max(1 - sides * null.at_most(c), 0), abs=1e-12)


@pytest.mark.parametrize("places", [0, 2, 12])
@pytest.mark.parametrize("sizes", [[(30, 41), (55, 20), (3, 90)], [(2, 3), (1, 1), (4, 2)] * 150])
def test_estimate_of_more_differences_than_are_listed(rng, places, sizes):
    x, y, labels = of_sizes(sizes, lambda n, _: rng.standard_cauchy(n).round(places))
    strata = brute.cells(x, y, *labels)
    weight = brute.total_weight(strata)
    found = hodges_lehmann(x, y, strata=labels, method="asymptotic", decimals=None)
    assert found.estimate == sum(brute.cuts(strata, weight / 2)) / 2
    c = weight / 2 + stats.norm.ppf(0.025) * math.sqrt(weight / 12)
    assert [found.low, found.high, found.achieved_level] == [*brute.cuts(strata, c), 0.95]


@pytest.mark.parametrize("workers", [1, 2])
def test_estimate_of_large_strata_by_counting_around_it(rng, workers):
    x, y, labels = of_sizes(
        [(40_000, 30_000), (9000, 70_000), (3, 5)], lambda n, _: rng.normal(size=n)
    )
    found = hodges_lehmann(x, y, strata=labels, workers=workers, method="asymptotic")
    strata = [(x[labels[0] == h], np.sort(y[labels[1] == h])) for h in range(3)]
    weight = float(brute.total_weight(strata))

    def through(d):
        return sum(
            (len(b) - b.searchsorted(a - d)).sum() / (len(a) + len(b) + 1) for a, b in strata
        )

    reach = -stats.norm.ppf(0.025) * math.sqrt(weight / 12)
    for value, offset in (found.low, -reach), (found.estimate, 0), (found.high, reach):
        assert through(value - 1e-14) <= weight / 2 + offset <= through(value + 1e-14)


def test_a_weight_of_exactly_half_is_decided_exactly(rng):
    sizes = [(2, size - 2) for size in range(4, 90, 2)]
    x, y, labels = of_sizes(sizes, lambda n, is_x: np.resize([-1.0, 7.0], n) * is_x)
    order = rng.permutation(len(x))
    found = hodges_lehmann(x[order], y, strata=(labels[0][order], labels[1]), method="asymptotic")
    assert found.estimate == 3


@quietly
@pytest.mark.parametrize("method", ["auto", "asymptotic"])
def test_interval_excludes_what_the_test_rejects(rng, method):
    larger = [[(25, 31), (12, 40), (33, 30), (8, 9), (20, 22)], [(1, 2), (2, 2), (1, 1)] * 40]
    studies = [study(rng, 16) for _ in range(25)] + [
        of_sizes(s, lambda n, _: np.zeros(n)) for s in larger
    ]
    for x, y, labels in studies:
        x, y = rng.normal(size=len(x)), rng.normal(size=len(y))
        found = hodges_lehmann(x, y, strata=labels, method=method, confidence_level=0.9)
        if found.achieved_level >= 0.9:
            for limit, step in product((found.low, found.high), (-1e-9, 1e-9)):
                p = rank_sum_test(x, y, strata=labels, method=method, mu=limit + step).pvalue
                assert (p <= 0.1 + 1e-14) == (not found.low <= limit + step <= found.high)


def test_a_level_out_of_reach():
    with pytest.warns(rankwise.ConfidenceLevelWarning, match="0.75. This level needs more strata"):
        found = hodges_lehmann([1, 5, 9], [0, 1, 2], strata=([1, 2, 3], [1, 2, 3]))
    assert (found.low, found.high) == (1, 7)


@quietly
@pytest.mark.parametrize("kind", ["rank", "savage"])
def test_several_groups_against_every_arrangement(rng, kind):
    for _ in range(30):
        labels = [rng.integers(0, 4, rng.integers(1, 4)) for _ in range(rng.integers(2, 5))]
        labels[1][0] = labels[0][0]
        groups, owners = [rng.integers(0, 4, len(own)) for own in labels], np.concatenate(labels)
        values, observed, each = np.concatenate(groups), 0, []
        for label in set(owners):
            ordered, sizes = values[owners == label], [int(np.sum(own == label)) for own in labels]
            places = np.arange(len(ordered), 0, -1)
            table = places[::-1] / (len(places) + 1) if kind == "rank" else np.cumsum(1 / places)
            scores = [table[np.sort(ordered) == v].mean() - table.mean() for v in ordered]
            each.append(np.array(list(brute.deals(scores, sizes)), float))
            observed += each[-1][0]
        sums = np.array([sum(chosen) for chosen in product(*each)])
        inverse, rank = linalg.pinvh(sums.T @ sums / len(sums), 1e-12, return_rank=True)
        statistic, forms = observed @ inverse @ observed, np.sum(sums @ inverse * sums, axis=1)
        found = score_test(*groups, strata=labels, kind=kind)
        assert (found.statistic, found.df) == (approx(statistic, abs=1e-11), rank)
        assert found.pvalue == approx(stats.chi2.sf(statistic, rank) if rank else 1)
        found = score_test(
            *groups, strata=labels, kind=kind, method="permutation", n_resamples=10**6
        )
        assert (found.pvalue, found.method) == (
            approx(np.mean(forms >= statistic - 1e-9)),
            "exact",
        )


def test_friedman_sampled_and_enumerated(rng):
    groups, blocks = rng.normal(size=(3, 7)).round(1) + np.c_[[0, 0.5, 1]], [range(7)] * 3
    assert score_test(*groups, strata=blocks).pvalue == approx(
        stats.friedmanchisquare(*groups).pvalue
    )
    exact = score_test(*groups, strata=blocks, method="permutation", n_resamples=6**7)
    sampled = score_test(*groups, strata=blocks, method="permutation", n_resamples=40_000, rng=1)
    assert (exact.method, sampled.method) == ("exact", "permutation")
    assert sampled.pvalue == approx(exact.pvalue, abs=4 * math.sqrt(exact.pvalue / 40_000))


LABELS = {
    "text": lambda k: [f"site {v}" for v in k],
    "fixed text": lambda k: k.astype(str),
    "tuples": lambda k: [(v // 2, v % 2) for v in k.tolist()],
    "floats": lambda k: k / 4,
    "far apart": lambda k: k * 10**15 - 7,
    "unsigned": lambda k: k.astype(np.uint64) + np.uint64(2**63),
    "dates": lambda k: k.astype("M8[D]"),
    "categorical": lambda k: pd.Series(pd.Categorical(k, categories=range(9, -1, -1))),
    "nullable": lambda k: pd.array(k, dtype="Int8"),
    "polars": lambda k: pl.Series(k).cast(str),
    "arrow": lambda k: pa.array(k).dictionary_encode(),
}


@pytest.mark.parametrize("form", LABELS)
def test_labels_of_any_kind(rng, form):
    x, y, labels = rng.normal(size=30), rng.normal(size=30), rng.integers(0, 4, (2, 30))
    given = list(map(LABELS[form], labels))
    assert rank_sum_test(x, y, strata=given) == rank_sum_test(x, y, strata=labels)


@pytest.mark.parametrize(
    "first",
    [
        [None, 1, 1, 2, 2],
        np.array([np.nan, 1, 1, 2, 2]),
        pd.Series([pd.NA, 1, 1, 2, 2], dtype="Int64"),
        pl.Series([None, 1, 1, 2, 2]),
        pa.array([None, 1, 1, 2, 2]),
    ],
)
def test_a_missing_label_follows_the_policy(first):
    x, y, second = [9, 1, 5, 3, 8], [2, 0, 4, 1], [1, 1, 2, 2]
    wanted = rank_sum_test(x[1:], y, strata=(second, second))
    assert rank_sum_test(x, y, strata=(first, second), nan_policy="omit") == wanted
    assert math.isnan(rank_sum_test(x, y, strata=(first, second)).pvalue)
    with pytest.raises(ValueError, match="strata for x contains missing values"):
        rank_sum_test(x, y, strata=(first, second), nan_policy="raise")
    masked = np.ma.masked_array([1, *second], [1, 0, 0, 0, 0])
    assert rank_sum_test(x, y, strata=(masked, second), nan_policy="raise") == wanted


def test_decimals_are_read_across_the_strata_that_count():
    x, y, labels = [0.3, 0.5, 1 / 3], [0.1, 0.3], ([1, 2, 3], [1, 2])
    assert hodges_lehmann(x, y, strata=labels, confidence_level=0.5).low == 0.2
    with pytest.warns(rankwise.DegenerateDataWarning, match="tied within each stratum"):
        assert rank_sum_test(x, y, strata=labels, mu=0.2).pvalue == 1


def test_large_integers_and_infinities():
    x, labels = np.array([3, 8, 1, 9]) + 2**60, ([0, 0, 1, 1], [0, 1, 1])
    found = hodges_lehmann(x, np.array([1, 2, 4]) + 2**60, strata=labels, confidence_level=0.5)
    assert found == hodges_lehmann(x - 2**60, [1, 2, 4], strata=labels, confidence_level=0.5)
    x, y = np.array([[np.inf, 1, 2, 3]] * 2), [[0, np.inf, 1], [np.inf, 0, 1]]
    with pytest.warns(rankwise.DegenerateDataWarning, match="infinity minus infinity in 1 of 2"):
        found = hodges_lehmann(x, y, strata=labels, confidence_level=0.5, axis=1)
    np.testing.assert_array_equal(found.estimate, [1, np.nan])


def test_a_slice_whose_values_share_no_stratum():
    x, y = [[1, np.nan], [np.nan, 2]], [[0, 0], [0, np.nan]]
    with pytest.warns(rankwise.DegenerateDataWarning, match="no stratum has both.* 1 of 2 slices"):
        found = rank_sum_test(x, y, strata=([1, 2], [1, 2]), nan_policy="omit")
    assert found.method.tolist() == ["exact", "none"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strata": ([1, 1], [1, 1, 1])}, "2 labels for x, which has 3 values"),
        ({"strata": [1, 1, 2]}, "one sequence of labels for each of the 2 samples"),
        ({"strata": "ab"}, "one sequence of labels"),
        ({"strata": ([1, 1, 1], [2, 2, 2])}, "no stratum has both samples"),
        ({"paired": True}, "paired samples take none"),
        ({"y": None}, "two independent samples"),
        ({"ties": "sas"}, "ties='sas' is not available with strata"),
        ({"solver": "illinois"}, "solver='illinois' is not available with strata"),
        ({"x": Tally([1, 2, 3], [1, 1, 1])}, "x is a Tally"),
        (
            {"x": pd.Series([1, 2, 3]), "strata": (pd.Series([1, 1, 2], [2, 1, 0]), [1, 1, 2])},
            "different indexes",
        ),
    ],
)
def test_errors_name_their_cause(options, message):
    usual = {"x": [1, 2, 3], "y": [4, 5, 6], "strata": ([1, 1, 2], [1, 2, 2])}
    with pytest.raises((ValueError, TypeError), match=message):
        hodges_lehmann(**usual | options)


def test_conversions_in_large_strata_of_nearly_one_size(rng):
    sizes = [(900, 1000), (1010, 905), (950, 940)]
    for lift in 0.01, 0.04, 0.1, 0.2:
        x, y, labels = of_sizes(sizes, lambda n, up, lift=lift: rng.random(n) < 0.3 + lift * up)
        found, exact = (
            rank_sum_test(x, y, strata=labels, method=m) for m in ("saddlepoint", "exact")
        )
        assert found.log_pvalue == approx(exact.log_pvalue, abs=0.02)
    x, y, labels = (
        rng.random(10**5) < 0.11,
        rng.random(10**5) < 0.1,
        rng.integers(0, 40, (2, 10**5)),
    )
    assert rank_sum_test(x, y, strata=labels).method == "saddlepoint"  # And with no warning.
