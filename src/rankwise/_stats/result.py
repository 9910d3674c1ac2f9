"""What the estimates and tests return."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

# A Python scalar for one sample, an array for many: which one depends on the data's shape.
Field = Any


@dataclass(frozen=True, repr=False, eq=False)
class _Result:
    def _lines(self) -> list[tuple[str, str]]:
        return [(field.name, _shown(getattr(self, field.name))) for field in fields(self)]

    def __repr__(self) -> str:
        body = "".join(f"    {name}={text},\n" for name, text in self._lines())
        return f"{type(self).__name__}(\n{body})"

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{name}</th><td>{text}</td></tr>" for name, text in self._lines())
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return all(
            np.array_equal(mine, theirs, equal_nan=np.asarray(mine).dtype.kind == "f")
            for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)
        )

    def __hash__(self) -> int:
        # NaN hashes by identity, and a result with arrays is unhashable as they are.
        values = vars(self).values()
        return hash(tuple(v for v in values if not (isinstance(v, float) and math.isnan(v))))


def _shown(value: Field) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, separator=", ", threshold=8, prefix=" " * 8)
    return repr(value)


@dataclass(frozen=True, repr=False, eq=False)
class HodgesLehmannResult(_Result):
    """A Hodges–Lehmann estimate and its confidence interval.

    Attributes
    ----------
    estimate
        The median of the pair values.
    low, high
        The limits of the closed interval; one is infinite if it is one-sided.
    confidence_level
        The level that was asked for.
    achieved_level
        The level that the interval has.
    alternative
        As given.
    method
        The null distribution behind the interval: "exact", "saddlepoint" or "asymptotic";
        "none" where the result is NaN.
    n_x, n_y
        The numbers of values used. `n_y` is 0 for one sample and equals `n_x` for pairs.
    """

    estimate: Field
    low: Field
    high: Field
    confidence_level: Field
    achieved_level: Field
    alternative: Field
    method: Field
    n_x: Field
    n_y: Field


@dataclass(frozen=True, repr=False, eq=False)
class _RankTestResult(_Result):
    statistic: Field
    z: Field
    pvalue: Field
    log_pvalue: Field
    rank_biserial: Field
    alternative: Field
    method: Field


@dataclass(frozen=True, repr=False, eq=False)
class SignedRankResult(_RankTestResult):
    """The outcome of a Wilcoxon signed-rank test.

    Attributes
    ----------
    statistic
        W, the sum of the ranks of the positive differences.
    z
        W in standard deviations from its null mean, whatever the method.
    pvalue, log_pvalue
        The p-value, and its natural logarithm, which stays finite where the p-value underflows.
    rank_biserial
        The effect size, from −1 (all differences negative) to 1 (all positive).
    alternative
        As given.
    method
        What gave the p-value: "exact", "saddlepoint" or "asymptotic"; "none" where it is NaN.
    n, n_nonzero
        The number of differences used, and of those that are not zero.
    """

    n: Field
    n_nonzero: Field


@dataclass(frozen=True, repr=False, eq=False)
class RankSumResult(_RankTestResult):
    """The outcome of a Mann–Whitney rank-sum test.

    Attributes
    ----------
    statistic
        U, the number of pairs in which x − mu exceeds y; a tie counts ½.
    z
        U in standard deviations from its null mean, whatever the method.
    pvalue, log_pvalue
        The p-value, and its natural logarithm, which stays finite where the p-value underflows.
    rank_biserial
        The effect size, from −1 (all of x below y) to 1 (all of x above y).
    alternative
        As given.
    method
        What gave the p-value: "exact", "saddlepoint" or "asymptotic"; "none" where it is NaN.
    n_x, n_y
        The numbers of values used.
    """

    n_x: Field
    n_y: Field


@dataclass(frozen=True, repr=False, eq=False)
class ScoreTestResult(_Result):
    """The outcome of a score test of two or more groups.

    Attributes
    ----------
    statistic
        The weighted sum of squares of the groups' mean scores, over the scores' variance.
    df
        Its degrees of freedom: one fewer than the groups.
    pvalue, log_pvalue
        The p-value, and its natural logarithm, which stays finite where the p-value underflows.
    method
        "asymptotic"; "exact" if every arrangement was enumerated; "permutation" if arrangements
        were sampled; "none" where the result is NaN.
    """

    statistic: Field
    df: Field
    pvalue: Field
    log_pvalue: Field
    method: Field
