"""From z-scores by channel to each model's risk features for each component."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windray.config import WHOLE_TURBINE, Config
from windray.detectors.drift.calibration import Scales
from windray.detectors.drift.deviations import BASELINES, FIXED
from windray.detectors.drift.history import Channel
from windray.features.summaries import READINGS


def membership(channels: Sequence[Channel], config: Config) -> np.ndarray:
    """Which channels belong to which component, as (channels, components). Unlisted subjects belong to the last."""
    components = [*config.components, WHOLE_TURBINE]
    named = [() if one.model == READINGS else config.components_of(one.subject) or (WHOLE_TURBINE,) for one in channels]
    return np.array([[name in own for name in components] for own in named], bool).reshape(-1, len(components))


def by_channel(days: np.ndarray, member: np.ndarray) -> np.ndarray:
    """From day ordinals by turbine and component to those by turbine and channel. The latest component's counts."""
    return (days[:, None, :] * member).max(axis=2)


class _Group(NamedTuple):
    """One model's residuals of one component, and the regression on the other components' residuals."""

    own: np.ndarray
    others: np.ndarray
    slopes: np.ndarray  # (others, own)
    sigmas: np.ndarray  # of what the regression leaves of each own channel
    mean_sigma: float  # of the mean of those remainders


class Pooling:
    """Pools each model's z-scores by component.

    Heat that other components show too comes from the nacelle or the weather, so each sensor is first regressed on
    their sensors. A component's z-score is then halfway between that of its worst sensor and that of their mean,
    because heat that only moves from one phase to another is mostly noise.
    """

    def __init__(self, scales: Scales, member: np.ndarray) -> None:
        self.settings, self.shape = scales.settings, (member.shape[1], len(scales.models), len(BASELINES))
        self.sigmas = np.array(scales.sigmas, np.float32).reshape(-1, len(BASELINES))
        falls = [one.residual and one.subject in scales.falling for one in scales.channels]
        self.harmful = np.where(falls, np.float32(-1), np.float32(1))[:, None]  # the sign of a harmful change
        correlations = np.array(scales.correlations or np.eye(len(scales.channels))) * self.harmful * self.harmful.T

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

    def features(self, z_scores: np.ndarray, own_share: np.ndarray) -> np.ndarray:
        """From (..., channels, baselines) to (..., components, models, baselines): 0 if ordinary, 1 at three sigma."""
        settings, cases = self.settings, z_scores.shape[:-2]
        z_scores = z_scores.reshape(int(np.prod(cases)), *self.sigmas.shape) * self.harmful
        own_share = own_share.reshape(z_scores.shape)
        explaining = np.nan_to_num(z_scores).clip(-settings.whitening_clip, settings.whitening_clip)
        pooled = np.full((len(z_scores), *self.shape), np.nan, np.float32)

        for (component, model), group in self.groups.items():
            left = z_scores[:, group.own] - np.einsum("tob,oc->tcb", explaining[:, group.others], group.slopes)
            # A fall counts only if the part itself fell: not if its neighbours rose, or if it returned to normal.
            fall = settings.opposite_share * _halfway(-left * own_share[:, group.own], group)
            pooled[:, component, model] = np.fmax(_halfway(left, group), fall)
        pooled[..., FIXED] *= settings.fixed_baseline_share
        # A further model can only confirm the first. If it reads other sensors or turbines, it passes on their faults.
        for component, model in self.groups:
            first = np.fmax.reduce(pooled[:, component, self.first[component]], axis=1, keepdims=True)
            pooled[:, component, model] = np.minimum(pooled[:, component, model], first)

        for (component, model), own in self.classifiers.items():
            pooled[:, component, model] = np.fmax(pooled[:, component, model], np.fmax.reduce(z_scores[:, own], axis=1))
        features = np.arcsinh(np.fmax(pooled - settings.feature_onset, 0) / settings.feature_width)
        return features.reshape(*cases, *self.shape)


def _group(own: np.ndarray, others: np.ndarray, correlations: np.ndarray) -> _Group:
    between = correlations[np.ix_(others, own)]
    slopes = np.linalg.solve(correlations[np.ix_(others, others)], between)
    left = correlations[np.ix_(own, own)] - between.T @ slopes
    return _Group(own, others, slopes, np.sqrt(np.diag(left))[:, None], float(np.sqrt(left.mean())))


def _halfway(z_scores: np.ndarray, group: _Group) -> np.ndarray:
    """Halfway between the highest z-score and the z-score of their mean, or NaN where there is none."""
    count = np.count_nonzero(~np.isnan(z_scores), axis=1)
    mean = np.nansum(z_scores, axis=1) / np.where(count, count, np.nan) / group.mean_sigma
    return (np.fmax.reduce(z_scores / group.sigmas, axis=1) + mean) / 2
