"""A replay's probabilities, and whether they came true."""

from datetime import date

import numpy as np
from pydantic import BaseModel

from windray.config import DAY
from windray.detectors.replay import Replay

RELIABILITY_BINS = (0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1)


class Reliability(BaseModel):
    predicted: float
    observed: float
    days: int


class ProbabilityMeasures(BaseModel):
    brier: float | None = None
    brier_of_constant: float | None = None  # of always saying the earlier records' rate
    brier_skill: float | None = None  # over always saying the replayed days' own base rate
    reliability: list[Reliability] = []


def measure_probabilities(replay: Replay, horizon_days: int, known_until: date) -> ProbabilityMeasures:
    """The Brier score and reliability of the listed components, on the days whose whole horizon the records cover."""
    stretch = replay.stretch
    failed, known = stretch.outcomes(horizon_days, known_until)
    if not (cases := (stretch.scored & known[:, None, None])[..., :-1]).any() or replay.probabilities is None:
        return ProbabilityMeasures()
    chances, failed = replay.probabilities[..., :-1][cases], failed[..., :-1][cases]
    brier, bins = np.mean((chances - failed) ** 2), np.digitize(chances, RELIABILITY_BINS)
    earlier, years = stretch.logbook.experience(stretch.days[0], stretch.days[0] - DAY)
    constant = -np.expm1(-earlier[:-1].mean() / years * horizon_days / 365) if years else None
    return ProbabilityMeasures(
        brier=brier,
        brier_of_constant=None if constant is None else np.mean((constant - failed) ** 2),
        brier_skill=1 - brier / failed.var() if failed.var() else None,
        reliability=[
            Reliability(predicted=chances[own].mean(), observed=failed[own].mean(), days=own.sum())
            for own in (bins == number for number in np.unique(bins))
        ],
    )
