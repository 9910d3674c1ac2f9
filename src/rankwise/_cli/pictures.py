"""The --plot flag."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import click

from .._design.comparisons import Row
from .._design.contrasts import Contrast
from .._design.settings import Settings
from .output import checked_path, replacing
from .terminal import stage

PLOT_KINDS = ("data", "forest", "curve")

_SUFFIXES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
_DOTS_PER_INCH = 200


@dataclass(frozen=True)
class Picture:
    path: Path
    kind: str | None

    @classmethod
    def chosen(cls, name: str | None, kind: str | None, source: str) -> "Picture | None":
        """The picture that the flags ask for, checked before any work is done."""
        if name is None:
            if kind is not None:
                raise click.UsageError("--plot-kind needs --plot FILE.")
            return None
        path = checked_path(name, source)
        if path.suffix.lower() not in _SUFFIXES:
            raise click.UsageError(f"--plot needs a name that ends in {', '.join(_SUFFIXES)}.")
        # Without matplotlib, this says how to install it.
        import rankwise.plot  # noqa: F401

        return cls(path, kind)

    def draw(
        self, contrasts: Sequence[Contrast], rows: list[Row], settings: Settings, by: str | None
    ) -> None:
        from .figures import figure_of

        kind = self.kind or ("data" if len(rows) == 1 else "forest")
        with stage(f"drawing {self.path.name}"):
            figure = figure_of(kind, contrasts, rows, settings, by)
            with replacing(self.path) as file:
                figure.savefig(file, format=self.path.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
