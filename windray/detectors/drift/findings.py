"""From a farm's reading of one day to its findings."""

from collections.abc import Iterator

import numpy as np

from windray.config import WHOLE_TURBINE
from windray.detectors.drift.calibration import Calibration
from windray.detectors.drift.monitor import Monitor, Reading
from windray.detectors.drift.reasons import Fields, Reasons
from windray.detectors.drift.risk_model import for_components, probabilities, risk_scores, weight_table
from windray.detectors.drift.sensor_faults import SensorFault
from windray.detectors.finding import Finding, Status
from windray.detectors.interface import Day
from windray.wording import listed

LEARNING = "Its normal is still being learned, which takes up to {days} days of running"
UNWATCHED = "Nothing watches this component. Give it sensors or alarm codes in the config, and run `windray train`"


class Assessment:
    """One day's risk scores and probabilities, as (turbines, components). The last component is the turbine itself."""

    def __init__(self, day: Day, monitor: Monitor, reading: Reading, calibration: Calibration, budget: float) -> None:
        self.monitor, self.reading, self.config = monitor, reading, monitor.config
        self.turbines, self.components = day.turbines, monitor.logbook.components
        self.conditions = day.evidence.conditions.to_dicts()
        self.modelled = {one.subject for at, one in enumerate(monitor.scales.channels) if monitor.member[at].any()}
        self.lacked = [day.limits.absent.get(turbine.key, ()) for turbine in day.ids]

        settings, risk_models = monitor.settings, list(for_components(calibration, self.config).values())
        features = monitor.pooling.features(reading.z_scores, reading.own_share)
        weights = weight_table(risk_models, calibration.scales.models)
        self.risks = np.where(reading.scored, risk_scores(features, weights), np.nan)
        self.probabilities = probabilities(self.risks, risk_models, settings, reading.severity, reading.proneness)
        self.calm_probabilities = probabilities(np.zeros(len(risk_models)), risk_models, settings)
        self.calibrated = [one.calibrated for one in risk_models[:-1]] + [any(one.calibrated for one in risk_models)]
        self.threshold = calibration.false_peaks.threshold(budget, settings)
        self.reasons = Reasons(monitor, reading, features, weights, day.evidence.means)

        # What the detectors before this one have said, so that it is not repeated.
        self.given_a_status = {(one.turbine, one.component) for one in day.findings if one.status != "ok"}
        self.given_a_probability = {(one.turbine, one.component) for one in day.findings if one.probability is not None}
        self.named_signals = {(one.turbine, one.signal) for one in day.findings if one.kind == "data"}

    def findings(self) -> Iterator[Finding]:
        for row, column in np.ndindex(self.risks.shape):
            for fields in (*self._on_the_part(row, column), *self._on_the_data(row, column)):
                yield Finding(turbine=self.turbines[row], component=self.components[column], **fields)

    def _on_the_part(self, row: int, column: int) -> Iterator[Fields]:
        """A component's score and probability, then a remark."""
        reading, risk = self.reading, self.risks[row, column]
        notable = risk >= min(self.monitor.settings.notable_risk, self.threshold)
        unjudged = None if risk >= self.threshold else self._why_unjudged(row, column)
        yield {
            "alert": risk >= self.threshold,
            "score": risk / self.threshold,
            "probability": None if unjudged else self.probabilities[row, column],
            "calm_probability": self.calm_probabilities[column],
            "calibrated": self.calibrated[column],
            "judged": (reading.scored & reading.measured & ~reading.suspect)[row, column],
        } | (self.reasons.acute(row, column) if notable else {})
        if not reading.scored[row, column]:
            return
        if unjudged:
            yield {"kind": "data", "notable": False, "status": unjudged[0], "reason": unjudged[1]}
        elif sensors := self._unwatched_sensors(row, column):
            yield {"kind": "data", "notable": False, "reason": sensors}
        if not notable and (remark := self._remark(row, column)):
            yield {"kind": "data", "notable": False, "reason": remark}

    def _remark(self, row: int, column: int) -> str | None:
        """What explains the probability of a component that shows nothing unusual."""
        if self.components[column] == WHOLE_TURBINE or self._why_unjudged(row, column):
            return None
        return "A recent failure raises its base rate" if self.reading.failed_before[row, column] else None

    def _why_unjudged(self, row: int, column: int) -> tuple[Status, str] | None:
        """Why a component whose data is sound gets no probability, and what ends that."""
        component, settings = self.components[column], self.monitor.settings
        if component == WHOLE_TURBINE or not self.reading.scored[row, column]:
            return None
        if not self.monitor.member[:, column].any():
            watched = (self.turbines[row], component) in self.given_a_probability
            return None if watched else ("unwatched", self._unwatched_sensors(row, column) or UNWATCHED)
        if not self.reading.measured[row, column]:
            return "learning", LEARNING.format(days=settings.fewest_new_baseline_days + settings.fewest_recent_days)
        return None

    def _unwatched_sensors(self, row: int, column: int) -> str | None:
        """A sentence on the sensors that no model was trained on, or that this turbine lacked then and still lacks."""
        sensors, channels = self._sensors(self.components[column]), self.monitor.scales.channels
        if new := [name for name in sensors if name not in self.modelled]:
            names = listed([self.config.label(name) for name in new])
            return f"Nothing watches {names} until `windray train` has learned from its readings"
        if lacked := [name for name in sensors if name in self.lacked[row]]:
            read = {channels[at].subject for at in np.flatnonzero(self.reading.deviations.observed[row])}
            if names := listed([self.config.label(name) for name in lacked if name not in read]):
                return f"Nothing watches {names} until this turbine sends its readings"
        return None

    def _on_the_data(self, row: int, column: int) -> Iterator[Fields]:
        """Why a component has no probability, which models failed, and the first fault of its sensors."""
        turbine, component = self.turbines[row], self.components[column]
        whole, fault = component == WHOLE_TURBINE, self._sensor_fault(row, component)
        if not fault and (turbine, component) not in self.given_a_status:
            if not self.reading.scored[row, column] and (why := self._why_unscored(row, component)):
                yield {"kind": "data", "status": why[0], "reason": why[1]}
            if whole and self.reading.blind[row]:
                reason = "It ran, but none of its sensors could be scored: a signal may be missing"
                yield {"kind": "data", "status": "no_data", "reason": reason}
        if failed := self.conditions[row]["failed_models"]:
            yield {"kind": "data", "notable": False, "reason": f"{listed(failed)} failed today and is left out"}
        if fault and not (fault.kind == "stuck" and (turbine, fault.signals[0]) in self.named_signals):
            yield {"kind": "data", "status": "sensor_fault", "blinds": whole} | self.reasons.sensor_fault(fault)

    def _why_unscored(self, row: int, component: str) -> tuple[Status, str] | None:
        """None if the turbine's own status says why, as when it stood still or sent no rows."""
        condition = self.conditions[row]
        if not condition["hours_seen"]:
            return None
        inputs = (*self._sensors(component), *self.config.signals.operating)
        if broken := [self.config.label(name) for name in condition["broken"] if name in inputs]:
            return "sensor_fault", f"{listed(broken)} gave stuck or impossible readings"
        if condition["status"] != "ok":
            return None
        if condition["failed_models"]:
            return "failed", "No model could score it"
        return "no_data", "For a week its sensors gave no readings while the turbine ran normally"

    def _sensor_fault(self, row: int, component: str) -> SensorFault | None:
        """The first fault that blinds one of a component's sensors. The turbine's own is one that blinds them all."""
        for fault in (one for one in self.reading.sensor_faults if one.row == row):
            if fault.blinds_all if component == WHOLE_TURBINE else any(map(fault.blinds, self._sensors(component))):
                return fault
        return None

    def _sensors(self, component: str) -> tuple[str, ...]:
        return () if component == WHOLE_TURBINE else tuple(self.config.components[component].sensors)
