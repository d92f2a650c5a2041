"""Departures by channel to each model's strength of evidence on each component."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from windray.config import WHOLE_TURBINE, Config
from windray.health.calibration import Scales
from windray.health.departures import VIEWS, Departures, departures
from windray.health.history import Channel, History
from windray.health.medians import median_of_others

SHARED_WARMTH = 0.5  # how much is taken off for a departure that the turbine's other components show too


@dataclass(frozen=True)
class Strengths:
    departures: Departures
    sigmas: np.ndarray  # (turbines, channels, views): each departure in its spread on healthy held-out days
    values: np.ndarray  # (turbines, components, models, views): 0 when ordinary, about 1 at three sigma


def membership(channels: Sequence[Channel], config: Config) -> np.ndarray:
    """(channels, components): which speaks of which. A subject of no listed component speaks of the last."""
    components = [*config.components, WHOLE_TURBINE]
    named = [config.components_of(channel.subject) or (WHOLE_TURBINE,) for channel in channels]
    return np.array([[name in own for name in components] for own in named], bool).reshape(-1, len(components))


def by_channel(days: np.ndarray, member: np.ndarray) -> np.ndarray:
    """From an ordinal for each turbine and component to the latest for each turbine and channel."""
    return (days[:, None, :] * member).max(axis=2)


def strengths(history: History, day: date, last_reset: np.ndarray, scales: Scales, member: np.ndarray) -> Strengths:
    """`last_reset` is the ordinal of each turbine and component's last repair or dismissal."""
    reset = by_channel(last_reset, member)
    anchors = np.where(reset < scales.anchored_from.toordinal(), scales.anchors_of(history.turbines), np.nan)
    found = departures(history, day.toordinal() - reset, np.array(scales.spreads, np.float32), anchors)
    sigmas = found.scores / np.array(scales.units, np.float32).reshape(-1, len(VIEWS))
    return Strengths(found, sigmas, pool(sigmas, scales, member))


def pool(sigmas: np.ndarray, scales: Scales, member: np.ndarray) -> np.ndarray:
    residual = np.array([channel.residual for channel in scales.channels], bool)
    pooled = np.zeros((len(sigmas), member.shape[1], len(scales.models), len(VIEWS)), np.float32)
    for index, model in enumerate(scales.models):
        own = member.T & np.array([channel.model == model for channel in scales.channels])
        highest, mean = _highest_and_mean(sigmas, own & residual)
        shared = median_of_others(mean.swapaxes(0, 1), fewest=3).swapaxes(0, 1)
        # Halfway between the worst sensor and all of them: heat that only moves from one phase to another is noise.
        warmth = (highest + mean) / 2 - SHARED_WARMTH * np.maximum(shared, -2)
        warmth[..., VIEWS.index("lasting")] /= 2  # healthy levels wander further in a year than in the held-out weeks
        pooled[:, :, index] = np.nan_to_num(np.fmax(warmth, _highest_and_mean(sigmas, own & ~residual)[0]))
    return np.arcsinh(np.maximum(pooled - 1, 0) / 1.5)


def _highest_and_mean(sigmas: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Over each component's chosen channels, as (2, turbines, components, views); NaN where there are none."""
    result = np.full((2, len(sigmas), len(chosen), len(VIEWS)), np.nan, np.float32)
    for component in np.flatnonzero(chosen.any(axis=1)):
        own = sigmas[:, chosen[component]]
        count = np.count_nonzero(~np.isnan(own), axis=1)
        result[:, :, component] = np.fmax.reduce(own, axis=1), np.nansum(own, axis=1) / np.where(count, count, np.nan)
    return result
