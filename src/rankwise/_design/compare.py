"""Comparing groups over the columns of a data frame."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal, TypeVar, cast, get_args

import numpy as np

from .._checks import ALTERNATIVES, METHODS, check_choice, checked_level
from .._input.times import TYPES, as_ticks, in_unit
from .._types import Alternative, Decimals, IntervalTies, Method, ZeroMethod
from .._warnings import with_usual_float_errors
from .multiplicity import ADJUSTMENTS

Table = TypeVar("Table")


@with_usual_float_errors
def compare(
    data: Table,
    columns: Hashable | Iterable[Hashable] | None = None,
    *,
    by: Hashable,
    reference: Any = None,
    id: Hashable | None = None,
    adjust: Literal["holm", "bh"] | None = None,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    mu: float = 0,
    method: Method = "auto",
    ties: IntervalTies = "ignore",
    zero_method: ZeroMethod = "wilcox",
    decimals: Decimals = "auto",
    workers: int | None = None,
) -> Table:
    """Compare each group with a reference group, in each column of a table.

    Every comparison gets a Hodges–Lehmann estimate of group minus reference, its confidence
    interval, and the matching test: the rank-sum test, or with `id` the signed-rank test.

    Parameters
    ----------
    data : pandas.DataFrame, polars.DataFrame or pyarrow.Table
        One row for each observation.
    columns : str or list of str, optional
        The columns to compare. By default, every numeric column but `by` and `id`; a boolean
        column is compared only if it is named. A column of text is left out, with a warning if
        most of it reads as numbers and some, such as "<0.5", does not.
    by : str
        The column that says which group a row is in.
    reference : optional
        The group that is subtracted. By default the first that occurs, in the order of the
        categories (a pandas categorical, a Polars Enum, an Arrow dictionary) or else sorted.
    id : str, optional
        The column that names the subject. Rows are then paired by subject, whatever their
        order. A subject with two rows in one group is an error.
    adjust : {"holm", "bh"}, optional
        Add `pvalue_adjusted`, by Holm's or by Benjamini and Hochberg's method, over all rows of
        the result that have a p-value. The intervals are not adjusted.
    confidence_level, ties
        As in `hodges_lehmann`.
    mu, zero_method
        As in `signed_rank_test`. `mu` is the shift under test and does not move the estimate.
        `zero_method` matters only with `id`.
    alternative, method, decimals, workers
        As in `hodges_lehmann` and in the tests; they apply to both.

    Returns
    -------
    table of the same kind as `data`
        One row for each column and each group but the reference, with these columns:

        - `column`, `group`, `reference`: what was compared.
        - `n_x`, `n_y`: the values used from the group and from the reference.
        - `n_missing`: the missing values in those two groups, or with `id` the incomplete pairs,
          plus the rows that have no group. All of these are left out.
        - `estimate`, `low`, `high`, `achieved_level`, `interval_method`: from `hodges_lehmann`.
        - `statistic`, `pvalue`, `log_pvalue`, `rank_biserial`, `test_method`: from the test.

    Warns
    -----
    DegenerateDataWarning
        If a comparison has nothing left to compare; its results are NaN.

    Notes
    -----
    The interval and the p-value are two views of one thing only without ties and zeros. The
    test takes the ties as they are and sets zero differences aside, while the interval keeps
    zeros, by default ignores ties, and includes its limits. So a limit can equal `mu` beside a
    small p-value.

    Examples
    --------
    >>> import pandas as pd
    >>> from rankwise import compare
    >>> trial = pd.DataFrame(
    ...     {
    ...         "arm": ["control"] * 5 + ["treated"] * 5,
    ...         "weight": [4.2, 5.6, 5.2, 6.1, 4.5, 6.3, 5.1, 7.5, 6.9, None],
    ...     }
    ... )
    >>> table = compare(trial, by="arm")
    >>> table[["column", "group", "n_missing", "estimate", "low", "high", "pvalue"]]
       column    group  n_missing  estimate  low  high    pvalue
    0  weight  treated          1      1.35 -0.5   3.0  0.111111
    """
    # These and narwhals are imported on first use, to keep `import rankwise` quick.
    from .comparisons import Settings, comparison_rows
    from .contrasts import Grouping, Measurements
    from .frames import Frame

    confidence_level = checked_level("confidence_level", confidence_level)
    check_choice("alternative", alternative, ALTERNATIVES)
    check_choice("method", method, METHODS)
    check_choice("ties", ties, get_args(IntervalTies))
    check_choice("zero_method", zero_method, get_args(ZeroMethod))
    if adjust is not None:
        check_choice("adjust", adjust, ADJUSTMENTS)
    frame = Frame(data)
    frame.check_name("by", by)
    if id is not None:
        frame.check_name("id", id)
        if id == by:
            raise ValueError(f"by and id are both {by!r}; they must name different columns.")
    names = frame.measured_columns(columns, [by, id])
    groups = frame.labels(by)
    grouping = Grouping(
        groups,
        _place_of(reference, groups.levels, by),
        None if id is None else frame.labels(id, in_order=False),
    )
    contrasts = [
        contrast
        for name in names
        for contrast in grouping.contrasts(name, Measurements(frame.numbers(name)))
    ]
    settings = Settings(
        confidence_level=confidence_level,
        alternative=alternative,
        mu=mu,
        method=method,
        ties=ties,
        zero_method=zero_method,
        decimals=decimals,
        workers=workers,
        adjust=adjust,
    )
    return cast(Table, frame.of_same_kind(comparison_rows(contrasts, settings), by))


def _place_of(reference: Any, levels: Sequence[Any], by: Hashable) -> int:
    if reference is None:
        return 0
    if isinstance(levels[0], np.datetime64 | np.timedelta64) and isinstance(reference, TYPES):
        ticks, unit, _ = as_ticks("reference", [reference])
        finest = np.result_type(unit, levels[0].dtype)
        reference = in_unit(ticks, unit, finest).view(finest)[0]
    if reference not in levels:
        shown = ", ".join(map(repr, levels[:10])) + ", ..." * (len(levels) > 10)
        raise ValueError(
            f"reference={reference!r} does not occur in column {by!r}, which has {shown}."
        )
    return levels.index(reference)
