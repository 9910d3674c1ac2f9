"""The --plot flag."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import click

from .._design.comparisons import Row, Settings, as_columns
from .._design.contrasts import Contrast
from .output import checked_path, replacing
from .terminal import printable, stage

_ESTIMATE_OPTIONS = (
    "confidence_level",
    "alternative",
    "method",
    "ties",
    "solver",
    "decimals",
    "workers",
)
PLOT_KINDS = ("data", "forest", "curve")

_SUFFIXES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
_DOTS_PER_INCH = 200
_INCHES_PER_ROW = 0.28
_TALLEST_INCHES = 40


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

    def draw(self, contrasts: Sequence[Contrast], rows: list[Row], settings: Settings) -> None:
        from matplotlib.figure import Figure

        from rankwise import plot

        kind = self.kind or ("data" if len(rows) == 1 else "forest")
        if kind != "forest" and len(rows) > 1:
            raise click.UsageError(
                f"--plot-kind {kind} shows one comparison, but there are {len(rows):,}. "
                "Name one column with two groups, or use --plot-kind forest."
            )
        contrast = contrasts[0]
        samples = [
            sample.as_argument() for sample in (contrast.x, contrast.y) if sample is not None
        ]
        names = (contrast.group, contrast.reference) if contrast.y else (contrast.column,)
        options = {name: getattr(settings, name) for name in _ESTIMATE_OPTIONS}
        options |= {"paired": contrast.paired, "labels": [printable(name) for name in names]}
        height = min(1.4 + _INCHES_PER_ROW * len(rows), _TALLEST_INCHES) if kind == "forest" else 4
        with stage(f"drawing {self.path.name}"):
            figure = Figure(figsize=(7 if kind == "forest" else 5.5, height), layout="constrained")
            ax = figure.add_subplot()
            if kind == "forest":
                plot.forest(as_columns(rows), ax=ax)
            elif kind == "curve":
                plot.pvalue_curve(*samples, ax=ax, **options)
            else:
                plot.estimate(*samples, ax=ax, **options)
                if contrast.y and contrast.column != " - ".join(names):
                    ax.set_ylabel(printable(contrast.column), parse_math=False)
            with replacing(self.path) as file:
                figure.savefig(file, format=self.path.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
