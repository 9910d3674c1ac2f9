"""Medians and quartiles of the values that are compared, wherever those are."""

from dataclasses import dataclass

import numpy as np

from .._dispatch import load
from .._input.prepare.sources import named
from .._input.request import Request
from .._numerics.by_slice import BySlice, side_by_side
from .._samples.samples import Samples
from .._types import Decimals
from .._warnings import holding_warnings
from .measurements import Sample

QUARTERS = {"median": 2, "q1": 1, "q3": 3}


@dataclass(frozen=True)
class Quartile:
    value: BySlice[float]


def quartile(against_zero: Samples, quarters: int) -> Quartile:
    """That of the differences from 0. At a jump it averages: Hyndman and Fan's (1996) type 2."""
    pairs = against_zero.pair_values()
    below = quarters * pairs.count()
    places = side_by_side([(below + 3) >> 2, (below >> 2) + 1])
    return Quartile(pairs.in_units(pairs.select(places), places)[0])


def quartiles_of(sample: Sample, decimals: Decimals) -> list[float]:
    """In the order of `QUARTERS`."""
    if not sample.size:
        return [np.nan] * len(QUARTERS)
    with holding_warnings():  # The test has given them.
        given = named(sample.as_argument(), np.zeros(1))
        samples = load(given, Request("pair values", decimals=decimals))
        return [np.ravel(quartile(samples, each).value).item() for each in QUARTERS.values()]
