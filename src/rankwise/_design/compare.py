"""Comparing groups over the columns of a data frame."""

from collections.abc import Hashable, Iterable
from typing import Any, Literal, TypeVar, cast

from .._checks import check_choice
from .._input.labelling import reference_code
from .._types import Alternative, Decimals, IntervalTies, Method, ZeroMethod
from .._warnings import with_usual_float_errors
from .comparisons import Settings, comparison_rows
from .contrasts import Grouping, Measurements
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

    References
    ----------
    .. [1] Holm (1979). A simple sequentially rejective multiple test procedure. Scandinavian
       Journal of Statistics 6, 65–70.
    .. [2] Benjamini and Hochberg (1995). Controlling the false discovery rate. Journal of the
       Royal Statistical Society B 57, 289–300.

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
    from .frames import Frame  # narwhals is imported on first use, to keep start-up quick.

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
    settings.estimate(), settings.test(id is not None)  # They check their options.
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
    subjects = None if id is None else frame.labels(id, in_order=False)
    base = 0 if reference is None else reference_code(f"column {by!r}", groups.levels, reference)
    grouping = Grouping(groups, base, subjects)
    contrasts = [
        contrast
        for name, values in zip(names, frame.measurements(names), strict=True)
        for contrast in grouping.contrasts(name, Measurements(values))
    ]
    return cast(Table, frame.of_same_kind(comparison_rows(contrasts, settings), by))
