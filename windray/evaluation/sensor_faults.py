"""Whether planted faults of a sensor were named as such, or taken for a part's."""

from collections.abc import Sequence

from pydantic import BaseModel

from windray.evaluation.probabilities import chances_of
from windray.features.planted_faults import PlantedFault
from windray.health.calibration import Calibration
from windray.health.trace import Draw, Trace

NAMED_WITHIN_DAYS = 7


class SensorMeasures(BaseModel):
    planted: int
    named: int  # within a week
    misread: int  # those that lifted a component over 50%


def measure_sensor_faults(trace: Trace, draws: Sequence[Draw], calibration: Calibration) -> dict[str, SensorMeasures]:
    """By shape: how many planted faults of a sensor were named as such, and how many were taken for a part's."""
    untouched, found = chances_of(trace, calibration), dict[str, SensorMeasures]()
    for draw in draws:
        lifted = (chances_of(draw.trace, calibration) > 0.5) & ~(untouched > 0.5)
        for fault in draw.faults:
            counts = found.setdefault(fault.shape, SensorMeasures(planted=0, named=0, misread=0))
            counts.planted += 1
            counts.named += _named(fault, draw.trace)
            counts.misread += bool(lifted[draw.trace.place_of(fault)[:2]].any())
    return found


def _named(fault: PlantedFault, trace: Trace) -> bool:
    days, row, column = trace.place_of(fault)
    suspect = trace.suspect[days, row][:NAMED_WITHIN_DAYS]
    return bool((suspect if fault.shape == "air_offset" else suspect[:, column]).any())
