"""Rows that Dask shuffles come in a new order at each reading, so all of a row is read at once."""

from __future__ import annotations

from functools import partial
from typing import Any

import dask
import pandas as pd
from dask.core import flatten, get_dependencies

from .._input.read.alignment import differ, index_along, indexed_apart
from .._input.read.containers import is_dask, is_pandas
from . import blocks
from .graph import Parts
from .shuffle import as_frame


def shuffles(data: Any) -> set[str]:
    """The names of the last steps that leave the order of its rows to chance.

    Those wait at a barrier for pieces that arrive in any order. Rechunking does too, and so does
    this package's own shuffle, but both put the pieces back in order.
    """
    if not is_dask(data):
        return set()
    graph = dict(data.__dask_graph__())
    found: set[str] = set()
    if not any("barrier" in _name(key) for key in graph):
        return found
    waiting = list(seen := set(flatten(data.__dask_keys__())))
    while waiting:
        if (key := waiting.pop()) not in graph or _name(key).startswith("rankwise_unpacked"):
            continue
        inputs = set(get_dependencies(graph, key))
        if "rechunk" not in _name(key) and any("barrier" in _name(each) for each in inputs):
            found.add(_name(key))
        else:
            waiting += inputs - seen
            seen |= inputs
    is_sorted = found and getattr(data, "known_divisions", False)
    return set() if is_sorted and data.index.compute().is_unique else found


def _name(key: Any) -> str:
    return str(key[0] if isinstance(key, tuple) else key)


def are_shuffled(names: str, first: Any, second: Any) -> bool:
    """Whether two collections must be read together. It is an error if they cannot be."""
    own, theirs = shuffles(first), shuffles(second)
    is_one_kind = blocks.is_frame(first) == blocks.is_frame(second)
    if (own or theirs) and not (own == theirs and is_one_kind):
        raise unmatched(names)
    return bool(own)


def unmatched(names: str) -> ValueError:
    return ValueError(
        f"{names} cannot be matched row by row: after a Dask merge or shuffle, rows come in "
        "another order at each reading. Call persist() on the frame first, and take both from it."
    )


def with_labels_in_memory(name: str, labels: Any, data_name: str, data: Any) -> tuple[Any, Any]:
    """The labels and the data, which from now on have their rows in one order."""
    names = f"{data_name} and {name}"
    if are_shuffled(names, data, labels):
        if blocks.is_array(data):
            data, labels = dask.persist(data, labels)
        elif (both := blocks.blocks_side_by_side(data, labels)) is None:
            raise unmatched(names)
        else:
            kept = both.persist("reading")
            data = as_frame(kept.map(partial(_part, "x")), data._meta, None)
            labels = pd.concat(kept.map(partial(_part, "y")).compute())
    if blocks.is_frame(labels):
        labels = pd.concat(Parts.of(labels).compute())
    labels = labels.compute() if is_dask(labels) else labels
    if blocks.is_frame(data) and (index := index_along(labels, 0)) is not None:
        first, *others = Parts.of(data.index).compute()
        rows = first.append(others)
        if len(rows) == len(index) and differ(rows, index, is_pandas(labels)):
            raise indexed_apart(name, data_name)
    return labels, data


def _part(name: str, block: blocks.Given) -> Any:
    return block[name]
