"""Slow faults: when each begins, how it grows, and when it is found."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from windray.simulate.catalogue import WEAR, Wear
from windray.simulate.clock import DAY, HOUR, YEAR, Clock, Span, log_uniform

FAULT_RATE = 4.0
HIGHEST_FAULT_RATE = 10.0
MEAN_EPISODE = 29.5 * DAY  # from onset to the end of the repair
RECORDED_SHARE = 0.85
WARNED_SHARE = 0.6
TOWARDS_RESONANCE = 0.6  # the share of cracks


@dataclass(frozen=True)
class Fault:
    wear: Wear
    onset: float
    detected: float | None
    failure: float
    repaired: float
    recorded: bool
    trace: dict[str, float]
    curvature: float
    new_levels: dict[str, float]

    @property
    def growth(self) -> Span:
        return Span(self.onset, self.failure)

    def severity(self, seconds: np.ndarray) -> np.ndarray:
        """From the initiating defect at the onset to 1 at the failure, for times between the two."""
        progress = (seconds - self.onset) / (self.failure - self.onset)
        return self.wear.initial + (1 - self.wear.initial) * progress**self.curvature


def draw_faults(clock: Clock, rng: Generator, per_year: float) -> list[Fault]:
    """One fault at a time. The process starts a year early, so the first days are no healthier than the rest."""
    if not per_year:
        return []
    faults = []
    healthy_since = -float(YEAR)
    while (onset := healthy_since + rng.exponential(YEAR / per_year - MEAN_EPISODE)) < clock.end:
        faults.append(_draw_fault(clock, rng, onset))
        healthy_since = faults[-1].repaired
    return [fault for fault in faults if fault.repaired > 0]


def _draw_fault(clock: Clock, rng: Generator, onset: float) -> Fault:
    wear = WEAR[rng.integers(len(WEAR))]
    day_of_failure = (onset + rng.uniform(14.5, 41.5) * DAY) // DAY * DAY
    found_by_inspection = wear.warning is None
    failure = day_of_failure + (rng.uniform(8, 16) if found_by_inspection else rng.uniform(0, 24)) * HOUR
    detected = failure - log_uniform(rng, 3 * HOUR, 3 * DAY)
    warned = rng.random() < WARNED_SHARE and not found_by_inspection and 0 <= detected < clock.end
    size = rng.uniform(0.7, 1.3)
    trace = wear.traces[rng.integers(len(wear.traces))]
    if wear.cause.component == "BLADE":
        trace = _crack_trace(trace, rng.spawn(1)[0])
    return Fault(
        wear=wear,
        onset=onset,
        detected=detected if warned else None,
        failure=failure,
        repaired=failure + rng.uniform(0.5, 2.5) * DAY,
        recorded=bool(rng.random() < RECORDED_SHARE and 0 <= failure < clock.end),
        trace={sensor: size * rise * rng.uniform(0.85, 1.15) for sensor, rise in trace.items()},
        curvature=rng.uniform(1, 2),
        new_levels={sensor: rng.normal(0, 0.5) for sensor in trace},
    )


def _crack_trace(trace: Mapping[str, float], rng: Generator) -> dict[str, float]:
    """How one crack shows, so that no straight line parts cracked blades from sound ones.

    A crack lowers a blade's natural frequency, towards a rotor harmonic or away from one, so the whole response may
    grow or shrink. Its place along the blade decides how much of it each sensor sees.
    """
    direction = 1 if rng.random() < TOWARDS_RESONANCE else -1
    return {sensor: direction * rise * rng.uniform(0.2, 1.2) for sensor, rise in trace.items()}
