"""Covariates: for each sample a column, or a table with a row for each observation."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .containers import columns_of, unwrapped
from .reading import Values, read, to_common_unit


def read_covariates(names: list[str], tables: list[Any]) -> list[list[Values]]:
    """The columns of each sample, which are the same covariates in the same order."""
    found = list(map(_columns, names, tables))
    labels = [[label for label, _ in own] for own in found]
    for name, own in zip(names[1:], labels[1:], strict=True):
        are_named = None not in own and None not in labels[0]
        if len(own) != len(labels[0]) or (are_named and own != labels[0]):
            first, other = (each if are_named else len(each) for each in (labels[0], own))
            raise ValueError(
                f"{names[0]} has the columns {first}, and {name} has {other}. Each sample needs "
                "the same covariates, in the same order."
            )
    by_covariate = zip(*([values for _, values in own] for own in found), strict=True)
    return list(map(list, zip(*(to_common_unit(list(own)) for own in by_covariate), strict=True)))


def _columns(name: str, table: Any) -> list[tuple[Any, Values]]:
    if columns := columns_of(table := unwrapped(name, table)):
        return [(label, read(f"column {label!r} of {name}", own)) for label, own in columns]
    whole = read(name, table)
    if whole.array.ndim == 1:
        return [(None, whole)]
    if whole.array.ndim > 2 or not whole.array.shape[1]:
        raise ValueError(f"{name} must be a column or a table, not of shape {whole.array.shape}.")
    whole = replace(whole, column_bytes=None)
    places = range(whole.array.shape[1])
    return [(None, whole.changed(partial(np.take, indices=k, axis=1))) for k in places]
