"""Field faults: the kinds that real turbines show, such as jumps and bursts. Each is under way on the last day."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from windray.simulate.catalogue import FIELD_KINDS, OIL_TRIP, OUTLASTED_REPAIR, FieldKind
from windray.simulate.clock import DAY, HOUR, MINUTE, Clock, Span
from windray.simulate.sensors import OIL_LIMIT
from windray.simulate.stoppages import Stoppage

BURSTS_PER_YEAR = 120
REPAIR_TIME, TRIP_TIME = 6 * HOUR, 6 * HOUR


@dataclass(frozen=True)
class FieldFault:
    name: str
    kind: FieldKind
    onset: float
    size: float
    bursts: list[Span]

    def effect(self, clock: Clock, load: np.ndarray, running: np.ndarray) -> np.ndarray:
        """The share of its kind's trace that it adds to each row."""
        days, shares = zip(*self.kind.course, strict=True)
        share = self.size * np.interp((clock.seconds - self.onset) / DAY, days, shares, left=0)
        if self.kind.in_bursts:
            return share * clock.during(self.bursts)
        return share * running * (self.kind.at_no_load + (1 - self.kind.at_no_load) * load)


def deal_field_faults(clock: Clock, rng: Generator, names: Sequence[str], turbines: int) -> list[list[FieldFault]]:
    """Each turbine's faults, in a farm that has one of each kind named. They go to different turbines if possible."""
    dealt, order = [list[FieldFault]() for _ in range(turbines)], rng.permutation(turbines)
    for number, name in enumerate(names):
        kind = FIELD_KINDS[name]
        onset = clock.end - rng.uniform(*kind.age) * DAY if kind.age else 0.0
        starts = [onset, *clock.arrivals(rng, BURSTS_PER_YEAR)] if kind.in_bursts else []
        bursts = [Span(start, start + rng.uniform(20, 60) * MINUTE) for start in starts]
        for turbine in order if kind.farm_wide else [order[number % turbines]]:
            dealt[turbine].append(FieldFault(name, kind, onset, rng.uniform(0.8, 1.2), bursts))
    return dealt


def with_repairs(stoppages: list[Stoppage], faults: list[FieldFault]) -> list[Stoppage]:
    """Add the logged repair that a fault outlasts. It replaces any stoppage that it overlaps, except a failure."""
    starts = [one.onset + one.kind.repair_day * DAY for one in faults if one.kind.repair_day]
    repairs = [Stoppage(start, start + REPAIR_TIME, OUTLASTED_REPAIR, start) for start in starts if start >= 0]
    return [*(one for one in stoppages if one.is_failure or not one.overlaps(repairs)), *repairs]


def with_oil_trips(
    clock: Clock, stoppages: list[Stoppage], running_oil: Callable[[list[Stoppage]], np.ndarray]
) -> list[Stoppage]:
    """Add a stop whenever a running turbine's oil reaches its limit. Each stop cools it, so it is simulated again."""
    since = -1.0
    while len(hot := clock.seconds[(running_oil(stoppages) >= OIL_LIMIT) & (clock.seconds > since)]):
        since = hot[0] + 1
        end = min([since + TRIP_TIME, *(one.start for one in stoppages if one.start > since)])
        stoppages = [*stoppages, Stoppage(since, end, OIL_TRIP)]
    return sorted(stoppages, key=lambda stoppage: stoppage.start)
