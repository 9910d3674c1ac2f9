"""Student's t distribution, with a logarithm that does not underflow."""

from __future__ import annotations

import numpy as np

from .._types import Floats
from .normal import normal_cdf, normal_quantile
from .probability import Probability


def student_pvalue(statistic: Floats, df: Floats | None, alternative: str) -> Probability:
    """Against t, or against the normal law where the degrees of freedom are infinite or None."""
    below = {"less": statistic, "greater": -statistic}.get(alternative, -abs(statistic))
    p = normal_cdf(below)
    if df is not None and (has_df := np.isfinite(df)).any():
        p.put(has_df, student_cdf(below[has_df], df[has_df]))
    return p.doubled() if alternative == "two-sided" else p


def upper_quantile(tail: float, df: Floats) -> Floats:
    """Of t, or of the normal law where the degrees of freedom are infinite."""
    quantile = np.full(len(df), -normal_quantile(tail))
    if (has_df := np.isfinite(df)).any():
        quantile[has_df] = -student_quantile(tail, df[has_df])
    return quantile


def student_cdf(t: Floats, df: Floats) -> Probability:
    from scipy.special import stdtr

    smaller = stdtr(df, -abs(t))
    result = Probability(smaller, np.log(np.maximum(smaller, 1e-280)))
    if np.count_nonzero(far := smaller < 1e-280):
        result.put(far, Probability.from_log(_log_far_tail(t[far], df[far] / 2)))
    return result.complement_where(t > 0)


def student_quantile(p: float, df: Floats) -> Floats:
    from scipy.special import betaln, stdtr, stdtrit

    t = stdtrit(df, p)
    # Older versions of SciPy stop at eight digits, which a step of Newton's method doubles.
    log_density = -(df + 1) / 2 * np.log1p(t * t / df) - betaln(df / 2, 0.5) - np.log(df) / 2
    polished: Floats = t - (stdtr(df, t) - p) / np.exp(log_density)
    return polished


def _log_far_tail(t: Floats, half_df: Floats) -> Floats:
    """The incomplete beta integral, as that of exp(-u) times a function that hardly varies."""
    from scipy.special import betaln, roots_laguerre

    nodes, weights = roots_laguerre(6)
    depth = np.log1p(t * t / (2 * half_df))
    terms = weights / np.sqrt(-np.expm1(-depth[:, None] - nodes / half_df[:, None]))
    logs: Floats = (
        np.log(terms.sum(axis=1) / (2 * half_df)) - half_df * depth - betaln(half_df, 0.5)
    )
    return logs
