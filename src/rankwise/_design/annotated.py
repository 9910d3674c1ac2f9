"""The variables of an AnnData, whose matrix stays as sparse as it is."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._input.prepare.columns import Block
from .._input.read.alignment import differ, index_along
from .._input.read.slabs import slabs
from .._types import Ints
from .engine import Outcomes


def observations(data: Any) -> Any:
    if not hasattr(type(data), "obs"):
        raise TypeError(
            f"data is an AnnData's {type(data).__name__}, which has no obs. Pass the AnnData, "
            "with use_raw=True."
        )
    return data.obs


class Variables(NamedTuple):
    """Those that were chosen, of the matrix that was chosen."""

    names: Any  # A pandas index.
    matrix: Any
    places: Ints | None

    @classmethod
    def of(cls, data: Any, columns: Any, layer: Any, use_raw: bool, option: str) -> Variables:
        """`option` is the argument that gave the `columns`: names, or a mask."""
        if layer is not None and layer not in data.layers:
            raise ValueError(f"layer: data has no layer {layer!r}; it has {list(data.layers)}.")
        if use_raw and (layer is not None or data.raw is None):
            cause = "data has no raw" if layer is None else "raw has no layers, so leave layer out"
            raise ValueError(f"use_raw is True, but {cause}.")
        source = data.raw if use_raw else data
        if (matrix := source.X if layer is None else data.layers[layer]) is None:
            raise TypeError(f"data has no X. Pass one of its layers: {list(data.layers)}.")
        places = None if columns is None else _places(source.var_names, columns, option, data)
        names = source.var_names if places is None else source.var_names[places]
        if not len(names):
            raise ValueError(f"{'data' if columns is None else option} has no variable to compare.")
        return cls(names, matrix, places)

    def outcomes(self, watch: Callable[[Block, Ints], None]) -> Outcomes:
        return Outcomes(self.names.tolist(), slabs(self.matrix, self.places), watch)


def _places(known: Any, columns: Any, option: str, data: Any) -> Ints:
    names = [columns] if isinstance(columns, str) or not np.iterable(columns) else list(columns)
    if names and all(isinstance(name, bool | np.bool_) for name in names):
        # A mask may be that of `var` while the values are those of `raw`, which has more genes.
        index = index_along(columns, 0)
        masked = (
            known
            if len(names) == len(known) and (index is None or index.equals(known))
            else data.var_names
        )
        if len(names) != len(masked) or differ(index, masked):
            raise ValueError(
                f"{option} is a mask, so it needs an entry for each of the {len(known):,} "
                "variables, with their names if it has an index."
            )
        if masked is known or not any(names):
            return np.flatnonzero(names)
        names = masked[names].tolist()
    if not names or len(set(names)) < len(names):
        raise ValueError(f"{option} must name one or more of var_names, each once.")
    places: Ints = known.get_indexer_non_unique(names)[0]
    if len(places) > len(names):
        raise ValueError("var_names has a chosen name twice. Call var_names_make_unique() first.")
    if places.min() < 0:
        raise ValueError(f"{option}: var_names has no {names[places.argmin()]!r}.")
    return places


class Signs:
    """Watches the blocks for negative values, which expression has only once it is scaled."""

    has_negative = False

    def __call__(self, block: Block, _: Ints) -> None:
        if not self.has_negative and np.any(block.sample.array < 0):
            self.has_negative = True
