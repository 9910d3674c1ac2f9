"""The commands: estimate, test and scores."""

from dataclasses import replace
from functools import partial
from typing import get_args

import click
import numpy as np

from .. import __version__
from .._design.contrasts import Contrast, Study
from .._design.sample_sets import SampleSet, quick_exact_pvalues, score_test_rows
from .._design.settings import EFFECTS, Settings
from .._design.table import Row
from .._stats.score_test import score_test
from .._stats.superiority.independent import SUPERIORITY_EFFECTS
from .._types import IntervalTies, Method, ScoreKind, ScoreTies, Solver
from .data.chosen import ChosenColumns
from .data.opening import open_columns
from .options import flag_values, flags
from .options.data_request import DataRequest
from .options.flags import SectionedCommand, given, output, refuse, samples, statistics
from .output.destination import Destination, Target
from .output.pictures import PLOT_KINDS, Picture
from .output.remarks import exact_pvalues
from .output.report import Report, comparison_report, score_test_report
from .output.scored_table import write_scored
from .terminal import spelled_as_flags, stage, tell_notes

_TWO_AT_A_TIME = "reference contrast test covariates cluster above below"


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
@statistics.choice(
    "--effect",
    (*EFFECTS, "none"),
    "What is estimated: a shift, a factor, or for independent samples the probability of "
    "superiority, Cliff's delta or the win odds.",
)
@statistics(
    "--level LEVEL",
    "The confidence level, as 0.95 or 95%.",
    "confidence_level",
    type=flag_values.level,
    default="95%",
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
@flags.layout
@flags.details
@output("--plot FILE", "Also draw a picture: a .png, .svg or .pdf file.")
@output(
    "--plot-kind",
    "The data beside the estimate, a forest plot, or the interval at every level.  "
    "[default: data for one comparison, else forest]",
    type=click.Choice(PLOT_KINDS),
)
@flags.reading
@flags.computing
def estimate(request: DataRequest, target: Target, settings: Settings, picture: Picture) -> None:
    """The Hodges-Lehmann estimate, its confidence interval, the Wilcoxon test and an effect size.

    \b
    Examples:
      rankwise estimate trial.xlsx --by arm --reference placebo --adjust holm
      rankwise estimate sleep.csv hyoscine hyoscyamine --paired --plot sleep.png
      rankwise estimate visits.csv pain --by visit --reference before --id patient
      rankwise estimate pk.csv AUC --by drug --id subject --effect ratio --above 0.8 --below 1.25
      rankwise estimate adlb.xpt AVAL --by TRTP --reference Placebo --where PARAMCD=ALT
        --within AVISIT --baseline BASE --covariate BASE --strata SITE
        --layout report -o table.docx

    One COLUMN is one sample. Two are compared, the first minus the second. With --by, each group
    is compared with the reference in every COLUMN, or in every numeric column if none is named.
    A COLUMN is a name from the header, or a position such as @3. FILE may be - for standard input.
    """
    destination = target.checked("table")
    if settings.effect == "none":
        refuse("plot confidence_level ties solver", "--effect none")
        settings = replace(settings, effect=None)
    elif settings.effect not in ("difference", "ratio"):
        refuse("solver", f"--effect {settings.effect}")
    if request.reading.limits and settings.effect in ("difference", "ratio"):
        raise click.UsageError(
            f"--limits leaves no numbers for --effect {settings.effect}. Pass --effect "
            "probability, or --effect none for the test alone."
        )
    chosen, settings = _opened(request, target, settings)
    study, rows = _compared(chosen, settings, destination, estimates=True)
    picture.draw(study, rows, settings, chosen)
    report = comparison_report(study.contrasts, rows, settings, chosen.scope)
    _send(report, study.contrasts, chosen, settings, destination)


@rankwise.command(cls=SectionedCommand, short_help="A rank test, for any number of samples.")
@flags.arguments
@flags.design
@statistics(
    "--kind",
    f"Use a score test, even for two samples. {flags.kind_help}",
    type=click.Choice(get_args(ScoreKind)),
)
@statistics.choice(
    "--method",
    (*get_args(Method), "permutation"),
    "The null distribution. A score test is asymptotic or by permutation.",
)
@statistics.choice("--effect", EFFECTS[:2], "With ratio, pairs are ranked by their log ratios.")
@flags.hypothesis
@statistics(
    "--resamples N",
    "The most arrangements that a permutation test tries.  [default: 9999]",
    "n_resamples",
    type=click.IntRange(min=1),
    default=9999,
)
@flags.seed
@flags.writing("table")
@flags.layout
@flags.details
@flags.reading
@flags.computing
def test(
    request: DataRequest,
    target: Target,
    settings: Settings,
    kind: ScoreKind | None,
    method: str,
    n_resamples: int,
    seed: int | None,
) -> None:
    """A rank test without the estimate.

    \b
    Examples:
      rankwise test sleep.csv hyoscine hyoscyamine --paired --alternative greater
      rankwise test plants.csv weight --by group
      rankwise test plants.csv weight --by group --reference control --adjust holm
      rankwise test plants.csv weight --by group --contrast pairs --test dunn --adjust holm
      rankwise test plants.csv weight --by group --kind savage --method permutation --seed 1

    One sample, or pairs, get the Wilcoxon signed-rank test, and two independent samples the
    rank-sum (Mann-Whitney) test. More columns or groups get the Kruskal-Wallis test, or the score
    test that --kind names, and paired ones Friedman's test. With --reference, --id, --contrast,
    --test, covariates, clusters or margins, groups are tested two at a time instead. FILE and
    COLUMN are as for 'rankwise estimate'.
    """
    destination = target.checked("table")
    chosen, settings = _opened(request, target, settings)
    permuted = method == "permutation"
    if not permuted:
        refuse("n_resamples seed", "a test without --method permutation")
    is_pairwise = given(f"id {_TWO_AT_A_TIME}") or chosen.sample_count <= 2
    if kind is None and not permuted and is_pairwise:
        study, rows = _compared(chosen, settings, destination, estimates=False)
        report = comparison_report(study.contrasts, rows, settings, chosen.scope)
        _send(report, study.contrasts, chosen, settings, destination)
        return

    refuse(
        f"{_TWO_AT_A_TIME} effect alternative mu zero_method two_sided correction adjust_within",
        "a score test (--kind, or more than two samples), which compares them all at once",
    )
    if settings.adjust == "tukey":
        raise click.UsageError("--adjust tukey needs --contrast pairs, and no score test.")
    if settings.method in ("exact", "saddlepoint"):
        raise click.UsageError(
            f"A score test takes --method asymptotic or permutation, not {settings.method}. "
            "A permutation test is exact if --resamples covers every arrangement."
        )
    kind, sets = kind or "rank", chosen.sample_sets()
    each_set = partial(score_test, kind=kind, decimals=settings.decimals, workers=settings.workers)
    if permuted:
        rng = np.random.default_rng(seed)
        each_set = partial(each_set, method="permutation", n_resamples=n_resamples, rng=rng)
    with stage("testing"):
        rows = score_test_rows(sets, each_set, settings)
        is_read = destination.is_read and not permuted
        exact = quick_exact_pvalues(sets, each_set) if is_read else []
    blocks = "row" if request.paired and request.id is None else request.id
    report = score_test_report(sets, rows, kind, settings, chosen.scope, blocks)
    report.remarks += exact_pvalues(sets, exact)
    _send(report, sets, chosen, settings, destination)


def _send(
    report: Report,
    subjects: list[Contrast] | list[SampleSet],
    chosen: ChosenColumns,
    settings: Settings,
    destination: Destination,
) -> None:
    if not destination.is_report:
        report.send(destination)
        return
    from .output.paper.layout import Paper

    report.heading += chosen.scales
    Paper.of(report, settings, chosen.titles, subjects).send(destination)


def _opened(
    request: DataRequest, target: Target, settings: Settings
) -> tuple[ChosenColumns, Settings]:
    if target.layout == "report":
        refuse("details", "--layout report")
    if request.baseline is None:
        refuse("change", "a command without --baseline")
    if request.reading.limits:
        shifts = "mu" + " above below" * (settings.effect not in SUPERIORITY_EFFECTS)
        refuse(
            shifts + " effect" * (settings.effect == "ratio"), "--limits, which leaves only ranks"
        )
    chosen = open_columns(request)
    names = {
        typed: own.name for typed, own in zip(request.within, chosen.roles.within, strict=True)
    }
    settings = replace(settings, adjust_within=[names.get(k, k) for k in settings.adjust_within])
    return chosen, chosen.less_baseline(settings)


def _compared(
    chosen: ChosenColumns, settings: Settings, destination: Destination, *, estimates: bool
) -> tuple[Study, list[Row]]:
    study = chosen.study(settings)
    design = study.contrasts[0].design
    try:
        settings.check(design)
    except ValueError as error:
        raise click.UsageError(spelled_as_flags(str(error))) from None
    if design.option and design.contrast != "trend":
        refuse("correction", spelled_as_flags(design.option))
    if design.is_signed:
        refuse("limits", "one sample or to --paired or --id, since pairs are subtracted")
        refuse("two_sided", "one sample or to pairs")
    else:
        refuse("zero_method", "independent samples")
    if settings.test == "dunn":
        refuse("two_sided correction" + " method" * (not estimates), "Dunn's test")
    if destination.is_read:
        settings = replace(settings, details=True, quartiles=destination.is_report)
    with stage("computing"):
        return study, chosen.rows(study, replace(settings, estimates=estimates))


@rankwise.command(cls=SectionedCommand, short_help="The table with ranks or scores added.")
@flags.arguments
@samples.once("--by GROUP", "Rank within each group of this column.")
@flags.within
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
    chosen = open_columns(replace(request, compares=False))
    tell_notes(chosen.scope.chosen_rows)
    with stage("scoring"):
        pieces = chosen.scored(kind, ties, seed, workers)
    write_scored(pieces, [f"{name}_{kind}" for name in chosen.names], destination)
