"""An alert's life: it opens at the threshold, keeps its id while it lasts, and closes without flapping."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl
from pydantic import BaseModel

from windray.config import WHOLE_TURBINE
from windray.health.logbook import NEVER
from windray.health.settings import HealthSettings
from windray.tables import FEEDBACK, TurbineId

# An alert's id, from its turbine, its component, the day on which it opened and the day that is being scored.
Ids = Callable[[TurbineId, str, date, date], str]


class StoredAlert(BaseModel, frozen=True):
    """An open or lately dismissed alert, as the nightly state keeps it."""

    farm: str
    turbine: str
    component: str | None  # None for the turbine's own row, which is open while any of the others is
    since: date | None
    quiet_days: int
    dismissed: date | None


def alert_id(turbine: TurbineId, component: str | None, since: date) -> str:
    """A new alert's id. It starts with a letter and has no spaces, so that a spreadsheet leaves it as it is."""
    return f"A{since:%Y%m%d}-{hashlib.sha256(f'{turbine.key} {component}'.encode()).hexdigest()[:8]}"


class Alerts:
    """The alerts of one turbine type, day by day. They follow the evidence, whatever its source.

    Arrays are (turbines, components + 1), of days as ordinals. The last column is the turbine's own row.
    """

    def __init__(
        self,
        turbines: Sequence[TurbineId],
        components: Sequence[str],
        settings: HealthSettings,
        stored: Iterable[StoredAlert] = (),
        ids: Ids | None = None,
    ) -> None:
        self.ids, self.day = ids, date.min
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

    def take_answers(self, day: date, feedback: pl.DataFrame = FEEDBACK.to_frame()) -> None:  # noqa: B008
        """Begin a day: take the latest decision on each open alert.

        One under the id that a turbine's own row had in format 1 holds for all the turbine's alerts.
        """
        self.day = day
        said = feedback.filter(pl.col("date") <= day).sort("date", maintain_order=True)
        latest = {name.casefold(): rest for name, *rest in said.iter_rows()}
        self.confirmed[:], self.snoozed[:] = False, False
        for row, column in np.argwhere(self.since > NEVER).tolist() if latest else ():
            if (word := latest.get(self._id(row, column).casefold())) is None:
                continue
            action, given, until = word
            meant = np.arange(len(self.components)) == column
            if self.components[column] is None:
                meant = (self.since[row] > NEVER) & (self.since[row] <= given.toordinal())
            self.confirmed[row, meant] = action == "confirm"
            until = until or given + timedelta(self.settings.snooze_days)
            self.snoozed[row, meant] = action == "snooze" and day <= until
            if action == "dismiss":
                self.dismissed[row, meant] = day.toordinal()

    def step(
        self, day: date, risks: np.ndarray, measured: np.ndarray, threshold: float, last_repair: np.ndarray
    ) -> None:
        """Open and close alerts on a day's `risks`, which are (turbines, components) and NaN where blind.

        Only a `measured` day can be quiet, so a blind component keeps its alert.
        """
        today, settings = day.toordinal(), self.settings
        since, quiet, dismissed = self.since[:, :-1], self.quiet[:, :-1], self.dismissed[:, :-1]
        calm = (risks < settings.closes_below * threshold) & ~self.confirmed[:, :-1]
        quiet[:] = np.where(np.isnan(risks) | ~measured, quiet, np.where(calm & (since > NEVER), quiet + 1, 0))
        closed = (quiet >= settings.quiet_days_to_close) | (np.maximum(last_repair, dismissed) >= since)
        since[closed], quiet[closed] = NEVER, 0

        rested = (today - last_repair >= settings.rest_after_repair_days) & (
            today - dismissed >= settings.rest_after_dismissal_days
        )
        since[(since == NEVER) & (risks >= threshold) & rested] = today
        whole = self.since[:, -1]
        whole[:] = np.where((since > NEVER).any(axis=1), np.where(whole > NEVER, whole, today), NEVER)

    @property
    def raised(self) -> np.ndarray:
        """Whether someone should look: open, and not snoozed."""
        raised = (self.since > NEVER) & ~self.snoozed
        raised[:, -1] = raised[:, :-1].any(axis=1)
        return raised

    def name(self, row: int, column: int) -> str:
        """An open alert's id.

        The turbine's own row has none of its own. It shows the alert on no listed component, which has no other row,
        or else the oldest that is not snoozed.
        """
        if self.components[column] is None:
            column = min(
                np.flatnonzero(self.since[row, :-1] > NEVER).tolist(),
                key=lambda one: (self.components[one] != WHOLE_TURBINE, self.snoozed[row, one], self.since[row, one]),
            )
        return self._id(row, column)

    def _id(self, row: int, column: int) -> str:
        turbine, component = self.turbines[row], self.components[column]
        since = date.fromordinal(self.since[row, column])
        if self.ids and component:
            return self.ids(turbine, component, since, self.day)
        return alert_id(turbine, component, since)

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


def published_alerts(scores: pl.DataFrame) -> list[StoredAlert]:
    """The alerts that a day's scores show as open, for a night that finds the nightly state lost."""
    rows, whole = scores.drop_nulls("alert_since"), pl.col("component") == WHOLE_TURBINE
    alerts = []
    for farm, turbine, component, since, name, alone, unshared in rows.select(
        "farm",
        "turbine",
        "component",
        "alert_since",
        "alert_id",
        alone=pl.len().over("farm", "turbine") == 1,
        unshared=whole & pl.col("alert_id").is_unique(),
    ).iter_rows():
        own = alone or (unshared and name != alert_id(TurbineId(farm, turbine), None, since))
        meant = [component] if component != WHOLE_TURBINE else [component, None] if own else [None]
        place = {"farm": farm, "turbine": turbine, "since": since, "quiet_days": 0, "dismissed": None}
        alerts += [StoredAlert(component=one, **place) for one in meant]
    return alerts


def _day(ordinal: int) -> date | None:
    return date.fromordinal(ordinal) if ordinal > NEVER else None
