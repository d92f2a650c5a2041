"""The `trends` table: each sensor's daily means, measured and expected, by farm and month."""

from datetime import date

import polars as pl

from windray.models.registry import in_order
from windray.report.farm_months import FarmMonths
from windray.workspace.layout import Workspace

FILES = FarmMonths("trends", key=("signal", "turbine", "date"))
TRENDS = pl.Schema(
    {
        **dict.fromkeys(("farm", "turbine"), pl.String()),
        "date": pl.Date(),
        **dict.fromkeys(("signal", "model"), pl.String()),
        **dict.fromkeys(("measured", "expected"), pl.Float32()),
    }
)


def by_first_model(rows: pl.DataFrame, *key: str) -> pl.DataFrame:
    """The rows of one model for each key: the first in the registry that has any."""
    names = in_order(rows["model"].unique().sort())
    order = pl.col("model").replace_strict(names, range(len(names)), default=len(names))
    return rows.filter(order == order.min().over(key))


def store_past(workspace: Workspace, residuals: pl.DataFrame) -> None:
    """Store the training days, so that charts begin with a past. A night may be writing, so no file is changed."""
    for month in residuals["day"].dt.month_start().unique():
        FILES.store_new_months(workspace, _rows(residuals.filter(pl.col("day").dt.month_start() == month)))


def store(workspace: Workspace, residuals: pl.DataFrame, first: date) -> None:
    """Store some days' daily residuals. Days from `first` on replace what is stored; a warm-up's only fill gaps."""
    rows = _rows(residuals)
    FILES.store(workspace, rows, replaced=[day for day in rows["date"].unique() if day >= first])


def _rows(residuals: pl.DataFrame) -> pl.DataFrame:
    rows = residuals.filter("residual").select(
        "farm",
        "turbine",
        "model",
        date="day",
        signal="subject",
        measured="actual",
        expected=pl.col("actual") - pl.col("level"),
    )
    return by_first_model(rows, "farm", *FILES.key).select(TRENDS.names()).cast(TRENDS)
