"""Comparing groups over the columns of a data frame."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

from .._checks import check_flag
from .._input.read.containers import is_pandas, library_of
from .._input.read.labels import reference_code
from .._types import (
    Alternative,
    Decimals,
    IntervalTies,
    Method,
    ShiftEffect,
    SuperiorityEffect,
    TwoSided,
    ZeroMethod,
)
from .._warnings import RankwiseWarning, warn, with_usual_float_errors

if TYPE_CHECKING:
    from .frames import Frame

Table = TypeVar("Table")

_CHANGE = "a change from baseline subtracts"
_SHARED_ROLES = {"strata", "subgroups", "covariates", "baseline", "cluster"}


@with_usual_float_errors
def compare(
    data: Table,
    columns: Hashable | Iterable[Hashable] | None = None,
    *,
    by: Hashable,
    reference: Any = None,
    id: Hashable | None = None,
    adjust: Literal["holm", "bh", "bonferroni", "tukey"] | None = None,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    mu: float = 0,
    method: Method = "auto",
    ties: IntervalTies = "ignore",
    zero_method: ZeroMethod = "wilcox",
    decimals: Decimals = "auto",
    workers: int | None = None,
    contrast: Literal["reference", "pairs", "rest", "trend"] = "reference",
    effect: ShiftEffect | SuperiorityEffect | None = "difference",
    strata: Hashable | Iterable[Hashable] | None = None,
    within: Hashable | Iterable[Hashable] | None = None,
    test: Literal["wilcoxon", "dunn"] = "wilcoxon",
    details: bool = False,
    layer: str | None = None,
    two_sided: TwoSided = "double",
    correction: bool = True,
    use_raw: bool = False,
    progress: bool | None = None,
    covariates: Hashable | Iterable[Hashable] | None = None,
    cluster: Hashable | None = None,
    baseline: Hashable | None = None,
    change: Literal["difference", "percent", "ratio"] = "difference",
    above: float | None = None,
    below: float | None = None,
    subgroups: Hashable | Iterable[Hashable] | None = None,
    adjust_within: Hashable | Iterable[Hashable] | None = None,
) -> Table:
    """Compare groups with a reference, each other or the rest, in each column of a table.

    By default every comparison gets a Hodges–Lehmann estimate of group minus reference, its
    interval, and the matching test: the rank-sum test, or with `id` the signed-rank test.

    Parameters
    ----------
    data : pandas.DataFrame, polars.DataFrame or LazyFrame, pyarrow.Table or anndata.AnnData
        One row for each observation. In an AnnData, `columns` are `var_names` or a mask of them,
        and the other names are columns of `obs`. A sparse matrix stays sparse, and one on disk or
        on Dask is read in blocks of genes.
    columns : str or list of str, optional
        The columns to compare. By default, every numeric column of no other use; a boolean
        column is compared only if it is named. A column of text is left out, with a warning if
        most of it reads as numbers and some, such as "<0.5", does not. Ordered categoricals, dates
        and durations may be named, for the test and the scales of a probability.
    by : str
        The column that says which group a row is in.
    reference : optional
        The group that is subtracted. By default the first that occurs, in the order of the
        categories (a pandas categorical, a Polars Enum, an Arrow dictionary) or else sorted.
    id : str, optional
        The column that names the subject. Rows are then paired by subject, whatever their
        order. A subject with two rows in one group is an error.
    adjust : {"holm", "bh", "bonferroni", "tukey"}, optional
        Add `pvalue_adjusted`, by Holm's, Benjamini and Hochberg's or Bonferroni's method, over all
        rows of the result that have a p-value. The intervals are not adjusted. "tukey", for
        all pairs, is Dwass, Steel, Critchlow and Fligner's test, or with Dunn's z Nemenyi's.
    confidence_level, ties
        As in `hodges_lehmann`.
    mu, zero_method
        As in `signed_rank_test`. `mu` is the shift under test and does not move the estimate.
        `zero_method` matters only with `id`.
    alternative, method, decimals, workers
        As in `hodges_lehmann` and in the tests; they apply to both.
    contrast : {"reference", "pairs", "rest", "trend"}
        Each group minus the reference; each later group minus each earlier one; or each group
        minus all others, with `reference` null in the result. "trend" gives one row for each
        column, from `theil_sen` and `trend_test` on groups that are numbers or ordered categories.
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
        `statistic` is their difference. With `id` it ranks within each complete subject. It takes
        no strata.
    details : bool
        Append `z`, `n_nonzero` (for pairs), `median_x` and `median_y`.
    layer : str, optional
        The layer of an AnnData to take in place of `X`.
    two_sided : {"double", "distance"}
        Twice the smaller tail, or the chance of a statistic at least as far from its mean.
    correction : bool
        Whether `z`, and an asymptotic p-value, move the statistic by ½.
    use_raw : bool
        Take an AnnData's `raw`, which holds the values from before scaling.
    progress : bool, optional
        A bar on standard error. By default a terminal or a notebook shows it after two seconds.
    covariates : str or list of str, optional
        Columns to adjust for, in randomised groups. Unordered labels become indicators. The test is
        then `rank_ancova`, and the effect is the adjusted one.
    cluster : str, optional
        The column that names the animal, donor or user of each row, whose rows are not independent.
        The test is then that of the clustered probability of superiority.
    baseline : str, optional
        A column that is taken from each outcome, as `change` says.
    change : {"difference", "percent", "ratio"}
        A baseline of 0 leaves no percent or ratio, and counts as missing.
    above, below : float, optional
        Margins on the scale of `effect`. They append `pvalue_above` and `pvalue_below`, of
        one-sided tests that the effect is above the one and below the other.
    subgroups : str or list of str, optional
        Analyse all rows, and then each label of each of these columns by itself.
    adjust_within : str or list of str, optional
        Among "column", "group" and the columns of `within`: adjust each combination apart.

    Returns
    -------
    table of the same kind as `data`, or a pandas frame for an AnnData
        One row for each analysis, column and contrast, in that order, with these columns:

        - those that `within` names; then with `subgroups`, `subgroup` and `level`, which are null
          for all rows.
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

    is_several = isinstance(adjust_within, Iterable) and not isinstance(adjust_within, str)
    families = list(cast(Any, adjust_within)) if is_several else [adjust_within]
    given: dict[str, Any] = locals() | {"adjust_within": [] if adjust_within is None else families}
    settings = Settings(**{f.name: given[f.name] for f in fields(Settings) if f.name in given})
    is_annotated = library_of(data) == "anndata"
    check_flag("use_raw", use_raw)
    if (layer is not None or use_raw) and not is_annotated:
        option = "use_raw" if use_raw else "layer"
        raise ValueError(f"{option} is for an AnnData, but data is a {type(data).__name__}.")
    check_design(contrast, has_reference=reference is not None)
    frame = Frame(annotated.observations(data) if is_annotated else data)
    roles = _roles(frame, given)
    used = [name for names in roles.values() for name in names]
    names = [] if is_annotated else frame.measured_columns(columns, used)
    frame.collect([*used, *names])
    groups, base = frame.labels(by), 0
    if reference is not None:
        base = reference_code(groups._replace(name=f"column {by!r}"), reference)
    plan = Plan(
        groups,
        base,
        None if id is None else frame.labels(id, in_order=False),
        contrast=contrast,
        strata=[frame.labels(name, in_order=False) for name in roles["strata"]],
        within=[frame.labels(name) for name in roles["within"]],
        subgroups=[frame.labels(name) for name in roles["subgroups"]],
        covariates=[
            frame.numbers("covariates", name, None)
            if frame.is_ordered(name)
            else frame.labels(name)
            for name in roles["covariates"]
        ],
        clusters=None if cluster is None else frame.labels(cluster, in_order=False),
        baseline=None if baseline is None else frame.numbers("baseline", baseline, _CHANGE),
        doses=frame.doses(groups) if contrast == "trend" else None,
    )
    signs = annotated.Signs()
    if is_annotated:
        outcomes = annotated.Variables.of(data, columns, layer, use_raw, "columns").outcomes(signs)
    else:
        outcomes = frame.outcomes(
            names, _CHANGE if baseline is not None else settings.subtracts(plan.design)
        )
    table = compared(plan, outcomes, settings).finished()
    if signs.has_negative and not use_raw and baseline is None and cast(Any, data).raw is not None:
        warn(
            RankwiseWarning,
            "the values are partly negative, so they seem to be scaled, which breaks the ties of "
            "genes that a cell does not express. Pass use_raw=True to compare data.raw.",
        )
    result = frame.of_same_kind(table, by, is_stored=is_annotated)
    if is_pandas(result):
        result.attrs |= {"effect": effect} | {k: float(v) for k, v in settings.margins.items()}
    return cast(Table, result)


def _roles(frame: Frame, given: dict[str, Any]) -> dict[str, list[Any]]:
    """The columns that each argument names. Those that say who is compared have one role each."""
    roles = {}
    for argument in "by", "id", "cluster", "baseline":
        roles[argument] = [] if given[argument] is None and argument != "by" else [given[argument]]
        for name in roles[argument]:
            frame.check_name(argument, name)
    for argument in "strata", "within", "subgroups", "covariates":
        some = given[argument]
        roles[argument] = [] if some is None else frame.names_of(argument, some)
    seen: dict[Any, list[str]] = {}
    for argument, names in roles.items():
        for name in names:
            for other in seen.setdefault(name, []):
                if other == argument or not {other, argument} <= _SHARED_ROLES:
                    raise ValueError(
                        f"{other} and {argument} are both {name!r}; they must name different "
                        "columns."
                    )
            seen[name].append(argument)
    return roles
