"""The flags that the commands share, and how their values are read."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple, get_args, get_type_hints

import click
from click.core import ParameterSource

from .._design.multiplicity import ADJUSTMENTS
from .._design.plan import CONTRASTS
from .._design.settings import TESTS
from .._types import Alternative, TwoSided, ZeroMethod
from . import flag_values
from .output import FORMATS

Command = Callable[..., None]
Decorator = Callable[[Command], Command]


class SectionedCommand(click.Command):
    def invoke(self, ctx: click.Context) -> None:
        """A parameter that is a dataclass is filled from the flags that are named as its fields."""

        def argument(name: str, kind: type) -> object:
            if not is_dataclass(kind):
                return ctx.params[name]
            return kind(
                **{f.name: ctx.params[f.name] for f in fields(kind) if f.name in ctx.params}
            )

        assert self.callback is not None
        hints = get_type_hints(self.callback)
        ctx.invoke(
            self.callback, *(argument(*hint) for hint in hints.items() if hint[0] != "return")
        )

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

    def __call__(self, *names: str, **keywords: Any) -> Decorator:
        return click.option(*names, cls=type("Flag", (click.Option,), self._asdict()), **keywords)

    def once(self, name: str, *, metavar: str, help: str) -> Decorator:
        """A flag that cannot be overruled by repeating it."""
        return self(name, multiple=True, callback=flag_values.once, metavar=metavar, help=help)

    def choice(self, name: str, values: tuple[str, ...], help: str) -> Decorator:
        """A flag with a few values, of which the first is the default."""
        return self(
            name, type=click.Choice(values), default=values[0], show_default=True, help=help
        )


samples, statistics, output, other = map(Section, ("Samples", "Statistics", "Output", "Other"))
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

within = samples(
    "--within",
    multiple=True,
    metavar="COLUMN",
    help="A separate analysis for each of its labels, such as each visit. Repeatable.",
)

design = together(
    samples("--paired", is_flag=True, help="The two columns are paired, row by row."),
    samples.once("--by", metavar="GROUP", help="The column that says which group a row is in."),
    samples.once(
        "--reference",
        metavar="LEVEL",
        help="The group that is subtracted.  [default: the first in sorted order]",
    ),
    samples.once("--id", metavar="SUBJECT", help="Pair the groups' rows by this column."),
    samples.once(
        "--counts",
        metavar="COLUMN",
        help="For a frequency table: the column that says how often each row occurs.",
    ),
    within,
    samples(
        "--strata",
        multiple=True,
        metavar="COLUMN",
        help="Compare inside each of its labels, such as each site, and combine. Repeatable.",
    ),
    samples.choice(
        "--contrast",
        CONTRASTS,
        "Each group against the reference, each against each, or each against all others.",
    ),
)

hypothesis = together(
    statistics.choice("--test", TESTS, "Dunn's test ranks all groups together."),
    statistics.choice(
        "--alternative",
        get_args(Alternative),
        "'greater' means that the first column, or the group, tends to be larger.",
    ),
    statistics(
        "--mu",
        type=flag_values.number,
        default="0",
        metavar="NUMBER",
        show_default=True,
        help="The centre or difference under test.",
    ),
    statistics(
        "--adjust",
        type=click.Choice(ADJUSTMENTS),
        help="Add p-values adjusted over all rows, by Holm, Benjamini-Hochberg or Bonferroni.",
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
        default=True,
        help="The continuity correction of an asymptotic p-value.  [default: on]",
    ),
    statistics(
        "--decimals",
        type=flag_values.decimals,
        default="auto",
        metavar="auto|none|N",
        show_default=True,
        help="Subtract as decimals, as binary floats, or after rounding to N places.",
    ),
)

details = output(
    "--details", is_flag=True, help="Add z, the medians and n_nonzero to JSON, CSV and TSV."
)
kind_help = (
    "Ranks, expected normal order statistics, three normal quantile rules, or Savage scores."
)
seed = statistics(
    "--seed", type=click.IntRange(min=0), metavar="N", help="Make random draws repeatable."
)

shaping = Section("Choosing and arranging the data")

reading = together(
    shaping(
        "--where",
        type=flag_values.condition,
        multiple=True,
        metavar="'COLUMN=VALUE'",
        help="Keep the rows that match; also !=, <, <=, >, >=. Repeatable: all must hold, "
        "but several = on one column are alternatives.",
    ),
    shaping(
        "--order",
        multiple=True,
        callback=flag_values.order,
        metavar="'A,B,C'",
        help="The words of an outcome, lowest first; they are coded 1, 2, 3.",
    ),
    shaping.once("--blank-label", metavar="TEXT", help="The group of rows whose label is empty."),
    shaping(
        "--fill-down",
        multiple=True,
        metavar="COLUMN",
        help="Give its empty cells the value above. Repeatable.",
    ),
    shaping("--transpose", is_flag=True, help="Samples are in rows, named by their first cell."),
    detected("--sheet", metavar="NAME", help="A workbook's sheet, by name or number."),
    detected(
        "--header-row",
        type=click.IntRange(min=0),
        metavar="N",
        help="The row of column names; 0 if there is none.",
    ),
    detected(
        "--rows",
        type=flag_values.rows,
        metavar="ROWS",
        help="The rows that are data, numbered as in a spreadsheet: 2-11 or 2-5,7-.",
    ),
    detected(
        "--missing",
        multiple=True,
        metavar="TEXT",
        help="A cell that means missing, besides NA, n/a, '.' and empty. Repeatable.",
    ),
    detected(
        "--decimal-mark",
        type=flag_values.decimal_mark,
        metavar="point|comma",
        help="With point, 1,234 is over a thousand; with comma, just over one.",
    ),
    detected(
        "--delimiter",
        type=flag_values.delimiter,
        metavar="NAME",
        help="comma, semicolon, tab, space, none (one column) or a character.",
    ),
    detected("--encoding", metavar="NAME", help="Such as utf-8, cp1252 or shift_jis."),
    detected(
        "--label-case",
        type=click.Choice(("merge", "keep")),
        help="Whether labels that differ only in case or form (2, 2.0) are one group or several.",
    ),
)


def writing(default: str) -> Decorator:
    return together(
        output(
            "--format",
            type=click.Choice(FORMATS),
            help=f"Only table and markdown round.  [default: by the name after -o, else {default}]",
        ),
        output("-o", "--output", metavar="FILE", help="Write the result to a file."),
    )


computing = together(
    other("--workers", type=int, metavar="N", help="The number of threads; -1 for all cores."),
    other(
        "--scheduler",
        type=flag_values.address,
        metavar="ADDRESS",
        help="Compute on this Dask cluster. FILE is then a Parquet file, or a folder or quoted "
        "pattern of them, that its workers can read.",
    ),
)
