"""The whole system, each model alone and the baseline, on the same days and through the same health stage."""

from collections.abc import Sequence
from datetime import date

from pydantic import BaseModel

from windray.config import Config
from windray.evaluation.baseline import BASELINE
from windray.evaluation.measures import AlertMeasures, Draw, ProbabilityMeasures, measure_alerts, measure_probabilities
from windray.health.calibration import Scales
from windray.health.estimation import fit_calibration
from windray.health.trace import Trace

WHOLE = "windray"
BUDGETS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)


class Detector(BaseModel):
    name: str
    calibrated: bool
    probabilities: ProbabilityMeasures
    alerts: dict[float, AlertMeasures]  # by budget of false alerts a turbine-year


class Comparison(BaseModel):
    first: date
    last: date
    turbines: int
    budget: float
    detectors: list[Detector]


def compare(
    config: Config, scales: Scales, held_out: Trace, replayed: Trace, draws: Sequence[Draw], known_until: date
) -> Comparison:
    budget = config.alerts.false_per_turbine_year
    heard = {WHOLE: [model for model in scales.models if model != BASELINE]} | {one: [one] for one in scales.models}
    detectors = []
    for name, models in heard.items():
        calibration = fit_calibration(scales, held_out, config, only=models)
        calibrated = any(one.calibrated for one in calibration.risk_models.values())
        probabilities = measure_probabilities(replayed, calibration, known_until)
        alerts = {one: measure_alerts(replayed, calibration, one, draws) for one in sorted({*BUDGETS, budget})}
        detectors.append(Detector(name=name, calibrated=calibrated, probabilities=probabilities, alerts=alerts))
    first, last, turbines = replayed.days[0], replayed.days[-1], len(replayed.logbook.turbines)
    return Comparison(first=first, last=last, turbines=turbines, budget=budget, detectors=detectors)
