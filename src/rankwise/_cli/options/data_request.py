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
    counts: str | None = None
    strata: tuple[str, ...] = ()
    within: tuple[str, ...] = ()
    contrast: str = "reference"
    # Whether the columns are compared, and not each ranked alone.
    compares: bool = True

    def __post_init__(self) -> None:
        if self.by is None and (self.id is not None or self.reference is not None):
            flag = "--reference" if self.id is None else "--id"
            raise click.UsageError(f"{flag} needs --by, the column that holds the groups.")
        if self.by is not None and self.paired and self.id is None:
            raise click.UsageError("With --by, pairs need --id, the column that names the subject.")
        if self.id is not None and self.counts is not None:
            raise click.UsageError("--counts does not go with --id: each row is one subject.")
        if both := set(self.reading.label) & set(self.reading.missing):
            raise click.UsageError(f"--label and --missing both name {quoted(min(both))}.")
        try:
            check_design(
                self.contrast,
                "id" if self.id is not None else "paired" if self.paired else None,
                has_strata=bool(self.strata),
                has_reference=self.reference is not None,
                spelled=as_flag,
            )
        except ValueError as error:
            raise click.UsageError(str(error)) from None

    @property
    def pairs_columns(self) -> bool:
        """Whether the columns are paired row by row, and not groups by their subjects."""
        return self.paired and self.by is None

    @property
    def label_columns(self) -> list[str]:
        names = (self.by, self.id, *self.strata, *self.within)
        return [name for name in names if name is not None]

    @property
    def other_columns(self) -> list[str]:
        """All that are named and are no samples."""
        return self.label_columns + ([] if self.counts is None else [self.counts])
