"""The register, each alert with its evidence and history, and the form that answers it."""

from collections.abc import Mapping

import polars as pl
from flask import Blueprint, Response, g, redirect, request, url_for
from werkzeug import wrappers

from windray.config import DAY
from windray.errors import InputError
from windray.web.responses import Paged, asked_rows, chart_page, choices, day_given, download, page
from windray.wording import part_name, turbine_name

FILTERS = ("state", "farm", "type", "component", "owner")
FIELDS = ("owner", "work_order", "outcome")  # the form shows their values, so only a change is stored
NOT_CLOSED = "not closed"
NAME_COOKIE = "windray_name"

pages = Blueprint("alerts", __name__, url_prefix="/alerts")


@pages.get("")
def register() -> str | Response:
    alerts = g.views.alerts()
    rows = asked_alerts(alerts)
    if "csv" in request.args:
        return download(rows, "alerts")
    offered = choices(alerts, *FILTERS)
    offered["state"].insert(0, NOT_CLOSED)
    return page("register.html", title="Alerts", paged=Paged.of(rows), choices=offered)


def asked_alerts(alerts: pl.DataFrame) -> pl.DataFrame:
    """The alerts that the query's filters leave."""
    not_closed = request.args.get("state") == NOT_CLOSED
    return alerts.filter(asked_rows(*FILTERS[not_closed:]), pl.col("closed").is_null() | (not not_closed))


@pages.get("/<alert_id>")
def alert(alert_id: str) -> str:
    return _alert_page(alert_id)


@pages.post("/<alert_id>")
def answer(alert_id: str) -> wrappers.Response | tuple[str, int]:
    form, known = request.form, g.views.register.alert(alert_id)["alert_id"]  # as the register spells it
    action, by = form.get("action", ""), g.user or form.get("by", "").strip()
    given = {name: form[name] for name in FIELDS if name in form and form[name] != form.get(f"was_{name}", "")}
    try:
        until = day_given("until")
        if action == "note":  # the first button, which Enter in any field presses
            action = "snooze" if until else "update"
        note = form.get("note", "").replace("\r\n", "\n")
        g.views.answer(known, action, by=by, until=until, seen=form.get("seen"), note=note, **given)
    except InputError as error:
        return _alert_page(known, str(error), given), 409 if isinstance(error, g.views.CHANGED) else 400
    response = redirect(url_for("alerts.alert", alert_id=known, saved=1), 303)
    if by and not g.user:
        response.set_cookie(NAME_COOKIE, by[:200], max_age=365 * DAY, httponly=True, samesite="Lax")
    return response


def _alert_page(alert_id: str, problem: str | None = None, typed: Mapping[str, str] | None = None) -> str:
    shown = g.views.alert(alert_id)
    title = f"{turbine_name(shown['alert'])} · {part_name(shown['alert']['component'])}"
    name = request.form.get("by") or request.cookies.get(NAME_COOKIE, "")
    return chart_page("answer.html", title=title, name=name, problem=problem, typed=typed or {}, **shown)
