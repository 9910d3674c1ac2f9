"""The labels that say which stratum each observation is in, as codes that all samples share."""

from __future__ import annotations

from collections.abc import Mapping, Set, Sized
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from .containers import is_dask, is_pandas, library_of, native
from .labelling import coded
from .ragged import Ragged
from .tally import Tally


class StratumCodes(NamedTuple):
    codes: list[Array]  # For each sample, from 0; `limit` where there is no label.
    limit: int
    has_missing: list[bool]  # A masked label is not missing: it is always left out.


def check_strata(strata: Any, samples: dict[str, Any]) -> list[Any]:
    """One sequence of labels for each sample."""
    example = f"strata=({', '.join('labels_of_' + name[-1] for name in samples)})"
    is_sequence = isinstance(strata, list | tuple | np.ndarray) and np.iterable(strata)
    if not is_sequence or len(strata) != len(samples) or not all(map(_is_column, strata)):
        raise (ValueError if is_sequence else TypeError)(
            f"strata must have one sequence of labels for each of the {len(samples)} samples, as "
            f"in {example}, not {strata!r:.60}."
        )
    columns = list(map(native, strata))
    for (name, data), labels in zip(samples.items(), columns, strict=True):
        if isinstance(data, Tally):
            raise TypeError(
                f"{name} is a Tally, whose observations have no strata. Pass the observations."
            )
        if _is_indexed_apart(native(data), labels):
            raise ValueError(
                f"{name} and its strata have different indexes. To match them by label, align "
                "them first; to match them by position, pass the labels' to_numpy()."
            )
    return columns


def _is_column(labels: Any) -> bool:
    return isinstance(labels, Sized) and not isinstance(labels, str | bytes | Set | Mapping)


def _is_indexed_apart(data: Any, labels: Any) -> bool:
    if is_pandas(data) and is_pandas(labels):
        fitting = [index for index in data.axes if len(index) == len(labels)]
        return bool(fitting) and not any(map(labels.index.equals, fitting))
    if library_of(data) == library_of(labels) == "xarray":
        shared = set(labels.dims) & set(labels.indexes) & set(data.indexes)
        return not all(labels.indexes[name].equals(data.indexes[name]) for name in shared)
    return False


def stratum_codes(strata: Any) -> StratumCodes:
    """Codes are in the order of the labels, where those have one."""
    if isinstance(strata, StratumCodes):
        return strata
    columns = list(map(_column, strata))
    numbers, count = _numbered([column.labels for column in columns])
    codes = []
    for column, own in zip(columns, numbers, strict=True):
        codes.append(own if column.places is None else np.append(own, count)[column.places])
    shaped = [own.reshape(column.shape) for column, own in zip(columns, codes, strict=True)]
    return StratumCodes(shaped, count, [column.has_missing for column in columns])


class _Column(NamedTuple):
    labels: Array
    shape: tuple[int, ...]
    places: Array | None = None  # Of each observation's label, or -1; None if it is its own.
    has_missing: bool = False


def _column(labels: Any) -> _Column:
    labels = np.concatenate(labels.slices) if isinstance(labels, Ragged) else labels
    labels = labels.compute() if is_dask(labels) else labels
    if isinstance(labels, np.ma.MaskedArray):
        shown, places = _column(labels.compressed()), np.full(labels.shape, -1)
        own = np.arange(len(shown.labels)) if shown.places is None else shown.places
        places[~np.ma.getmaskarray(labels)] = own
        return shown._replace(shape=labels.shape, places=places)
    if isinstance(getattr(labels, "dtype", None), np.dtype) or getattr(labels, "ndim", 1) > 1:
        array = np.asarray(labels)
        if array.dtype.kind in "iub" or (array.dtype.kind in "fmM" and not np.isnan(array).any()):
            return _Column(array.ravel(), array.shape)
        shape, labels = (
            array.shape,
            array.ravel() if array.dtype.kind in "fmM" else array.ravel().tolist(),
        )
    else:
        shape = (len(labels),)
    places, levels = coded("each item of strata", labels, in_order=False)
    return _Column(
        np.fromiter(levels, object, len(levels)), shape, places, bool(np.any(places < 0))
    )


def _numbered(arrays: list[Array]) -> tuple[list[Array], int]:
    """Numbers from 0 that are equal where the labels are, and a bound on them."""
    kinds = {array.dtype.kind for array in arrays}
    if not any(map(len, arrays)):
        return [np.zeros(0, np.intp)] * len(arrays), 0
    if kinds <= set("iub"):
        filled = list(filter(len, arrays))
        low, high = min(int(a.min()) for a in filled), max(int(a.max()) for a in filled)
        low = 0 if 0 <= low <= 1 else low
        if high - low < sum(map(len, arrays)) + 16 and high < 2**63:
            wide = [
                a if a.dtype == np.int32 and not low else a.astype(np.int64, copy=False)
                for a in arrays
            ]
            return [each - low if low else each for each in wide], high - low + 1
    if len(kinds) == 1 and kinds != {"O"}:
        levels = np.unique(np.concatenate(arrays))
        return [np.searchsorted(levels, each) for each in arrays], len(levels)
    lists = [list(each) if each.dtype.kind in "mM" else each.tolist() for each in arrays]
    found = list(dict.fromkeys(chain(*lists)))
    with suppress(TypeError):
        found = sorted(found)
    number = {label: k for k, label in enumerate(found)}
    return [np.fromiter(map(number.__getitem__, each), np.intp) for each in lists], len(found)
