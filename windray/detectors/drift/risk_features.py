"""From z-scores by channel to each model's risk features for each component."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windray.config import WHOLE_TURBINE, Config
from windray.detectors.drift.calibration import Scales
from windray.detectors.drift.deviations import BASELINES, FIXED
from windray.detectors.drift.history import Channel
from windray.features.summaries import READINGS
from windray.stats.medians import median_of_others


def membership(channels: Sequence[Channel], config: Config) -> np.ndarray:
    """Which channel speaks of which component, as (channels, components). Unlisted subjects speak of the last."""
    components = [*config.components, WHOLE_TURBINE]
    named = [() if one.model == READINGS else config.components_of(one.subject) or (WHOLE_TURBINE,) for one in channels]
    return np.array([[name in own for name in components] for own in named], bool).reshape(-1, len(components))


def by_channel(days: np.ndarray, member: np.ndarray) -> np.ndarray:
    """From an ordinal for each turbine and component to the latest for each turbine and channel."""
    return (days[:, None, :] * member).max(axis=2)


class _Group(NamedTuple):
    """One model's residuals of one component, and the regression that takes out what the other components explain."""

    own: np.ndarray
    others: np.ndarray
    slopes: np.ndarray  # (others, own)
    sigmas: np.ndarray  # of what is left of each,
    mean_sigma: float  # and of their mean


class Pooling:
    """Pools each model's z-scores by component.

    Heat that the turbine's other components show too is the nacelle's or the weather's, so each sensor is first
    regressed on theirs. A component then stands halfway between its worst sensor and all of them together: heat that
    only moves from one phase to another is mostly noise.
    """

    def __init__(self, scales: Scales, member: np.ndarray) -> None:
        self.settings, self.shape = scales.settings, (member.shape[1], len(scales.models), len(BASELINES))
        self.sigmas = np.array(scales.sigmas, np.float32).reshape(-1, len(BASELINES))
        spreads = np.array(scales.spreads, np.float32)[:, None]
        self.least_sizes = np.minimum(self.settings.least_size, self.settings.least_size_spreads * spreads)
        falls = [one.residual and one.subject in scales.falling for one in scales.channels]
        self.harmful = np.where(falls, np.float32(-1), np.float32(1))[:, None]
        correlations = np.array(scales.correlations) * self.harmful * self.harmful.T if scales.correlations else None

        residual = np.array([channel.residual for channel in scales.channels], bool)
        of_model = [np.array([channel.model == name for channel in scales.channels], bool) for name in scales.models]
        self.groups: dict[tuple[int, int], _Group] = {}
        self.classifiers: dict[tuple[int, int], np.ndarray] = {}
        for component, index in np.ndindex(self.shape[:2]):
            model = of_model[index]
            if (own := model & member[:, component] & residual).any():
                self.groups[component, index] = _group(own, model & residual & ~own, correlations)
            if (own := model & member[:, component] & ~residual).any():
                self.classifiers[component, index] = own
        self.first = dict(reversed(self.groups.keys()))  # each component's first model with residuals

    def features(self, z_scores: np.ndarray, own_share: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """From (..., channels, baselines) to (..., components, models, baselines): 0 if ordinary, 1 at three sigma."""
        settings, cases = self.settings, z_scores.shape[:-2]
        z_scores = z_scores.reshape(int(np.prod(cases)), *self.sigmas.shape) * self.harmful
        pooled, means = np.full((2, len(z_scores), *self.shape), np.nan, np.float32)
        explaining = np.nan_to_num(z_scores).clip(-settings.whitening_clip, settings.whitening_clip)
        own_share, sizes = own_share.reshape(z_scores.shape), np.abs(sizes).reshape(z_scores.shape)
        substance = np.nan_to_num(sizes / self.least_sizes).clip(max=1) if settings.least_size else np.ones_like(sizes)

        for (component, model), group in self.groups.items():
            left = z_scores[:, group.own] - np.einsum("tob,oc->tcb", explaining[:, group.others], group.slopes)
            # A fall counts only as far as the part itself fell: not for neighbours that rise, nor for a recovery.
            falling = -left * own_share[:, group.own]
            rise, means[:, component, model] = _halfway(left, group)
            fall = settings.opposite_share * _halfway(falling, group)[0] if settings.opposite_share else rise
            pooled[:, component, model] = np.fmax(rise, fall) * substance[:, group.own].max(axis=1)
        if settings.shared_warmth:
            shared = median_of_others(means.swapaxes(0, 1), fewest=3).swapaxes(0, 1)
            pooled -= settings.shared_warmth * np.maximum(shared, settings.shared_floor)
        pooled[..., FIXED] *= settings.fixed_baseline_share
        # A model that reads other sensors or turbines passes on their faults, and errs wildly outside its training.
        for component, model in self.groups if settings.confirm_only else ():
            first = np.fmax.reduce(pooled[:, component, self.first[component]], axis=1, keepdims=True)
            pooled[:, component, model] = np.minimum(pooled[:, component, model], first)

        for (component, model), own in self.classifiers.items():
            pooled[:, component, model] = np.fmax(pooled[:, component, model], np.fmax.reduce(z_scores[:, own], axis=1))
        features = np.arcsinh(np.fmax(pooled - settings.feature_onset, 0) / settings.feature_width)
        return features.reshape(*cases, *self.shape)


def _group(own: np.ndarray, others: np.ndarray, correlations: np.ndarray | None) -> _Group:
    if correlations is None:
        return _Group(own, others, np.zeros((others.sum(), own.sum())), np.ones((own.sum(), 1)), 1.0)
    between = correlations[np.ix_(others, own)]
    slopes = np.linalg.solve(correlations[np.ix_(others, others)], between)
    left = correlations[np.ix_(own, own)] - between.T @ slopes
    return _Group(own, others, slopes, np.sqrt(np.diag(left))[:, None], float(np.sqrt(left.mean())))


def _halfway(z_scores: np.ndarray, group: _Group) -> tuple[np.ndarray, np.ndarray]:
    """Halfway between the highest z-score and the mean's, and that mean's; NaN where there is none."""
    count = np.count_nonzero(~np.isnan(z_scores), axis=1)
    mean = np.nansum(z_scores, axis=1) / np.where(count, count, np.nan) / group.mean_sigma
    return (np.fmax.reduce(z_scores / group.sigmas, axis=1) + mean) / 2, mean
