"""One alert's history, as a list of events."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from windray.alerts.answers import Answer
from windray.tables import TIME

HISTORY = pl.Schema({"date": pl.Date(), "at": TIME, "event": pl.String(), "by": pl.String(), "text": pl.String()})
EVENTS = {
    "confirm": "confirmed",
    "dismiss": "dismissed",
    "snooze": "snoozed",
    "close": "closed",
    "assign": "assigned",
    "note": "noted",
}
CLOSINGS = {
    "repaired": "The maintenance log records work on the component.",
    "back to normal": "The evidence has gone back to normal.",
    "rescored": "Its days were scored again, and no longer raise it.",
    "merged": "Its days were scored again, and it now runs on into the next alert.",
    "retired": "The turbine is no longer scored.",
}


def history(alert: Mapping[str, Any], days: pl.DataFrame, answers: Sequence[Answer]) -> pl.DataFrame:
    """In `HISTORY`, oldest first. `days` are all that were published for the alert, withdrawn ones too."""
    events: list[tuple[Any, ...]] = [
        (alert["opened"], None, "opened", None, days.filter(date=alert["opened"])["reason"][0])
    ]
    if 0 < len(withdrawn := days.filter("withdrawn")["date"]) < len(days):
        text = f"Scoring again took back {len(withdrawn):,} of its days, from {withdrawn[0]} to {withdrawn[-1]}."
        events.append((withdrawn[0], None, "rescored", None, text))
    if closing := CLOSINGS.get(alert["closed_because"]):
        events.append((alert["closed"], None, "closed", None, closing))
    events += [(answer.day, answer.at, EVENTS[answer.action], answer.by, _said(answer)) for answer in answers]
    return pl.DataFrame(events, HISTORY, orient="row").sort("date", maintain_order=True)


def _said(answer: Answer) -> str:
    facts = {
        "Until": answer.until,
        "Owner:": answer.owner,
        "Outcome:": answer.outcome,
        "Work order:": answer.work_order,
    }
    return " ".join([*(f"{label} {fact}." for label, fact in facts.items() if fact), answer.note or ""]).strip()
