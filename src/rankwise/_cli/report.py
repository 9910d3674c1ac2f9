"""Results in words."""

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

from .._design.comparisons import Row, as_columns
from .._design.contrasts import Contrast
from .._design.settings import Settings
from .._number_text import estimate_texts, falls_short, level_text, number_text, pvalue_text
from .agreement import disagreements
from .formats import as_csv, as_json, as_markdown, as_table
from .output import DELIMITERS, Destination
from .terminal import printable, tell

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


@dataclass
class Report:
    """Rows for programs, and the same for people."""

    rows: list[Row]
    # What was done, which every format needs beside it.
    heading: list[str]
    rounded: list[dict[str, str]]
    # The lines that stand for the table where it would have one row.
    summary: list[tuple[str, str]] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def send(self, destination: Destination, scope: list[str]) -> None:
        if destination.format == "table":
            destination.write(chain(map(_paragraph, scope), self._for_people()))
            return
        columns = as_columns(self.rows)
        names, cells = list(columns), list(zip(*columns.values(), strict=True))
        if destination.format == "json":
            destination.write(as_json(names, cells))
        elif delimiter := DELIMITERS.get(destination.format):
            destination.write(as_csv(names, cells, delimiter, verbatim=False))
        else:
            destination.write(self._tabulated(as_markdown))
        for sentence in (*scope, *self.heading, *self.remarks):
            tell("note", sentence)

    def _tabulated(
        self, layout: Callable[[list[str], list[list[str]]], Iterator[str]]
    ) -> Iterator[str]:
        return layout(list(self.rounded[0]), [list(row.values()) for row in self.rounded])

    def _for_people(self) -> Iterator[str]:
        yield from map(_paragraph, self.heading[:1] if self.summary else self.heading)
        yield "\n"
        if self.summary:
            width = max(len(label) for label, _ in self.summary)
            yield from (f"{label:{width}}  {text}\n" for label, text in self.summary)
        else:
            yield from self._tabulated(as_table)
        yield from ("\n" + _paragraph(remark) for remark in self.remarks)


def _paragraph(text: str) -> str:
    lines = textwrap.wrap(
        printable(text), _LINE_WIDTH, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines) + "\n"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _left_out(count: int, noun: str) -> str:
    return f"{_counted(count, noun)} left out" if count else "none left out"


def comparison_report(
    contrasts: Sequence[Contrast], rows: list[Row], settings: Settings, by: str | None
) -> Report:
    first = contrasts[0]
    signed = first.paired or first.y is None
    test = "Wilcoxon signed-rank test" if signed else "Wilcoxon rank-sum test"
    symbol = "W" if signed else "U"
    sides = (
        "two-sided"
        if settings.alternative == "two-sided"
        else f"one-sided ({settings.alternative})"
    )
    hypothesis = f"{sides}, against {number_text(settings.mu)}"
    level = level_text(settings.confidence_level)
    estimated = "estimate" in rows[0]

    methods = f"{test}, {hypothesis}."
    if estimated:
        methods = f"Hodges-Lehmann estimate with its {level} confidence interval. {methods}"
    heading = [_subject(first, by) if len(rows) == 1 else _subjects(contrasts, by), methods]
    rounded = [_rounded(row, settings, symbol, named=first.y is not None) for row in rows]
    report = Report(rows, heading + _adjustment(settings.adjust, rows), rounded)
    if estimated:
        report.remarks = disagreements(contrasts, rows, settings)
    if len(rows) == 1:
        row, text = rows[0], rounded[0]
        if estimated:
            name, achieved = f"{level} confidence interval", f"achieved level {text['achieved']}"
            if falls_short(row["achieved_level"], settings.confidence_level):
                name, achieved = "Confidence interval", f"{achieved} and not {level}"
            report.summary = [
                ("Hodges-Lehmann estimate", text["estimate"]),
                (name, f"{text['low']} to {text['high']} ({achieved}, {row['interval_method']})"),
            ]
        outcome = f"{symbol} = {text[symbol]}, p = {text['p']}"
        report.summary += [
            (test, f"{outcome} ({row['test_method']}, {hypothesis})"),
            ("Rank-biserial correlation", text["rank-biserial"]),
        ]
    return report


def _subject(contrast: Contrast, by: str | None) -> str:
    x, y = contrast.x, contrast.y
    missing = _left_out(
        contrast.n_missing, "incomplete pair" if contrast.paired else "missing value"
    )
    if y is None:
        return f"{contrast.column}, one sample: {_counted(x.size, 'value')}, {missing}."
    difference = f"{contrast.group} minus {contrast.reference}"
    if by is not None:
        difference = f"{contrast.column} by {by}: {difference}"
    if contrast.paired:
        return f"{difference}, paired: {_counted(x.size, 'pair')}, {missing}."
    sizes = f"{x.size:,} and {y.size:,} values"
    return f"{difference}, independent samples (not paired): {sizes}, {missing}."


def _subjects(contrasts: Sequence[Contrast], by: str | None) -> str:
    first = contrasts[0]
    groups = {contrast.group for contrast in contrasts}
    design = "paired" if first.paired else "independent samples (not paired)"
    missing = "incomplete pairs" if first.paired else "missing values"
    counted = any(contrast.n_missing for contrast in contrasts)
    return (
        f"By {by}: {first.group if len(groups) == 1 else 'each group'} minus {first.reference}, "
        f"{design}; {f'{missing} are left out and counted' if counted else 'none left out'}."
    )


def _adjustment(adjust: str | None, rows: list[Row]) -> list[str]:
    if adjust is None:
        return []
    tests = _counted(sum(not math.isnan(row["pvalue"]) for row in rows), "test")
    intervals = "; the intervals are not" if "estimate" in rows[0] else ""
    return [f"P-values are adjusted over {tests} by {_ADJUSTMENTS[adjust]}{intervals}."]


def _rounded(row: Row, settings: Settings, symbol: str, *, named: bool) -> dict[str, str]:
    text = {"column": row["column"]}
    if named:
        text |= {"group": row["group"], "reference": row["reference"]}
    text["n"] = f"{row['n_x']}, {row['n_y']}" if symbol == "U" else str(row["n_x"])
    text["left out"] = str(row["n_missing"])
    if "estimate" in row:
        limits = estimate_texts(row["estimate"], row["low"], row["high"])
        text |= dict(zip(("estimate", "low", "high"), limits, strict=True))
        text["achieved"] = level_text(row["achieved_level"], settings.confidence_level)
    text[symbol] = number_text(row["statistic"])
    text |= _pvalues(row)
    text["rank-biserial"] = (
        "NA" if math.isnan(row["rank_biserial"]) else f"{row['rank_biserial']:.4g}"
    )
    methods = (row[name] for name in ("interval_method", "test_method") if name in row)
    text["method"] = ", ".join(dict.fromkeys(methods))
    return text


def _pvalues(row: Row) -> dict[str, str]:
    text = {"p": pvalue_text(row["pvalue"], row["log_pvalue"])}
    if "pvalue_adjusted" in row:
        text["adjusted p"] = pvalue_text(row["pvalue_adjusted"])
    return text


def score_test_report(rows: list[Row], kind: str, adjust: str | None, by: str | None) -> Report:
    test = _SCORE_TESTS[kind]
    rounded = [
        {
            "column": row["column"],
            "groups": str(row["n_groups"]),
            "n": str(row["n"]),
            "left out": str(row["n_missing"]),
            "chi-squared": "NA" if math.isnan(row["statistic"]) else f"{row['statistic']:.5g}",
            "df": "NA" if row["df"] is None else str(row["df"]),
            **_pvalues(row),
            "method": row["test_method"],
        }
        for row in rows
    ]
    if len(rows) > 1:
        heading = f"{test} by {by}, independent samples (not paired); missing values are left out."
        return Report(rows, [heading, *_adjustment(adjust, rows)], rounded)
    row, text = rows[0], rounded[0]
    subject = (
        f"{row['column']}{f' by {by}' if by else ''}: {row['n_groups']:,} independent samples "
        f"(not paired), {_counted(row['n'], 'value')}, "
        f"{_left_out(row['n_missing'], 'missing value')}."
    )
    outcome = f"chi-squared = {text['chi-squared']}, df = {text['df']}, p = {text['p']}"
    return Report(rows, [subject, f"{test}."], rounded, [(test, f"{outcome} ({text['method']})")])
