"""An alert's life: it opens when a finding asks for it, keeps its id while it lasts, and closes without flapping."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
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
    | {"since": pl.Date(), "quiet_days": pl.Int64(), "dismissed": pl.Date()}
    | {"kind": pl.String(), "detector": pl.String()}  # of the finding that last asked for it
)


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
    closed = (quiet >= rules.quiet_to_close.days) | (np.maximum(last_repair, dismissed) >= since)
    rested = today >= np.maximum(
        last_repair + rules.rest_after_repair.days, dismissed + rules.rest_after_dismissal.days
    )
    return np.where(closed, np.where((level >= 1) & rested, today, NEVER), since), np.where(closed, 0, quiet)


@dataclass
class _Alert:
    since: date | None = None
    quiet_days: int = 0
    dismissed: date | None = None
    kind: str = "fault"
    detector: str | None = None


class FarmAlerts:
    """One farm's alerts on one day. Making one takes people's answers in, and `step` then takes the day's verdicts."""

    def __init__(
        self, farm: str, day: date, state: pl.DataFrame, feedback: pl.DataFrame, rules: Alerts, ids: Ids | None = None
    ) -> None:
        self.farm, self.day, self.rules, self.ids = farm, day, rules, ids
        self.alerts: dict[Place, _Alert] = {(row[1], row[2]): _Alert(*row[3:]) for row in state.iter_rows()}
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
                self.alerts[place].dismissed = day

    @property
    def open(self) -> dict[Place, str | None]:
        """The places with an open alert, each with the detector that last asked for it."""
        return {place: alert.detector for place, alert in self.alerts.items() if alert.since}

    @property
    def dismissed(self) -> dict[Place, date]:
        return {place: alert.dismissed for place, alert in self.alerts.items() if alert.dismissed}

    def step(self, verdicts: Mapping[Place, Verdict], last_repair: Callable[[Place], int]) -> dict[Place, OpenAlert]:
        """Open and close alerts, and return those that are then open. A confirmed alert has no quiet days."""
        for place, verdict in verdicts.items():
            alert = self.alerts.setdefault(place, _Alert())
            level = max(verdict.level, self.rules.closes_below) if place in self.confirmed else verdict.level
            since, dismissed = (one.toordinal() if one else NEVER for one in (alert.since, alert.dismissed))
            today, repaired = self.day.toordinal(), last_repair(place)
            opened, quiet = advance(
                since, alert.quiet_days, today, level, verdict.judged, repaired, dismissed, self.rules
            )
            alert.since, alert.quiet_days = date.fromordinal(int(opened)) if opened else None, int(quiet)
            if verdict.detector:
                alert.kind, alert.detector = verdict.kind, verdict.detector
        return {
            place: OpenAlert(self._id(place), alert.since, alert.kind, place in self.confirmed, place in self.snoozed)
            for place, alert in self.alerts.items()
            if alert.since
        }

    def state(self) -> pl.DataFrame:
        kept = ((place, alert) for place, alert in sorted(self.alerts.items()) if alert.since or alert.dismissed)
        rows = [(self.farm, *place, *asdict(alert).values()) for place, alert in kept]
        return pl.DataFrame(rows, ALERT_STATE, orient="row")

    def _id(self, place: Place) -> str:
        turbine, since = TurbineId(self.farm, place[0]), self.alerts[place].since or self.day
        return self.ids(turbine, place[1], since, self.day) if self.ids else alert_id(turbine, place[1], since)


def published_alerts(scores: pl.DataFrame) -> pl.DataFrame:
    """In `ALERT_STATE`, the alerts that a day's scores show as open, for a night that finds the nightly state lost."""
    rows = scores.drop_nulls("alert_id").filter((pl.col("component") != WHOLE_TURBINE) | pl.col("alert_id").is_unique())
    return conform(rows.with_columns(since="alert_since", kind="alert_kind", quiet_days=0), ALERT_STATE)
