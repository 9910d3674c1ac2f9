"""Whether margins are met, and remarks where a right number could mislead."""

import math
from collections.abc import Sequence
from typing import cast

from ..._design.contrasts import Contrast
from ..._design.sample_sets import SampleSet
from ..._design.settings import Settings
from ..._design.table import Row
from ..._files import listed
from ..._number_text import EFFECT_TERMS, level_text, number_text, pvalue_text


def name_of(contrast: Contrast) -> str:
    """What tells one row from the others."""
    column, group, reference, within = contrast.heading
    group = f"{group} against {reference}" if contrast.design.contrast == "pairs" else group
    labels = ", ".join(filter(None, (*within.values(), group)))
    return f"{column} ({labels})" if labels else str(column)


def margins(contrasts: Sequence[Contrast], rows: list[Row], settings: Settings) -> list[str]:
    """Each test is at the level of one of the interval's tails, so that the two correspond."""
    if not (given := settings.margins):
        return []
    level, are = settings.confidence_level, "margins are" if len(given) > 1 else "margin is"
    alpha = (1 - level) / (2 if settings.alternative == "two-sided" else 1)
    every = cast(list[dict[str, float]], rows)
    pvalues = [[row[f"pvalue_{name}"] for name in given] for row in every]
    is_met = [all(p <= alpha or math.isclose(p, alpha) for p in own) for own in pvalues]
    claim = " and ".join(f"{name} {number_text(margin)}" for name, margin in given.items())
    noun = EFFECT_TERMS[settings.effect].noun
    rule = f"That takes a one-sided p of at most {alpha:.10g}{' for each' * (len(given) > 1)}"
    is_unbounded = {"greater": "below", "less": "above"}.get(settings.alternative) in given
    if "estimate" in rows[0] and not is_unbounded:
        rule += f", to match the {level_text(level)} interval"
        rule += "; --level 90% gives 0.05" * (len(given) > 1 and math.isclose(alpha, 0.025))
        low, high = given.get("above", math.nan), given.get("below", math.nan)
        odd = [
            name_of(contrast)
            for contrast, row, met in zip(contrasts, rows, is_met, strict=True)
            if met == (row["low"] <= low or row["high"] >= high) and not math.isnan(row["low"])
        ]
        where = f" for {listed(odd, 5, str)}" * (len(rows) > 1)
        rule += f". The interval says otherwise{where}, as it can with ties or few values" * bool(
            odd
        )
    if len(rows) == 1:
        no, found = "" if is_met[0] else "not ", " and ".join(map(pvalue_text, pvalues[0]))
        return [f"The {are} {no}met: the {noun} is {no}shown to be {claim} (p = {found}). {rule}."]
    found_in = [name_of(contrast) for contrast, own in zip(contrasts, is_met, strict=True) if own]
    names = f": {listed(found_in, 5, str)}" * (0 < len(found_in) < len(rows))
    return [
        f"The {are} met in {len(found_in):,} of {len(rows):,} comparisons{names}. To meet "
        f"{'them' if len(given) > 1 else 'it'}, the {noun} must be shown to be {claim}. {rule}. "
        "These p-values are not adjusted."
    ]


def coarse_scale(contrasts: Sequence[Contrast], rows: list[Row], settings: Settings) -> list[str]:
    design, null = contrasts[0].design, EFFECT_TERMS[settings.effect].null
    if (
        design.is_signed
        or design.contrast == "trend"
        or settings.effect not in ("difference", "ratio")
    ):
        return []
    pairs = zip(contrasts, rows, strict=True)
    names = [name_of(each) for each, row in pairs if row["low"] == null == row["high"]]
    where = f" for {listed(names, 5, str)}" * (len(rows) > 1)
    remark = (
        f"The estimate and both limits are {null}{where} because so many values are tied, which "
        "does not show that the groups are alike. On so coarse a scale, --effect probability "
        "says more."
    )
    return [remark] if names else []


def exact_pvalues(sets: Sequence[SampleSet], pvalues: list[float]) -> list[str]:
    found = [
        pvalue_text(pvalue)
        + f" for {', '.join(filter(None, [each.column, *each.within.values()]))}" * (len(sets) > 1)
        for each, pvalue in zip(sets, pvalues, strict=False)
        if not math.isnan(pvalue)
    ]
    remark = "Chi-squared is rough for so few values. The exact p, over all arrangements, is"
    return [f"{remark} {'; '.join(found)}."] if found else []
