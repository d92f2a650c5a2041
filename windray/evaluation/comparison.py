"""The whole system, each model alone and the baselines, on the same days and through the same health stage."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl
from pydantic import BaseModel

from windray.config import Config
from windray.evaluation.baseline import BASELINES
from windray.evaluation.evidence import CALIBRATION, OF_SENSORS, Evidence
from windray.evaluation.measures import AlertMeasures, Sweep, sweep
from windray.evaluation.probabilities import ProbabilityMeasures, measure_probabilities
from windray.evaluation.sensor_faults import SensorMeasures, measure_sensor_faults
from windray.features.turbine import known_at, midnight
from windray.health.estimation import Estimator
from windray.health.monitor import Monitor
from windray.health.settings import DEFAULTS, HealthSettings
from windray.health.summaries import ALARM_LOG, Summaries
from windray.health.trace import Draw, Trace

WHOLE = "windray"
BUDGETS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)


class Detector(BaseModel):
    name: str
    calibrated: bool = False
    probabilities: ProbabilityMeasures = ProbabilityMeasures()
    alerts: dict[float, AlertMeasures] = {}  # by the budget of false alerts a turbine-year that set the threshold
    matched: dict[float, AlertMeasures]  # by the rate that really came, with the threshold set in hindsight


class Comparison(BaseModel):
    first: date
    last: date
    turbines: int
    budget: float
    gains: dict[str, float]  # as in `Calibration`
    detectors: list[Detector]
    sensor_faults: dict[str, SensorMeasures]  # by shape
    share_of_days_suspect: float  # of the untouched turbine-days, with a sensor finding or a broken sensor


def compare(
    evidence: Evidence, maintenance: pl.DataFrame, config: Config, settings: HealthSettings = DEFAULTS
) -> Comparison:
    """Calibrate on the days before the first, as `train` would have, and measure every detector on the rest."""
    own, turbines, budget = evidence.contents, evidence.summaries.turbines, config.alerts.false_per_turbine_year
    estimator = Estimator(
        evidence.calibration_days, known_at(maintenance, midnight(own.first)), config, own.models, settings
    )
    scales, horizon, budgets = estimator.scales, config.alerts.horizon.days, sorted({*BUDGETS, budget})
    monitor = Monitor(turbines, config, scales, maintenance)

    def traced(summaries: Summaries) -> Trace:
        return Trace.of(Monitor(turbines, config, scales, maintenance), summaries, own.first, own.last)

    trace, draws, sensor_draws, summaries = traced(evidence.summaries), [], [], [evidence.summaries]
    for family, (faults, changed) in evidence.draws:
        if family == OF_SENSORS:
            sensor_draws.append(Draw(faults, traced(evidence.summaries.replaced(changed))))
        elif family != CALIBRATION:
            summaries.append(evidence.summaries.replaced(changed))
            draws.append(Draw(faults, traced(summaries[-1]), family))

    def matched(swept: Sweep) -> dict[float, AlertMeasures]:
        return {rate: swept.measures(swept.at_rate(rate), rate, horizon) for rate in budgets}

    models, detectors, calibrations = [model for model in scales.models if model not in BASELINES], [], {}
    for name, chosen in ({WHOLE: models} | {one: [one] for one in scales.models}).items():
        restricted = estimator.restricted_to(chosen)
        calibration = calibrations[name] = restricted.calibration()
        thresholds = {one: calibration.false_peaks.threshold(one, settings) for one in budgets}
        own_trace, own_draws = trace.pooled(restricted.pooling), [draw.pooled(restricted.pooling) for draw in draws]
        swept = sweep(own_trace, own_draws, calibration, list(thresholds.values()))
        detector = Detector(
            name=name,
            calibrated=any(one.calibrated for one in calibration.risk_models.values()),
            probabilities=measure_probabilities(own_trace, calibration, own.known_until),
            alerts={one: swept.measures(swept.at_threshold(at), one, horizon) for one, at in thresholds.items()},
            matched=matched(swept),
        )
        detectors.append(detector)
    for model in (model for model in models if model != ALARM_LOG and draws):
        flags = [_own_flags(one, model, monitor, trace.days) for one in summaries]
        detectors.append(Detector(name=f"{model}'s own flags", matched=matched(Sweep(trace, draws, flags, settings))))
    return Comparison(
        first=own.first,
        last=own.last,
        turbines=len(turbines),
        budget=budget,
        gains=calibrations[WHOLE].gains,
        detectors=detectors,
        sensor_faults=measure_sensor_faults(trace, sensor_draws, calibrations[WHOLE]),
        share_of_days_suspect=trace.suspect.any(axis=2).mean(),
    )


def _own_flags(summaries: Summaries, model: str, monitor: Monitor, days: Sequence[date]) -> np.ndarray:
    """The share of each day that a model's own rule flags, for each component's most flagged subject."""
    flagged = Summaries(summaries.means.filter(model=model).with_columns(level="flagged"), summaries.conditions)
    shares = np.array([day.means for day in monitor.history.arrays(flagged, days, monitor.settings)])
    return np.where(monitor.member, np.nan_to_num(shares)[..., None], 0).max(axis=2)
