"""An alert's life: it opens at the threshold, keeps its name while it lasts, and closes without flapping."""

import hashlib
from collections.abc import Iterable, Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl
from pydantic import BaseModel

from windray.health.logbook import NEVER
from windray.health.settings import HealthSettings
from windray.tables import FEEDBACK, TurbineId


class StoredAlert(BaseModel, frozen=True):
    farm: str
    turbine: str
    component: str | None  # None for the turbine's own row, which is open while any of the others is
    since: date | None
    quiet_days: int
    dismissed: date | None


def alert_id(turbine: TurbineId, component: str | None, since: date) -> str:
    """It starts with a letter and has no spaces, so that a spreadsheet leaves it as it is."""
    return f"A{since:%Y%m%d}-{hashlib.sha256(f'{turbine.key} {component}'.encode()).hexdigest()[:8]}"


class Alerts:
    """Arrays are (turbines, components + 1), of days as ordinals. The last column is the turbine's own row."""

    def __init__(
        self,
        turbines: Sequence[TurbineId],
        components: Sequence[str],
        settings: HealthSettings,
        stored: Iterable[StoredAlert] = (),
    ) -> None:
        self.turbines, self.components, self.settings = turbines, [*components, None], settings
        self.since, self.quiet, self.dismissed = np.full((3, len(turbines), len(self.components)), NEVER)
        self.confirmed, self.snoozed = np.zeros((2, *self.since.shape), bool)
        rows = {turbine: row for row, turbine in enumerate(turbines)}
        for alert in stored:
            if (turbine := TurbineId(alert.farm, alert.turbine)) in rows and alert.component in self.components:
                at = rows[turbine], self.components.index(alert.component)
                self.quiet[at] = alert.quiet_days
                self.since[at], self.dismissed[at] = (
                    one.toordinal() if one else NEVER for one in (alert.since, alert.dismissed)
                )

    def hear(self, day: date, feedback: pl.DataFrame = FEEDBACK.to_frame()) -> None:  # noqa: B008
        """Take the engineers' last word on each open alert. A word on a turbine's own row holds for all its alerts."""
        said = feedback.filter(pl.col("date") <= day).sort("date", maintain_order=True)
        latest = {name.casefold(): rest for name, *rest in said.iter_rows()}
        self.confirmed[:], self.snoozed[:] = False, False
        for row, column in np.argwhere(self.since > NEVER).tolist() if latest else ():
            if (word := latest.get(self.name(row, column).casefold())) is None:
                continue
            action, given, until = word
            meant = np.arange(len(self.components)) == column
            if self.components[column] is None:
                meant = (self.since[row] > NEVER) & (self.since[row] <= given.toordinal())
            self.confirmed[row, meant] = action == "confirm"
            self.snoozed[row, meant] = action == "snooze" and day <= (
                until or given + timedelta(self.settings.snooze_days)
            )
            if action == "dismiss":
                self.dismissed[row, meant] = day.toordinal()

    def step(
        self, day: date, supports: np.ndarray, measured: np.ndarray, threshold: float, last_repair: np.ndarray
    ) -> None:
        """`supports` is (turbines, components), NaN where nothing was judged. Only a `measured` day can be quiet."""
        today, settings = day.toordinal(), self.settings
        since, quiet, dismissed = self.since[:, :-1], self.quiet[:, :-1], self.dismissed[:, :-1]
        calm = (supports < settings.closes_below * threshold) & ~self.confirmed[:, :-1]
        quiet[:] = np.where(np.isnan(supports) | ~measured, quiet, np.where(calm & (since > NEVER), quiet + 1, 0))
        closed = (quiet >= settings.quiet_days_to_close) | (np.maximum(last_repair, dismissed) >= since)
        since[closed], quiet[closed] = NEVER, 0

        rested = (today - last_repair >= settings.rest_after_repair_days) & (
            today - dismissed >= settings.rest_after_dismissal_days
        )
        since[(since == NEVER) & (supports >= threshold) & rested] = today
        whole = self.since[:, -1]
        whole[:] = np.where((since > NEVER).any(axis=1), np.where(whole > NEVER, whole, today), NEVER)

    @property
    def raised(self) -> np.ndarray:
        """Whether someone should look: open, and not snoozed."""
        raised = (self.since > NEVER) & ~self.snoozed
        raised[:, -1] = raised[:, :-1].any(axis=1)
        return raised

    def name(self, row: int, column: int) -> str:
        return alert_id(self.turbines[row], self.components[column], date.fromordinal(self.since[row, column]))

    def stored(self) -> list[StoredAlert]:
        return [
            StoredAlert(
                **self.turbines[row]._asdict(),
                component=self.components[column],
                since=_day(self.since[row, column]),
                quiet_days=self.quiet[row, column],
                dismissed=_day(self.dismissed[row, column]),
            )
            for row, column in np.argwhere((self.since > NEVER) | (self.dismissed > NEVER)).tolist()
        ]


def _day(ordinal: int) -> date | None:
    return date.fromordinal(ordinal) if ordinal > NEVER else None
