"""How much of each turbine's time, and of each signal, the archive holds."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import date

import polars as pl

from windray.config import DAY, Config
from windray.report.check.inspection import Inspection
from windray.report.heat import Cell, HeatMap, sparse
from windray.wording import percent

STEPS = (0.5, 0.9, 0.98)
PERIODS = (("1d", 62, "%d %b"), ("1w", 420, "%d %b %Y"), ("1mo", 1900, "%b %Y"), ("1q", 5500, "%b %Y"))
YEARS = ("1y", 0, "%Y")


def shade(share: float) -> str:
    return f"held{bisect_right(STEPS, share)}" if share else "gap"


def by_time(inspections: Sequence[Inspection], first: date, last: date, config: Config) -> HeatMap:
    """The share of each period's intervals that have a row, in periods that leave about sixty columns at most."""
    every, _, spelling = next((period for period in PERIODS if (last - first).days < period[1]), YEARS)
    calendar = pl.DataFrame({"day": pl.date_range(first, last, eager=True)})
    calendar = calendar.with_columns(period=pl.col("day").min().over(pl.col("day").dt.truncate(every)))
    days = dict(calendar.group_by("period", maintain_order=True).len().iter_rows())
    labels, rows = [period.strftime(spelling) for period in days], []
    for one in inspections:
        held = dict(pl.concat(one.days).join(calendar, "day").group_by("period").agg(pl.sum("rows")).iter_rows())
        shares = [held.get(period, 0) / (number * DAY / config.cadence) for period, number in days.items()]
        cells = [Cell(shade(share), f"{label}: {percent(share)}") for label, share in zip(labels, shares, strict=True)]
        rows.append((str(one.id), cells))
    return HeatMap(sparse(labels, 4), rows)


def by_signal(inspections: Sequence[Inspection], config: Config) -> HeatMap:
    """The share of each turbine's rows that hold each signal."""
    rows = []
    for one in inspections:
        shares = {name: one.readings[name] / max(one.rows, 1) for name in config.columns}
        rows.append((str(one.id), [Cell(shade(share), f"{name}: {percent(share)}") for name, share in shares.items()]))
    return HeatMap(config.columns, rows)
