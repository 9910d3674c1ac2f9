"""Which data a command works on."""

from dataclasses import dataclass

import click

from ..._design.plan import check_design
from ..._files import ReadOptions, quoted
from ..terminal import as_flag


@dataclass(frozen=True)
class DataRequest:
    file: str
    columns: tuple[str, ...]
    reading: ReadOptions
    scheduler: str | None
    by: str | None = None
    paired: bool = False
    reference: str | None = None
    id: str | None = None
    counts: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    within: tuple[str, ...] = ()
    subgroups: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    cluster: str | None = None
    baseline: str | None = None
    levels: tuple[tuple[str, tuple[str, ...]], ...] = ()
    contrast: str = "reference"
    # Whether the columns are compared, and not each ranked alone.
    compares: bool = True

    def __post_init__(self) -> None:
        if self.is_cross_table and (self.by is not None or self.paired):
            raise click.UsageError(
                f"{'--paired' if self.by is None else '--by'} does not go with several --counts, "
                "which are independent groups. For separate analyses, use --within."
            )
        if self.by is None and self.id is not None:
            raise click.UsageError("--id needs --by, the column that holds the groups.")
        if self.reference is not None and not (self.has_groups or self.columns[1:]):
            raise click.UsageError("--reference needs --by, or the columns to compare with it.")
        if self.baseline is not None and self.reading.limits:
            raise click.UsageError("--baseline does not go with --limits: a limit has no change.")
        if self.by is not None and self.paired and self.id is None:
            raise click.UsageError("With --by, pairs need --id, the column that names the subject.")
        if self.id is not None and self.counts:
            raise click.UsageError("--counts does not go with --id: each row is one subject.")
        if both := set(self.reading.label) & set(self.reading.missing):
            raise click.UsageError(f"--label and --missing both name {quoted(min(both))}.")
        try:
            check_design(
                self.contrast,
                "id" if self.id is not None else "paired" if self.paired else None,
                has_strata=bool(self.strata),
                has_reference=self.reference is not None,
                has_covariates=bool(self.covariates),
                has_clusters=self.cluster is not None,
                spelled=as_flag,
            )
        except ValueError as error:
            raise click.UsageError(str(error)) from None

    @property
    def is_cross_table(self) -> bool:
        return len(self.counts) > 1

    @property
    def has_groups(self) -> bool:
        return self.by is not None or self.is_cross_table

    @property
    def record_flag(self) -> str | None:
        """One whose statistic needs a row for each observation."""
        given = {"--covariate": self.covariates, "--cluster": self.cluster}
        given["--contrast trend"] = self.contrast if self.contrast == "trend" else None
        return next(filter(given.get, given), None)

    @property
    def pairs_columns(self) -> bool:
        """Whether the columns are paired row by row, and not groups by their subjects."""
        return self.paired and self.by is None

    @property
    def label_columns(self) -> list[str]:
        names = (self.by, self.id, *self.strata, *self.within, *self.subgroups, self.cluster)
        return list(dict.fromkeys(name for name in names if name is not None))

    @property
    def other_columns(self) -> list[str]:
        """All that are named and are no samples."""
        return [*self.label_columns, *self.counts, *self.covariates, *filter(None, [self.baseline])]
