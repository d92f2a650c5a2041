"""The `trends` table: each sensor's daily means, measured and expected, in a file for each farm and month.

A year of one turbine beside its neighbours is thus thirteen small files, however large the fleet.
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date

import polars as pl

from windray.models.registry import in_order
from windray.workspace.layout import DamagedError, Workspace, folder_name, parquet_bytes
from windray.workspace.storage import REQUESTS_AT_ONCE

KEY = ("signal", "turbine", "date")
TRENDS = pl.Schema(
    {
        **dict.fromkeys(("farm", "turbine"), pl.String()),
        "date": pl.Date(),
        **dict.fromkeys(("signal", "model"), pl.String()),
        **dict.fromkeys(("measured", "expected"), pl.Float32()),
    }
)


def trends_path(farm: str, month: date) -> str:
    return f"trends/{folder_name(farm)}/{month:%Y-%m}.parquet"


def months(first: date, last: date) -> list[date]:
    return pl.date_range(first.replace(day=1), last, "1mo", eager=True).to_list()


def by_first_model(rows: pl.DataFrame, *key: str) -> pl.DataFrame:
    """The rows of one model for each key: the first in the registry that has any."""
    names = in_order(rows["model"].unique().sort())
    order = pl.col("model").replace_strict(names, range(len(names)), default=len(names))
    return rows.filter(order == order.min().over(key))


def _by_file(residuals: pl.DataFrame) -> dict[str, pl.DataFrame]:
    rows = residuals.filter("residual").select(
        "farm",
        "turbine",
        "model",
        date="day",
        signal="subject",
        measured="actual",
        expected=pl.col("actual") - pl.col("level"),
    )
    rows = by_first_model(rows, "farm", *KEY).select(TRENDS.names()).cast(TRENDS)
    parts = (part for _, part in rows.group_by("farm", month=pl.col("date").dt.month_start()))
    return {trends_path(part["farm"][0], part["date"][0]): part for part in parts}


def store_past(workspace: Workspace, residuals: pl.DataFrame) -> None:
    """Enter the training days, so that charts begin with a past. A night may be writing, so no file is changed."""
    for name, rows in _by_file(residuals).items():
        with suppress(FileExistsError):
            workspace.write(name, parquet_bytes(rows.sort(KEY)), exclusive=True)


def store(workspace: Workspace, residuals: pl.DataFrame, first: date) -> None:
    """Enter some days' daily residuals. Days from `first` on replace what is stored; a warm-up's only fill gaps."""

    def enter(name: str, new: pl.DataFrame) -> None:
        old = None
        with suppress(DamagedError):  # the pages remark on it; a night must not fail for a chart
            old = workspace.read_frame(name)
        if old is not None:
            old = old.join(new.filter(pl.col("date") >= first), "date", how="anti")
            new = pl.concat([old, new.join(old, "date", how="anti")])
        workspace.write_frame(name, new.sort(KEY))

    files = _by_file(residuals)
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        list(pool.map(enter, files, files.values()))
