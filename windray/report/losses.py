"""Energy lost, by turbine and cause."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from windray.alerts.costs import energy_value
from windray.production.period import Period, total
from windray.production.table import PRODUCTION, production_path
from windray.report.reader import EVERY_ROW, Reader, days_up_to
from windray.tables import TURBINE

CAUSES = {"stopped": "Stopped", "curtailed": "Curtailed", "underperforming": "Underperforming", "icing": "Icing"}
LOST = [f"lost_{cause}_mwh" for cause in CAUSES]
ENERGY = ("produced_mwh", *LOST, "availability", "hours_known")


def production(reader: Reader, days: Iterable[date], *columns: str, where: pl.Expr = EVERY_ROW) -> pl.DataFrame:
    """Some columns of these days' production, beside the turbine and date."""
    schema = pl.Schema({name: PRODUCTION[name] for name in (*TURBINE, "date", *columns)})
    names = map(production_path, sorted(set(days).intersection(reader.scored_days)))
    return reader.frames(reader.workspace, names, schema, where, all_columns=False)


def losses(reader: Reader, period: Period, where: pl.Expr = EVERY_ROW) -> pl.DataFrame:
    """A row for each turbine whose energy is known on any of the period's days, the greatest loss first.

    `availability` is the owner's view by time, and `coverage` the share of the days' hours on which it rests. Icing is
    null if no day has that column.
    """
    days = days_up_to(period.last, (period.last - period.first).days + 1)
    rows = production(reader, days, "type", *ENERGY, where=where).drop_nulls("produced_mwh")
    hours = pl.col("hours_known")
    totals = rows.group_by(TURBINE).agg(
        pl.last("type"),
        total("produced_mwh", *LOST),
        availability=(pl.col("availability") * hours).sum() / hours.sum(),
        coverage=hours.sum() / (24 * len(days)),
        days=pl.len(),
    )
    # A day's stored availability counts every stop, so those that the owner's view does not count are given back.
    excused = period.stops().filter(~pl.col("owner")).group_by(TURBINE).agg(excused=pl.sum("hours"))
    share = pl.col("excused").fill_null(0) / (pl.col("coverage") * 24 * len(days))
    totals = totals.join(excused, TURBINE, "left").with_columns(
        (pl.col("availability") + share).fill_nan(None).clip(upper_bound=1), lost_mwh=pl.sum_horizontal(LOST)
    )
    return priced(reader, totals.drop("excused"), "lost_mwh").sort(-pl.col("lost_mwh"), *TURBINE)


def priced(reader: Reader, rows: pl.DataFrame, energy: str) -> pl.DataFrame:
    """With what the energy was `worth`, where its type has a price."""
    worth = [energy_value(reader.config_of(name), mwh) for name, mwh in rows.select("type", energy).iter_rows()]
    return rows.with_columns(worth=pl.Series(worth, dtype=pl.Float64))
