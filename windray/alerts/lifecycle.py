"""An alert's life: it opens when a finding asks for it, keeps its id while it lasts, and closes without flapping."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from windray.config import WHOLE_TURBINE, Alerts
from windray.detectors.combine import OpenAlert, Place, Verdict
from windray.features.logbook import NEVER
from windray.tables import PLACE, TurbineId, conform

# An alert's id, from its turbine, its component, the day on which it opened and the day that is being scored.
Ids = Callable[[TurbineId, str, date, date], str]
# The nightly state has a row for each place that has an open alert, or had one that was dismissed.
ALERT_STATE = pl.Schema(
    dict.fromkeys(PLACE, pl.String())
    | {"since": pl.Date(), "quiet_days": pl.Int64(), "kind": pl.String(), "detectors": pl.List(pl.String)}
    | {"dismissed": pl.List(pl.Struct({"detector": pl.String, "date": pl.Date}))}
)
ANY_DETECTOR = ""  # where the state does not say whose alert it is


def alert_id(turbine: TurbineId, component: str | None, since: date) -> str:
    """A new alert's id. It starts with a letter and has no spaces, so that a spreadsheet leaves it as it is."""
    return f"A{since:%Y%m%d}-{hashlib.sha256(f'{turbine.key} {component}'.encode()).hexdigest()[:8]}"


def advance(
    since: Any, quiet: Any, today: int, level: Any, judged: Any, last_repair: Any, dismissed: Any, rules: Alerts
) -> tuple[np.ndarray, np.ndarray]:
    """The day on which each alert opened and its count of quiet days, after one more day.

    Days are ordinals, with NEVER for none. A backtest gives arrays, and so steps many thresholds at once.
    """
    quiet = np.where(judged, np.where((level < rules.closes_below) & (since > NEVER), quiet + 1, 0), quiet)
    mended = (last_repair >= since) & (quiet > 0) & judged  # after a repair, one quiet day is enough
    closed = (quiet >= rules.quiet_to_close.days) | mended | (dismissed >= since) | (since == NEVER)
    rested = today >= dismissed + rules.rest_after_dismissal.days
    return np.where(closed, np.where((level >= 1) & rested, today, NEVER), since), np.where(closed, 0, quiet)


@dataclass
class _Alert:
    since: date | None = None
    quiet_days: int = 0
    kind: str = "fault"
    detectors: Sequence[str] = ()  # those that last asked for it
    dismissed: dict[str, date] = field(default_factory=dict)  # a dismissal answers only the detectors that had asked

    def dismissed_for(self, detector: str) -> date | None:
        return self.dismissed.get(detector) or self.dismissed.get(ANY_DETECTOR)


class FarmAlerts:
    """One farm's alerts on one day. Making one takes people's answers in, and `step` then takes the day's verdicts."""

    def __init__(
        self, farm: str, day: date, state: pl.DataFrame, feedback: pl.DataFrame, rules: Alerts, ids: Ids | None = None
    ) -> None:
        self.farm, self.day, self.rules, self.ids = farm, day, rules, ids
        self.alerts: dict[Place, _Alert] = {
            (turbine, component): _Alert(*own, {one["detector"]: one["date"] for one in dismissed or ()})  # type: ignore[call-arg]
            for _, turbine, component, *own, dismissed in state.iter_rows()
        }
        self.confirmed, self.snoozed = set[Place](), set[Place]()
        said = feedback.filter(pl.col("date") <= day).sort("date", maintain_order=True) if self.open else ()
        latest = {name.casefold(): rest for name, *rest in said.iter_rows()} if len(said) else {}  # type: ignore[union-attr]
        for place in self.open if latest else ():
            action, given, until = latest.get(self._id(place).casefold(), (None, day, None))
            if action == "confirm":
                self.confirmed.add(place)
            elif action == "snooze" and day <= (until or given + rules.snooze):
                self.snoozed.add(place)
            elif action == "dismiss":
                self.alerts[place].dismissed |= dict.fromkeys(self.alerts[place].detectors, day)

    @property
    def open(self) -> dict[Place, Sequence[str]]:
        """The places with an open alert, each with the detectors that last asked for it."""
        return {place: alert.detectors for place, alert in self.alerts.items() if alert.since}

    def of(self, detector: str) -> tuple[dict[Place, date], dict[Place, date]]:
        """Of the alerts that this detector asked for: when the open ones opened, and when each was last dismissed."""
        own = {detector, ANY_DETECTOR}
        return (
            {place: alert.since for place, alert in self.alerts.items() if alert.since and own & set(alert.detectors)},
            {place: day for place, alert in self.alerts.items() if (day := alert.dismissed_for(detector))},
        )

    def step(self, verdicts: Mapping[Place, Verdict], last_repair: Callable[[Place], int]) -> dict[Place, OpenAlert]:
        """Open and close alerts, and return those that are then open. A confirmed one stays open until its repair."""
        for place, verdict in verdicts.items():
            alert = self.alerts.setdefault(place, _Alert())
            since = _ordinal(alert.since)
            if alert.since:  # any dismissal closes it
                dismissed = _ordinal(max(alert.dismissed.values(), default=None))
            else:  # it rests only if all that ask for it were dismissed
                dismissed = min((_ordinal(alert.dismissed_for(name)) for name in verdict.asking), default=NEVER)
            today, repaired = self.day.toordinal(), last_repair(place)
            awaits_repair = place in self.confirmed and repaired < since
            level = max(verdict.level, self.rules.closes_below * awaits_repair)
            opened, quiet = advance(
                since, alert.quiet_days, today, level, verdict.judged, repaired, dismissed, self.rules
            )
            alert.since, alert.quiet_days = date.fromordinal(int(opened)) if opened else None, int(quiet)
            if verdict.asking:
                kept = [name for name in alert.detectors if name in verdict.undecided]
                alert.kind, alert.detectors = verdict.kind, sorted({*verdict.asking, *kept})
        return {
            place: OpenAlert(self._id(place), alert.since, alert.kind, place in self.confirmed, place in self.snoozed)
            for place, alert in self.alerts.items()
            if alert.since
        }

    def state(self) -> pl.DataFrame:
        rows = [
            (self.farm, *place, one.since, one.quiet_days, one.kind, list(one.detectors), _as_rows(one.dismissed))
            for place, one in sorted(self.alerts.items())
            if one.since or one.dismissed
        ]
        return pl.DataFrame(rows, ALERT_STATE, orient="row")

    def _id(self, place: Place) -> str:
        turbine, since = TurbineId(self.farm, place[0]), self.alerts[place].since or self.day
        return self.ids(turbine, place[1], since, self.day) if self.ids else alert_id(turbine, place[1], since)


def _ordinal(day: date | None) -> int:
    return day.toordinal() if day else NEVER


def _as_rows(dismissed: Mapping[str, date]) -> list[dict[str, Any]]:
    return [{"detector": name, "date": day} for name, day in sorted(dismissed.items())]


def published_alerts(scores: pl.DataFrame) -> pl.DataFrame:
    """In `ALERT_STATE`, the alerts that a day's scores show as open, for a night that finds the nightly state lost."""
    rows = scores.drop_nulls("alert_id").filter((pl.col("component") != WHOLE_TURBINE) | pl.col("alert_id").is_unique())
    rows = rows.with_columns(since="alert_since", kind="alert_kind", quiet_days=0, detectors=[ANY_DETECTOR])
    return conform(rows, ALERT_STATE)
