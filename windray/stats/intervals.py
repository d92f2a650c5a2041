"""95% intervals from resampled clusters, such as turbines or turbine-months."""

import warnings
from collections.abc import Callable

import numpy as np


def intervals(statistic: Callable[[np.ndarray], np.ndarray], clusters: int, resamples: int) -> np.ndarray:
    """The lower and upper bounds of each figure that `statistic` gives for an array of the clusters' numbers.

    A resample on which a figure is undefined, as one without a failure, is left out of that figure's interval.
    """
    from scipy.stats import bootstrap

    if clusters < 2:
        return np.array([statistic(np.arange(clusters))] * 2)
    with warnings.catch_warnings(action="ignore"):
        drawn = bootstrap([np.arange(clusters)], statistic, n_resamples=resamples, method="percentile", rng=0)
        found = drawn.bootstrap_distribution
        return np.nanquantile(np.where(np.isfinite(found), found, np.nan), [0.025, 0.975], axis=-1)
