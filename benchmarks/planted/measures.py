"""On how many of a planted fault's 28 days a model flags it, where each flags as many healthy days."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from benchmarks.planted.farm import UNTOUCHED, Farm
from windray.detectors.drift.estimation import CalibrationDays, Estimator
from windray.detectors.drift.risk_model import risk_scores
from windray.detectors.drift.settings import DEFAULTS
from windray.features.planted_faults import TAUGHT, UNSEEN
from windray.features.summaries import Summaries

FLAGGED_SHARES = (0.005, 0.01, 0.02, 0.04)  # of the healthy component-days; the result is the mean over these
ADDED_SHARE = 0.3  # of nbm's weights, for a model that is added to it


class Comparison:
    """The models through the health stage. Its scales and thresholds come from the untouched days, in hindsight."""

    def __init__(self, farm: Farm, means: pl.DataFrame, names: Sequence[str]) -> None:
        conditions, records = farm.conditions(), pl.concat(one.maintenance for one in farm.records)
        draws = range(UNTOUCHED, len(farm.draws))
        self.summaries = [Summaries(means.filter(draw=draw).drop("draw"), conditions) for draw in draws]
        planted = [(faults, one.since(farm.first)) for faults, one in zip(farm.draws, self.summaries[1:], strict=True)]
        days = CalibrationDays(self.summaries[0], farm.first, farm.first, farm.last, planted)
        self.estimator = Estimator(days, records, farm.config, names)
        self.shapes = np.array([fault.shape for faults in farm.draws for fault in faults])

    def figures(self, name: str) -> dict[str, Any]:
        alone, nbm, added = (self._by_health(one) for one in ({name: 1}, {"nbm": 1}, {"nbm": 1, name: ADDED_SHARE}))
        family = name.partition("-")[0]
        default = self._by_health({family: 1}) if family in self.estimator.scales.models else nbm
        flags = self._own_flags(name)
        share = flags[0][self.estimator.healthy].mean()
        by_shape = {shape: alone[self.shapes == shape] for shape in (*TAUGHT, *UNSEEN) if shape in self.shapes}
        return {"model": name, "faults": len(alone)} | {
            **{shape: days.mean() for shape, days in by_shape.items()},
            "all": alone.mean(),
            "less its default, or else nbm": (alone - default).mean(),
            "its standard error": (alone - default).std() / np.sqrt(len(nbm)),
            "added to nbm": (added - nbm).mean(),
            "that one's standard error": (added - nbm).std() / np.sqrt(len(nbm)),
            "own rule: % of healthy days": 100 * share,
            "own rule: days": self._days(flags).mean(),
            "health stage at that share": self._by_health({name: 1}, [share]).mean(),
        }

    def _by_health(self, heard: dict[str, float], shares: Sequence[float] = FLAGGED_SHARES) -> np.ndarray:
        own = self.estimator
        weights = np.outer([heard.get(name, 0) for name in own.scales.models], DEFAULTS.lead_weights)
        weights = np.tile(weights, (own.healthy.shape[2], 1, 1))
        risks = [risk_scores(trace.features, weights) for trace in (own.trace, *(draw.trace for draw in own.draws))]
        limits = np.quantile(risks[0][own.healthy], 1 - np.array(shares))
        return np.mean([self._days([one > limit for one in risks]) for limit in limits], axis=0)

    def _own_flags(self, name: str) -> list[np.ndarray]:
        """The (days, turbines, components) on which the model's own rule flags a subject for most of the day."""
        own, flags = self.estimator, []
        for one, trace in zip(self.summaries, (own.trace, *(draw.trace for draw in own.draws)), strict=True):
            flagged = Summaries(one.means.filter(model=name).with_columns(level="flagged"), one.conditions)
            flags.append(np.array([day.means > 0.5 for day in own.history.arrays(flagged, trace.days, DEFAULTS)]))
        return [one @ own.member for one in flags]

    def _days(self, flags: Sequence[np.ndarray]) -> np.ndarray:
        """For each fault, the days that are flagged with it and not without. `flags` begin with the untouched days'."""
        return np.array(
            [
                np.sum(planted[draw.trace.place_of(fault)] & ~flags[0][self.estimator.trace.place_of(fault)])
                for draw, planted in zip(self.estimator.draws, flags[1:], strict=True)
                for fault in draw.faults
            ]
        )
