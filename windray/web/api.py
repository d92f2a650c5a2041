"""`/api/alerts`: the register and its answers as JSON, for programs."""

import json
from collections.abc import Iterable
from datetime import date
from typing import Any

import polars as pl
from flask import Blueprint, Response, abort, g, request
from pydantic import BaseModel, Field, ValidationError

from windray.errors import InputError, did_you_mean
from windray.web.alerts import FILTERS, NOT_CLOSED, asked_alerts
from windray.web.guards import API

pages = Blueprint("api", __name__, url_prefix=f"{API}alerts")


class PostedAnswer(BaseModel, extra="forbid", coerce_numbers_to_str=True):
    action: str
    by: str | None = None
    note: str | None = None
    owner: str | None = None
    work_order: str | None = None
    outcome: str | None = None
    until: date | None = Field(default=None, lt=date(3000, 1, 1))
    revision: str | None = None


@pages.get("")
def register() -> Response:
    states = [NOT_CLOSED, *g.views.STATES]
    for name in request.args.keys() - {*FILTERS, "q"}:
        abort(400, f'"{name}" is not a filter. Give any of: {", ".join(FILTERS)}, q.')
    if (state := request.args.get("state")) and state not in states:
        abort(400, f'"{state}" is not a state. Give one of: {", ".join(states)}.')
    return _json({"alerts": _rows(asked_alerts(g.views.alerts())), "warnings": g.views.register.problems})


@pages.get("/<alert_id>")
def alert(alert_id: str) -> Response:
    shown = g.views.fresh().alert(alert_id)
    (facts,), history = _rows(pl.DataFrame([shown["alert"]])), _rows(shown["history"].reverse())
    return _json({"alert": facts, "history": history, "actions": shown["actions"], "revision": shown["revision"]})


@pages.post("/<alert_id>")
def answer(alert_id: str) -> Response:
    known, given = g.views.register.alert(alert_id)["alert_id"], _posted_answer()
    texts = given.model_dump(include={"note", "owner", "work_order", "outcome"})
    if not (by := g.user or given.by):
        abort(400, 'Say who answers, as in "by": "Ana".')
    try:
        g.views.answer(known, given.action, by=by, until=given.until, seen=given.revision, **texts)
    except InputError as error:
        abort(409 if isinstance(error, g.views.CHANGED) else 400, str(error))
    return alert(known)


def error_response(message: str | None, status: int, headers: Iterable[tuple[str, str]] = ()) -> Response:
    return Response(json.dumps({"error": message}), status, list(headers), content_type="application/json")


def _posted_answer() -> PostedAnswer:
    if not request.is_json:
        abort(415, 'Send the answer with "Content-Type: application/json".')
    try:
        return PostedAnswer.model_validate_json(request.get_data())
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0]) if first["loc"] else ""
        if first["type"] == "extra_forbidden":
            abort(400, f'An answer has no key "{key}".{did_you_mean(key, PostedAnswer.model_fields)}')
        abort(400, f'{key or "The body"}: {first["msg"]}. Send an object such as {{"action": "confirm"}}.')


def _rows(frame: pl.DataFrame) -> list[dict[str, Any]]:
    """With dates in ISO 8601, and null for NaN."""
    return json.loads(frame.write_json())


def _json(document: dict[str, Any]) -> Response:
    return Response(json.dumps(document), content_type="application/json")
