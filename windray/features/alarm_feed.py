"""Telling a dead alarm feed from a quiet one."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np

from windray.config.outages import Outages
from windray.features.turbine import instant


def dead_since(
    raised: np.ndarray,
    moments: np.ndarray,
    least: timedelta,
    rules: Outages,
    first: datetime,
    grid_losses: Iterable[tuple[np.datetime64, np.datetime64]] = (),
) -> np.ndarray:
    """For each moment, when the silence began if it is far longer than usual; else NaT.

    `raised` holds the starts of a farm's or a turbine's alarms, routine ones too. Only those within the hazard model's
    memory count. Without any, the silence is that long, or as long as the time since the log's `first` moment.
    `grid_losses` are starts and ends. A silence that begins within `min_duration` of a start counts from that end.
    """
    raised, memory = np.sort(raised), np.timedelta64(rules.hazard.memory)
    oldest, count = raised.searchsorted(moments - memory), raised.searchsorted(moments)
    unheard = np.maximum(moments - memory, instant(first))
    last = np.where(count > oldest, np.append(raised, moments[:1])[count - 1], unheard)
    since = last.copy()
    for start, end in grid_losses:
        excused = (start <= last) & (last <= start + np.timedelta64(rules.min_duration))
        since[excused] = np.maximum(since[excused], end)
    dead = moments - since > np.timedelta64(least)
    for row in np.flatnonzero(dead):
        gaps = np.diff(raised[oldest[row] : count[row]])
        if len(gaps := gaps[gaps > np.timedelta64(rules.join_within)]):
            dead[row] = moments[row] - since[row] > rules.silence_factor * np.quantile(gaps, rules.silence_quantile)
    return np.where(dead, last, np.datetime64("NaT"))
