"""The rank-sum test of each group against the rest, or against a reference, in every column."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import check_flag
from .._dispatch import beside, evaluate_by_group
from .._input.read.alignment import index_along
from .._input.read.containers import (
    columns_of,
    dimensions_of,
    is_dask,
    is_tabular,
    library_of,
    native,
)
from .._input.read.dimensions import Dimensions, is_named
from .._input.read.labels import read_labels, reference_code
from .._input.request import Request
from .._null.pvalues import Hypothesis
from .._progress import Progress
from .._samples.samples import Samples
from .._types import Alternative, Axis, Method, NanPolicy, TwoSided
from .rank_sum_test import RankSumResult, RankSumTest


@dataclass(frozen=True, repr=False, eq=False)
class RankSumByGroupResult(RankSumResult):
    """The fields of `RankSumResult`, each an array whose first axis is the groups.

    Attributes
    ----------
    groups
        A list of their labels, without the reference.
    """

    __slots__ = ("_columns",)  # Their names, which are no field.
    groups: list[Any]

    def to_frame(self) -> Any:
        """A pandas frame with a row for each column and group, which it names."""
        import pandas

        fields = {name: np.asarray(field) for name, field in vars(self).items() if name != "groups"}
        count, shape = fields["pvalue"][0].size, fields["pvalue"].shape[1:]
        names = getattr(self, "_columns", None)
        if names is None:
            names = list(np.ndindex(shape)) if len(shape) > 1 else range(count)
        labels = {"column": (names, len(self.groups), 1), "group": (self.groups, 1, count)}
        table = {
            key: pandas.Series(list(cells)).array.take(
                np.tile(np.arange(len(cells)).repeat(each), times)
            )
            for key, (cells, each, times) in labels.items()
        }
        return pandas.DataFrame(
            table | {name: field.reshape(-1, count).T.ravel() for name, field in fields.items()}
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_columns": getattr(self, "_columns", None)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)


def rank_sum_by_group(
    data: Any,
    groups: Any,
    *,
    reference: Any = None,
    alternative: Alternative = "two-sided",
    two_sided: TwoSided = "double",
    method: Method = "auto",
    correction: bool = True,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    workers: int | None = None,
    progress: bool | None = None,
) -> RankSumByGroupResult:
    """The Mann–Whitney test of each group against all other observations, in every column.

    Each entry is what `rank_sum_test` gives for those two samples, but a column is sorted once and
    its groups share the work on its ties.

    Parameters
    ----------
    data
        A dense, sparse or Dask matrix, a frame, or an AnnData, whose X may be on disk. A sparse
        one is never made dense.
    groups
        One label for each observation, or the name of a column of an AnnData's `obs`. An
        observation whose label is missing is left out. The groups are in
        the order of their categories, if they have any, or else sorted.
    reference
        The label of a group to test the others against, in place of the rest.
    alternative, two_sided, method, correction
        As for `rank_sum_test`, with the group as x.
    axis
        The axis of the observations. Its name, for xarray, gives fields with a dimension "group".
    nan_policy, workers
        As for `signed_rank_test`.
    progress
        A bar on standard error. By default a terminal or a notebook shows it after two seconds.
        A Dask matrix gets none, since Dask has its own.

    Returns
    -------
    RankSumByGroupResult
        A row for each group in every field.

    References
    ----------
    .. [1] Mann and Whitney (1947). On a test of whether one of two random variables is
       stochastically larger than the other. Annals of Mathematical Statistics 18, 50–60.

    Examples
    --------
    Two genes in nine cells of three kinds:

    >>> from rankwise import rank_sum_by_group
    >>> counts = [[0, 1], [0, 0], [1, 2], [5, 0], [7, 1], [4, 0], [0, 0], [1, 1], [0, 0]]
    >>> result = rank_sum_by_group(counts, list("aaabbbccc"), alternative="greater")
    >>> result.groups, result.pvalue[:, 0].round(3)
    (['a', 'b', 'c'], array([0.952, 0.012, 0.952]))
    """
    test = RankSumTest(Hypothesis(alternative, method, correction, two_sided).checked())
    dimensions = Dimensions.of({"data": data}, axis) if is_named(axis) else None
    axis = dimensions.axes if dimensions else axis
    request = Request("ranks", False, 0, None, axis, nan_policy, False, workers)
    names = _column_names(data := native(data), axis)
    if library_of(data) == "anndata" and hasattr(type(data), "obs"):
        if isinstance(groups, str) and groups not in data.obs:
            raise ValueError(f"groups: data.obs has no column {groups!r}.")
        groups = data.obs[groups] if isinstance(groups, str) else groups
        groups, data = beside("groups", groups, "data", data.obs, 0, 2)[0], data.X
    groups, data = beside("groups", groups, "data", data, axis, dimensions_of(data))
    labels = read_labels("groups", groups)
    levels = labels.levels
    if len(levels) < 2:
        found = f"only {levels[0]!r}" if levels else "no labels"
        raise ValueError(f"a comparison needs two groups, but groups has {found}.")
    base = None if reference is None else reference_code(labels, reference)
    if progress is not None:
        check_flag("progress", progress)
    bar = Progress()

    def timed(samples: Samples) -> RankSumResult:
        with bar.timing("exact tails", method in ("auto", "exact")):
            return test(samples)

    with bar.shown(False if is_dask(data) else progress):
        result = evaluate_by_group(
            test if is_dask(data) else timed, data, labels, base, request, bar
        )
    tested = [level for code, level in enumerate(levels) if code != base]
    result = dimensions.labelled(result, False, tested) if dimensions else result
    by_group = RankSumByGroupResult(**vars(result), groups=tested)
    object.__setattr__(by_group, "_columns", names)
    return by_group


def _column_names(data: Any, axis: Any) -> list[Any] | None:
    """Those of the slices, if the data have any."""
    axis = axis[0] if isinstance(axis, tuple) and len(axis) == 1 else axis
    if library_of(data) is None or axis not in (0, 1, -1, -2):
        return None
    if dimensions_of(data) == 1:
        return (
            None
            if (name := getattr(data, "name", None)) is None or not is_tabular(data)
            else [name]
        )
    names = index_along(data, 1 - axis % 2) if dimensions_of(data) == 2 else None
    if names is None and axis % 2 == 0 and library_of(data) != "xarray":
        listed = [label for label, _ in columns_of(data)] or None
        names = listed or getattr(data, "var_names", getattr(data, "columns", None))
    return None if names is None else list(names)
