"""The CARE score (Gück, Roelofs and Faulstich 2024, "CARE to Compare"). It can reach 0.6 without one true hit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

DETECTED_AT = 72


@dataclass(frozen=True)
class Event:
    """Flags for the rows in normal operation, up to the event's end. An anomaly's window is the last rows of them."""

    flags: np.ndarray
    window: int = 0  # 0 for a normal event


def care(events: Sequence[Event]) -> float | None:
    """The CARE score; None unless there are events of both kinds."""
    anomalies, normals = [one for one in events if one.window], [one for one in events if not one.window]
    if not anomalies or not normals:
        return None
    hits, false = (sum(_detected(one.flags) for one in kind) for kind in (anomalies, normals))
    accuracy = float(np.mean([1 - one.flags.mean() for one in normals]))
    if not hits + false:
        return 0.0
    if accuracy <= 0.5:
        return accuracy
    coverage = np.mean([_f_half(one.flags[-one.window :].sum(), one.flags.sum(), one.window) for one in anomalies])
    earliness = np.mean([_earliness(one.flags[-one.window :]) for one in anomalies])
    return float(coverage + 2 * accuracy + _f_half(hits, hits + false, len(anomalies)) + earliness) / 5


def _f_half(hits: float, flagged: float, wanted: float) -> float:
    return 1.25 * hits / (flagged + 0.25 * wanted)


def _detected(flags: np.ndarray) -> bool:
    """Whether a counter that rises on a flag and falls without one, never below 0, reaches the mark."""
    walk = np.cumsum(np.append(0, np.where(flags, 1, -1)))
    return bool((walk - np.minimum.accumulate(walk)).max() >= DETECTED_AT)


def _earliness(window: np.ndarray) -> float:
    row, rows = np.arange(len(window)), len(window)
    return float(np.average(window, weights=np.where(4 * row < rows, 1, 4 / 3 * (1 - 4 * row / (4 * rows - 1)))))
