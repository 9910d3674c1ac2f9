"""Estimates and tests of samples that are spread over partitions, on the local scheduler."""

import subprocess
import sys
from dataclasses import asdict

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.callbacks import Callback
from dask.sizeof import sizeof
from dask_checks import HARD, check, chunked, hard_samples, partitioned
from scipy import sparse
from tolerance import approx

from rankwise import Tally, hodges_lehmann, rank_sum_test, score_test, signed_rank_test
from rankwise._dask import guides, narrowing, selection, shuffle, subsamples, tie_sizes
from rankwise._dask.graph import observing

pytestmark = pytest.mark.usefixtures("one_thread")


def paired_estimate(x, y, **options):
    return hodges_lehmann(x, y, paired=True, **options)


TWO_SAMPLES = [hodges_lehmann, paired_estimate, signed_rank_test, rank_sum_test]


@pytest.mark.parametrize("name", HARD)
def test_hard_samples_give_the_in_memory_results(rng, name):
    x, y = (chunked(rng, hard_samples(rng, 500)[name], 4) for _ in range(2))
    other = chunked(rng, rng.normal(size=300), 3) if "infinite" in name else y
    check(hodges_lehmann, [x])
    check(hodges_lehmann, [x, other])
    check(paired_estimate, [x, y])
    check(signed_rank_test, [x], mu=2**62 if name == "wide integers" else 0.25, zero_method="pratt")
    check(rank_sum_test, [x, y])


@pytest.mark.parametrize("n", [1, 4])
@pytest.mark.parametrize("function", TWO_SAMPLES)
def test_samples_smaller_than_their_partition_count(rng, function, n):
    check(function, [chunked(rng, rng.normal(size=n)) for _ in range(2)])


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (hodges_lehmann, {"alternative": "less", "confidence_level": 0.999, "keepdims": True}),
        (hodges_lehmann, {"alternative": "greater", "method": "saddlepoint", "decimals": 1}),
        (paired_estimate, {"method": "asymptotic", "decimals": None}),
        (signed_rank_test, {"mu": 0.1, "alternative": "less", "method": "exact"}),
        (signed_rank_test, {"method": "asymptotic", "correction": False, "decimals": 0}),
        (rank_sum_test, {"mu": -0.3, "two_sided": "distance"}),
        (rank_sum_test, {"alternative": "greater", "method": "saddlepoint", "axis": None}),
    ],
)
def test_options(rng, function, options):
    check(function, [chunked(rng, rng.normal(size=90).round(2)) for _ in range(2)], **options)


@pytest.mark.parametrize(
    "last",
    [0.5, 0.12345, 1 / 3, 1e14],
    ids=["one grid", "a finer grid", "no grid", "too many digits for the others' grid"],
)
@pytest.mark.parametrize("function", TWO_SAMPLES[1:3])
def test_one_partition_decides_the_decimal_grid_of_all(rng, function, last):
    x, y = rng.integers(30, size=(2, 60)) / 10
    x[-1], y[-1] = last, 0
    check(function, [da.from_array(x, ((59, 1),)), da.from_array(y, ((59, 1),))])


def test_floats_of_two_precisions_tie_on_their_grid(rng):
    x, y = rng.integers(30, size=(2, 60)) / 10
    check(rank_sum_test, [chunked(rng, x.astype(np.float32)), chunked(rng, y)])


def test_one_partition_makes_all_wide_or_halved(rng):
    x, y = rng.integers(50, size=(2, 40))
    x[0], y[0] = 2**60 + 1, 2**60
    for function in TWO_SAMPLES:
        check(function, [chunked(rng, x), chunked(rng, y)])
    x, y = rng.normal(size=(2, 40))
    x[0], y[0] = 1.7e308, -1.7e308
    check(paired_estimate, [chunked(rng, x), chunked(rng, y)])
    check(signed_rank_test, [chunked(rng, x), chunked(rng, y)], mu=0.5)


@pytest.mark.parametrize("function", TWO_SAMPLES)
def test_missing_values(rng, function):
    x, y = rng.normal(size=(2, 80)).round(1)
    x[:30], y[20], y[70] = np.nan, 1 / 3, np.nan
    spread = [da.from_array(x, 20), chunked(rng, y)]
    assert np.isfinite(next(iter(vars(check(function, spread, nan_policy="omit")).values())))
    assert check(function, spread).method == "none"
    assert check(function, [spread[0][:30], spread[1][:30]], nan_policy="omit").method == "none"
    with pytest.raises(ValueError, match="contains missing values"):
        function(*spread, nan_policy="raise")
    masked = [np.ma.masked_invalid(values) for values in (x, y)]
    check(function, [chunked(rng, values) for values in masked], masked, nan_policy="raise")


def test_infinity_minus_infinity_in_two_partitions_warns():
    assert np.isnan(check(hodges_lehmann, [da.from_array([np.inf, 1, 2, -np.inf], 2)]).estimate)


@pytest.mark.parametrize("function", TWO_SAMPLES)
def test_series_with_different_partitions(rng, function):
    frame = pd.DataFrame(rng.integers(99, size=(200, 2)), columns=["a", "b"], dtype="Int64")
    frame.loc[5, "a"] = None
    for parts in 4, 5:
        spread = [partitioned(rng, frame.a), partitioned(rng, frame.b, parts)]
        check(function, spread, [frame.a, frame.b], nan_policy="omit")


def test_partitions_of_one_length_need_not_hold_the_same_rows(rng):
    x, y = (pd.Series(values) for values in rng.normal(size=(2, 30)))
    spread = [
        dd.from_pandas(data, 1).repartition(divisions=cuts)
        for data, cuts in [(x, [0, 5, 15, 29]), (y, [0, 10, 20, 29])]
    ]
    check(signed_rank_test, spread)


def test_columns_of_a_frame_stay_paired_when_its_rows_have_no_fixed_order(rng):
    frame = pd.DataFrame({"a": rng.normal(size=100)}).assign(b=lambda f: f.a + rng.random(100))

    def reordered(part):
        return part.sample(frac=1, random_state=rng.integers(2**31)).reset_index(drop=True)

    spread = dd.from_pandas(frame, 4).map_partitions(reordered, meta=frame, clear_divisions=True)
    check(paired_estimate, [spread.a, spread.b], [frame.a, frame.b])


def test_dates_and_categories(rng):
    days = rng.integers(40, size=(2, 60)).astype("M8[D]")
    check(rank_sum_test, [chunked(rng, days[0]), chunked(rng, days[1].astype("M8[ns]"))])
    check(signed_rank_test, [chunked(rng, days[0]), chunked(rng, days[1].astype("M8[s]"))])
    grades = pd.Series(pd.Categorical.from_codes(rng.integers(3, size=80), ["c", "b", "a"], True))
    check(rank_sum_test, [partitioned(rng, grades[:30]), partitioned(rng, grades[30:])])
    with pytest.raises(TypeError, match="can only be ranked"):
        hodges_lehmann(chunked(rng, days[0]))
    with pytest.raises(TypeError, match="cannot be ranked together"):
        rank_sum_test(chunked(rng, days[0]), chunked(rng, np.arange(9.0)))


@pytest.mark.parametrize("kind", [np.asarray, list, pd.Series])
def test_one_sample_may_be_in_memory(rng, kind):
    x, y = rng.normal(size=(2, 100)).round(2)
    check(paired_estimate, [kind(x), chunked(rng, y)])
    check(rank_sum_test, [chunked(rng, x), kind(y)])


def test_one_sample_may_be_a_tally(rng):
    x, tally = chunked(rng, rng.normal(size=300).round(2)), Tally([0.5, -1, 0.5], [10**9, 10**9, 3])
    check(hodges_lehmann, [x, tally])
    with pytest.raises(TypeError, match="y is a Tally, which has no pairs"):
        signed_rank_test(x, tally)


@pytest.mark.parametrize("function", TWO_SAMPLES)
def test_all_axes_at_once(rng, function):
    x, y = rng.normal(size=(2, 12, 10)).round(1) * (rng.random((2, 12, 10)) < 0.4)
    check(function, [chunked(rng, x, 3), chunked(rng, y.T, 3)], axis=None)
    blocks = [da.from_array(each, (5, 4)).map_blocks(sparse.csr_matrix) for each in (x, y)]
    check(function, blocks, [x, y], axis=(0, 1))


def test_unknown_chunk_sizes(rng):
    x = chunked(rng, rng.normal(size=200))
    check(hodges_lehmann, [x[x > 0], x[x < 0]])
    check(signed_rank_test, [x[x > 0], x[x > 0] ** 2])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda x: hodges_lehmann(x, ties="conditional"), ValueError, "ties='conditional' is not"),
        (lambda x: hodges_lehmann(x, x, ties="sas"), ValueError, "ties='sas' is not available"),
        (lambda x: hodges_lehmann(x, solver="illinois"), ValueError, "solver='illinois' is not"),
        (lambda x: score_test(x, x), ValueError, "score_test is not available"),
        (lambda x: hodges_lehmann(x[:0]), ValueError, "x is empty"),
        (lambda x: rank_sum_test(x, x[x > 99]), ValueError, "y is empty"),
        (lambda x: signed_rank_test(x, x[1:]), ValueError, "x has 9 values, y has 8"),
        (lambda x: hodges_lehmann(x.astype(str)), TypeError, "x must hold numbers, not text"),
        (lambda x: hodges_lehmann(x + 1j), TypeError, "not complex"),
        (lambda x: hodges_lehmann(dask.delayed(x)), TypeError, "must be a Dask array, series"),
        (lambda x: hodges_lehmann(x, axis=1), np.exceptions.AxisError, "axis 1"),
        (lambda x: hodges_lehmann(x, nan_policy="drop"), ValueError, "nan_policy must be"),
        (lambda x: signed_rank_test(x, workers=0), ValueError, "workers must be"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call(da.arange(9.0, chunks=4))


def test_series_with_different_indexes_are_not_paired():
    x = pd.Series(np.arange(8.0))
    with pytest.raises(ValueError, match="different indexes"):
        signed_rank_test(dd.from_pandas(x, 2), dd.from_pandas(x.set_axis(x.index + 1), 2))


def test_data_that_change_between_readings_are_refused(rng):
    x = da.zeros(50, chunks=10).map_blocks(lambda block: rng.random(len(block)), dtype=float)
    with pytest.raises(RuntimeError, match="changed between two readings"):
        hodges_lehmann(x)


def test_a_shuffle_that_loses_values_is_noticed(rng, monkeypatch):
    unpacked = shuffle._unpacked
    monkeypatch.setattr(shuffle, "_unpacked", lambda frame: unpacked(frame.iloc[1:]))
    with pytest.raises(RuntimeError, match="did not deliver every value"):
        signed_rank_test(chunked(rng, rng.normal(size=100)))


def rounds(samples, **options):
    """How many rounds on all the values an estimate takes, which must be the one in memory."""
    stages = set()
    with observing(lambda stage, done, total: stages.add(stage)):
        check(hodges_lehmann, samples, **options)
    return sum(stage.startswith("counting, round") for stage in stages)


@pytest.fixture
def larger_scale(monkeypatch):
    monkeypatch.setattr(subsamples, "SKETCH_VALUES", 1 << 12)
    monkeypatch.setattr(narrowing, "DRAWS", 1 << 14)
    monkeypatch.setattr(narrowing, "MOST_LISTED", 1 << 18)


@pytest.mark.parametrize("name", ["normal", "decimals", "one dominant value", "minus infinite"])
def test_misleading_samples_cost_only_rounds(rng, monkeypatch, name):
    monkeypatch.setattr(guides, "_DEVIATIONS", 0.05)
    check(hodges_lehmann, [chunked(rng, hard_samples(rng, 2000)[name])])


@pytest.mark.parametrize("name", ["cauchy", "infinite", "minus infinite", "unsigned"])
@pytest.mark.parametrize("effect", ["centre", "difference", "ratio"])
def test_misleading_subsamples_cost_only_rounds(rng, monkeypatch, name, effect):
    x = hard_samples(rng, 2000)[name]
    samples = [x] if effect == "centre" else [x, np.nan_to_num(x, posinf=1, neginf=1)[:900] * 0.9]
    options = {"effect": effect} if effect == "ratio" else {}
    samples = [chunked(rng, np.abs(each) if options else each) for each in samples]
    monkeypatch.setattr(narrowing, "MOST_LISTED", 1 << 16)
    usual = rounds(samples, **options)
    monkeypatch.setattr(subsamples, "_LIKELY", 1e-3)
    assert rounds(samples, **options) > usual


@pytest.mark.usefixtures("larger_scale")
@pytest.mark.parametrize("name", ["cauchy", "wide integers", "two clusters", "every scale"])
def test_rounds_are_few(rng, name):
    assert 1 <= rounds([chunked(rng, hard_samples(rng, 50_000)[name])]) <= 3


@pytest.mark.usefixtures("larger_scale")
@pytest.mark.parametrize("name", ["normal", "cauchy", "a few ties", "unsigned"])
@pytest.mark.parametrize("sizes", [[50_000], [50_000, 30_000], [50_000, 20]], ids=str)
def test_one_round_on_all_the_values_is_usually_enough(rng, name, sizes):
    assert rounds([chunked(rng, hard_samples(rng, n)[name]) for n in sizes]) == 1


def test_a_window_that_is_fuller_than_expected_is_not_listed(rng, monkeypatch):
    monkeypatch.setattr(subsamples, "_LIKELY", 50)
    examine, listed = selection.examine, []

    def noting(cell, window, *others):
        listed.append(examine(cell, window._replace(stride=1), *others))
        return listed[-1]

    monkeypatch.setattr(selection, "examine", noting)
    check(hodges_lehmann, [chunked(rng, rng.normal(size=2000))])
    assert max(cell.through_high - cell.through_low for cell in listed) > 50_000
    assert max(len(cell.draws) for cell in listed) < 2 * narrowing.MOST_LISTED


def test_a_ratio_counts_every_tie_among_values_that_share_a_logarithm(rng, monkeypatch):
    monkeypatch.setattr(subsamples, "SKETCH_VALUES", 1000)
    x, y = rng.uniform(1e6, 9e6, (2, 400))
    x[:20] = np.repeat([2e6, np.nextafter(2e6, 3e6)], 10)
    assert np.log(x[0]) == np.log(x[19])
    check(hodges_lehmann, [da.from_array(x, 100), da.from_array(y, 100)], effect="ratio")


class Ledger(Callback):
    """The number of tasks that ran, and the bytes of the largest result."""

    tasks = largest = 0

    def _posttask(self, key, result, graph, state, worker):
        self.tasks += 1
        self.largest = max(self.largest, sizeof(result))


def test_tasks_grow_in_step_with_the_partitions(rng, monkeypatch):
    monkeypatch.setattr(subsamples, "SKETCH_VALUES", 1024)
    monkeypatch.setattr(narrowing, "DRAWS", 1 << 14)
    x, counts = rng.normal(size=6400), []
    for parts in 5, 20:
        with Ledger() as ledger:
            hodges_lehmann(da.from_array(x, len(x) // parts))
        counts.append(ledger.tasks)
    assert counts[1] < 4.4 * counts[0]


@pytest.mark.parametrize("share", [0, 0.45, 0.99])
@pytest.mark.parametrize("order", [np.sort, np.copy])
def test_no_task_holds_much_more_than_a_block(rng, share, order):
    x = order(np.where(rng.random(200_000) < share, 1.0, rng.normal(size=200_000)))
    with Ledger() as ledger:
        signed_rank_test(da.from_array(x, 20_000), method="asymptotic")
    assert ledger.largest < 1.5 * x[:20_000].nbytes


@pytest.mark.parametrize("shift", [0.005, 5])
@pytest.mark.parametrize("name", ["a few ties", "many small ties", "mostly zero"])
def test_merged_tie_groups_give_the_in_memory_p_value(rng, monkeypatch, name, shift):
    monkeypatch.setattr(tie_sizes, "MOST_TIES", 1000)
    monkeypatch.setattr(tie_sizes, "_EVEN_TIES", 1 << 13)
    monkeypatch.setattr(tie_sizes, "_TIES_PER_E_FOLD", 1 << 8)
    x, y = rng.normal([[shift], [0]], size=(2, 100_000)).round(5 if "small" in name else 8)
    x[:3] = x[3:6]
    if name == "mostly zero":
        x[:70_000] = y[:70_000] = 0
    for function, samples in (signed_rank_test, [x]), (rank_sum_test, [x, y]):
        found = asdict(function(*(da.from_array(each, 50_000) for each in samples)))
        expected = asdict(function(*samples))
        assert found["statistic"] == expected["statistic"]
        assert found["method"] == "saddlepoint"
        # These groups are 64 times as wide as real ones, and the error goes as the square of that.
        assert found["log_pvalue"] == approx(expected["log_pvalue"], rel=1e-9 * 64**2)


def test_what_needs_every_one_of_very_many_groups_is_refused(rng, monkeypatch):
    monkeypatch.setattr(tie_sizes, "MOST_TIES", 10)
    x = rng.normal(size=40)
    assert check(signed_rank_test, [chunked(rng, x)], method="exact").method == "exact"
    with pytest.raises(ValueError, match=r"method='exact' is not available.* 40 tie groups"):
        signed_rank_test(chunked(rng, np.append(x, x[0])), method="exact")
    assert check(hodges_lehmann, [chunked(rng, x)], method="saddlepoint").method == "saddlepoint"


def test_nothing_imports_dask_for_data_in_memory():
    program = (
        "import sys, rankwise as r; x = [1, 2, 3, 4, 5, 6.5]; r.scores(x); r.hodges_lehmann(x);"
        "r.signed_rank_test(x); r.rank_sum_test(x, x); r.score_test(x, x);"
        "print([name for name in sys.modules if name.startswith(('dask', 'distributed'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("blocks", "size", "wanted"),
    [(8, 10**5, 8), (20, 10**5, 16), (100, 10**5, 50), (100, 2**21, 100)],
)
def test_many_blocks_share_a_partition_within_its_limit(blocks, size, wanted):
    assert shuffle.partitions_for([size] * blocks, blocks_each=2) == wanted
