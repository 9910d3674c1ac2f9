"""The options that say how a call's samples are to be read."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from .._checks import NAN_POLICIES, check_choice, is_integer, real_number
from .._data.extended import NARROW_LIMIT
from .._threads import check_workers
from .._types import Axis, Decimals, NanPolicy
from .read.reading import Values

Need = Literal["pair values", "signed ranks", "ranks", "scores"]


class Refusal(NamedTuple):
    """What a call asks for that needs each slice on one machine, why, and what to pass instead."""

    option: str
    reason: str
    instead: str

    def error(self) -> ValueError:
        return ValueError(
            f"{self.option} is not available for a sample that is spread over Dask partitions: "
            f"{self.reason}. Pass {self.instead}, or load the data into memory if they fit."
        )


class RecordOptions(NamedTuple):
    """What else each row has. The dispatcher reads these, as it does strata.

    Independent samples are the rows of one table, one after another. Paired ones are its columns.
    """

    covariates: Any = None  # A column or a table for each sample; then a list of `Values`.
    clusters: Any = None  # The labels of each sample; then their `SharedCodes`.
    names: tuple[str, ...] = ()  # Of the columns of paired samples, in their order.
    shared: dict[str, Values] | None = None  # Those of them that serve every slice.
    unrounded: tuple[str, ...] = ()  # Those that hold codes, which `decimals` must leave alone.


@dataclass(slots=True)
class Request:
    """Never changed once it is made, so calls may share it."""

    need: Need
    paired: bool = False
    mu: float = 0
    decimals: Decimals = "auto"
    axis: Axis = 0
    nan_policy: NanPolicy = "raise"
    keepdims: bool = False
    workers: int | None = None
    refusal: Refusal | None = None
    rng: Any = False  # As `numpy.random.default_rng` takes it; False if nothing is drawn.
    is_ratio: bool = False  # Samples are compared by dividing, and must be positive.
    factor: float = 1  # What x is divided by, as `mu` is subtracted from it.
    strata: Any = None  # The labels of each sample, or their `SharedCodes`.
    records: RecordOptions | None = None  # If the statistic takes `Records`.

    def within(self, strata: Any) -> Request:
        """The request with strata, if there are any."""
        if strata is None:
            return self
        refusal = Refusal("strata", "it groups each slice on one machine", "no strata")
        return replace(self, strata=strata, refusal=self.refusal or refusal)

    def as_records(self, option: str, instead: str, **options: Any) -> Request:
        """The request for `Records`, which `option` needs. `options` are `RecordOptions`."""
        refusal = Refusal(option, "it keeps each row's values together on one machine", instead)
        return replace(self, records=RecordOptions(**options), refusal=refusal)

    def with_rows(self, covariates: Any, clusters: Any) -> Request:
        """The request with covariates or clusters, if there are any."""
        if clusters is None and covariates is None:
            return self
        if clusters is None:
            return self.as_records("covariates", "no covariates", covariates=covariates)
        if covariates is not None or self.strata is not None:
            other = "strata" if covariates is None else "covariates"
            raise ValueError(f"clusters and {other} cannot be combined. Pass one of the two.")
        return self.as_records("clusters", "no clusters", clusters=clusters)

    @property
    def places(self) -> int | None:
        """Those that the data are rounded to."""
        decimals = self.decimals
        return None if decimals is None or isinstance(decimals, str) else int(decimals)

    @property
    def negates_y(self) -> bool:
        """Whether y is copied with its sign changed, which makes all pair values sums."""
        return self.need == "pair values" and not self.paired

    @property
    def subtracts(self) -> bool:
        return self.need == "pair values" or self.paired or self.mu != 0 or self.is_ratio

    @property
    def moves(self) -> bool:
        """Whether x is moved against y."""
        return self.mu != 0 or self.factor != 1

    @property
    def has_extended_mu(self) -> bool:
        return is_integer(self.mu) and abs(int(self.mu)) >= NARROW_LIMIT

    @property
    def mu_on_grid(self) -> float:
        """What the decimal grid must hold beside the data. Rounded data keep theirs for any mu."""
        return 0 if not isinstance(self.decimals, str) and abs(float(self.mu)) < 1e15 else self.mu

    def __post_init__(self) -> None:
        check_choice("nan_policy", self.nan_policy, NAN_POLICIES)
        self.mu = real_number("mu", self.mu)
        check_workers(self.workers)
        if self.decimals is not None and not (
            isinstance(self.decimals, str) and self.decimals in ("auto", "fuzzy")
        ):
            self.mu = _without_noise(self.mu, _checked_places(self.decimals))


def _checked_places(decimals: int | str) -> int:
    if not is_integer(decimals):
        error = ValueError if isinstance(decimals, str) else TypeError
        raise error(f"decimals must be 'auto', 'fuzzy', an integer or None, not {decimals!r}.")
    if abs(int(decimals)) > 300:
        raise ValueError(f"decimals must lie between -300 and 300, not {decimals}.")
    return int(decimals)


def _without_noise(mu: float, places: int) -> float:
    """Rounding the hypothesis would change it, so `mu` loses only its floating-point error."""
    near = round(mu, places) if isinstance(mu, float) else mu
    return near if math.isclose(near, mu, rel_tol=1e-12) else mu
