"""The register, each alert with its evidence and history, and the form that answers it."""

from typing import Any

import polars as pl
from flask import Blueprint, Response, g, redirect, request, url_for
from werkzeug import wrappers

from windray.alerts.answers import OUTCOMES
from windray.alerts.ranking import rank
from windray.alerts.register import Register
from windray.config import DAY
from windray.errors import InputError
from windray.report.reader import is_turbine
from windray.tables import TurbineId
from windray.web.component import ComponentView
from windray.web.responses import Paged, asked_rows, choices, day_given, download, page
from windray.wording import part_name, turbine_name

FILTERS = ("state", "farm", "type", "component", "owner")
TEXTS = ("note", "owner", "work_order", "outcome")
SHOWN_BEFORE, SHOWN_AFTER = 90 * DAY, 30 * DAY  # of an alert's charts
NAME_COOKIE = "windray_name"

pages = Blueprint("alerts", __name__, url_prefix="/alerts")


@pages.get("")
def register() -> str | Response:
    register = Register.read(g.reader.types)
    g.reader.remarks.update(register.problems)
    rows = register.alerts.filter(asked_rows(*FILTERS))
    if "csv" in request.args:
        return download(rows, "alerts")
    return page("register.html", title="Alerts", paged=Paged.of(rows), choices=choices(register.alerts, *FILTERS))


@pages.get("/<alert_id>")
def alert(alert_id: str) -> str:
    return _alert_page(Register.read(g.reader.types), alert_id)


@pages.post("/<alert_id>")
def answer(alert_id: str) -> wrappers.Response | tuple[str, int]:
    register, form = Register.read(g.reader.types), request.form
    known, action, by = register.alert(alert_id), form.get("action", ""), g.user or form.get("by", "").strip()
    given: dict[str, Any] = {name: form.get(name, "").replace("\r\n", "\n").strip() for name in TEXTS}
    if action == "note" and given["owner"]:
        action = "assign"
    try:
        register.answer(alert_id, action, by=by, until=day_given("until"), **given)
    except InputError as error:
        return _alert_page(register, alert_id, str(error)), 400
    response = redirect(url_for("alerts.alert", alert_id=known["alert_id"], saved=1), 303)
    if by and not g.user:
        response.set_cookie(NAME_COOKIE, by[:200], max_age=365 * DAY, httponly=True, samesite="Lax")
    return response


def _alert_page(register: Register, alert_id: str, problem: str | None = None) -> str:
    alert = register.alert(alert_id)
    alert |= next(rank(register).filter(alert_id=alert["alert_id"]).iter_rows(named=True), {})
    name = TurbineId(alert["farm"], alert["turbine"])
    known, alerts = register.scored.turbines[name], register.alerts.filter(is_turbine(*name))
    # An alert's last day says least of why it was raised, so a closed one is shown by its worst.
    told = register.peaks[alert["alert_id"]] if alert["closed"] else alert | {"date": alert["last_day"]}
    view = ComponentView(
        reader=g.reader,
        config=g.reader.config_of(alert["type"]),
        turbine=name,
        component=alert["component"],
        first_scored=known.first,
        day=min(known.last, alert["last_day"] + SHOWN_AFTER),
        explained=told["date"],
        alerts=alerts,
        signal=told["signal"],
    )
    return page(
        "answer.html",
        title=f"{turbine_name(alert)} · {part_name(alert['component'])}",
        alert=alert,
        told=told,
        history=register.history(alert_id).reverse(),
        repeats=alerts.filter(pl.col("follows") == alert["alert_id"])["alert_id"].to_list(),
        view=view,
        data=view.chart_data(max(view.first, alert["opened"] - SHOWN_BEFORE)),
        panels=view.panels,
        currency=register.costs.currency,
        outcomes=OUTCOMES,
        name=request.form.get("by") or request.cookies.get(NAME_COOKIE, ""),
        problem=problem,
    )
