"""A replay's probabilities, and whether they came true."""

from datetime import date

import numpy as np
from pydantic import BaseModel

from windray.config import DAY
from windray.health.calibration import Calibration, RiskModel
from windray.health.risk_model import probabilities, risk_scores, weight_table
from windray.health.trace import Trace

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


def risks_of(trace: Trace, calibration: Calibration) -> np.ndarray:
    """The risk scores as (days, turbines, components); NaN where unscored."""
    weights = weight_table(_risk_models(trace, calibration), calibration.scales.models)
    return np.where(trace.scored, risk_scores(trace.features, weights), np.nan)


def chances_of(trace: Trace, calibration: Calibration) -> np.ndarray:
    risks, settings = risks_of(trace, calibration), calibration.scales.settings
    return probabilities(risks, _risk_models(trace, calibration), settings, trace.severity, trace.proneness)


def measure_probabilities(trace: Trace, calibration: Calibration, known_until: date) -> ProbabilityMeasures:
    """The Brier score and reliability of the listed components, on the days whose whole horizon the records cover."""
    failed, known = trace.outcomes(calibration.horizon_days, known_until)
    if not (cases := (trace.scored & known[:, None, None])[..., :-1]).any():
        return ProbabilityMeasures()
    chances, failed = chances_of(trace, calibration)[..., :-1][cases], failed[..., :-1][cases]
    brier, bins = np.mean((chances - failed) ** 2), np.digitize(chances, RELIABILITY_BINS)
    earlier, years = trace.logbook.experience(trace.days[0], trace.days[0] - DAY)
    constant = -np.expm1(-earlier[:-1].mean() / years * calibration.horizon_days / 365) if years else None
    return ProbabilityMeasures(
        brier=brier,
        brier_of_constant=None if constant is None else np.mean((constant - failed) ** 2),
        brier_skill=1 - brier / failed.var() if failed.var() else None,
        reliability=[
            Reliability(predicted=chances[own].mean(), observed=failed[own].mean(), days=own.sum())
            for own in (bins == number for number in np.unique(bins))
        ],
    )


def _risk_models(trace: Trace, calibration: Calibration) -> list[RiskModel]:
    return [calibration.risk_models[name] for name in trace.logbook.components]
