"""The fleet by day, and its losses."""

from datetime import date

import polars as pl
from flask import Blueprint, Response, g, request

from windray.alerts.costs import currency_of
from windray.report.heat import day_cells, day_labels, worst_of_day
from windray.report.losses import losses as read_losses
from windray.report.reader import days_up_to
from windray.tables import TURBINE
from windray.web.responses import Paged, asked_rows, choices, day_given, download, page

SPANS = (7, 30, 90)  # days

pages = Blueprint("fleet", __name__)


@pages.get("/fleet")
def fleet() -> str | Response:
    scores = g.reader.scores_of(day_given("day"))
    wanted, days = asked_rows("farm", "type", "component"), _days(scores)
    by_name = request.args.get("order") == "name"
    # Turbines without a probability come first: nothing says that they are well.
    turbines = worst_of_day(scores.filter(wanted), alert_first=True).sort(
        *(() if by_name else (~pl.col("alert"), -pl.col("probability"))), *TURBINE
    )
    if "csv" in request.args:
        rows = g.reader.scores(days, "probability", "alert", "status", where=asked_rows("farm", "component"))
        return download(rows.join(turbines, TURBINE, "semi", maintain_order="left"), f"fleet-{days[-1]}")
    paged = Paged.of(turbines)
    shown = pl.col("turbine").is_in(paged.rows["turbine"].implode()) & asked_rows("farm", "component")
    past = g.reader.scores(days, "probability", "alert", "status", where=shown).join(paged.rows, TURBINE, "semi")
    return page(
        "fleet.html",
        title="Fleet",
        day=days[-1],
        paged=paged,
        cells=day_cells(past, days),
        labels=day_labels(days),
        spans=SPANS,
        choices=choices(scores, "farm", "type", "component"),
    )


@pages.get("/losses")
def losses() -> str | Response:
    scores = g.reader.scores_of(day_given("day"))
    days, turbines = _days(scores), scores.filter(asked_rows("farm", "type"))
    rows = read_losses(g.reader, days, asked_rows("farm")).join(turbines, TURBINE, "semi", maintain_order="left")
    if "csv" in request.args:
        return download(rows, f"losses-{days[0]}-to-{days[-1]}")
    offered = choices(scores, "farm", "type")
    return page(
        "losses.html",
        title="Losses",
        days=days,
        losses=rows,
        paged=Paged.of(rows),
        spans=SPANS,
        choices=offered,
        currency=currency_of(g.reader.types),
    )


def _days(scores: pl.DataFrame) -> list[date]:
    count = request.args.get("days", type=int)
    days = days_up_to(scores["date"][0], count if count in SPANS else SPANS[1])
    return [day for day in days if day >= g.reader.scored_days[0]]
