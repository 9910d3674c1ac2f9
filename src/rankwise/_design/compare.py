"""Comparing groups over the columns of a data frame."""

from collections.abc import Hashable, Iterable
from dataclasses import fields
from typing import Any, Literal, TypeVar, cast

from .._input.read.containers import library_of
from .._input.read.labels import reference_code
from .._types import (
    Alternative,
    Decimals,
    IntervalTies,
    Method,
    ShiftEffect,
    SuperiorityEffect,
    ZeroMethod,
)
from .._warnings import with_usual_float_errors

Table = TypeVar("Table")


@with_usual_float_errors
def compare(
    data: Table,
    columns: Hashable | Iterable[Hashable] | None = None,
    *,
    by: Hashable,
    reference: Any = None,
    id: Hashable | None = None,
    adjust: Literal["holm", "bh", "bonferroni"] | None = None,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    mu: float = 0,
    method: Method = "auto",
    ties: IntervalTies = "ignore",
    zero_method: ZeroMethod = "wilcox",
    decimals: Decimals = "auto",
    workers: int | None = None,
    contrast: Literal["reference", "pairs", "rest"] = "reference",
    effect: ShiftEffect | SuperiorityEffect | None = "difference",
    strata: Hashable | Iterable[Hashable] | None = None,
    within: Hashable | Iterable[Hashable] | None = None,
    test: Literal["wilcoxon", "dunn"] = "wilcoxon",
    details: bool = False,
    layer: str | None = None,
) -> Table:
    """Compare groups with a reference, each other or the rest, in each column of a table.

    By default every comparison gets a Hodges–Lehmann estimate of group minus reference, its
    interval, and the matching test: the rank-sum test, or with `id` the signed-rank test.

    Parameters
    ----------
    data : pandas.DataFrame, polars.DataFrame, pyarrow.Table or anndata.AnnData
        One row for each observation. In an AnnData, `columns` are `var_names`, the other names are
        columns of `obs`, and a sparse matrix stays sparse.
    columns : str or list of str, optional
        The columns to compare. By default, every numeric column of no other use; a boolean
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
    adjust : {"holm", "bh", "bonferroni"}, optional
        Add `pvalue_adjusted`, by Holm's, Benjamini and Hochberg's or Bonferroni's method, over all
        rows of the result that have a p-value. The intervals are not adjusted.
    confidence_level, ties
        As in `hodges_lehmann`.
    mu, zero_method
        As in `signed_rank_test`. `mu` is the shift under test and does not move the estimate.
        `zero_method` matters only with `id`.
    alternative, method, decimals, workers
        As in `hodges_lehmann` and in the tests; they apply to both.
    contrast : {"reference", "pairs", "rest"}
        Each group minus the reference; each later group minus each earlier one; or each group
        minus all others, with `reference` null in the result.
    effect : {"difference", "ratio", "probability", "rank_biserial", "win_odds", None}
        What `estimate`, `low` and `high` hold: the first two from `hodges_lehmann`, the next three,
        for independent groups, from `probability_of_superiority`. None gives the test alone. With
        "ratio", `mu` must be 0, and the paired test ranks the logarithms of the ratios.
    strata : str or list of str, optional
        Columns whose combinations are the strata, for independent groups.
    within : str or list of str, optional
        A separate analysis for each combination of these columns that occurs.
    test : {"wilcoxon", "dunn"}
        "dunn" compares two mean ranks in the ranking of all groups, by the normal approximation.
        `statistic` is their difference. It is for independent groups without strata.
    details : bool
        Append `z`, `n_nonzero` (for pairs), `median_x` and `median_y`.
    layer : str, optional
        The layer of an AnnData to take in place of `X`.

    Returns
    -------
    table of the same kind as `data`, or a pandas frame for an AnnData
        One row for each analysis, column and contrast, in that order, with these columns:

        - those that `within` names.
        - `column`, `group`, `reference`: what was compared.
        - `n_x`, `n_y`: the values used from the group and from the reference.
        - `n_missing`: the missing values in those two groups, or with `id` the incomplete pairs,
          plus the rows that lack a label or whose stratum lacks the other group. All of these are
          left out. A row without a `within` label is in no analysis, and is not counted.
        - `estimate`, `low`, `high`, `achieved_level`, `interval_method`: unless `effect` is None.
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
    .. [3] Dunn (1964). Multiple comparisons using rank sums. Technometrics 6, 241–252.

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
    # The design layer and narwhals are imported on first use, to keep start-up quick.
    from . import annotated
    from .engine import compared
    from .frames import Frame
    from .plan import Plan, check_design
    from .settings import Settings

    given = locals()
    settings = Settings(**{f.name: given[f.name] for f in fields(Settings) if f.name in given})
    is_annotated = library_of(data) == "anndata"
    if layer is not None and not is_annotated:
        raise ValueError(f"layer is for an AnnData, but data is a {type(data).__name__}.")
    check_design(contrast, has_reference=reference is not None)
    frame = Frame(annotated.observations(data) if is_annotated else data)
    roles = {"by": [by], "id": [] if id is None else [id]}
    for argument, names in roles.items():
        for name in names:
            frame.check_name(argument, name)
    for argument, some in ("strata", strata), ("within", within):
        roles[argument] = [] if some is None else frame.names_of(argument, some)
    used = _distinct(roles)
    groups = frame.labels(by)
    plan = Plan(
        groups,
        0
        if reference is None
        else reference_code(groups._replace(name=f"column {by!r}"), reference),
        None if id is None else frame.labels(id, in_order=False),
        contrast=contrast,
        strata=[frame.labels(name, in_order=False) for name in roles["strata"]],
        within=[frame.labels(name) for name in roles["within"]],
    )
    if is_annotated:
        outcomes = annotated.variables(data, columns, layer)
    else:
        outcomes = frame.outcomes(frame.measured_columns(columns, used))
    table = compared(plan, outcomes, settings).finished()
    return cast(Table, frame.of_same_kind(table, plan, outcomes.names))


def _distinct(roles: dict[str, list[Any]]) -> list[Any]:
    """The names of the columns of labels, each of which has one role."""
    seen: dict[Any, str] = {}
    for argument, names in roles.items():
        for name in names:
            if name in seen:
                raise ValueError(
                    f"{seen[name]} and {argument} are both {name!r}; they must name different "
                    "columns."
                )
            seen[name] = argument
    return list(seen)
