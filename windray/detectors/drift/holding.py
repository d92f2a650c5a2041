"""A part in alert is compared with its level before the alert, at the load at which it was hot.

The rolling baseline would take a lasting fault for normal after a month, and a calm would hide one that needs load.
Nothing is stored for this, so it works alike after a retraining or a warm-up.
"""

import numpy as np

from windray.detectors.drift.history import AGE
from windray.detectors.drift.settings import DriftSettings
from windray.stats.medians import median


def level_before(
    levels: np.ndarray, alert_age: np.ndarray, is_trained: np.ndarray, settings: DriftSettings
) -> np.ndarray:
    """Each channel's level before its alert, where 0 is its level at training.

    That is also taken once those days have left the history. A fault may have grown for long before its alert, so a
    level counts as normal only up to `wander` from that at training.
    """
    earlier = np.where(AGE >= alert_age[..., None] + settings.baseline_lag_days, levels, np.nan)
    enough = np.count_nonzero(~np.isnan(earlier), axis=2) >= settings.fewest_baseline_days
    level = np.where(enough, median(earlier), 0)
    return np.where(is_trained, level.clip(-settings.wander, settings.wander), level)


def excess_at_load(
    excess: np.ndarray, load: np.ndarray, alert_age: np.ndarray, days_since_reset: np.ndarray, settings: DriftSettings
) -> np.ndarray:
    """The mean excess on the last days at the alert's load: 0 if small or on the other side, NaN without such days.

    `excess` is (turbines, channels, days). The alert's load is the mean over its days, weighted by the squared excess.
    """
    during = np.where(AGE < alert_age[..., None] + settings.fewest_recent_days, excess, np.nan)
    side = np.sign(np.nansum(during * np.abs(during), axis=2))
    weights = np.nan_to_num(during * side[..., None]).clip(0) ** 2
    hot_load = np.nansum(weights * load, axis=2) / np.maximum(weights.sum(axis=2), 1e-9)
    counts = (
        ~np.isnan(during) & ~(load < settings.telling_load * hot_load[..., None]) & (AGE < days_since_reset[..., None])
    )
    counts &= counts[..., ::-1].cumsum(axis=2)[..., ::-1] <= settings.telling_days
    days = counts.sum(axis=2)
    mean = np.where(counts, during, 0).sum(axis=2) / np.where(days > 0, days, np.nan)
    return np.where(side * mean < settings.least_held, 0, mean)
