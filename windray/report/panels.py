"""The kinds of panel that explain an alert."""

from dataclasses import dataclass

import polars as pl

from windray.report.heat import HeatMap


@dataclass(frozen=True)
class Panel:
    """A heading and a caption, with one of the rest."""

    title: str
    caption: str
    image: str | None = None
    heat: HeatMap | None = None
    bars: list[tuple[str, float, str]] | None = None  # the label, the length from 0 to 1, and the value in words
    table: pl.DataFrame | None = None
    wide: bool = False
    model: str | None = None  # whose explanation it is
    detector: str | None = None  # that drew it
    signal: str | None = None  # the one that it shows
