"""The sentence beside each score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from windray.config import Config
from windray.health.deviations import BASELINES
from windray.health.history import Channel
from windray.health.risk_features import RiskFeatures
from windray.health.settings import HealthSettings
from windray.health.summaries import ALARM_LOG

NOTHING_UNUSUAL = "Nothing unusual"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


@dataclass(frozen=True)
class Reasons:
    """Puts a day's risk features into words. `weights` is (components, models, baselines)."""

    config: Config
    settings: HealthSettings
    channels: Sequence[Channel]
    models: Sequence[str]
    member: np.ndarray
    found: RiskFeatures
    weights: np.ndarray
    notes: Mapping[tuple[int, str, str], str]  # (turbine's row, model, subject) -> the model's own clause

    def of(self, row: int, component: int) -> str:
        own = np.flatnonzero(self.member[:, component]).tolist()
        sensed = [column for column in own if self.channels[column].residual]
        features = self.found.values[row, component]
        shares = (features * self.weights[component]).sum(axis=1)
        if not own:
            return "No model watches this component, so this is its base rate"
        if shares.sum() < self.settings.notable_risk:
            learning = sensed and np.isnan(self.found.z_scores[row, sensed]).all()
            return "Its normal level is still being learned, so this is its base rate" if learning else NOTHING_UNUSUAL

        # Degrees say more than a classifier's result, so the first model with sensors leads if it sees the fault.
        agreeing = np.array(self.models)[features.max(axis=1) > self.settings.agreeing_feature].tolist()
        measuring = self.channels[sensed[0]].model if sensed and component < len(self.config.components) else None
        lead = measuring if measuring in agreeing else self.models[shares.argmax()]
        baseline = int(features[self.models.index(lead)].argmax())
        clauses = [self._finding(row, self._worst(row, own, lead, baseline), baseline, lead == measuring)]

        others = [self._named(row, own, model) for model in agreeing if model != lead]
        names = [self._named(row, own, lead), *others]
        clauses.append(f"{listed(names)} agree" if others else f"seen by {names[0]} alone")
        noted = (self.notes.get((row, lead, self.channels[column].subject)) for column in own)
        return "; ".join([*clauses, *[note for note in noted if note][:1]])

    def _worst(self, row: int, own: list[int], model: str, baseline: int | slice) -> list[int]:
        """The model's worst channel, and its second worst if that stands out too."""
        columns = [column for column in own if self.channels[column].model == model]
        z_scores = np.nan_to_num(self.found.z_scores[row, columns, baseline], nan=-np.inf)
        z_scores = z_scores.reshape(len(columns), -1).max(axis=1)
        return [columns[index] for index in np.argsort(-z_scores)[:2] if z_scores[index] >= min(z_scores.max(), 2)]

    def _named(self, row: int, own: list[int], model: str) -> str:
        if model != ALARM_LOG:
            return model
        return f"the log (alarm {self.channels[self._worst(row, own, model, slice(None))[0]].subject})"

    def _trouble(self, column: int) -> str:
        """The fault in the operator's words, where the channel or its component names just one."""
        model, subject, _ = self.channels[column]
        if component := self.config.components.get(subject):
            return component.faults[0] if len(component.faults) == 1 and not component.alarm_codes else "a fault"
        return "a fault" if model == ALARM_LOG else subject

    def _finding(self, row: int, columns: list[int], baseline: int, in_units: bool) -> str:
        subjects = [self.channels[column].subject for column in columns]
        if not self.channels[columns[0]].residual:
            return f"Signs of {self._trouble(columns[0])} in the last {self.settings.classifier_days[baseline]} days"
        at = row, columns, baseline
        sizes, z_scores = self.found.deviations.sizes[at], self.found.z_scores[at]
        amounts = [
            f"{size:.3g} ({sigma:.1f} sigma)" if in_units else f"{sigma:.1f} sigma"
            for size, sigma in zip(sizes, z_scores, strict=True)
        ]
        each = [f"{subjects[0]} ran {amounts[0]}", *map(" ".join, zip(subjects[1:], amounts[1:], strict=True))]
        normal = "normal" if BASELINES[baseline] == "rolling" else "the level at training"
        return f"{listed(each)} above {normal} this week"
