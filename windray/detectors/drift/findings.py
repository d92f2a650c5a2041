"""A farm's reading of one day, weighed into findings."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from windray.config import WHOLE_TURBINE
from windray.detectors.drift.calibration import Calibration
from windray.detectors.drift.monitor import Monitor, Reading
from windray.detectors.drift.reasons import Reasons
from windray.detectors.drift.risk_model import for_components, probabilities, risk_scores, weight_table
from windray.detectors.drift.sensor_faults import SensorFault
from windray.detectors.finding import Finding, Status
from windray.detectors.interface import Day
from windray.wording import listed


class Weighed:
    """Iterate it for the findings. Arrays are (turbines, components), and the last component is the unlisted."""

    def __init__(self, day: Day, monitor: Monitor, reading: Reading, calibration: Calibration, budget: float) -> None:
        self.day, self.monitor, self.reading, self.config = day, monitor, reading, monitor.config
        settings, risk_models = monitor.settings, list(for_components(calibration, self.config).values())
        features = monitor.pooling.features(reading.z_scores, reading.own_share, reading.sizes)
        weights = weight_table(risk_models, calibration.scales.models)
        self.risks = np.where(reading.scored, risk_scores(features, weights), np.nan)
        self.chances = probabilities(self.risks, risk_models, settings, reading.severity, reading.proneness)
        self.calm = probabilities(np.zeros(len(risk_models)), risk_models, settings)
        self.calibrated = [one.calibrated for one in risk_models[:-1]] + [any(one.calibrated for one in risk_models)]
        self.threshold = calibration.false_peaks.threshold(budget, settings)
        self.reasons = Reasons(monitor, reading, features, weights, day.evidence.means)
        self.explained = {(one.turbine, one.component) for one in day.findings if one.status != "ok"}
        self.watched = {(one.turbine, one.component) for one in day.findings if one.probability is not None}

    def __iter__(self) -> Iterator[Finding]:
        for row, condition in enumerate(self.day.evidence.conditions.iter_rows(named=True)):
            for column, component in enumerate(self.monitor.logbook.components):
                blank = Finding(turbine=condition["turbine"], component=component, kind="data")
                yield from self._of_the_part(row, column, blank)
                for status, reason in self._doubts(row, column, condition):
                    yield replace(blank, status=status, reason=reason, notable=status != "ok")
                yield from self._of_its_sensors(row, blank)

    def _of_the_part(self, row: int, column: int, blank: Finding) -> Iterator[Finding]:
        reading, risk = self.reading, self.risks[row, column]
        acute = risk >= min(self.monitor.settings.notable_risk, self.threshold)
        yield Finding(
            turbine=blank.turbine,
            component=blank.component,
            alert=risk >= self.threshold,
            score=risk / self.threshold,
            probability=self.chances[row, column],
            calm_probability=self.calm[column],
            calibrated=self.calibrated[column],
            judged=reading.scored[row, column] and reading.measured[row, column],
            **(self.reasons.acute(row, column) if acute else {}),
        )
        if reading.scored[row, column] and reading.chronically_hot[row, column]:
            yield replace(blank, kind="fault", notable=False, chronic=True, **self.reasons.chronic(row, column))
        elif reading.scored[row, column] and not acute and (remark := self._remark(row, column, blank)):
            yield replace(blank, reason=remark, notable=False)

    def _remark(self, row: int, column: int, blank: Finding) -> str | None:
        """Why a component that shows nothing has the probability that it has."""
        if blank.component == WHOLE_TURBINE:
            return None
        if not self.monitor.member[:, column].any():
            watched = (blank.turbine, blank.component) in self.watched
            return None if watched else "Nothing watches this component, so this is its base rate"
        if not self.reading.measured[row, column]:
            return "Its normal is still being learned, so this is its base rate"
        return "A recent failure raises its base rate" if self.reading.failed_before[row, column] else None

    def _of_its_sensors(self, row: int, blank: Finding) -> Iterator[Finding]:
        """The first fault of the component's sensors, or of what they are predicted from, that is not yet known."""
        whole = blank.component == WHOLE_TURBINE
        known = {one.signal for one in self.day.findings if one.turbine == blank.turbine and one.kind == "data"}
        for fault in self._sensor_faults(row, str(blank.component))[:1]:
            if fault.kind != "stuck" or fault.signals[0] not in known:
                yield replace(blank, status="sensor_fault", blinds=whole, **self.reasons.sensor_fault(fault))

    def _doubts(self, row: int, column: int, condition: Mapping[str, Any]) -> Iterator[tuple[Status, str]]:
        """Why a component has no probability, unless something else says so, and which models it had to do without."""
        component, failed = self.monitor.logbook.components[column], condition["failed_models"]
        explained = (condition["turbine"], component) in self.explained or self._sensor_faults(row, component)
        if not explained and not self.reading.scored[row, column] and condition["hours_seen"]:
            sensors = self.config.components[component].sensors if component != WHOLE_TURBINE else ()
            broken = [name for name in condition["broken"] if name in (*sensors, *self.config.signals.operating)]
            if broken:
                yield "sensor_fault", f"{listed([*map(self.config.label, broken)])} gave stuck or impossible readings"
            elif condition["status"] == "ok" and failed:
                yield "failed", "No model could score it"
            elif condition["status"] == "ok":
                yield "no_data", "For a week its sensors gave no readings while the turbine ran normally"
        if not explained and component == WHOLE_TURBINE and self.reading.blind[row]:
            yield "no_data", "It ran, but none of its sensors could be scored: a signal may be missing"
        if failed:
            yield "ok", f"{listed(failed)} failed today and is left out"

    def _sensor_faults(self, row: int, component: str) -> list[SensorFault]:
        """No fault names the whole turbine, so only those that blind every sensor are its own."""
        sensors = self.config.components[component].sensors if component != WHOLE_TURBINE else [WHOLE_TURBINE]
        return [one for one in self.reading.sensor_faults if one.row == row and any(map(one.blinds, sensors))]
