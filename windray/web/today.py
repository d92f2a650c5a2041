"""Today: whom to send where."""

from datetime import UTC, datetime

import polars as pl
from flask import Blueprint, Response, abort, g, request

from windray.alerts.ranking import rank
from windray.alerts.register import Register
from windray.report.briefing import Briefing
from windray.web.responses import asked_rows, choices, day_given, download, page
from windray.wording import long_date

pages = Blueprint("today", __name__)


@pages.get("/")
def today() -> str | Response:
    day, farm = day_given("day"), request.args.get("farm")
    scores = g.reader.scores_of(day)
    offered = choices(scores, "farm")
    if farm and farm not in offered["farm"]:
        abort(404, f'No farm "{farm}" has been scored.')
    register = Register.read(g.reader.types, day)
    briefing = Briefing.read(g.reader, register, scores, farm)
    lists = {
        "alerts": lambda: rank(register).filter(asked_rows("farm")),
        "work": lambda: briefing.work.with_columns(pl.col("components").list.join(", ")),
        "chronic": lambda: briefing.chronic,
        "stops": lambda: briefing.long_stops.drop("long_stop"),
        "stoppages": lambda: briefing.stoppages.drop("similar", strict=False),
        "codes": lambda: briefing.codes,
    }
    if (name := request.args.get("csv")) in lists:
        return download(lists[name](), f"{name}-{briefing.day}")
    days = g.reader.scored_days
    age = (datetime.now(UTC).date() - days[-1]).days
    return page(
        "today.html",
        title=long_date(briefing.day),
        briefing=briefing,
        choices=offered,
        age=age if briefing.day == days[-1] else None,
        before=max((one for one in days if one < briefing.day), default=None),
        after=min((one for one in days if one > briefing.day), default=None),
    )
