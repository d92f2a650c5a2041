"""One event for each change of an alert, for a program that keeps work orders."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import polars as pl
from pydantic import BaseModel, Field

from windray.alerts.answers import Answer, digest
from windray.alerts.digest import ToldAlert, is_much_worse, serves
from windray.alerts.listing import subject
from windray.alerts.register import Register
from windray.alerts.states import ACTIVE, CLOSED, OPEN, SNOOZED, TRANSITIONS
from windray.config.notify import Target
from windray.workspace.layout import Document

Row = dict[str, Any]
ANSWER_FIELDS = {"action", "at", "by", "until", "note", "owner", "work_order", "outcome", "cleared"}


class AlertEvent(BaseModel):
    event_id: str
    event: str
    date: date  # the scored day from which the change holds
    alert: Row
    answer: Row | None = None

    @property
    def title(self) -> str:
        return f"windray: {subject(self.alert)}: {self.event}"

    def payload(self, link: str | None) -> Row:
        page = link and f"{link.rstrip('/')}/alerts/{self.alert['alert_id']}"
        return self.model_dump(mode="json") | {"link": page}


class FollowedAlert(BaseModel):
    """An alert as the events so far have described it."""

    phase: str  # OPEN, SNOOZED or CLOSED, whoever or whatever ended it
    answers: list[str]  # their names
    size: ToldAlert  # when it opened or last worsened
    turns: int = 0  # how often its phase changed without an answer. A rescoring can close it twice on one date


class Outbox(Document):
    """One target's events that it has not taken yet, oldest first, and the alerts that it follows."""

    alerts: dict[str, FollowedAlert] = Field(default_factory=dict)
    waiting: list[AlertEvent] = Field(default_factory=list)

    def add_changes(self, register: Register, alerts: pl.DataFrame, target: Target) -> None:
        """Queue what has changed since the last call. `alerts` are all of the register's, the open ones ranked.

        An alert that ended before the target heard of it has no events, so a new target or a backfill sends no history.
        """
        alerts = alerts.filter(pl.col("closed").is_null() | pl.col("alert_id").is_in(list(self.alerts)))
        alerts = alerts.sort("opened", "alert_id")  # so an alert closes before the one that follows it opens
        for alert in alerts.fill_nan(None).iter_rows(named=True):
            if not serves(target, alert["farm"]):
                continue
            name = alert["alert_id"]
            answers = register.answers.get(name, [])
            if (followed := self.alerts.get(name)) is None:
                names = [answer.name for answer in answers]
                self.alerts[name] = FollowedAlert(phase=_phase(alert), answers=names, size=_size(alert))
                self.waiting.append(_event("opened", alert, alert["opened"]))
                continue
            self.waiting += _answered(followed, alert, answers)
            self.waiting += _turned(followed, alert)
            if not alert["closed"] and is_much_worse(alert, followed.size, register.config_of(alert["type"]).alerts):
                followed.size = _size(alert)
                self.waiting.append(_event("worsened", alert, alert["last_day"], alert["last_day"]))


def _answered(followed: FollowedAlert, alert: Row, answers: list[Answer]) -> Iterator[AlertEvent]:
    """An event for each line that has left the feedback sheet, and for each new answer. Updates `followed`."""
    names = [answer.name for answer in answers]
    for name in followed.answers:
        if name not in names:
            yield _event(TRANSITIONS["undo"].event, alert, alert["last_day"], name)
    for answer in answers:
        if answer.name not in followed.answers:
            transition = TRANSITIONS[answer.action]
            if answer.action == "snooze":
                followed.phase = SNOOZED
            elif transition.leads_to:
                followed.phase = OPEN if transition.leads_to in ACTIVE else CLOSED
            said = answer.model_dump(mode="json", include=ANSWER_FIELDS)
            yield _event(transition.event, alert, answer.day, answer.name, said)
    followed.answers = names


def _turned(followed: FollowedAlert, alert: Row) -> Iterator[AlertEvent]:
    """An event if the readings, a rescoring, the date or an undo changed the alert's phase. Updates `followed`."""
    before, now = followed.phase, _phase(alert)
    if before != now:
        followed.phase, followed.turns = now, followed.turns + 1
        words = {CLOSED: "closed", SNOOZED: "snoozed", OPEN: "snooze ended"}
        day = alert["closed"] or alert["last_day"]
        yield _event("reopened" if before == CLOSED else words[now], alert, day, f"{day} {followed.turns}")


def _size(alert: Row) -> ToldAlert:
    return ToldAlert(day=alert["last_day"], **alert)


def _phase(alert: Row) -> str:
    return CLOSED if alert["closed"] else SNOOZED if alert["snoozed_until"] else OPEN


def _event(event: str, alert: Row, day: date, cause: object = "", answer: Row | None = None) -> AlertEvent:
    """`cause` tells it from the alert's other events of this kind. No clock and no run is part of its id."""
    event_id = digest(alert["alert_id"], event, cause)
    return AlertEvent(event_id=event_id, event=event, date=day, alert=alert, answer=answer)
