"""The flags that the commands share, and how their values are read."""

from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any, NamedTuple, cast, get_args, get_type_hints

import click
from click.core import ParameterSource

from ..._design.multiplicity import ADJUSTMENTS
from ..._design.plan import CONTRASTS
from ..._design.settings import CHANGES, TESTS
from ..._types import Alternative, TwoSided, ZeroMethod
from ..output.formats import FORMATS
from . import flag_values

Command = Callable[..., None]
Decorator = Callable[[Command], Command]


class SectionedCommand(click.Command):
    def invoke(self, ctx: click.Context) -> None:
        """A parameter that is a dataclass is filled from the flags that are named as its fields."""

        def filled(make: Callable[..., Any]) -> Any:
            values = {
                name: filled(cast(type, kind)) if is_dataclass(kind) else ctx.params[name]
                for name, kind in get_type_hints(make).items()
                if is_dataclass(kind) or name in ctx.params
            }
            return make(**values)

        ctx.invoke(filled, self.callback)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "heading", "Other"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


class Section(NamedTuple):
    """Makes the flags that --help lists under one heading."""

    heading: str

    def __call__(self, usage: str, help: str, *names: str, **keywords: Any) -> Decorator:
        """`usage` is the flag and what it takes, as in "--by GROUP"."""
        flag, _, metavar = usage.partition(" ")
        keywords |= {"metavar": metavar or None, "help": help}
        keywords["show_default"] = isinstance(keywords.get("default"), str)
        return click.option(
            *names, flag, cls=type("Flag", (click.Option,), self._asdict()), **keywords
        )

    def once(self, usage: str, help: str) -> Decorator:
        """A flag that cannot be overruled by repeating it."""
        return self(usage, help, multiple=True, callback=flag_values.once)

    def choice(self, flag: str, values: tuple[str, ...], help: str) -> Decorator:
        """A flag with a few values, of which the first is the default."""
        return self(flag, help, type=click.Choice(values), default=values[0])


samples, statistics, output, other = map(
    Section, ("What is compared", "Statistics", "Output", "Other")
)
allowing = Section("To allow for a baseline, covariates, strata or clusters")
repeating = Section("To repeat the analysis, and adjust for many tests")
margins = Section("To show non-inferiority or equivalence")
shaping = Section("Choosing and arranging the data")
detected = Section("Reading the file (detected unless given)")


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def given(names: str) -> list[str]:
    """Those of some flags that were typed."""
    context = click.get_current_context()
    return [
        "/".join(parameter.opts + parameter.secondary_opts)
        for parameter in context.command.params
        if parameter.name in names.split()
        and context.get_parameter_source(parameter.name) is ParameterSource.COMMANDLINE
    ]


def refuse(names: str, reason: str) -> None:
    """Stop if one of some flags was given, since it would have no effect."""
    if typed := given(names):
        raise click.UsageError(f"{typed[0]} does not apply to {reason}.")


arguments = together(
    click.argument("file"), click.argument("columns", nargs=-1, metavar="[COLUMN]...")
)

within = repeating(
    "--within COLUMN",
    "A separate analysis for each of its labels, such as each visit. Repeatable.",
    multiple=True,
)

design = together(
    samples.once("--by GROUP", "The column that says which group a row is in."),
    samples.once(
        "--reference LEVEL",
        "The group, or the COLUMN, that is subtracted.  [default: the first group, in the order of "
        "--levels or of the file's categories, else sorted]",
    ),
    samples.choice(
        "--contrast",
        CONTRASTS,
        "Each group against the reference, each against each, each against all others, or one "
        "trend over groups that are numbers or have --levels.",
    ),
    samples("--paired", "The columns are paired, row by row.", is_flag=True),
    samples.once("--id SUBJECT", "Pair the groups' rows by this column."),
    samples(
        "--counts COLUMN",
        "For a frequency table: the column that says how often each row occurs. For a "
        "cross-table, repeat it for each group's column.",
        multiple=True,
    ),
    allowing.once("--baseline COLUMN", "Analyse each outcome's change from this column."),
    allowing.choice("--change", CHANGES, "How the change from --baseline is taken."),
    allowing(
        "--covariate COLUMN",
        "Adjust randomised groups for it, by rank analysis of covariance. Repeatable.",
        "covariates",
        multiple=True,
    ),
    allowing(
        "--strata COLUMN",
        "Compare inside each of its labels, such as each site, and combine. Repeatable.",
        multiple=True,
    ),
    allowing.once("--cluster COLUMN", "The animal or user, whose rows are not independent."),
    within,
    repeating(
        "--subgroup COLUMN",
        "All rows first, and then each of its labels. Repeatable.",
        "subgroups",
        multiple=True,
    ),
    repeating(
        "--adjust",
        "Add p-values adjusted over all rows by Holm, Benjamini-Hochberg or Bonferroni, or over "
        "all pairs as by Tukey.",
        type=click.Choice(ADJUSTMENTS),
    ),
    repeating(
        "--adjust-within NAME",
        "Adjust apart for each 'column', 'group' or label of a --within column. Repeatable.",
        multiple=True,
    ),
    margins("--above NUMBER", "Test that the effect is above this.", type=flag_values.number),
    margins("--below NUMBER", "Test that it is below this.", type=flag_values.number),
)

hypothesis = together(
    statistics.choice(
        "--test", TESTS, "Dunn's test ranks all groups together, or within each subject."
    ),
    statistics.choice(
        "--alternative",
        get_args(Alternative),
        "'greater' means that the first column, or the group, tends to be larger.",
    ),
    statistics(
        "--mu NUMBER", "The centre or difference under test.", type=flag_values.number, default="0"
    ),
    statistics.choice(
        "--zero-method",
        get_args(ZeroMethod),
        "Signed-rank test: drop zero differences before ranking, or after.",
    ),
    statistics.choice(
        "--two-sided",
        get_args(TwoSided),
        "Rank-sum test: twice the smaller tail, or both tails as SAS does.",
    ),
    statistics(
        "--correction/--no-correction",
        "The continuity correction of an asymptotic p-value.  [default: on]",
        default=True,
    ),
    statistics(
        "--decimals auto|fuzzy|none|N",
        "Take numbers as decimals, tie those that only rounding error parts, take them as binary "
        "floats, or round them to N places.",
        type=flag_values.decimals,
        default="auto",
    ),
)

layout = together(
    output.choice(
        "--layout",
        ("full", "report"),
        "A report is for a paper: n and quartiles of each group, estimate, p and footnotes.",
    ),
    output("--digits N", "The decimal places of a report.", type=click.IntRange(0, 20)),
)
details = output(
    "--details",
    "Add z, the medians and n_nonzero to JSON, CSV and TSV, or a score test's effect size.",
    is_flag=True,
)
kind_help = (
    "Ranks, expected normal order statistics, three normal quantile rules, or Savage scores."
)
seed = statistics("--seed N", "Make random draws repeatable.", type=click.IntRange(min=0))

reading = together(
    shaping(
        "--where 'COLUMN=VALUE'",
        "Keep the rows that match; also !=, <, <=, >, >=. Repeatable: all must hold, "
        "but several = on one column are alternatives.",
        type=flag_values.condition,
        multiple=True,
    ),
    shaping(
        "--order 'A,B,C'",
        "The words of an outcome, lowest first; they are coded 1, 2, 3.",
        multiple=True,
        callback=flag_values.order,
    ),
    shaping(
        "--levels 'COLUMN=A,B,C'",
        "The order of a column's labels, for groups, trends and analyses. Repeatable.",
        type=flag_values.levels,
        multiple=True,
    ),
    shaping("--limits", "Rank <3.1 below every number, and >500 above.", is_flag=True),
    shaping(
        "--label TEXT", "A text such as NA is a label, and not missing. Repeatable.", multiple=True
    ),
    shaping.once("--blank-label TEXT", "The label of empty cells in --by, --strata and --within."),
    shaping(
        "--fill-down COLUMN", "Give its empty cells the value above. Repeatable.", multiple=True
    ),
    shaping("--transpose", "Samples are in rows, named by their first cell.", is_flag=True),
    detected("--sheet NAME", "A workbook's sheet, or a table of an xpt file, by name or number."),
    detected(
        "--header-row N", "The row of column names; 0 if there is none.", type=click.IntRange(min=0)
    ),
    detected(
        "--rows ROWS",
        "The rows that are data, numbered as in a spreadsheet: 2-11 or 2-5,7-.",
        type=flag_values.rows,
    ),
    detected(
        "--missing TEXT",
        "A cell or value label that means missing, besides NA, n/a, '.' and empty. Repeatable.",
        multiple=True,
    ),
    detected(
        "--decimal-mark point|comma",
        "With point, 1,234 is over a thousand; with comma, just over one.",
        type=flag_values.decimal_mark,
    ),
    detected(
        "--delimiter NAME",
        "comma, semicolon, tab, space, none (one column) or a character.",
        type=flag_values.delimiter,
    ),
    detected("--encoding NAME", "Such as utf-8, cp1252 or shift_jis."),
    detected(
        "--label-case",
        "Whether labels that differ only in case or form (2, 2.0) are one group or several.",
        type=click.Choice(("merge", "keep")),
    ),
)


def writing(default: str) -> Decorator:
    help = f"JSON, CSV, TSV and xlsx do not round.  [default: by the name after -o, else {default}]"
    return together(
        output("--format", help, type=click.Choice(FORMATS)),
        output("--output FILE", "Write the result to a file.", "-o"),
    )


computing = together(
    other("--workers N", "The number of threads; -1 for all cores.", type=int),
    other(
        "--scheduler ADDRESS",
        "Compute on this Dask cluster. FILE is then a Parquet file, or a folder or quoted "
        "pattern of them, that its workers can read.",
        type=flag_values.address,
    ),
)
