"""A stretch of days read once, so that it can be weighed and measured many ways."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from windray.config import DAY
from windray.detectors.drift.calibration import Calibration
from windray.detectors.drift.history import DAYS_KEPT
from windray.detectors.drift.monitor import Monitor
from windray.detectors.drift.risk_features import Pooling
from windray.detectors.drift.risk_model import probabilities, risk_scores, weight_table
from windray.detectors.replay import Replay, Stretch
from windray.features.planted_faults import PlantedFault
from windray.features.summaries import Summaries
from windray.features.turbine import days_between

DAYS_AT_ONCE = 16


@dataclass(frozen=True)
class Trace(Stretch):
    """The monitor's readings on a stretch of days. Arrays are as in `Reading`, with the days as a first axis."""

    z_scores: np.ndarray
    own_share: np.ndarray
    severity: np.ndarray
    proneness: np.ndarray
    features: np.ndarray  # (days, turbines, components, models, baselines)

    @classmethod
    def of(cls, monitor: Monitor, summaries: Summaries, first: date, last: date) -> "Trace":
        """Read the days `first` to `last`. Earlier summaries only fill the history."""
        begin = max(min([first, *summaries.days[:1]]), first - DAYS_KEPT * DAY)
        days, readings = days_between(begin, last), []
        kept = [one.name for one in fields(cls) if one.name not in ("days", "logbook", "features")]
        for day, today in zip(days, monitor.history.arrays(summaries, days, monitor.settings), strict=True):
            if day < first:
                monitor.history.push(today)
            else:
                readings.append(attrgetter(*kept)(monitor.read(day, today)))
        arrays = dict(zip(kept, map(np.array, zip(*readings, strict=True)), strict=True))
        features = _features(monitor.pooling, arrays["z_scores"], arrays["own_share"])
        return cls(days[-len(readings) :], monitor.logbook, features=features, **arrays)

    def replay(self, calibration: Calibration) -> Replay:
        """These days' risk scores and probabilities."""
        risk_models, scales = [calibration.risk_models[name] for name in self.logbook.components], calibration.scales
        risks = np.where(self.scored, risk_scores(self.features, weight_table(risk_models, scales.models)), np.nan)
        return Replay(self, risks, probabilities(risks, risk_models, scales.settings, self.severity, self.proneness))

    def pooled(self, pooling: Pooling) -> "Trace":
        """The same days with the features of another pooling, such as one that has only some models."""
        return replace(self, features=_features(pooling, self.z_scores, self.own_share))


def _features(pooling: Pooling, z_scores: np.ndarray, own_share: np.ndarray) -> np.ndarray:
    """Some days at a time, since pooling takes many times the memory of its result."""
    parts = (np.array_split(one, -(-len(one) // DAYS_AT_ONCE)) for one in (z_scores, own_share))
    return np.concatenate(list(map(pooling.features, *parts)))


class Draw(NamedTuple):
    """Days with faults planted in them."""

    faults: Sequence[PlantedFault]
    trace: Trace
    family: str = ""

    def pooled(self, pooling: Pooling) -> "Draw":
        return self._replace(trace=self.trace.pooled(pooling))

    def replay(self, calibration: Calibration) -> Replay:
        return replace(self.trace.replay(calibration), faults=self.faults, family=self.family)
