"""Sensor checks: repeated rows, spikes and stuck readings.

Each check looks back at most two days, and ahead only within the row's own day. So a day is cleaned alike
whether it is the last one in the archive or lies in the middle of a long replay.
"""

from datetime import timedelta

import numpy as np

from windray.features.limits import SignalLimits
from windray.features.turbine import rows_in

LONGEST_GAP_IN_A_RUN = timedelta(hours=6)
# A sensor that reads whole degrees can hold one value for most of a day; a finer one cannot for an hour.
STUCK_IF_COARSE = timedelta(hours=24)
STUCK_IF_FINE = timedelta(hours=3)


def repeated_rows(signals: list[np.ndarray]) -> np.ndarray:
    """Rows that copy the one before in every signal, as loggers write during an outage."""
    same = np.ones(len(signals[0]), bool)
    same[:1] = False
    present = np.zeros(len(same), int)
    for values in signals:
        missing = np.isnan(values)
        same[1:] &= (values[1:] == values[:-1]) | (missing[1:] & missing[:-1])
        present += ~missing
    return same & (present >= 2)


def lone_spikes(values: np.ndarray, normal: SignalLimits, day: np.ndarray) -> np.ndarray:
    """Single rows far from two neighbours that agree. A lasting deviation is left alone: it may be the fault."""
    spikes = np.zeros(len(values), bool)
    before, here, after = values[:-2], values[1:-1], values[2:]
    jump = np.minimum(np.abs(here - before), np.abs(here - after))
    far = jump > max(3 * normal.step, 0.25 * normal.span)
    spikes[1:-1] = far & (np.abs(after - before) < jump / 2) & (day[1:-1] == day[2:])
    return spikes


def stuck_readings(
    values: np.ndarray, normal: SignalLimits, producing: np.ndarray, day: np.ndarray, cadence: timedelta
) -> np.ndarray:
    """Rows of a run of one value that, by the end of their day, has lasted too long for a turbine at work."""
    stuck = np.zeros(len(values), bool)
    rows = np.flatnonzero(~np.isnan(values))
    if not len(rows) or not normal.span:
        return stuck
    readings = values[rows]
    begins = np.append(True, (np.diff(readings) != 0) | (np.diff(rows) > rows_in(LONGEST_GAP_IN_A_RUN, cadence)))
    run = np.cumsum(begins) - 1
    age = rows - rows[begins][run]
    if age.max() < rows_in(STUCK_IF_FINE, cadence):
        return stuck

    far_out = (readings > normal.high + normal.span) | (readings < normal.low - normal.span)
    fine = far_out | (normal.repeats < 0.2)
    allowed = np.where(fine, rows_in(STUCK_IF_FINE, cadence), rows_in(STUCK_IF_COARSE, cadence))
    produced = np.cumsum(producing)
    worked = produced[rows] - produced[np.maximum(rows - allowed, 0)]
    too_long = (age >= allowed) & (far_out | (worked >= allowed / 2))

    stretch = np.cumsum(begins | np.append(True, np.diff(day[rows]) != 0))
    stuck[rows] = np.isin(stretch, stretch[too_long])
    return stuck
