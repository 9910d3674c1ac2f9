"""Decimals, dtypes, missing values and bad input."""

import datetime
import math
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import reference
from scipy import sparse

import rankwise
from rankwise import Tally, hodges_lehmann, nag, rank_sum_test, score_test, scores, signed_rank_test

pytestmark = pytest.mark.filterwarnings("ignore::rankwise.ConfidenceLevelWarning")


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64"])
def test_typed_decimals_tie(dtype):
    x, y = np.array([0.3, 0.3, 0.9], dtype), np.array([0.1, 0.5, 0.7], dtype)
    assert signed_rank_test(x, y).statistic == 4
    assert hodges_lehmann(x, y, paired=True).high == 0.2
    assert rank_sum_test(x, [0.1, 0.7], mu=0.2).statistic == 2.5
    assert rank_sum_test(x, [0.3, 0.9]).statistic == 2.5


def test_floats_can_be_taken_as_they_are():
    assert signed_rank_test([0.3, 0.3], [0.1, 0.5], decimals=None).statistic == 1
    assert hodges_lehmann([0.3], [0.1], decimals=None).estimate == 0.3 - 0.1


@pytest.mark.filterwarnings("ignore:rounding error keeps")
@pytest.mark.parametrize("spoiler", [1 / 3, 1e14, 1e-23, 0.1 + 0.2])
def test_one_value_off_the_grid_leaves_the_floats_alone(spoiler):
    x, y = [0.3, 0.3, spoiler], [0.1, 0.5, 0]
    assert signed_rank_test(x, y) == signed_rank_test(x, y, decimals=None)


def test_the_grid_reaches_15_digits_and_22_places():
    assert hodges_lehmann([99999999999999.9], [99999999999999.8]).estimate == 0.1
    assert hodges_lehmann([3e-22], [1e-22]).estimate == 2e-22
    assert hodges_lehmann(np.float32([99999.9]), np.float32([0.1])).estimate == 99999.8
    assert hodges_lehmann([0.3, np.inf, 0.3], [0.1]).estimate == 0.2


def test_a_value_without_a_partner_does_not_decide_the_grid():
    result = signed_rank_test([0.3, 0.3, 1 / 3], [0.1, 0.5, np.nan], nan_policy="omit")
    assert (result.statistic, result.n) == (1.5, 2)


@pytest.mark.parametrize("places", [-1, 0, 2])
def test_an_integer_rounds_first(rng, places):
    x, y = rng.normal(scale=30, size=(2, 25))
    for function in hodges_lehmann, signed_rank_test, rank_sum_test:
        assert function(x, y, decimals=places) == function(x.round(places), y.round(places))


def test_rounding_neither_wraps_nor_overflows():
    assert hodges_lehmann(np.uint8([255]), decimals=-1).estimate == 260
    assert hodges_lehmann([1e300], decimals=12).estimate == 1e300
    assert hodges_lehmann([2**62 + 7], [2**62], decimals=-1).estimate == 10


@pytest.mark.parametrize("dtype", ["?", "i1", "u1", ">i2", "u4", "i8", "u8", "f2", ">f4"])
def test_no_dtype_wraps(rng, dtype):
    x, y = (rng.integers(0, 128, (2, 30)) % (2 if dtype == "?" else 128)).astype(dtype)
    for function in hodges_lehmann, signed_rank_test, rank_sum_test, score_test:
        assert function(x, y) == function(x.astype(float), y.astype(float))


@pytest.mark.parametrize("convert", [list, np.array, pl.Series, lambda v: pd.array(v, "Int64")])
def test_integers_past_2_to_the_53(rng, convert):
    centres = [-(2**62), 0, 2**60, 2**62]
    x, y = ([int(rng.choice(centres)) + int(rng.integers(9)) for _ in range(14)] for _ in range(2))
    exact = reference.fractions(x), reference.fractions(y)
    values = reference.pair_values(*exact)
    low, high, _ = reference.untied_interval(values, reference.untied_null(14, 14), Fraction(3, 8))
    result = hodges_lehmann(convert(x), convert(y), confidence_level=0.25)
    assert (result.low, result.high) == (float(low), float(high))
    for mu in 0, 2.5, 2**60 + 3:
        shifted = exact[0] - Fraction(mu)
        twice, null = reference.signed_rank(shifted - exact[1])
        result = signed_rank_test(convert(x), convert(y), mu=mu)
        assert (result.statistic, result.pvalue) == (twice / 2, null.pvalue(twice, "two-sided"))
        twice = reference.rank_sum(shifted, exact[1])[0]
        assert rank_sum_test(convert(x), convert(y), mu=mu).statistic == twice / 2


def test_large_integers_among_other_things():
    big = 2**63
    assert scores([big + 1, -1, big, 0.5, 2**70 + 1, 2**70]).tolist() == [4, 1, 3, 2, 6, 5]
    np.testing.assert_array_equal(scores([big + 1, None, big], nan_policy="omit"), [2, np.nan, 1])
    assert rank_sum_test(np.uint64([big + 1]), np.int64([big - 1, -5])).statistic == 2
    assert rank_sum_test(Tally([big + 1, big], [3, 2]), np.float64([big])).statistic == 4
    column = sparse.csr_array(np.array([[2**62 + 1], [0], [2**62], [-(2**62) - 1]]))
    assert signed_rank_test(column).statistic.tolist() == [3.5]
    frame = pd.DataFrame({"wide": [2**62 + 1, 2**62], "short": np.float32([0.1, 0.3])})
    assert scores(frame).to_numpy().tolist() == [[2, 1], [1, 2]]


@pytest.mark.skipif(np.finfo(np.longdouble).nmant < 60, reason="long double is double here")
def test_long_doubles_do_not_merge():
    x = 1 + np.longdouble(2) ** -60 * np.array([2, 0, 1])
    assert scores(x).tolist() == [3, 1, 2]
    assert hodges_lehmann(x, [1.0]).estimate == 2.0**-60


def test_each_column_of_a_frame_keeps_its_precision():
    frame = pd.DataFrame({"short": np.float32([0.1, 0.2, 0.3]), "long": [0.1, 0.2, 0.3]})
    assert hodges_lehmann(frame).estimate.tolist() == [0.2, 0.2]


def test_decimals_and_fractions_are_numbers():
    assert hodges_lehmann([Decimal("0.3"), Fraction(3, 10)], [Decimal("0.1")]).estimate == 0.2


DAYS = [datetime.date(2020, 3, 1), None, datetime.date(1960, 1, 1), datetime.date(2020, 2, 1)]
GRADES, ORDER = ["severe", None, "mild", "moderate"], ["mild", "moderate", "severe"]


@pytest.mark.parametrize(
    "x",
    [
        [3, None, 1, 2],
        [3, pd.NA, 1, 2],
        pd.Series([3, None, 1, 2], dtype="UInt8"),
        pd.Series([3, None, 1, 2], dtype="int64[pyarrow]"),
        pl.Series([2**62 + 3, None, 2**62 + 1, 2**62 + 2]),
        pa.array([2**62 + 3, None, 2**62 + 1, 2**62 + 2]),
        DAYS,
        np.array(DAYS, "datetime64[D]"),
        pd.Series(pd.to_datetime(DAYS)).dt.tz_localize("UTC"),
        pd.to_timedelta([3, None, 1, 2], "ns"),
        pl.Series(DAYS),
        pd.Categorical(GRADES, ORDER, ordered=True),
        pd.Series(pd.Categorical(GRADES, ORDER, ordered=True)),
        pl.Series(GRADES, dtype=pl.Enum(ORDER)),
        pa.array(pd.Categorical(GRADES, ORDER, ordered=True)),
    ],
    ids=lambda x: f"{type(x).__module__}-{getattr(x, 'dtype', '')}",
)
def test_whatever_can_be_ranked_and_missing(x):
    np.testing.assert_array_equal(scores(x, nan_policy="omit"), [3, np.nan, 1, 2])
    assert np.isnan(np.asarray(scores(x))).all()
    assert rank_sum_test(x[:2], x[2:], nan_policy="omit").statistic == 2
    assert np.isnan(rank_sum_test(x[:2], x[2:]).pvalue)
    with pytest.raises(ValueError, match="x contains missing"):
        scores(x, nan_policy="raise")


def test_dates_in_different_units():
    days, hours = (
        np.array(["2020-01-02"], "M8[D]"),
        np.array(["2020-01-01T23", "2020-01-02T00"], "M8[h]"),
    )
    assert rank_sum_test(days, hours).statistic == 1.5
    assert signed_rank_test(days.repeat(2), hours).n_nonzero == 1


def test_series_are_not_paired_across_indexes():
    x = pd.Series([1.0, 5, 3], index=list("abc"))
    with pytest.raises(ValueError, match="different indexes"):
        signed_rank_test(x, x[::-1])
    assert rank_sum_test(x, x[::-1]).statistic == 4.5


ORDERED = pd.Categorical(ORDER, ORDER, ordered=True)


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda: hodges_lehmann([]), ValueError, "x is empty"),
        (lambda: rank_sum_test([1], np.empty(0)), ValueError, "y is empty"),
        (lambda: scores([]), ValueError, "x is empty"),
        (lambda: hodges_lehmann(Tally([1], [0])), ValueError, "x is empty"),
        (lambda: hodges_lehmann(["1", "2"]), TypeError, "x must hold numbers, not text.*'1'"),
        (lambda: scores([1, None, "a"]), TypeError, "text such as 'a'"),
        (lambda: scores(pd.Series(["a"])), TypeError, "text"),
        (lambda: scores(pd.DataFrame({"n": [1], "s": ["a"]})), TypeError, "column 's' of x"),
        (lambda: scores(pl.Series(["a"])), TypeError, "text"),
        (lambda: scores({1, 2}), TypeError, "holds set"),
        (lambda: scores([[1, 2], [3]]), ValueError, "different lengths"),
        (lambda: signed_rank_test([1j]), TypeError, "complex"),
        (lambda: signed_rank_test([1, 2], [1]), ValueError, "x has 2 values, y has 1"),
        (lambda: hodges_lehmann([1], paired=True), ValueError, "y is None"),
        (lambda: hodges_lehmann([1], paired="no"), TypeError, "paired must be True or False"),
        (lambda: hodges_lehmann([1], confidence_level=95), ValueError, "pass 0.95"),
        (lambda: hodges_lehmann([1], confidence_level=np.nan), ValueError, "confidence_level"),
        (lambda: hodges_lehmann([1], alternative="two_sided"), ValueError, "'two-sided', 'less'"),
        (lambda: hodges_lehmann([1], ties="sas"), ValueError, "two independent samples"),
        (lambda: hodges_lehmann([1], decimals=1.5), TypeError, "decimals"),
        (lambda: hodges_lehmann([1], decimals=-400), ValueError, "between -300 and 300"),
        (lambda: hodges_lehmann([10**400, 1]), ValueError, "range of float64"),
        (lambda: signed_rank_test([1], mu=10**400), ValueError, "finite"),
        (lambda: hodges_lehmann([1], workers=0), ValueError, "workers"),
        (lambda: hodges_lehmann([1], axis=1), ValueError, "axis 1 is out of bounds"),
        (lambda: hodges_lehmann(np.ones((4, 2)), np.ones((4, 3))), ValueError, "broadcast"),
        (lambda: signed_rank_test([1], mu=[1]), TypeError, "mu must be a single"),
        (lambda: signed_rank_test([1], mu=np.inf), ValueError, "finite"),
        (lambda: signed_rank_test([1e308], mu=-1e308), ValueError, "overflows"),
        (lambda: rank_sum_test([1], None), TypeError, "signed_rank_test"),
        (lambda: hodges_lehmann(DAYS), TypeError, "dates, which can only be ranked"),
        (lambda: signed_rank_test(ORDERED, ORDERED), TypeError, "categories"),
        (lambda: rank_sum_test(ORDERED, [1]), TypeError, "cannot be ranked together"),
        (lambda: scores(pd.Categorical(ORDER)), TypeError, "no order"),
        (lambda: scores(Tally([1], [2])), TypeError, "dense"),
        (lambda: score_test([1, 2]), ValueError, "at least two"),
        (lambda: signed_rank_test(Tally([1], [1]), [1]), TypeError, "no pairs"),
        (lambda: Tally([1, 2], [1]), ValueError, "one length"),
        (lambda: Tally([1, 2], [1, -1]), ValueError, "position 1 is -1"),
        (lambda: Tally([1], [1.5]), ValueError, "whole"),
        (lambda: Tally([1], [None]), ValueError, "whole"),
        (lambda: Tally([1, 2], [2**62, 2**62]), ValueError, r"2\*\*53"),
        (lambda: hodges_lehmann(Tally([1], [2 * 10**9])), ValueError, "pair values"),
        (lambda: rank_sum_test(Tally([1], [10**15]), np.arange(9999)), ValueError, "pair values"),
    ],
)
def test_bad_input_names_its_cause(call, error, text):
    with pytest.raises(error, match=text):
        call()


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_frames_are_not_matched_across_their_labels(frame):
    x, swapped = frame({"a": [1, 2], "b": [8, 9]}), frame({"b": [8, 9], "a": [1, 2]})
    for function in hodges_lehmann, signed_rank_test, score_test:
        with pytest.raises(ValueError, match="both have the column 'b', but in different places"):
            function(x, swapped)
    assert hodges_lehmann(x, frame({"c": [0, 0], "d": [1, 1]})).estimate.tolist() == [1.5, 7.5]
    assert hodges_lehmann(x, swapped, axis=1).estimate.tolist() == [0, 0]


def test_score_test_ties_decimals_across_dtypes():
    x, y = [0.1, 0.2, 0.3, 0.3, 0.7], [0.1, 0.3, 0.2, 0.7, 0.9]
    assert score_test(np.float32(x), y) == score_test(x, y)


@pytest.mark.parametrize("decimals", ["auto", None])
def test_a_huge_integer_affects_only_its_own_slice(decimals):
    x, y = [1, 2, 3, 4, 5, 6], [0.9, 2.1, 2.9, 3.9, 4.9, 5.9]
    frames = pd.DataFrame({"a": x, "t": 2**60}), pd.DataFrame({"a": y, "t": 0})
    masked = np.ma.masked_array([*x, 2**63 - 1], [0] * 6 + [1])
    for mu in 0, 0.3:
        alone = signed_rank_test(x, y, mu=mu, decimals=decimals)
        assert signed_rank_test(*frames, mu=mu, decimals=decimals).pvalue[0] == alone.pvalue
        assert signed_rank_test(masked, [*y, 0], mu=mu, decimals=decimals) == alone
    wanted = [hodges_lehmann(x, y, decimals=decimals).low, 2.0**60]
    assert hodges_lehmann(*frames, decimals=decimals).low.tolist() == wanted


def test_masks_inside_a_list_hold():
    x = np.ma.masked_array([1, 2, 3, -40], [0, 0, 0, 1])
    assert signed_rank_test([x, x], axis=1).pvalue.tolist() == [0.25, 0.25]
    assert signed_rank_test(list(x)).pvalue == 0.25


def test_rounding_takes_only_the_noise_from_mu():
    assert signed_rank_test([0.3, 0.1, 0.5], mu=0.1 + 0.2, decimals=1).statistic == 1.5
    assert signed_rank_test([0.2, 0.3], mu=0.25, decimals=1).n_nonzero == 2


@pytest.mark.parametrize("dtype", [">f8", "f2"])
def test_any_dense_dtype_pairs_with_a_sparse_sample(dtype):
    x, y = np.array([[1.5], [0], [4]]), np.array([[0.5], [3], [0]], dtype)
    assert signed_rank_test(sparse.csr_array(x), y) == signed_rank_test(x, y)


def ordered_chunk(values, categories):
    return pa.array(pd.Categorical(values, categories, ordered=True))


def test_ordered_chunks_with_dictionaries_of_their_own():
    chunks = [
        ordered_chunk(["mid", "high"], ["mid", "high"]),
        ordered_chunk(["low"], ["low", "mid", "high"]),
    ]
    assert scores(pa.chunked_array(chunks)).tolist() == [2, 3, 1]
    with pytest.raises(TypeError, match="different ordered categories"):
        scores(pa.chunked_array([chunks[0], ordered_chunk(["low"], ["high", "mid", "low"])]))


def test_a_null_category_is_missing():
    x = pa.DictionaryArray.from_arrays([0, 1, 2], ["low", None, "high"], ordered=True)
    np.testing.assert_array_equal(scores(x, nan_policy="omit"), [1, np.nan, 2])


def test_score_test_finds_one_grid_for_all_its_groups():
    single = np.float32([0.1] * 10 + [0.2] * 10)
    assert score_test(single, single.astype(float)).statistic == 0
    assert score_test(single, [0.1, 0.2] * 10, single).statistic == 0


@pytest.mark.parametrize("mu", [1 / 3, 0.25, math.log(1.25), Fraction(1, 3), np.float32(0.15)])
def test_rounded_pairs_keep_their_ties_for_any_mu(mu):
    before = np.array([0.1, 0.3, 0.5, 0.7, 1.1, 2.1, 3.3, 4.4])
    steps = np.array([2, 2, 2, 2, 3, 3, 1, 2])
    wanted = signed_rank_test(steps, mu=float(10 * Fraction(str(mu))), decimals=None)
    assert signed_rank_test(before + steps / 10, before, mu=mu, decimals=1) == wanted


@pytest.mark.parametrize("offset", [2**52 + 2**51, 2**53, -(2**62), 10**25])
@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_the_conditional_level_does_not_depend_on_an_offset(offset, alternative):
    x, options = [0, 0, 0, 1, -1, 0, 1], {"ties": "conditional", "confidence_level": 0.9}
    near, far = (
        hodges_lehmann([v + shift for v in x], alternative=alternative, **options)
        for shift in (0, offset)
    )
    assert far.achieved_level == near.achieved_level


def test_decimals_that_floats_would_merge_are_refused():
    assert scores([Decimal("0.1"), 0.1, Decimal("0.10")]).tolist() == [2, 2, 2]
    with pytest.raises(ValueError, match="cannot tell apart"):
        scores([Decimal("1000000.000000000001"), Decimal("1000000.000000000002")])


@pytest.mark.parametrize("kind", [pd.Series, pl.from_pandas, pa.array, list])
def test_dates_with_a_zone_are_not_ranked_with_dates_without(kind):
    naive = pd.Series(pd.date_range("2020-01-01", periods=4))
    zoned = naive.dt.tz_localize("Asia/Tokyo")
    assert rank_sum_test(kind(zoned), zoned.dt.tz_convert("UTC")).statistic == 8
    with pytest.raises(TypeError, match="time zone"):
        rank_sum_test(kind(zoned), naive)


def test_a_tally_from_a_counter_or_from_series():
    counter = Counter([3, 1, 3, 2, 3, 9, 1])
    assert hodges_lehmann(Tally(counter.keys(), counter.values())) == hodges_lehmann(
        list(counter.elements())
    )
    with pytest.raises(ValueError, match="different indexes"):
        Tally(pd.Series([1, 2], ["a", "b"]), pd.Series([50, 1], ["b", "a"]))


@pytest.mark.parametrize(
    "dense",
    [
        np.float16([[0.3, 0.3, 0.5]]).T,
        [[0.3], [0.3], [0.5]],
        pa.table({"a": [0.3, 0.3, 0.5]}),
        [[2**70], [-1], [0]],
    ],
)
def test_any_dense_sample_pairs_with_a_sparse_one(dense):
    stored = np.array([[0.1, 0.5, 0]]).T
    assert signed_rank_test(sparse.csr_array(stored), dense) == signed_rank_test(stored, dense)


def test_a_series_pairs_with_the_rows_of_a_frame(rng):
    frame = pd.DataFrame(rng.normal(size=(3, 6)), columns=list("abcdef"))
    row = frame.mean()
    assert signed_rank_test(frame, row, axis=1) == signed_rank_test(
        frame.to_numpy(), row.to_numpy(), axis=1
    )
    with pytest.raises(ValueError, match=r"align\(y, axis=1\)"):
        signed_rank_test(frame, row[::-1], axis=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: signed_rank_test([1, 2, 3], 2), "pass that as mu"),
        (lambda: signed_rank_test(np.ones((3, 1)), [1, 2, 3]), r"shapes are \(3, 1\) and \(3,\)"),
        (lambda: signed_rank_test([1, 2], mu=np.timedelta64(1, "D")), "mu must be"),
        (lambda: hodges_lehmann(pd.Series([1, 2]).groupby([0, 1])), "x must be a series"),
        (lambda: hodges_lehmann(pa.scalar(3)), "x must be a series"),
        (lambda: scores([1, 1], ties="random", rng="a"), "rng must be"),
        (lambda: hash(signed_rank_test(np.ones((3, 2)))), "unhashable"),
        (lambda: nag.g07ebf("E", [1, 2], np.array([1, 2], "M8[D]"), 0.9), "y holds dates"),
    ],
)
def test_slips_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_a_warning_counts_every_slice():
    x = np.array([[np.nan, 1], [0, 0], [1, 2]])
    with pytest.warns(rankwise.DegenerateDataWarning, match="in 1 of 3 slices"):
        signed_rank_test(x, axis=1)
    with pytest.warns(rankwise.ConfidenceLevelWarning, match="in 2 of 3 slices"):
        hodges_lehmann(x, axis=1)


@pytest.mark.parametrize("decimals", ["auto", 0, 2])
def test_a_long_float32_mu_keeps_its_value(decimals):
    x, mu = [123456791, 123456792, 123456795], np.float32(123456792)
    assert signed_rank_test(x, mu=mu, decimals=decimals).statistic == 2


def test_a_narrow_integer_mu_does_not_wrap_on_the_grid():
    assert signed_rank_test([199.5, 200, 201.5], mu=np.uint8(200)).statistic == 2
