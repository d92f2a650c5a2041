"""How far each channel stands from normal today, once the weather and the turbine's own offset are taken out.

Most false alerts are a season or a heat wave that the whole farm shares, or an offset that moved after a repair.
So each turbine is measured against its own past, less what its neighbours did, and its past ends at a repair.
There are two baselines. The rolling one is the weeks before the last, and would in time take a very slow drift for
normal. The fixed one is the offset at training, which nothing can move.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from windray.features.medians import median, median_of_others
from windray.health.history import DAYS_KEPT, History
from windray.health.settings import HealthSettings

Array = np.ndarray
BASELINES = ("rolling", "fixed")
AGE = np.arange(DAYS_KEPT)[::-1]  # of each day of a history


@dataclass(frozen=True)
class Deviations:
    sizes: Array  # (turbines, channels, baselines): in the channel's own unit
    standardised: Array  # (turbines, channels, baselines): in the turbine's day-to-day spread, for a residual
    observed: Array  # (turbines, channels): whether there was evidence in the last week


def deviations(
    history: History, days_since_reset: Array, spreads: Array, offsets: Array, settings: HealthSettings
) -> Deviations:
    """Today's deviations. `days_since_reset` and `offsets` are (turbines, channels); `spreads` is by channel."""
    sizes, scores = np.full((2, *history.means.shape[:2], len(BASELINES)), np.nan, np.float32)
    residual = history.residual
    for farm in farms(history):
        means = np.where(AGE < days_since_reset[farm, :, None], history.means[farm], np.float32(np.nan))
        own = farm, residual
        kept = history.means[own], history.hours[own], spreads[residual], offsets[own]
        sizes[own], scores[own] = _of_residuals(means[:, residual], *kept, settings)
        sizes[farm, ~residual] = scores[farm, ~residual] = _of_classifiers(means[:, ~residual], settings)
    return Deviations(sizes, scores, ~np.isnan(history.means[..., -settings.recent_days :]).all(axis=2))


def farms(history: History) -> Iterator[slice]:
    """Each farm's rows. The turbines are sorted, so they lie together."""
    names = [turbine.farm for turbine in history.turbines]
    starts = [row for row, name in enumerate(names) if not row or name != names[row - 1]]
    return map(slice, starts, [*starts[1:], len(names)])


def own_spread(relative: Array, settings: HealthSettings) -> tuple[Array, Array]:
    """The standard deviation of days centred on 0, estimated from their mean size, and their number."""
    days = np.count_nonzero(~np.isnan(relative), axis=-1)
    spread = 1.25 * np.nansum(np.abs(relative), axis=-1) / np.maximum(days, 1)
    # A drift that has reached the baseline widens the spread, and would hide itself. Day-to-day steps it leaves alone.
    steps = np.abs(np.diff(relative))
    pairs = np.count_nonzero(~np.isnan(steps), axis=-1)
    by_steps = 1.25 * np.nansum(steps, axis=-1) / np.maximum(pairs, 1)
    return np.where(pairs >= settings.fewest_baseline_days, np.minimum(spread, by_steps), spread), days


def _of_residuals(
    means: Array, unreset: Array, hours: Array, spreads: Array, offsets: Array, settings: HealthSettings
) -> tuple[Array, Array]:
    in_baseline, weather = _baseline_days(means, settings), _weather(means, unreset, settings)
    relative = _centred(means - weather, in_baseline)
    relative -= _own_response(relative, _centred(weather, in_baseline), in_baseline, settings)
    own, days = own_spread(np.where(in_baseline, relative, np.nan), settings)
    spread = np.sqrt((days * own**2 + settings.spread_prior_days * spreads**2) / (days + settings.spread_prior_days))

    recent = np.s_[..., -settings.recent_days :]
    since_training = means[recent] - offsets[..., None]
    season = median_of_others(since_training, otherwise=weather[recent])
    baselines = np.stack([np.where(in_baseline, np.nan, relative)[recent], since_training - season], axis=2)
    shared = np.stack([weather[recent], season], axis=2)

    # No single day counts for more than a few spreads beyond the week's median.
    middle, reach = median(baselines)[..., None], settings.outlier_spreads * spread[..., None, None]
    ran = np.where(np.isnan(baselines), 0, hours[..., None, -settings.recent_days :].astype(np.float32))
    sizes, shared = (_weekly(values, ran) for values in (baselines.clip(middle - reach, middle + reach), shared))
    sizes[np.count_nonzero(ran, axis=3) < settings.fewest_recent_days] = np.nan
    trust = np.sqrt(np.minimum(np.sqrt(ran / settings.full_day_hours).mean(axis=3), 1))
    return sizes, sizes / np.hypot(spread[..., None], settings.weather_doubt * shared) * trust


def _baseline_days(means: Array, settings: HealthSettings) -> Array:
    """The days that show a channel's normal: the old ones, or after a reset the first."""
    seen = ~np.isnan(means)
    return seen & ((AGE >= settings.baseline_lag_days) | (seen.cumsum(axis=2) <= settings.fewest_baseline_days))


def _centred(values: Array, in_baseline: Array) -> Array:
    return values - median(np.where(in_baseline, values, np.nan))[..., None]


def _weather(means: Array, unreset: Array, settings: HealthSettings) -> Array:
    """How far each turbine's neighbours stood from their normal on each day.

    One that is new or was repaired lately is heard only where there is no other: its new normal holds the weather
    of a few days, and its old one may no longer hold. Of the two, the reading that explains more warmth counts.
    """
    old_days = np.count_nonzero(~np.isnan(means[..., AGE >= settings.baseline_lag_days]), axis=2)
    settled = (old_days >= settings.fewest_baseline_days) & (np.isnan(means) == np.isnan(unreset)).all(axis=2)
    new, old = (_centred(one, _baseline_days(one, settings)) for one in (means, unreset))
    return median_of_others(np.where(settled[..., None], new, np.nan), otherwise=median_of_others(np.fmax(new, old)))


def _own_response(relative: Array, weather: Array, in_baseline: Array, settings: HealthSettings) -> Array:
    """How much more a turbine feels the weather than its neighbours: a slope, within the weather it has seen."""
    seen, own = np.where(in_baseline, [weather, relative], 0)
    days = in_baseline.sum(axis=2, keepdims=True)
    power = (seen**2).sum(axis=2, keepdims=True) / np.maximum(days, 1)
    slope = (seen * own).sum(axis=2, keepdims=True) / np.maximum(power * (days + settings.response_prior_days), 1e-12)
    return (slope * weather.clip(-2 * np.sqrt(power), 2 * np.sqrt(power))).astype(np.float32)


def _weekly(values: Array, hours: Array) -> Array:
    """The mean over the last axis. A day counts for more the longer the turbine ran and, as faults grow, the later."""
    weights = np.sqrt(hours * np.arange(1, hours.shape[-1] + 1, dtype=np.float32))
    return np.nansum(values * weights, axis=-1) / np.maximum(weights.sum(axis=-1), 1)


def _of_classifiers(means: Array, settings: HealthSettings) -> Array:
    means = means[..., -max(settings.classifier_days) :]
    relative = means - median_of_others(means, fewest=2)
    return np.stack([np.nansum(relative[..., -days:], axis=2) / days for days in settings.classifier_days], axis=2)
