"""A finding's sentence in a technician's words, with its facts."""

from typing import Any

import numpy as np
import polars as pl

from windray.config import DAY
from windray.detectors.drift.deviations import ROLLING
from windray.detectors.drift.history import DAYS_KEPT, Channel
from windray.detectors.drift.monitor import Monitor, Reading
from windray.detectors.drift.sensor_faults import SensorFault
from windray.detectors.finding import DOUBTS
from windray.detectors.units import unit_of
from windray.features.summaries import ALARM_LOG, READINGS
from windray.stats.medians import median
from windray.wording import listed

Fields = dict[str, Any]  # of a `Finding`: its reason, and the facts of the signal that it names first


class Reasons:
    """Puts a day's reading into words. `features` and `weights` end in (components, models, baselines)."""

    def __init__(
        self, monitor: Monitor, reading: Reading, features: np.ndarray, weights: np.ndarray, means: pl.DataFrame
    ) -> None:
        """`means` are the day's rows of `DAILY_MEANS`, which may have a note from their model."""
        self.monitor, self.reading, self.features, self.weights = monitor, reading, features, weights
        noted = means.filter(means["note"].is_not_null())["turbine", "model", "subject", "note"]
        self.notes = {(turbine, model, subject): note for turbine, model, subject, note in noted.iter_rows()}
        self.config, self.settings = monitor.config, monitor.settings
        self.channels, self.models = monitor.scales.channels, monitor.scales.models

    def sensor_fault(self, fault: SensorFault) -> Fields:
        """What is wrong with a sensor, since when, and what to check."""
        began = self.reading.day - (DAYS_KEPT - 1 - max(fault.days.start, 0)) * DAY
        since, names = f"since {'before ' * (fault.days.start < 0)}{began}", [*map(self.config.label, fault.signals)]
        side = "high" if fault.size > 0 else "low"
        if fault.kind == "driver":
            cause = "check the air temperature, power and speed signals"
            return {"reason": f"Nearly all sensors have read {side} {since}, all at once: {cause}", "since": began}
        signal, *others = fault.signals
        if fault.kind == "stuck":
            reason = f"{names[0]} has not moved since about {began + DAY}: check the sensor"
            return {"reason": reason, "signal": signal, "since": began + DAY}
        wrong = f"{names[0]} has read {self._amount(signal, fault.size)} too {side} {since}"
        reasons = {
            "air": f"{wrong}, by the rest of the farm: check the sensor",
            "swap": f"{listed(names)} have given each other's readings {since}: check their wiring",
            "step": f"{wrong}, in one step: check the sensor",
        }
        facts = self._facts(fault.row, signal, fault.size, self.settings.step_days)
        return facts | {"reason": reasons[fault.kind], "since": began, "other_signals": tuple(others)}

    def acute(self, row: int, component: int) -> Fields:
        """What raised a component's risk score: the leading model's evidence, and what else agrees."""
        features, settings = self.features[row, component], self.settings
        own = np.flatnonzero(self.monitor.member[:, component]).tolist()
        agreeing = np.array(self.models)[features.max(axis=1) > settings.agreeing_feature].tolist()
        lead = self._lead(features, component)
        baseline = int(features[self.models.index(lead)].argmax())
        columns = self._worst(row, own, lead, baseline)
        if self.channels[columns[0]].residual:
            fields, named = self._deviation(row, columns, baseline), columns[1:]
        else:
            days = settings.classifier_days[baseline]
            fields, named = {"reason": f"Signs of {self._fault_name(columns[0])} in the last {days} days"}, columns[:1]
        clauses, others = [fields["reason"]], len(set(agreeing) - {lead, ALARM_LOG})
        if ALARM_LOG in (lead, *agreeing):
            named.append(self._worst(row, own, ALARM_LOG, baseline)[0])
            clauses.append(f"alarm {self.channels[named[-1]].subject} was raised")
        if others:
            clauses.append("a second check agrees" if others == 1 else f"{others} other checks agree")
        clauses += self._doubts(row, self.channels[columns[0]].subject)[:1]
        clauses += self._notes(row, own, lead)[:1]
        subjects = dict.fromkeys(self.channels[column].subject for column in named)
        return fields | {"reason": "; ".join(clauses), "other_signals": tuple(subjects)}

    def _lead(self, features: np.ndarray, component: int) -> str:
        """The model that the reason quotes: the first with residuals if it sees anything, or else the weightiest."""
        for column in np.flatnonzero(self.monitor.sensors[:, component])[:1]:
            if features[self.models.index(self.channels[column].model)].any():
                return self.channels[column].model
        return self.models[(features * self.weights[component]).sum(axis=1).argmax()]

    def _doubts(self, row: int, signal: str) -> list[str]:
        return [DOUBTS[one.kind] for one in self.reading.doubts if one.row == row and one.blinds(signal)]

    def _notes(self, row: int, columns: list[int], model: str) -> list[str]:
        """What a model itself wrote today about these channels' subjects."""
        turbine, subjects = self.monitor.turbines[row].turbine, {self.channels[column].subject for column in columns}
        return [self.notes[key] for subject in sorted(subjects) if (key := (turbine, model, subject)) in self.notes]

    def _facts(self, row: int, signal: str, size: float, days: int) -> Fields:
        """A signal's median reading of the last days, and its normal. Without readings, they are `size` and 0."""
        column = Channel(READINGS, signal, False)
        readings = self.monitor.history.means[row, [one == column for one in self.channels], -days:]
        value = float(np.nan_to_num(median(readings.ravel()), nan=size))
        return {"signal": signal, "value": value, "normal": value - size, "unit": self.config.unit(signal)}

    def _worst(self, row: int, own: list[int], model: str, baseline: int) -> list[int]:
        """The model's worst channel, and its second worst if that deviates clearly in the same direction."""
        columns = [column for column in own if self.channels[column].model == model]
        z_scores = np.nan_to_num(self.reading.z_scores[row, columns, baseline])
        harm = z_scores * self.monitor.pooling.harmful[columns, 0]
        harm = np.maximum(harm, -harm * self.settings.opposite_share * self.monitor.history.residual[columns])
        first, *rest = np.argsort(-harm)[:2]
        also = [one for one in rest if harm[one] >= self.settings.second_signal and z_scores[one] * z_scores[first] > 0]
        return [columns[index] for index in (first, *also)]

    def _deviation(self, row: int, columns: list[int], baseline: int) -> Fields:
        """How far one or two sensors are from a baseline."""
        found, signals = self.reading.deviations, [self.channels[column].subject for column in columns]
        sizes = np.nan_to_num(found.sizes[row, columns, baseline]).tolist()
        each = [(self.config.label(name), self._amount(name, size)) for name, size in zip(signals, sizes, strict=True)]
        text = f"{' runs '.join(each[0])} {'above' if sizes[0] > 0 else 'below'}"
        fields = self._facts(row, signals[0], sizes[0], self.settings.recent_days)
        if baseline == ROLLING:
            days = int(found.days_out[row, columns[0]])
            text += " normal for this load" + (f", for {days} days now" if days > 1 else "")
            fields["since"] = self.reading.day - (days - 1) * DAY
        else:
            text += " what it did at training, a slow change"
        text += "".join(f", and {label} by {amount}" for label, amount in each[1:])
        if len(self.monitor.turbines) > 2:
            others = np.delete(np.nan_to_num(found.sizes[:, columns[0], baseline]), row)
            text += (
                "; so do its neighbours"
                if np.median(others) * sizes[0] > sizes[0] ** 2 / 2
                else "; its neighbours do not"
            )
        return fields | {"reason": text, "z_score": float(self.reading.z_scores[row, columns[0], baseline])}

    def _amount(self, signal: str, size: float) -> str:
        number = f"{abs(size):.1f}" if abs(size) >= 0.1 else f"{abs(size):.2g}"
        return " ".join(filter(None, [number, unit_of(signal, self.config)]))

    def _fault_name(self, column: int) -> str:
        """The fault in the operator's words, where the channel or its component names just one."""
        model, subject, _ = self.channels[column]
        if component := self.config.components.get(subject):
            return component.faults[0] if len(component.faults) == 1 and not component.alarm_codes else "a fault"
        return "a fault" if model == ALARM_LOG else subject
