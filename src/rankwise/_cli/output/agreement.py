"""Saying why an interval and its test disagree, where they do."""

import math
from collections import defaultdict
from collections.abc import Sequence

from ..._design.contrasts import Contrast
from ..._design.settings import Settings
from ..._design.table import Row
from ..._files import listed
from ..._input.read.containers import is_dask
from ..._number_text import EFFECT_TERMS, falls_short, number_text
from .remarks import name_of


def disagreements(contrasts: Sequence[Contrast], rows: list[Row], settings: Settings) -> list[str]:
    """One remark for each way in which some rows disagree."""
    alpha = 1 - settings.confidence_level
    terms = EFFECT_TERMS[settings.effect]
    null = settings.mu if settings.effect == "difference" else terms.null
    if settings.mu != 0 and settings.effect != "difference":
        return []
    mu, threshold = number_text(null), f"{alpha:.10g}"
    names = defaultdict(list)
    for contrast, row in zip(contrasts, rows, strict=True):
        if any(math.isnan(row[name]) for name in ("low", "high", "pvalue")):
            continue
        includes = row["low"] <= null <= row["high"]
        rejects = row["pvalue"] <= alpha or math.isclose(row["pvalue"], alpha)
        if includes == rejects:
            finding = (
                f"the interval includes {mu} although p is at most {threshold}"
                if includes
                else f"the interval excludes {mu} although p is above {threshold}"
            )
            remark = f"{finding}. {_reason(contrast, row, settings)}"
            names[remark].append(name_of(contrast))
    where = " for {}" if len(rows) > 1 else ""
    return [
        f"The interval and the test disagree{where.format(listed(found, 5, str))}: {remark}"
        for remark, found in names.items()
    ]


def _reason(contrast: Contrast, row: Row, settings: Settings) -> str:
    if falls_short(row["achieved_level"], settings.confidence_level):
        return "There are too few values for the interval to reach the level that was asked for."
    if contrast.design.option:
        return "The interval is not the exact inverse of this test, and they part near the border."
    if settings.test == "dunn":
        return "The test ranks all groups together, and the interval uses these two alone."
    if settings.effect not in ("difference", "ratio"):
        return "The interval allows for unequal spreads, and the test assumes equal ones."
    if (
        settings.effect == "ratio"
        or contrast.design.has_strata
        or is_dask(contrast.samples()[0].values)
    ):
        return (
            "They agree only where the data have no ties or zeros, and --method gives both one "
            "null distribution; the test allows for ties and zeros, and the interval does not."
        )
    zeros, ties = contrast.zeros_and_ties(settings)
    if zeros:
        return (
            f"The cause is zeros: the test gives no weight to differences of exactly "
            f"{number_text(settings.mu)} and asks which way the others go, while the estimate and "
            "its interval keep every value."
        )
    if settings.mu in (row["low"], row["high"]):
        return (
            "The cause is ties: the value under test is itself a limit of the interval, which "
            "includes its limits, while the test counts a tie there as half for each side."
        )
    if ties and settings.ties == "ignore":
        return (
            "The cause is ties: the test allows for them, while the interval uses the critical "
            "value for untied data. --ties conditional gives an interval that allows for them."
        )
    if ties:
        return "The cause is ties, which differ between the value under test and the limits."
    return "The cause is that they approximate the null distribution differently; see --method."
