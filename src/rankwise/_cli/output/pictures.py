"""The --plot flag."""

from dataclasses import dataclass
from pathlib import Path

import click

from ..._design.contrasts import Study
from ..._design.settings import Settings
from ..._design.table import Row
from ..data.chosen import ChosenColumns
from ..terminal import stage
from .destination import checked_path, replacing

PLOT_KINDS = ("data", "forest", "curve")

_SUFFIXES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
_DOTS_PER_INCH = 200


@dataclass(frozen=True)
class Picture:
    """The picture that the flags ask for, if any. It is checked before any work is done."""

    plot: str | None
    plot_kind: str | None
    file: str

    def __post_init__(self) -> None:
        if self.plot is not None:
            if checked_path(self.plot, self.file).suffix.lower() not in _SUFFIXES:
                raise click.UsageError(f"--plot needs a name that ends in {', '.join(_SUFFIXES)}.")
            # Without matplotlib, this says how to install it.
            import rankwise.plot  # noqa: F401
        elif self.plot_kind is not None:
            raise click.UsageError("--plot-kind needs --plot FILE.")

    def draw(
        self, study: Study, rows: list[Row], settings: Settings, chosen: ChosenColumns
    ) -> None:
        if self.plot is None:
            return
        from .figures import Results

        path, kind = Path(self.plot), self.plot_kind or ("data" if len(rows) == 1 else "forest")
        with stage(f"drawing {path.name}"):
            figure = Results(study, rows, settings, chosen.scope, chosen.words).figure(kind)
            with replacing(path) as file:
                figure.savefig(file, format=path.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
