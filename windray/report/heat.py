"""Heat maps as rows of cells, which a page sets as tables, so that each cell can tell its value."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import polars as pl

from windray.report.ranking import IS_WHOLE, TURBINE, turbine_names
from windray.report.wording import part_name, percent

RISK_STEPS = (0.05, 0.1, 0.2, 0.35, 0.5)
ROWS_A_BLOCK = 25


class Cell(NamedTuple):
    shade: str = ""  # the page's CSS classes
    tip: str = ""


@dataclass(frozen=True)
class HeatMap:
    columns: Sequence[str]  # empty where a column has no label
    rows: Sequence[tuple[str, Sequence[Cell]]]

    @property
    def blocks(self) -> list[Sequence[tuple[str, Sequence[Cell]]]]:
        """The rows in blocks, which a page sets side by side."""
        return [self.rows[first : first + ROWS_A_BLOCK] for first in range(0, len(self.rows), ROWS_A_BLOCK)]


def risk_shade(probability: float | None) -> str:
    return "gap" if probability is None else f"risk{bisect_right(RISK_STEPS, probability)}"


def sparse(labels: Sequence[str], most: int) -> list[str]:
    """The first label and a few more at even steps, each with room after it."""
    step = -(-len(labels) // most)
    return [label if n % step == 0 and n + step / 2 <= len(labels) else "" for n, label in enumerate(labels)]


def fleet_heat(scores: pl.DataFrame, days: Sequence[date]) -> HeatMap:
    """Each turbine's likeliest component on each day."""
    worst = (
        scores.with_columns(pl.col("alert").any().over(*TURBINE, "date"))
        .sort(IS_WHOLE, -pl.col("probability"), nulls_last=True)
        .unique([*TURBINE, "date"], keep="first")
        .sort(TURBINE)
    )
    cells: dict[str, dict[date, Cell]] = {}
    for name, row in zip(turbine_names(worst), worst.iter_rows(named=True), strict=True):
        chance = row["probability"]
        told = row["status"].replace("_", " ") if chance is None else f"{part_name(row['component'])} {percent(chance)}"
        shade = risk_shade(chance) + " alerted" * row["alert"]
        cells.setdefault(name, {})[row["date"]] = Cell(shade, f"{row['date']:%d %b}: {told}")
    rows = [(name, [by_day.get(day, Cell()) for day in days]) for name, by_day in cells.items()]
    return HeatMap(sparse([f"{day:%d %b}" for day in days], 5), rows)
