"""The commands: estimate, test and scores."""

from dataclasses import replace
from functools import partial
from typing import get_args

import click
import numpy as np

from .. import __version__
from .._design.comparisons import Row, comparison_rows
from .._design.contrasts import Contrast
from .._design.sample_sets import score_test_rows
from .._design.settings import Settings
from .._files import FileError, ReadOptions
from .._stats.score_test import score_test
from .._types import IntervalTies, Method, ScoreKind, ScoreTies, Solver
from . import flag_values, flags
from .chosen import ChosenColumns
from .data_request import DataRequest
from .flags import SectionedCommand, output, refuse, samples, statistics
from .opening import open_columns
from .output import Target
from .pictures import PLOT_KINDS, Picture
from .report import comparison_report, score_test_report
from .scored_table import write_scored
from .terminal import stage, tell_notes


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="rankwise %(version)s")
def rankwise() -> None:
    """Rank-based estimates, intervals and tests from a spreadsheet or data file.

    FILE is CSV, TSV, blank-separated text, a list of numbers, xlsx, xls, ods, Parquet, SAS, SPSS
    or Stata, also compressed; - is standard input. A folder or a quoted pattern of Parquet files
    is computed on Dask. 'rankwise COMMAND --help' describes a command.

    \b
    Examples:
      rankwise estimate sleep.csv hyoscine hyoscyamine --paired
      rankwise estimate trial.xlsx --by arm --reference placebo
      rankwise test plants.csv weight --by group
      rankwise scores plants.csv weight --kind normal -o scored.csv
    """


@rankwise.command(cls=SectionedCommand, short_help="An estimate with its interval and test.")
@flags.arguments
@flags.design
@statistics(
    "--level",
    "confidence_level",
    type=flag_values.level,
    default="95%",
    metavar="LEVEL",
    show_default=True,
    help="The confidence level, as 0.95 or 95%.",
)
@statistics.choice(
    "--method",
    get_args(Method),
    "The null distribution. 'auto' is exact wherever that is affordable.",
)
@statistics.choice(
    "--ties",
    get_args(IntervalTies),
    "How the interval treats ties: as textbooks, R's coin or SAS do.",
)
@flags.hypothesis
@statistics.choice(
    "--solver", get_args(Solver), "Find the estimate exactly, or by iteration as NAG can."
)
@flags.writing("table")
@output("--plot", metavar="FILE", help="Also draw a picture: a .png, .svg or .pdf file.")
@output(
    "--plot-kind",
    type=click.Choice(PLOT_KINDS),
    help="The data beside the estimate, a forest plot, or the interval at every level.  "
    "[default: data for one comparison, else forest]",
)
@flags.reading
@flags.computing
def estimate(
    request: DataRequest,
    reading: ReadOptions,
    scheduler: str | None,
    target: Target,
    settings: Settings,
    plot: str | None,
    plot_kind: str | None,
) -> None:
    """The Hodges-Lehmann estimate, its confidence interval, the Wilcoxon test and an effect size.

    One COLUMN is one sample. Two are compared, the first minus the second. With --by, each group
    is compared with the reference in every COLUMN, or in every numeric column if none is named.
    A COLUMN is a name from the header, or a position such as @3. FILE may be - for standard input.

    \b
    Examples:
      rankwise estimate sleep.csv hyoscine
      rankwise estimate sleep.csv hyoscine hyoscyamine --paired --plot sleep.png
      rankwise estimate trial.xlsx --by arm --reference placebo --adjust holm
      rankwise estimate visits.csv pain --by visit --reference before --id patient
      rankwise estimate ratings.csv stars --by version --counts users --format json
    """
    destination = target.checked("table")
    picture = Picture.chosen(plot, plot_kind, request.file)
    chosen = open_columns(request, reading, scheduler)
    contrasts, rows = _compared(chosen, settings, estimates=True)
    if picture:
        picture.draw(contrasts, rows, settings, chosen.by)
    comparison_report(contrasts, rows, settings, chosen.by).send(destination, chosen.scope)


@rankwise.command(cls=SectionedCommand, short_help="A rank test, for any number of samples.")
@flags.arguments
@flags.design
@statistics(
    "--kind",
    type=click.Choice(get_args(ScoreKind)),
    help=f"Use a score test, even for two samples. {flags.kind_help}",
)
@statistics.choice(
    "--method",
    (*get_args(Method), "permutation"),
    "The null distribution. A score test is asymptotic or by permutation.",
)
@flags.hypothesis
@statistics(
    "--resamples",
    "n_resamples",
    type=click.IntRange(min=1),
    default=9999,
    metavar="N",
    help="The most arrangements that a permutation test tries.  [default: 9999]",
)
@flags.seed
@flags.writing("table")
@flags.reading
@flags.computing
def test(
    request: DataRequest,
    reading: ReadOptions,
    scheduler: str | None,
    target: Target,
    settings: Settings,
    kind: ScoreKind | None,
    method: str,
    n_resamples: int,
    seed: int | None,
) -> None:
    """A rank test without the estimate.

    One sample, or pairs, get the Wilcoxon signed-rank test, and two independent samples the
    rank-sum (Mann-Whitney) test. More columns or groups get the Kruskal-Wallis test, or the score
    test that --kind names; with --reference or --id, each group is tested against the reference
    instead. FILE and COLUMN are as for 'rankwise estimate'.

    \b
    Examples:
      rankwise test sleep.csv hyoscine hyoscyamine --paired --alternative greater
      rankwise test plants.csv weight --by group
      rankwise test plants.csv weight --by group --reference control --adjust holm
      rankwise test plants.csv weight --by group --kind savage --method permutation --seed 1
    """
    destination = target.checked("table")
    chosen = open_columns(request, reading, scheduler)
    permuted = method == "permutation"
    if not permuted:
        refuse("n_resamples seed", "a test without --method permutation")
    pairwise = request.paired or request.id is not None or request.reference is not None
    if kind is None and not permuted and (pairwise or chosen.sample_count <= 2):
        contrasts, rows = _compared(chosen, settings, estimates=False)
        comparison_report(contrasts, rows, settings, chosen.by).send(destination, chosen.scope)
        return

    refuse(
        "paired id reference alternative mu zero_method two_sided correction decimals",
        "a score test, which compares independent samples all at once",
    )
    if settings.method in ("exact", "saddlepoint"):
        raise click.UsageError(
            f"A score test takes --method asymptotic or permutation, not {settings.method}. "
            "A permutation test is exact if --resamples covers every arrangement."
        )
    kind, sets = kind or "rank", chosen.sample_sets()
    if all(len(each.samples) < 2 for each in sets):
        raise FileError("there is nothing to work on: fewer than two samples have values.")
    each_set = partial(score_test, kind=kind, workers=settings.workers)
    if permuted:
        rng = np.random.default_rng(seed)
        each_set = partial(each_set, method="permutation", n_resamples=n_resamples, rng=rng)
    with stage("testing"):
        rows = score_test_rows(sets, each_set, settings.adjust)
    score_test_report(rows, kind, settings.adjust, chosen.by).send(destination, chosen.scope)


def _compared(
    chosen: ChosenColumns, settings: Settings, *, estimates: bool
) -> tuple[list[Contrast], list[Row]]:
    contrasts = chosen.contrasts()
    if contrasts[0].paired or contrasts[0].y is None:
        refuse("two_sided", "one sample or to pairs")
    else:
        refuse("zero_method", "independent samples")
    with stage("computing"):
        return contrasts, comparison_rows(contrasts, settings, estimates=estimates)


@rankwise.command(cls=SectionedCommand, short_help="The table with ranks or scores added.")
@flags.arguments
@samples.once("--by", metavar="GROUP", help="Rank within each group of this column.")
@statistics.choice("--kind", get_args(ScoreKind), flags.kind_help)
@statistics.choice(
    "--ties",
    get_args(ScoreTies),
    "Tied values get the mean of their scores, the score of their mean rank, the lowest, "
    "the highest, or one each in the file's order or a random one.",
)
@flags.seed
@flags.writing("csv")
@flags.reading
@flags.computing
def scores(
    request: DataRequest,
    reading: ReadOptions,
    scheduler: str | None,
    target: Target,
    kind: ScoreKind,
    ties: ScoreTies,
    seed: int | None,
    workers: int | None,
) -> None:
    """The table with a column of ranks or scores added for each COLUMN.

    The new columns are named like weight_rank. A missing value gets no score. Other cells stay as
    they are, except that in CSV a text that a spreadsheet would run as a formula gets a leading
    apostrophe. FILE and COLUMN are as for 'rankwise estimate'.

    \b
    Examples:
      rankwise scores plants.csv weight
      rankwise scores plants.csv weight --kind normal --by group -o scored.csv
      rankwise scores plants.csv weight --ties random --seed 1 --format table
    """
    destination = target.checked("csv")
    chosen = open_columns(replace(request, compares=False), reading, scheduler)
    tell_notes(chosen.scope)
    with stage("scoring"):
        pieces = chosen.scored(kind, ties, seed, workers)
    write_scored(pieces, [f"{name}_{kind}" for name in chosen.names], destination)
