"""A day's probabilities and alerts as rows of the scores table, each with its status and its reason."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from windray.alerts.lifecycle import Alerts
from windray.config import WHOLE_TURBINE, Config
from windray.health.hazard.fusion import Fusion
from windray.health.monitor import Reading
from windray.health.reasons import NOTHING_UNUSUAL, Reasons
from windray.health.settings import HealthSettings
from windray.production.performance import PERFORMANCE
from windray.production.tracker import ProductionDay
from windray.wording import listed

# The last columns of `Alerts`: faults of no listed component, underperformance, and the turbine's own row.
UNLISTED, UNDERPERFORMANCE, OWN_ROW = -3, -2, -1

NO_DATA, STOOD_STILL = "No data came for this day", "The turbine has stood still"
Told = tuple[str, str]  # a status, and a reason without its full stop
Condition = Mapping[str, Any]  # a row of `CONDITIONS`


@dataclass(frozen=True)
class ScoreRows:
    """All that is known of one day. Arrays are (turbines, components), and a `row` is a turbine's place in them.

    The last component stands for the unlisted ones. It has no row of its own: the whole turbine's takes its place.
    """

    config: Config
    settings: HealthSettings
    components: Sequence[str]
    calibrated: Sequence[bool]  # each component's risk model
    reading: Reading
    reasons: Reasons
    fusion: Fusion
    blind: Mapping[tuple[int, int], Told]  # what a changed feed leaves unscored
    probabilities: np.ndarray
    notable: np.ndarray  # whether the sensors or the alarm log show something new
    chronic: np.ndarray  # whether the part always runs hot
    production: ProductionDay
    alerts: Alerts
    raised: np.ndarray  # `alerts.raised`

    def of_turbine(self, row: int, condition: Condition) -> list[dict[str, Any]]:
        """A row for each component, one for underperformance while its alert is open, and one for the whole turbine."""
        told = [self._told(row, column, condition) for column in range(len(self.components))]
        whole = self._whole_turbine(row, condition, told)
        rows = [self._component(row, column, condition, own) for column, own in enumerate(told[:-1])]
        rows += [self._underperformance(row)] if self.alerts.since[row, UNDERPERFORMANCE] else []
        return [{"farm": condition["farm"], "turbine": condition["turbine"]} | one for one in (*rows, whole)]

    def _component(self, row: int, column: int, condition: Condition, told: Told) -> dict[str, Any]:
        status, reason = told
        if reason == NOTHING_UNUSUAL and self.reading.failed_before[row, column] and not self.alerts.since[row, column]:
            reason = f"{NOTHING_UNUSUAL}, but a recent failure raises its base rate"
        return {
            "component": self.components[column],
            "probability": self.probabilities[row, column],
            "calibrated": self.fusion.calibrated(row, column, self.calibrated[column]),
            "notable": bool(self.notable[row, column]),
            "chronic": bool(self.chronic[row, column]),
            **self.reasons.facts(row, column),
            **self._alert(row, column, status, reason, condition["failed_models"]),
        }

    def _underperformance(self, row: int) -> dict[str, Any]:
        return {
            "component": PERFORMANCE,
            "calibrated": False,
            "notable": row in self.production.findings,
            "chronic": False,
            **self.production.facts(row, self.config),
            **self._alert(row, UNDERPERFORMANCE, *self.production.told(row), failed_models=None),
        }

    def _whole_turbine(self, row: int, condition: Condition, told: Sequence[Told]) -> dict[str, Any]:
        last, findings, chances = len(told) - 1, self._findings(row), self.probabilities[row].copy()
        unscored = (row, last) in self.blind
        status, reason = told[last] if unscored else self._told_of_turbine(row, condition, told)
        if self.reading.blind[row] and status == "ok":
            status, reason = "no_data", "It ran, but none of its sensors could be scored: a signal may be missing"
        unknown = unscored or status == "no_data" or self.reasons.blinded(row)
        chances[last] = np.nan if unknown else self.fusion.any_of(row, chances)

        reason = self._with_production(row, reason)
        if not unscored and (left_out := [name for at, name in enumerate(self.components) if (row, at) in self.blind]):
            reason += f"; {listed(left_out)} could not be scored"
        return {
            "component": WHOLE_TURBINE,
            "probability": chances[last],
            "calibrated": self.fusion.calibrated(row, last, any(self.calibrated)),
            "notable": bool(self.notable[row].any()),
            "chronic": bool(self.chronic[row].any()),
            **self.reasons.facts(row, _likeliest(chances, findings) if findings.any() else last),
            **self._alert(row, OWN_ROW, status, reason, condition["failed_models"]),
        }

    def _findings(self, row: int) -> np.ndarray:
        """Which of a turbine's components have something to tell."""
        return self.notable[row] | self.chronic[row]

    def _told(self, row: int, column: int, condition: Condition) -> Told:
        """What a changed feed says of a component; else what its sensors and the alarm log say."""
        finding = self.reasons.of(row, column) if self.reading.scored[row, column] else None
        by_sensors = self._told_by_sensors(row, self.components[column], condition, finding)
        return self.blind.get((row, column)) or self.fusion.told(row, column, *by_sensors)

    def _told_of_turbine(self, row: int, condition: Condition, told: Sequence[Told]) -> Told:
        """The likeliest component's reason. An alert on a cause of no component has no other row, and is told too."""
        calm = self.fusion.told(row, None, *self._told_by_sensors(row, WHOLE_TURBINE, condition, NOTHING_UNUSUAL))
        if not (findings := self._findings(row)).any():
            return calm
        worst, (status, unlisted) = _likeliest(self.probabilities[row], findings), told[-1]
        if self.components[worst] == WHOLE_TURBINE:
            return status, unlisted
        also = f". Also: {unlisted}" if self.raised[row, UNLISTED] else ""
        return status, f"Most likely {self.components[worst]}: {told[worst][1]}{also}"

    def _told_by_sensors(self, row: int, component: str, condition: Condition, finding: str | None) -> Told:
        """`finding` is the reason for the component's probability, if it has one."""
        if condition["failure"]:
            return "failed", f"It could not be scored: {condition['failure'].rstrip('.')}"
        sensors = self.config.components[component].sensors if component != WHOLE_TURBINE else ()
        broken = [name for name in condition["broken"] if name in sensors]
        if not condition["hours_seen"] or (finding is None and not broken):
            broken = [name for name in condition["broken"] if name in self.config.signals.operating]
        if fault := self.reasons.sensor_fault(row, component, broken):
            return "sensor_fault", fault if finding in (None, NOTHING_UNUSUAL) else f"{finding}; {fault}"
        if not condition["hours_seen"]:
            return "no_data", NO_DATA
        if condition["hours_running"] < min(self.settings.fewest_running_hours, condition["hours_seen"] / 2):
            return "stopped", f"{finding}; the turbine stood still today" if finding else STOOD_STILL
        if finding is None and condition["failed_models"]:
            return "failed", "No model could score it"
        if finding is None:
            return "no_data", "For a week its sensors gave no readings while the turbine ran normally"
        return "ok", finding

    def _with_production(self, row: int, reason: str) -> str:
        """The turbine's own reason, with its long stop or underperformance."""
        underperforms = self.alerts.since[row, UNDERPERFORMANCE]
        lost = self.production.long_stops.get(row) or (self.production.told(row)[1] if underperforms else None)
        if not lost:
            return reason
        adds_nothing = reason.startswith((NOTHING_UNUSUAL, STOOD_STILL, NO_DATA))
        return lost if adds_nothing else f"{reason}. {lost}"

    def _alert(
        self, row: int, column: int, status: str, reason: str, failed_models: list[str] | None
    ) -> dict[str, Any]:
        """The columns on the alert, the status, and the reason with its remarks. `column` is one of `Alerts`."""
        alerts, since = self.alerts, int(self.alerts.since[row, column])
        if since and reason == NOTHING_UNUSUAL:
            reason = "Back near normal, but its alert is still open"
        remarks = {
            "confirmed by an engineer": alerts.confirmed[row, column],
            "snoozed by an engineer": alerts.snoozed[row, column],
            f"{listed(failed_models or [])} failed today and is left out": bool(failed_models),
        }
        return {
            "alert": bool(self.raised[row, column]),
            "alert_since": date.fromordinal(since) if since else None,
            "alert_id": alerts.name(row, column) if since else None,
            "status": status,
            "reason": "; ".join([reason, *(remark for remark, holds in remarks.items() if holds)]) + ".",
        }


def _likeliest(probabilities: np.ndarray, among: np.ndarray) -> int:
    return int(np.where(among, probabilities, 0).argmax())
