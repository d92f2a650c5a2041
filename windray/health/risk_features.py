"""Deviations by channel to z-scores, and those to each model's risk features for each component."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from windray.config import WHOLE_TURBINE, Config
from windray.features.medians import median_of_others
from windray.health.calibration import Scales
from windray.health.deviations import BASELINES, Deviations, deviations
from windray.health.history import Channel, History


@dataclass(frozen=True)
class RiskFeatures:
    deviations: Deviations
    z_scores: np.ndarray  # (turbines, channels, baselines): each deviation in its spread on healthy held-out days
    values: np.ndarray  # (turbines, components, models, baselines): 0 when ordinary, about 1 at three sigma


def membership(channels: Sequence[Channel], config: Config) -> np.ndarray:
    """Which channel speaks of which component, as (channels, components). Unlisted subjects speak of the last."""
    components = [*config.components, WHOLE_TURBINE]
    named = [config.components_of(channel.subject) or (WHOLE_TURBINE,) for channel in channels]
    return np.array([[name in own for name in components] for own in named], bool).reshape(-1, len(components))


def by_channel(days: np.ndarray, member: np.ndarray) -> np.ndarray:
    """From an ordinal for each turbine and component to the latest for each turbine and channel."""
    return (days[:, None, :] * member).max(axis=2)


def risk_features(
    history: History, day: date, last_reset: np.ndarray, scales: Scales, member: np.ndarray
) -> RiskFeatures:
    """Today's features. `last_reset` is the ordinal of each turbine and component's last repair or dismissal."""
    reset = by_channel(last_reset, member)
    offsets = np.where(reset < scales.offsets_from.toordinal(), scales.offsets_of(history.turbines), np.nan)
    found = deviations(history, day.toordinal() - reset, np.array(scales.spreads, np.float32), offsets, scales.settings)
    z_scores = found.standardised / np.array(scales.sigmas, np.float32).reshape(-1, len(BASELINES))
    return RiskFeatures(found, z_scores, pool(z_scores, scales, member))


def pool(z_scores: np.ndarray, scales: Scales, member: np.ndarray) -> np.ndarray:
    settings, residual = scales.settings, np.array([channel.residual for channel in scales.channels], bool)
    pooled = np.zeros((len(z_scores), member.shape[1], len(scales.models), len(BASELINES)), np.float32)
    for index, model in enumerate(scales.models):
        own = member.T & np.array([channel.model == model for channel in scales.channels])
        highest, mean = _highest_and_mean(z_scores, own & residual)
        shared = median_of_others(mean.swapaxes(0, 1), fewest=3).swapaxes(0, 1)
        # Halfway between the worst sensor and all of them: heat that only moves from one phase to another is noise.
        warmth = (highest + mean) / 2 - settings.shared_warmth * np.maximum(shared, settings.shared_floor)
        warmth[..., BASELINES.index("fixed")] *= settings.fixed_baseline_share
        pooled[:, :, index] = np.nan_to_num(np.fmax(warmth, _highest_and_mean(z_scores, own & ~residual)[0]))
    return np.arcsinh(np.maximum(pooled - settings.feature_onset, 0) / settings.feature_width)


def _highest_and_mean(z_scores: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The highest and the mean z-score of each component's chosen channels, or NaN."""
    result = np.full((2, len(z_scores), len(chosen), len(BASELINES)), np.nan, np.float32)
    for component in np.flatnonzero(chosen.any(axis=1)):
        own = z_scores[:, chosen[component]]
        count = np.count_nonzero(~np.isnan(own), axis=1)
        result[:, :, component] = np.fmax.reduce(own, axis=1), np.nansum(own, axis=1) / np.where(count, count, np.nan)
    return result
