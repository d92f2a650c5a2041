"""The register, each alert with its evidence and history, and the form that answers it."""

from typing import Any

from flask import Blueprint, Response, g, redirect, request, url_for
from werkzeug import wrappers

from windray.config import DAY
from windray.errors import InputError
from windray.web.responses import Paged, asked_rows, chart_page, choices, day_given, download, page
from windray.wording import part_name, turbine_name

FILTERS = ("state", "farm", "type", "component", "owner")
TEXTS = ("note", "owner", "work_order", "outcome")
NAME_COOKIE = "windray_name"

pages = Blueprint("alerts", __name__, url_prefix="/alerts")


@pages.get("")
def register() -> str | Response:
    alerts = g.views.alerts()
    rows = alerts.filter(asked_rows(*FILTERS))
    if "csv" in request.args:
        return download(rows, "alerts")
    return page("register.html", title="Alerts", paged=Paged.of(rows), choices=choices(alerts, *FILTERS))


@pages.get("/<alert_id>")
def alert(alert_id: str) -> str:
    return _alert_page(alert_id)


@pages.post("/<alert_id>")
def answer(alert_id: str) -> wrappers.Response | tuple[str, int]:
    form, known = request.form, g.views.register.alert(alert_id)["alert_id"]  # as the register spells it
    action, by = form.get("action", ""), g.user or form.get("by", "").strip()
    given: dict[str, Any] = {name: form.get(name, "").replace("\r\n", "\n").strip() for name in TEXTS}
    if action == "note" and given["owner"]:
        action = "assign"
    try:
        g.views.register.answer(alert_id, action, by=by, until=day_given("until"), **given)
    except InputError as error:
        return _alert_page(alert_id, str(error)), 400
    response = redirect(url_for("alerts.alert", alert_id=known, saved=1), 303)
    if by and not g.user:
        response.set_cookie(NAME_COOKIE, by[:200], max_age=365 * DAY, httponly=True, samesite="Lax")
    return response


def _alert_page(alert_id: str, problem: str | None = None) -> str:
    shown = g.views.alert(alert_id)
    title = f"{turbine_name(shown['alert'])} · {part_name(shown['alert']['component'])}"
    name = request.form.get("by") or request.cookies.get(NAME_COOKIE, "")
    return chart_page("answer.html", title=title, name=name, problem=problem, **shown)
