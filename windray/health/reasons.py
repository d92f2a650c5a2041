"""The sentence beside each score, in a technician's words, and its facts."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from windray.config import DAY, WHOLE_TURBINE
from windray.health.deviations import ROLLING
from windray.health.history import AGE, DAYS_KEPT
from windray.health.monitor import Monitor, Reading
from windray.health.sensor_findings import Finding
from windray.health.summaries import ALARM_LOG
from windray.wording import listed

NOTHING_UNUSUAL = "Nothing unusual"
SECOND_SIGNAL_FROM = 2  # sigma


class Reason(NamedTuple):
    """The sentence without its full stop, and the facts of the signal that it names first."""

    text: str
    signal: str | None = None
    deviation: float | None = None
    unit: str | None = None
    z_score: float | None = None


class Reasons:
    """Puts a day's reading into words. `features` and `weights` end in (components, models, baselines)."""

    def __init__(
        self,
        monitor: Monitor,
        reading: Reading,
        features: np.ndarray,
        weights: np.ndarray,
        notes: Mapping[tuple[int, str, str], str],  # (turbine's row, model, subject) -> the model's own clause
    ) -> None:
        self.monitor, self.reading, self.features, self.weights, self.notes = monitor, reading, features, weights, notes
        self.config, self.settings = monitor.config, monitor.settings
        self.channels, self.models = monitor.scales.channels, monitor.scales.models
        self._given: dict[tuple[int, int], Reason] = {}

    def of(self, row: int, component: int) -> str:
        """Why a component has its probability."""
        return self._given.setdefault((row, component), self._why(row, component)).text

    def sensor_fault(self, row: int, component: str, broken: Sequence[str]) -> str | None:
        """What is wrong with a component's sensors, or with what they are predicted from. `broken` are known to be."""
        if (fault := self._sensor_fault(row, component, broken)) is None:
            return None
        at = row, self.monitor.logbook.components.index(component)
        if at not in self._given or self._given[at].signal is None:
            self._given[at] = fault
        return fault.text

    def facts(self, row: int, component: int) -> dict[str, str | float | None]:
        """The scores' columns that go with the reason which was given."""
        return dict(zip(Reason._fields[1:], self._given.get((row, component), Reason(""))[1:], strict=True))

    def blinded(self, row: int) -> bool:
        """Whether a finding leaves none of a turbine's sensors to go by."""
        return any(one.row == row and one.blinds(WHOLE_TURBINE) for one in self.reading.findings)

    def _why(self, row: int, component: int) -> Reason:
        acute, chronic = self._acute(row, component), self._chronic(row, component)
        if acute and chronic:
            return acute._replace(text=f"{acute.text}; {chronic.text}")
        if not self.monitor.member[:, component].any():
            return Reason("Nothing watches this component, so this is its base rate")
        learning = not self.reading.measured[row, component]
        quiet = "Its normal is still being learned, so this is its base rate" if learning else NOTHING_UNUSUAL
        return acute or chronic or Reason(quiet)

    def _sensor_fault(self, row: int, component: str, broken: Sequence[str]) -> Reason | None:
        # No finding names the whole turbine, so only those that blind every sensor are its own.
        sensors = self.config.components[component].sensors if component != WHOLE_TURBINE else [WHOLE_TURBINE]
        if found := [one for one in self.reading.findings if one.row == row and any(map(one.blinds, sensors))]:
            return self._finding(found[0])
        if not broken:
            return None
        read = self.monitor.history.means[row, np.isin(self.monitor.checks.subjects, broken)]
        ages = AGE[~np.isnan(read).all(axis=0)]
        since = f" since about {self.reading.day - max(int(ages[-1]) - 2, 0) * DAY}" if len(ages) else ""
        return Reason(
            f"{listed([*map(self.config.label, broken)])} gave stuck or impossible readings{since}", broken[0]
        )

    def _finding(self, found: Finding) -> Reason:
        began = self.reading.day - (DAYS_KEPT - 1 - max(found.days.start, 0)) * DAY
        since, names = f"since {'before ' * (found.days.start < 0)}{began}", [*map(self.config.label, found.signals)]
        if found.kind == "driver":
            cause = "check the air temperature, power and speed signals, then the nacelle's cooling"
            return Reason(
                f"Nearly all sensors have read {'high' if found.size > 0 else 'low'} {since}, all at once: {cause}"
            )
        signal = found.signals[0]
        if found.kind == "stuck":
            return Reason(f"{names[0]} has not moved since about {began + DAY}: check the sensor", signal)
        wrong = (
            f"{names[0]} has read {self._amount(signal, found.size)} too {'high' if found.size > 0 else 'low'} {since}"
        )
        text = {
            "air": f"{wrong}, by the rest of the farm: check the sensor",
            "swap": f"{listed(names)} have given each other's readings {since}: check their wiring",
            "step": f"{wrong}, in one step and at every load: check the sensor before the part",
        }
        return Reason(text[found.kind], signal, found.size, self.config.unit(signal))

    def _chronic(self, row: int, component: int) -> Reason | None:
        checks, (excess, hot) = self.monitor.checks, self.reading.chronic
        if not self.reading.chronically_hot[row, component]:
            return None
        own = hot[row] & checks.member[:, component]
        worst = int(np.where(own, excess[row], -np.inf).argmax())
        signal, size = checks.sensors[worst], float(excess[row, worst])
        text = f"{self.config.label(signal)} is chronically hot, {self._amount(signal, size)} above its neighbours"
        return Reason(f"{text} over the last {self.settings.chronic_days} days", signal, size, self.config.unit(signal))

    def _acute(self, row: int, component: int) -> Reason | None:
        features, settings = self.features[row, component], self.settings
        if (shares := (features * self.weights[component]).sum(axis=1)).sum() < settings.notable_risk:
            return None
        own = np.flatnonzero(self.monitor.member[:, component]).tolist()
        agreeing = np.array(self.models)[features.max(axis=1) > settings.agreeing_feature].tolist()
        # Degrees say more than a classifier's result, so the first model with sensors leads if it sees anything.
        measuring = [self.channels[column].model for column in own if self.monitor.sensors[column, component]][:1]
        seen = [model for model in measuring if features[self.models.index(model)].any()]
        lead = seen[0] if seen else self.models[shares.argmax()]
        baseline = int(features[self.models.index(lead)].argmax())
        columns = self._worst(row, own, lead, baseline)
        if self.channels[columns[0]].residual:
            reason = self._deviation(row, columns, baseline)
        else:
            reason = Reason(
                f"Signs of {self._trouble(columns[0])} in the last {settings.classifier_days[baseline]} days"
            )

        clauses, others = [reason.text], len(set(agreeing) - {lead, ALARM_LOG})
        if ALARM_LOG in (lead, *agreeing):
            clauses.append(f"alarm {self.channels[self._worst(row, own, ALARM_LOG, baseline)[0]].subject} was raised")
        if others:
            clauses.append("a second check agrees" if others == 1 else f"{others} other checks agree")
        noted = (self.notes.get((row, lead, self.channels[column].subject)) for column in own)
        return reason._replace(text="; ".join([*clauses, *[note for note in noted if note][:1]]))

    def _worst(self, row: int, own: list[int], model: str, baseline: int) -> list[int]:
        """The model's worst channel, and its second worst if that stands out to the same side."""
        columns = [column for column in own if self.channels[column].model == model]
        z_scores = np.nan_to_num(self.reading.z_scores[row, columns, baseline])
        harm = z_scores * self.monitor.pooling.harmful[columns, 0]
        harm = np.maximum(harm, -harm * self.settings.opposite_share * self.monitor.history.residual[columns])
        first, *rest = np.argsort(-harm)[:2]
        also = [one for one in rest if harm[one] >= SECOND_SIGNAL_FROM and z_scores[one] * z_scores[first] > 0]
        return [columns[index] for index in (first, *also)]

    def _deviation(self, row: int, columns: list[int], baseline: int) -> Reason:
        found, signals = self.reading.deviations, [self.channels[column].subject for column in columns]
        sizes = np.nan_to_num(found.sizes[row, columns, baseline]).tolist()
        each = [(self.config.label(name), self._amount(name, size)) for name, size in zip(signals, sizes, strict=True)]
        text = f"{' runs '.join(each[0])} {'above' if sizes[0] > 0 else 'below'}"
        if baseline == ROLLING:
            days = int(found.days_out[row, columns[0]])
            text += " normal for this load" + (f", for {days} days now" if days > 1 else "")
        else:
            text += " what it did at training, a slow change"
        text += "".join(f", and {label} by {amount}" for label, amount in each[1:])
        farm = next(farm for farm in self.monitor.history.farms if farm.start <= row < farm.stop)
        text += "; its neighbours do not" if farm.stop - farm.start > 2 else ""
        z_score = float(self.reading.z_scores[row, columns[0], baseline])
        return Reason(text, signals[0], sizes[0], self.config.unit(signals[0]), z_score)

    def _amount(self, signal: str, size: float) -> str:
        number = f"{abs(size):.1f}" if abs(size) >= 0.1 else f"{abs(size):.2g}"
        return " ".join(filter(None, [number, self.config.unit(signal)]))

    def _trouble(self, column: int) -> str:
        """The fault in the operator's words, where the channel or its component names just one."""
        model, subject, _ = self.channels[column]
        if component := self.config.components.get(subject):
            return component.faults[0] if len(component.faults) == 1 and not component.alarm_codes else "a fault"
        return "a fault" if model == ALARM_LOG else subject
