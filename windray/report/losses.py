"""Energy lost, by turbine and cause, and the stops that are still going on."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from windray.production.table import PRODUCTION, production_path
from windray.report.ranking import TURBINE
from windray.report.reader import EVERY_ROW, Reader

CAUSES = {"stopped": "Stopped", "curtailed": "Curtailed", "underperforming": "Underperforming"}
LOST = [f"lost_{cause}_mwh" for cause in CAUSES]
ENERGY = ("produced_mwh", *LOST, "availability", "hours_known")


def production(reader: Reader, days: Iterable[date], *columns: str, where: pl.Expr = EVERY_ROW) -> pl.DataFrame:
    """Some columns of these days' production, beside the turbine and date."""
    schema = pl.Schema({name: PRODUCTION[name] for name in (*TURBINE, "date", *columns)})
    names = map(production_path, sorted(set(days).intersection(reader.scored_days)))
    return reader.frames(reader.workspace, names, schema, where)


def losses(reader: Reader, days: Iterable[date], where: pl.Expr = EVERY_ROW) -> pl.DataFrame:
    """A row for each turbine whose energy is known on any of these days, the greatest loss first."""
    rows = production(reader, days, *ENERGY, where=where).drop_nulls("produced_mwh")
    hours = pl.col("hours_known")
    totals = rows.group_by(TURBINE).agg(
        pl.sum("produced_mwh", *LOST), availability=(pl.col("availability") * hours).sum() / hours.sum(), days=pl.len()
    )
    totals = totals.with_columns(pl.col("availability").fill_nan(None), lost_mwh=pl.sum_horizontal(LOST))
    return totals.sort(-pl.col("lost_mwh"), *TURBINE)


def long_stops(reader: Reader, day: date, where: pl.Expr = EVERY_ROW) -> pl.DataFrame:
    """The stops that had outlasted a day by this one's end, oldest first."""
    rows = production(reader, [day], "long_stop", "stopped_since", "stop_mwh", "stop_alarm", where=where)
    return rows.filter("long_stop").sort("stopped_since", *TURBINE)
