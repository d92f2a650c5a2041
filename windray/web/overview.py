"""The fleet by day, and its losses."""

from datetime import date

import polars as pl
from flask import Blueprint, Response, g, request

from windray.web.responses import Paged, asked_rows, choices, day_given, download, page

SPANS = (7, 30, 90)  # days

pages = Blueprint("fleet", __name__)


@pages.get("/fleet")
def fleet() -> str | Response:
    scores = g.views.reader.scores_of(day_given("day"))
    days, wanted, by_name = _days(scores), asked_rows("farm", "component"), request.args.get("order") == "name"
    turbines = g.views.worst_by_turbine(scores.filter(asked_rows("farm", "type", "component")), by_name)
    if "csv" in request.args:
        return download(g.views.past_scores(turbines, days, wanted), f"fleet-{days[0]}-to-{days[-1]}")
    paged = Paged.of(turbines)
    return page(
        "fleet.html",
        title="Fleet",
        day=days[-1],
        paged=paged,
        spans=SPANS,
        choices=choices(scores, "farm", "type", "component"),
        **g.views.heat(paged.rows, days, wanted),
    )


@pages.get("/losses")
def losses() -> str | Response:
    scores = g.views.reader.scores_of(day_given("day"))
    days = _days(scores)
    rows = g.views.losses(days, asked_rows("farm", "type"))
    if "csv" in request.args:
        return download(rows, f"losses-{days[0]}-to-{days[-1]}")
    offered = choices(scores, "farm", "type")
    return page(
        "losses.html",
        title="Losses",
        days=days,
        losses=rows,
        unrated=any(one.has_scada and not one.signals.rated_power for one in g.views.reader.types.values()),
        paged=Paged.of(rows),
        spans=SPANS,
        choices=offered,
        currency=g.views.currency,
    )


def _days(scores: pl.DataFrame) -> list[date]:
    count = request.args.get("days", type=int)
    return g.views.days_up_to(scores["date"][0], count if count in SPANS else SPANS[1])
