"""A detector's variants and rivals, measured on the same days."""

from datetime import date

from pydantic import BaseModel

from windray.config import Alerts
from windray.detectors.replay import Variants
from windray.evaluation.measures import AlertMeasures, Sweep
from windray.evaluation.probabilities import ProbabilityMeasures, measure_probabilities
from windray.evaluation.sensor_faults import SensorMeasures, measure_sensor_faults


class Contender(BaseModel):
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
    gains: dict[str, float]  # as in `Variants`
    detectors: list[Contender]  # the detector as it is comes first
    sensor_faults: dict[str, SensorMeasures]  # by shape
    share_of_days_suspect: float  # of the untouched turbine-days, with a sensor finding or a broken sensor


def compare(found: Variants, known_until: date, rules: Alerts) -> Comparison:
    """`known_until` is the last day of the records."""
    whole, horizon, contenders = found.variants[0], rules.horizon.days, []
    for variant in found.variants:
        swept = Sweep(variant.untouched, variant.draws, rules, list(variant.thresholds.values()))
        contender = Contender(
            name=variant.name,
            calibrated=variant.calibrated,
            probabilities=measure_probabilities(variant.untouched, horizon, known_until),
            alerts={
                one: swept.measures(swept.at_threshold(at), one, horizon) for one, at in variant.thresholds.items()
            },
            matched={rate: swept.measures(swept.at_rate(rate), rate, horizon) for rate in whole.thresholds},
        )
        contenders.append(contender)
    stretch = whole.untouched.stretch
    return Comparison(
        first=stretch.days[0],
        last=stretch.days[-1],
        turbines=len(stretch.logbook.turbines),
        budget=rules.false_per_turbine_year,
        gains=found.gains,
        detectors=contenders,
        sensor_faults=measure_sensor_faults(whole.untouched, found.sensor_faults),
        share_of_days_suspect=stretch.suspect.any(axis=2).mean(),
    )
