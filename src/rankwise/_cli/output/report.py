"""Results in words."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..._data.labels import reading_order
from ..._design.contrasts import Contrast
from ..._design.sample_sets import SampleSet
from ..._design.settings import Settings
from ..._design.table import Row
from ..._files import listed
from ..._number_text import (
    EFFECT_TERMS,
    EffectTerms,
    estimate_texts,
    falls_short,
    level_text,
    number_text,
    pvalue_text,
)
from ..terminal import printable, tell
from .agreement import disagreements
from .destination import Destination
from .formats import DOCUMENTS, ROUNDED, as_format
from .paper.sheet import Sheet
from .remarks import coarse_scale, margins

_SCORE_TESTS = {
    "rank": "Kruskal-Wallis test",
    "normal": "Normal-scores test",
    "blom": "Blom-scores test",
    "tukey": "Tukey-scores test",
    "van_der_waerden": "Van der Waerden test",
    "savage": "Savage test",
    "rankit": "Rankit-scores test",
}
_ADJUSTMENTS = {
    "holm": "Holm's method",
    "bh": "Benjamini and Hochberg's method",
    "bonferroni": "Bonferroni's method",
}
_LINE_WIDTH = 88


class Scope(NamedTuple):
    """What a result is about, beyond its rows."""

    # Sentences on the rows that were chosen, if not all were.
    chosen_rows: list[str]
    by: str | None
    strata: list[str]
    covariates: list[str]
    cluster: str | None
    outcome: str  # Such as "change from BASE", unless it is the column as it stands.
    fixed: list[str]  # The keys of the rows whose labels were given an order.
    remarks: list[str]
    has_limits: bool

    @property
    def independent(self) -> str:
        strata = f", stratified by {' and '.join(self.strata)}" * bool(self.strata)
        covariates = f", adjusted for {' and '.join(self.covariates)}" * bool(self.covariates)
        if self.cluster:
            return f"clustered by {self.cluster}"
        return f"independent samples (not paired){strata}{covariates}"


@dataclass
class Report:
    """Rows for programs, and the same for people."""

    rows: list[Row]
    scope: Scope
    # What was done, which every format needs beside it.
    heading: list[str]
    rounded: list[dict[str, str]]
    # The lines that stand for the table where it would have one row.
    summary: list[tuple[str, str]] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.rounded = [self.rounded[k] for k in reading_order(self.rows, self.scope.fixed)]

    def send(self, destination: Destination) -> None:
        scope = self.scope.chosen_rows
        rows: Sequence[Mapping[str, Any]] = (
            self.rounded if destination.format in ROUNDED else self.rows
        )
        names, cells = list(rows[0]), (list(row.values()) for row in rows)
        if destination.format in DOCUMENTS:
            notes = [*scope, *self.heading[1:], *self.remarks]
            destination.write_document(Sheet(names, list(cells), self.heading[0], notes))
            return
        table = as_format(destination.format, names, cells)
        if destination.format == "table":
            destination.write(chain(map(paragraph, scope), self._for_people(table)))
            return
        destination.write(table)
        for sentence in (*scope, *self.heading, *self.remarks):
            tell("note", sentence)

    def _for_people(self, table: Iterator[str]) -> Iterator[str]:
        yield from map(paragraph, self.heading[:1] if self.summary else self.heading)
        yield "\n"
        if self.summary:
            width = max(len(label) for label, _ in self.summary)
            yield from (f"{label:{width}}  {text}\n" for label, text in self.summary)
        else:
            yield from table
        yield from ("\n" + paragraph(remark) for remark in self.remarks)


def paragraph(text: str) -> str:
    lines = textwrap.wrap(
        printable(text), _LINE_WIDTH, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines) + "\n"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _left_out(count: int, noun: str) -> str:
    return f"{_counted(count, noun)} left out" if count else "none left out"


def _short(value: float, digits: int = 4) -> str:
    return "NA" if math.isnan(value) else f"{value + 0:.{digits}g}"


def _led(within: Mapping[Any, Any], text: dict[str, str]) -> dict[str, str]:
    labels = {name: "all" if label is None else label for name, label in within.items()}
    return {f"{name}{' ' * (name in text)}": label for name, label in labels.items()} | text


def _separately(within: Mapping[Any, Any]) -> str:
    names = list(within)[: -1 if list(within)[-2:] == ["subgroup", "level"] else None]
    return f", separately for each {' and '.join(names)}" * bool(within)


def _test_of(contrast: Contrast, settings: Settings) -> tuple[str, str]:
    """Its name, and that of its statistic."""
    if settings.test == "dunn":
        return "Dunn's test", "mean rank difference"
    if contrast.design.contrast == "trend":
        return "Jonckheere-Terpstra trend test", "S"
    if contrast.design.has_covariates:
        return "Rank analysis of covariance", "chi-squared"
    if contrast.design.has_clusters:
        return "Clustered test of superiority", "t"
    if contrast.design.has_strata:
        return "Van Elteren test", "T"
    if contrast.design.is_signed:
        return "Wilcoxon signed-rank test", "W"
    return "Wilcoxon rank-sum test", "U"


def comparison_report(
    contrasts: Sequence[Contrast], rows: list[Row], settings: Settings, scope: Scope
) -> Report:
    first, effect = contrasts[0], settings.effect or "difference"
    terms, (test, symbol) = EFFECT_TERMS[effect], _test_of(contrasts[0], settings)
    side = settings.alternative
    sides = side if side == "two-sided" else f"one-sided ({side})"
    null = number_text(settings.mu or terms.null)
    is_shifted = settings.mu != 0 and effect != "difference"
    hypothesis = f"{sides}, against {'a shift of ' * is_shifted}{null}"
    level, estimated = level_text(settings.confidence_level), "estimate" in rows[0]
    names = {"difference": "Hodges-Lehmann estimate", "ratio": "Hodges-Lehmann ratio"}
    is_trend = first.design.contrast == "trend"
    name = "Theil-Sen slope" if is_trend else names.get(effect, terms.noun.capitalize())

    methods = (
        f"{name} with its {level} confidence interval. " * estimated + f"{test}, {hypothesis}."
    )
    subject = _subjects(contrasts, rows, terms.word, scope)
    rounded = [
        _rounded(*each, settings, symbol, scope.has_limits)
        for each in zip(contrasts, rows, strict=True)
    ]
    report = Report(rows, scope, [subject, methods, *_adjustment(settings, rows)], rounded)
    for remark in margins, *[coarse_scale, disagreements] * estimated:
        report.remarks += remark(contrasts, rows, settings)
    report.remarks += scope.remarks
    if is_shifted:
        report.remarks.append(
            f"--mu is a shift, in the unit of the data, and moves only the test. It does not test "
            f"whether the {terms.noun} is {null}; --above and --below do."
        )
    if len(rows) > 1 or first.heading.within:
        return report
    report.heading[0] = _subject(first, rows[0], terms, scope)
    row, text = rows[0], rounded[0]
    if estimated:
        interval, achieved = f"{level} confidence interval", "approximate"
        if "achieved" in text:
            achieved = f"achieved level {text['achieved']}"
        if falls_short(row["achieved_level"], settings.confidence_level):
            interval, achieved = "Confidence interval", f"{achieved} and not {level}"
        limits = f"{text['low']} to {text['high']} ({achieved}, {row['interval_method']})"
        report.summary = [(name, text["estimate"]), (interval, limits)]
    method = "asymptotic" if settings.test == "dunn" else row["test_method"]
    report.summary.append(
        (test, f"{symbol} = {text[symbol]}, p = {text['p']} ({method}, {hypothesis})")
    )
    if "z" in text:
        report.summary.append(("Standardised statistic", f"z = {text['z']}"))
    if is_trend:
        report.summary.append(("Somers' D", text["Somers' D"]))
    elif not estimated or effect != "rank_biserial":
        report.summary.append(("Rank-biserial correlation", text["rank-biserial"]))
    if "median" in text:
        named = " and ".join(map("{} ({})".format, _medians(row, scope.has_limits), first.sides))
        report.summary.append(
            ("Median", text["median"]) if first.design.is_single else ("Medians", named)
        )
    return report


def _medians(row: Row, is_censored: bool) -> list[str]:
    """To as many digits as data have, unless they were computed."""
    texts = [number_text(row["median_x"]), number_text(row["median_y"])]
    texts = [text if len(text) < 12 else number_text(float(f"{float(text):.6g}")) for text in texts]
    return ["censored" if is_censored and text.endswith("inf") else text for text in texts]


def _subject(contrast: Contrast, row: Row, terms: EffectTerms, scope: Scope) -> str:
    n_x, n_y, n_missing = row["n_x"], row["n_y"], row["n_missing"]
    unit = (
        "incomplete pair"
        if contrast.design.paired
        else "value"
        if scope.strata
        else "missing value"
    )
    missing = _left_out(n_missing, unit)
    if zeros := (n_x - row.get("n_nonzero", n_x)) * (row["test_method"] != "dunn"):
        missing = missing if n_missing else "none missing"
        zero = (
            _counted(zeros, "ratio") + " of 1"
            if terms.is_ratio
            else _counted(zeros, "zero difference")
        )
        missing += f"; {zero}, so the test rests on {n_x - zeros:,}"
    if contrast.design.is_single:
        return f"{contrast.heading.column}, one sample: {_counted(n_x, 'value')}, {missing}."
    if contrast.design.contrast == "trend":
        trend = f"{contrast.heading.column}, trend over {scope.by or 'the columns'}"
        return f"{trend}, {scope.independent}: {_counted(n_x, 'value')}, {missing}."
    difference = f" {terms.word} ".join(contrast.sides)
    if scope.by is not None:
        difference = f"{contrast.heading.column} by {scope.by}: {difference}"
    if contrast.design.paired:
        return f"{difference}, paired: {_counted(n_x, 'pair')}, {missing}."
    return f"{difference}, {scope.independent}: {n_x:,} and {n_y:,} values, {missing}."


def _subjects(contrasts: Sequence[Contrast], rows: list[Row], word: str, scope: Scope) -> str:
    first = contrasts[0]
    groups, references = map(set, zip(*(each.sides for each in contrasts), strict=True))
    group = first.heading.group if len(groups) == 1 else "each group"
    reference = first.sides[1] if len(references) == 1 else "each earlier one"
    design = f"{group} {word} {reference}, {'paired' if first.design.paired else scope.independent}"
    design = f"{first.heading.column}, one sample" if first.design.is_single else design
    design = f"a trend, {scope.independent}" if first.design.contrast == "trend" else design
    missing = "incomplete pairs" if first.design.paired else "missing values"
    missing += ", and strata with one group," * bool(scope.strata)
    start = f"By {scope.by}: " if scope.by else "Columns: " * (not first.design.is_single)
    counted = any(row["n_missing"] for row in rows)
    return (
        f"{start}{design}{_separately(first.heading.within)}; "
        f"{f'{missing} are left out and counted' if counted else 'none missing'}."
    )


def _adjustment(settings: Settings, rows: list[Row]) -> list[str]:
    if settings.adjust is None:
        return []
    family = "over " + _counted(sum(not math.isnan(row["pvalue"]) for row in rows), "test")
    method = _ADJUSTMENTS.get(settings.adjust)
    if settings.adjust_within:
        family = f"within each {' and '.join(settings.adjust_within)}"
    elif method is None:
        names = "Nemenyi" if settings.test == "dunn" else "Dwass, Steel, Critchlow and Fligner"
        family, method = "over all pairs of groups", f"{names}'s method"
    intervals = "; the intervals are not" if "estimate" in rows[0] else ""
    return [f"P-values are adjusted {family} by {method}{intervals}."]


def _rounded(
    contrast: Contrast, row: Row, settings: Settings, symbol: str, has_limits: bool
) -> dict[str, str]:
    text = {"column": row["column"]}
    if contrast.heading.group is not None:
        text["group"], text["reference"] = contrast.sides
    text["n"] = (
        str(row["n_x"])
        if contrast.design.is_signed or symbol == "S"
        else f"{row['n_x']}, {row['n_y']}"
    )
    text["left out"] = str(row["n_missing"])
    if "n_nonzero" in row and symbol == "W":
        text["zeros"] = str(row["n_x"] - row["n_nonzero"])
    if "median_x" in row and symbol != "S":
        text["median"] = ", ".join(
            _medians(row, has_limits)[: 1 if contrast.design.is_single else 2]
        )
    if "estimate" in row:
        terms = EFFECT_TERMS[settings.effect]
        terms = terms._replace(null=settings.mu) if settings.effect == "difference" else terms
        limits = estimate_texts(row["estimate"], row["low"], row["high"], terms)
        text |= dict(zip(("estimate", "low", "high"), limits, strict=True))
        if settings.effect in ("difference", "ratio"):
            text["achieved"] = level_text(row["achieved_level"], settings.confidence_level)
    statistic = row["statistic"]
    text[symbol] = number_text(statistic) if symbol in "UWS" else _short(statistic, 5)
    if "z" in row and symbol != "t":
        text["z"] = _short(row["z"], 3)
    text |= _pvalues(row)
    for name in settings.margins:
        text[f"p {name}"] = pvalue_text(row["pvalue_above" if name == "above" else "pvalue_below"])
    text["Somers' D" if symbol == "S" else "rank-biserial"] = _short(row["rank_biserial"])
    methods = (row.get("interval_method"), row["test_method"])
    text["method"] = ", ".join(dict.fromkeys(filter(None, methods)))
    return _led(contrast.heading.within, text)


def _pvalues(row: Row) -> dict[str, str]:
    text = {"p": pvalue_text(row["pvalue"], row["log_pvalue"])}
    if "pvalue_adjusted" in row:
        text["adjusted p"] = pvalue_text(row["pvalue_adjusted"])
    return text


def _are_complete_blocks(samples: SampleSet) -> bool:
    strata = [np.sort(each.strata) for each in samples.samples if each.strata is not None]
    return bool(strata) and all(np.array_equal(each, np.unique(strata[0])) for each in strata)


def _rounded_score_test(samples: SampleSet, row: Row) -> dict[str, str]:
    text = {"column": row["column"], "groups": str(row["n_groups"]), "n": str(row["n"])}
    text |= {"left out": str(row["n_missing"]), "chi-squared": _short(row["statistic"], 5)}
    text["df"] = "NA" if row["df"] is None else str(row["df"])
    text |= _pvalues(row)
    if "effect_size" in row:
        text["effect size"] = _short(row["effect_size"])
    return _led(samples.within, text | {"method": row["test_method"]})


def score_test_report(
    sets: Sequence[SampleSet],
    rows: list[Row],
    kind: str,
    settings: Settings,
    scope: Scope,
    blocks: str | None,
) -> Report:
    """`blocks` says what pairs the samples, if they are paired."""
    test = "Stratified " * bool(scope.strata or blocks) + _SCORE_TESTS[kind]
    if kind == "rank" and all(map(_are_complete_blocks, sets)):
        test = "Friedman test"
    design = scope.independent if blocks is None else f"samples paired by {blocks}"
    unit = "value" if scope.strata or blocks else "missing value"
    unit = "incomplete row" if blocks and not scope.by else unit
    rounded = [_rounded_score_test(*each) for each in zip(sets, rows, strict=True)]
    by = f" by {scope.by}" * bool(scope.by)
    remarks = _incomplete_subjects(sets) + scope.remarks
    if len(rows) > 1 or sets[0].within:
        heading = f"{test}{by}, {design}{_separately(sets[0].within)}; what is left out is counted."
        return Report(rows, scope, [heading, *_adjustment(settings, rows)], rounded, [], remarks)
    row, text = rows[0], rounded[0]
    subject = (
        f"{row['column']}{by}: {row['n_groups']:,} {design}, {_counted(row['n'], 'value')}, "
        f"{_left_out(row['n_missing'], unit)}."
    )
    outcome = f"chi-squared = {text['chi-squared']}, df = {text['df']}, p = {text['p']}"
    summary = [(test, f"{outcome} ({text['method']})")]
    if "effect size" in text:
        name = "Kendall's W" if test == "Friedman test" else "Epsilon squared"
        summary.append((name, text["effect size"]))
    return Report(rows, scope, [subject, f"{test}."], rounded, summary, remarks)


def _incomplete_subjects(sets: Sequence[SampleSet]) -> list[str]:
    counts = [
        _counted(each.n_incomplete, "incomplete subject")
        + f" in {', '.join(filter(None, [each.column, *each.within.values()]))}" * (len(sets) > 1)
        for each in sets
        if each.n_incomplete
    ]
    remark = (
        f"The data have {listed(counts, 5, str)}. Those with two values or more are kept, and "
        "ranked among the values that they have. Friedman's test, as with columns and --paired, "
        "leaves them all out, and can give another p-value."
    )
    return [remark] if counts else []
