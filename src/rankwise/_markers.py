"""Marker genes, written where scanpy's plots and tables look for them."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ._checks import METHODS, check_choice, check_count, check_flag
from ._data.labels import Labels
from ._data.slices import owners_of
from ._input.read.containers import library_of
from ._numerics.normal import normal_cdf
from ._types import Array, Floats, Ints, Method
from ._warnings import RankwiseWarning, holding_warnings, warn, with_usual_float_errors

if TYPE_CHECKING:
    from ._design.plan import Plan
    from ._input.prepare.columns import Block

_ADJUSTMENTS = {"benjamini-hochberg": "bh", "bonferroni": "bonferroni"}
_LARGEST_LOGARITHM = 50  # No count comes near 2⁵⁰.
_PSEUDOCOUNT = 1e-9  # By definition: scanpy adds it to both means of a fold change.


@with_usual_float_errors
def rank_genes_groups(
    adata: Any,
    groupby: str,
    *,
    groups: Literal["all"] | Iterable[Any] = "all",
    reference: Any = "rest",
    n_genes: int | None = None,
    use_raw: bool | None = None,
    layer: str | None = None,
    mask_var: Any = None,
    rankby_abs: bool = False,
    pts: bool = False,
    key_added: str | None = None,
    copy: bool = False,
    method: Literal["wilcoxon"] = "wilcoxon",
    corr_method: Literal["benjamini-hochberg", "bonferroni"] = "benjamini-hochberg",
    tie_correct: bool = True,
    pvalues: Method = "saddlepoint",
    strata: str | Iterable[str] | None = None,
    cluster: str | None = None,
    progress: bool | None = None,
    workers: int | None = None,
) -> Any:
    """Rank the genes of each group of cells, in place of `scanpy.tl.rank_genes_groups`.

    It writes the entry of `adata.uns` that scanpy's plots and tables read, with p-values that hold
    for rare genes and small groups too. The values should be logarithms of normalised counts.

    Parameters
    ----------
    adata
        An AnnData, in memory, on disk or on Dask.
    groupby
        The column of `obs` that names each cell's group. Text is made categorical, as by scanpy.
    groups
        The groups to rank genes for.
    reference
        The group to test against. "rest" is all other cells, with or without a group.
    n_genes
        How many genes to keep for each group; by default all.
    use_raw, layer
        Where the values are. By default in `raw`, if there is one and no layer is named.
    mask_var
        The genes to test: a mask, or the name of a column of `var` that is one.
    rankby_abs
        Order the genes by the size of their score, whatever its sign.
    pts
        Also write the share of each group's cells, and of the rest, that express each gene.
    key_added
        The key in `uns`; by default "rank_genes_groups".
    copy
        Write to a copy of `adata`, and return that.
    method
        Only "wilcoxon".
    corr_method
        How each group's p-values are adjusted for the number of genes.
    tie_correct
        Whether the scores' variance allows for ties. scanpy's default is False.
    pvalues
        "saddlepoint" is within 3% of exact at any depth. "auto" is exact where that is affordable,
        and far slower. "exact" is exact or refuses. "asymptotic" gives scanpy's numbers.
    strata
        Columns of `obs`, such as the batch. Cells are then compared within each, by van Elteren's
        test. Fold changes are still those of the whole groups.
    cluster
        The column of `obs` that names each cell's donor, whose cells are not independent. Scores
        and p-values are then those of the clustered probability of superiority.
    progress
        A bar on standard error. By default a terminal or a notebook shows it after two seconds.
    workers
        The most threads to use; -1 means all cores. The result does not depend on it.

    Returns
    -------
    AnnData or None
        The copy, if one was asked for. The entry has `params`; and `names`, `scores`,
        `logfoldchanges`, `pvals`, `pvals_adj`, `auc` and `log_pvals`, as record arrays with a field
        for each group, by falling score. A gene that has one value in all cells has p = 1.

    References
    ----------
    .. [1] Wolf, Angerer and Theis (2018). SCANPY: large-scale single-cell gene expression data
       analysis. Genome Biology 19, 15.

    Examples
    --------
    >>> import anndata, numpy as np
    >>> from rankwise import rank_genes_groups
    >>> counts = [[0, 3], [1, 4], [0, 2], [5, 0], [7, 1], [4, 0]]
    >>> adata = anndata.AnnData(np.log1p(counts), {"kind": list("BBBTTT")})
    >>> adata.var_names = ["CD3D", "CD79A"]
    >>> rank_genes_groups(adata, "kind")
    >>> adata.uns["rank_genes_groups"]["names"]["B"].tolist()
    ['CD79A', 'CD3D']
    """
    # The design layer is imported on first use, to keep start-up quick.
    from ._design.annotated import Variables
    from ._design.engine import compared
    from ._design.frames import Frame
    from ._design.multiplicity import adjusted
    from ._design.plan import Plan
    from ._design.settings import Settings

    if library_of(adata) != "anndata" or not hasattr(type(adata), "obs"):
        raise TypeError(f"adata must be an AnnData, not {type(adata).__name__}.")
    if method != "wilcoxon":
        raise ValueError(f"method must be 'wilcoxon', not {method!r}. For the others, use scanpy.")
    check_choice("corr_method", corr_method, _ADJUSTMENTS)
    check_choice("pvalues", pvalues, METHODS)
    flags = {"rankby_abs": rankby_abs, "pts": pts, "copy": copy, "tie_correct": tie_correct}
    for name, flag in flags.items():
        check_flag(name, flag)
    n_genes = None if n_genes is None else check_count("n_genes", n_genes)
    if not tie_correct and (strata is not None or cluster is not None):
        raise ValueError("tie_correct=False cannot go with strata or cluster. Leave it out.")
    if cluster is not None and pvalues == "exact":
        raise ValueError("pvalues='exact' cannot go with cluster, whose test is an approximation.")
    use_raw = adata.raw is not None and layer is None if use_raw is None else bool(use_raw)
    if isinstance(mask_var, str):
        if mask_var not in adata.var:
            raise ValueError(f"mask_var: adata.var has no column {mask_var!r}.")
        mask_var = adata.var[mask_var]
    if mask_var is not None and np.asarray(mask_var).dtype.kind != "b":
        raise TypeError("mask_var must hold True or False for each gene.")
    genes = Variables.of(adata, mask_var, layer, use_raw, "mask_var")
    obs = Frame(adata.obs)
    obs.check_name("groupby", groupby)
    if cluster is not None:
        obs.check_name("cluster", cluster)
    layers = [] if strata is None else obs.names_of("strata", strata)
    kinds = _as_scanpy_has_it(adata.obs[groupby])
    labels, tested, base = _chosen(Frame(kinds.to_frame()).labels(groupby), groups, reference)
    plan = Plan(
        labels,
        base or 0,
        contrast="rest" if base is None else "reference",
        strata=[obs.labels(name, in_order=False) for name in layers],
        clusters=None if cluster is None else obs.labels(cluster, in_order=False),
    )
    settings = Settings(
        method=pvalues if cluster is None else "auto",
        correction=False,
        decimals=None,
        workers=workers,
        effect=None,
        details=True,
        progress=progress,
        kept=("z", "pvalue", "log_pvalue", "rank_biserial", *["n_x", "n_y"] * (not tie_correct)),
        quick_option="pvalues='saddlepoint'",
    )
    totals = _Totals(plan, len(genes.names))
    with holding_warnings() as held:
        table = compared(plan, genes.outcomes(totals.add), settings).finished()
    for category, message, _ in held:
        if not message.startswith("all values are tied"):  # Most matrices have such genes.
            warn(category, message)
    for cause in sorted(totals.no_logarithms):
        warn(
            RankwiseWarning,
            f"the values are {cause}, so logfoldchanges are NaN or mean nothing. Rank the "
            "logarithms of normalised counts from before scaling: pass use_raw=True, or a layer.",
        )

    found = {key: column.reshape(len(genes.names), -1) for key, column in table.columns.items()}
    fields = [str(labels.levels[code]) for code in tested]
    kept = min(n_genes or len(genes.names), len(genes.names))
    records = {
        key: np.recarray(kept, [(name, kind) for name in fields]) for key, kind in _TYPES.items()
    }
    names, unlogged = genes.names.to_numpy(object), _expm1(adata)
    for field, code in zip(fields, tested, strict=True):
        own = {key: column[:, plan.sides.searchsorted(code)] for key, column in found.items()}
        if not tie_correct:
            _ignore_ties(own, pvalues)
        order = np.argsort(-(abs(own["z"]) if rankby_abs else own["z"]), kind="stable")[:kept]
        with np.errstate(all="ignore"):
            above, below = (unlogged(means) + _PSEUDOCOUNT for means in totals.means(code, base))
            changes = np.log2(above / below)
        columns = (
            names,
            own["z"],
            changes,
            own["pvalue"],
            adjusted(own["pvalue"], _ADJUSTMENTS[corr_method]),
        )
        for key, column in zip(
            _TYPES, (*columns, (1 + own["rank_biserial"]) / 2, own["log_pvalue"]), strict=True
        ):
            records[key][field] = column[order]

    params = {"groupby": groupby, "reference": "rest" if base is None else str(labels.levels[base])}
    entry: dict[str, Any] = {
        "params": params
        | {"method": method, "use_raw": use_raw, "layer": layer, "corr_method": corr_method}
    }
    if pts:
        shown = tested if base is None else sorted([*tested, base])
        shares = [totals.shares(code) for code in shown]
        for k, key in enumerate(["pts", "pts_rest"] if base is None else ["pts"]):
            by_group = {
                str(labels.levels[code]): own[k] for code, own in zip(shown, shares, strict=True)
            }
            entry[key] = import_module("pandas").DataFrame(by_group, genes.names)
    adata = adata.copy() if copy else adata
    if kinds.dtype != adata.obs[groupby].dtype:
        adata.obs[groupby] = kinds
    adata.uns[key_added or "rank_genes_groups"] = entry | records
    return adata if copy else None


_TYPES = {"names": "O", "scores": "f4", "logfoldchanges": "f4", "pvals": "f8", "pvals_adj": "f8"}
_TYPES |= {"auc": "f8", "log_pvals": "f8"}


def _as_scanpy_has_it(column: Any) -> Any:
    """Its plots need text as categories. Their order is natural: "2" precedes "10"."""
    pandas = import_module("pandas")
    if pandas.api.types.infer_dtype(column) != "string":
        return column
    order = import_module("natsort").natsorted(column.dropna().unique())  # AnnData depends on it.
    return column.astype(pandas.CategoricalDtype(order))


def _only(labels: Labels, codes: list[int], others: int) -> Labels:
    """These levels in this order. Other rows, also those without a label, get the code `others`."""
    places = np.full(len(labels.levels) + 1, others)
    places[codes] = range(len(codes))
    return Labels(labels.name, places[labels.codes], [labels.levels[code] for code in codes])


def _chosen(labels: Labels, groups: Any, reference: Any) -> tuple[Labels, list[int], int | None]:
    """The labels of the cells that count, the codes of the groups to test, and the reference's."""
    known = {str(level): code for code, level in enumerate(labels.levels)}

    def code_of(argument: str, label: Any) -> int:
        if str(label) not in known:
            shown = ", ".join(map(repr, list(known)[:10])) + ", ..." * (len(known) > 10)
            raise ValueError(
                f"{argument}: no cell has {label!r} in {labels.name!r}, which has {shown}."
            )
        return known[str(label)]

    is_all = isinstance(groups, str) and groups == "all"
    if not is_all and (isinstance(groups, str) or not np.iterable(groups)):
        raise TypeError(f"groups must be 'all' or a list of groups, not {groups!r}.")
    codes = list(
        dict.fromkeys(known.values() if is_all else (code_of("groups", g) for g in groups))
    )
    if isinstance(reference, str) and reference == "rest":
        chosen, base = _only(labels, codes, len(codes)), None
        if np.any(chosen.codes == len(codes)):
            chosen = chosen._replace(levels=[*chosen.levels, "the others"])
    else:
        codes = list(dict.fromkeys([*codes, own := code_of("reference", reference)]))
        chosen, base = _only(labels, codes, -1), codes.index(own)
    if not (tested := [code for code in range(len(codes)) if code != base]):
        raise ValueError("groups must name a group to test, other than the reference.")
    return chosen, tested, base


def _ignore_ties(fields: dict[str, Array], pvalues: Method) -> None:
    n, m = fields["n_x"], fields["n_y"]
    fields["z"] = fields["rank_biserial"] * np.sqrt(3.0 * n * m / (n + m + 1))
    if pvalues == "asymptotic":
        fields["pvalue"], fields["log_pvalue"] = normal_cdf(-abs(fields["z"])).doubled()


def _expm1(adata: Any) -> Any:
    """The inverse of scanpy's `log1p`, to the base that it recorded."""
    base = adata.uns.get("log1p", {}).get("base")
    return np.expm1 if base is None else lambda values: np.expm1(values * np.log(base))


class _Totals:
    """Sums over each group's cells, gathered from the blocks as the engine reads them."""

    def __init__(self, plan: Plan, genes: int) -> None:
        self._count = len(plan.groups.levels)
        self._groups = np.append(plan.cell_groups, self._count)
        self._sizes = np.bincount(plan.cell_groups, plan.cells.sizes, self._count)
        self._sums = np.zeros((genes, self._count))
        self._expressed, self._absent = np.zeros((2, genes, self._count), np.int32)
        self.no_logarithms: set[str] = set()  # What shows that the values are none.

    def add(self, block: Block, columns: Ints) -> None:
        values, lacking = block.sample.array, block.sample.lacking()
        keys = owners_of(block.bounds) * (self._count + 1) + self._groups[block.codes]

        def by_group(keys: Ints, weights: Array | None = None) -> Array:
            totals = np.bincount(keys, weights, len(columns) * (self._count + 1))
            return totals.reshape(len(columns), -1)[:, :-1]

        if lacking.any():
            self._absent[columns], values = by_group(keys[lacking]), np.where(lacking, 0, values)
        self._sums[columns] = by_group(keys, values)
        self._expressed[columns] = by_group(keys if values.all() else keys[values != 0])
        if values.min(initial=0) < 0:
            self.no_logarithms.add("partly negative")
        if values.max(initial=0) > _LARGEST_LOGARITHM:
            self.no_logarithms.add(f"partly over {_LARGEST_LOGARITHM}, like counts")

    @cached_property
    def _whole(self) -> list[Array]:
        return [each.sum(axis=1) for each in (self._sums, self._expressed, self._absent)]

    def _of(self, group: int, is_rest: bool = False) -> tuple[Floats, Floats]:
        """The mean, and the share that expresses each gene."""
        own = [each[:, group] for each in (self._sums, self._expressed, self._absent)]
        size = self._sizes.sum() - self._sizes[group] if is_rest else self._sizes[group]
        sums, expressed, absent = (
            (a - b for a, b in zip(self._whole, own, strict=True)) if is_rest else own
        )
        with np.errstate(invalid="ignore"):
            return sums * (expressed > 0) / (size - absent), expressed / (size - absent)

    def means(self, group: int, reference: int | None) -> tuple[Floats, Floats]:
        other = self._of(group, is_rest=True) if reference is None else self._of(reference)
        return self._of(group)[0], other[0]

    def shares(self, group: int) -> tuple[Floats, Floats]:
        return self._of(group)[1], self._of(group, is_rest=True)[1]
