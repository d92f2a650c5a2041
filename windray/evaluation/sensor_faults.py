"""Whether planted faults of a sensor were named as such, or taken for a part's."""

from collections.abc import Sequence

from pydantic import BaseModel

from windray.detectors.replay import Replay, Stretch
from windray.features.planted_faults import PlantedFault

NAMED_WITHIN_DAYS = 7


class SensorMeasures(BaseModel):
    planted: int
    named: int  # within a week
    misread: int  # those that lifted a component over 50%


def measure_sensor_faults(untouched: Replay, draws: Sequence[Replay]) -> dict[str, SensorMeasures]:
    """By shape: how many planted faults of a sensor were named as such, and how many were taken for a part's."""
    found = dict[str, SensorMeasures]()
    for draw in draws:
        assert draw.probabilities is not None
        assert untouched.probabilities is not None
        lifted = (draw.probabilities > 0.5) & ~(untouched.probabilities > 0.5)
        for fault in draw.faults:
            counts = found.setdefault(fault.shape, SensorMeasures(planted=0, named=0, misread=0))
            counts.planted += 1
            counts.named += _named(fault, draw.stretch)
            counts.misread += bool(lifted[draw.stretch.place_of(fault)[:2]].any())
    return found


def _named(fault: PlantedFault, stretch: Stretch) -> bool:
    days, row, column = stretch.place_of(fault)
    suspect = stretch.suspect[days, row][:NAMED_WITHIN_DAYS]
    return bool((suspect if fault.shape == "air_offset" else suspect[:, column]).any())
