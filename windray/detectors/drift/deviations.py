"""How far each channel stands from normal today, once the weather and the turbine's own offset are taken out.

Most false alerts are a season or a heat wave that the whole farm shares, or an offset that moved after a repair.
So each turbine is measured against its own past, less what its neighbours did, and its past ends at a repair.
There are two baselines. The rolling one is the weeks before the last, and would in time take a very slow drift for
normal. The fixed one is the offset at training, which nothing can move.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windray.detectors.drift.history import AGE, History
from windray.detectors.drift.settings import DriftSettings
from windray.stats.medians import median, median_of_others

Array = np.ndarray
BASELINES = ("rolling", "fixed")
ROLLING, FIXED = range(len(BASELINES))


class Pasts(NamedTuple):
    """What is known of each channel's past, as (turbines, channels)."""

    days_since_reset: Array  # a repair or a dismissal
    trained: Array  # the offset at training; NaN where there is none
    void: Array  # whether a reset has come since
    repaired: Array  # whether that was a repair, and lately

    @property
    def offsets(self) -> Array:
        """The fixed baseline."""
        return np.where(self.void, np.float32(np.nan), self.trained)


@dataclass(frozen=True)
class Deviations:
    sizes: Array  # (turbines, channels, baselines): the recent days' mean, in the channel's own unit
    standardised: Array  # (turbines, channels, baselines): in the turbine's day-to-day spread, for a residual
    own_share: Array  # (turbines, channels, baselines): how much of it is neither the neighbours' move nor a recovery
    observed: Array  # (turbines, channels): whether there was evidence in the recent days
    days_out: Array  # (turbines, channels): for how many days a residual has stayed on one side of normal


class Conditions(NamedTuple):
    """Each day's share of rated power and air temperature, as (turbines, 1, days); NaN where unknown."""

    load: Array
    air: Array


def deviations(
    history: History, means: Array, conditions: Conditions, pasts: Pasts, spreads: Array, settings: DriftSettings
) -> Deviations:
    """Today's deviations. `means` are the history's, less what is not trusted; `spreads` is by channel."""
    sizes, scores, shares = np.full((3, *means.shape[:2], len(BASELINES)), np.nan, np.float32)
    residual, classifier, days_out = history.residual, history.classifier, np.zeros(means.shape[:2], int)
    for farm in history.farms:
        own, own_pasts = (farm, residual), Pasts(*(part[farm, residual] for part in pasts))
        own_conditions = Conditions(*(part[farm] for part in conditions))
        found = _of_residuals(means[own], history.hours[own], own_conditions, own_pasts, spreads[residual], settings)
        sizes[own], scores[own], shares[own], days_out[own] = found
        own = farm, classifier
        sizes[own] = scores[own] = _of_classifiers(since_reset(means[own], pasts.days_since_reset[own]), settings)
    return Deviations(sizes, scores, shares, ~np.isnan(means[..., -settings.recent_days :]).all(axis=2), days_out)


def since_reset(means: Array, days_since_reset: Array) -> Array:
    return np.where(AGE < days_since_reset[..., None], means, np.float32(np.nan))


def own_spread(relative: Array, settings: DriftSettings) -> tuple[Array, Array]:
    """The standard deviation of days centred on 0, estimated from their mean size, and their number."""
    days = np.count_nonzero(~np.isnan(relative), axis=-1)
    spread = 1.25 * np.nansum(np.abs(relative), axis=-1) / np.maximum(days, 1)
    # A drift that has reached the baseline widens the spread, and would hide itself. Day-to-day steps it leaves alone.
    steps = np.abs(np.diff(relative))
    pairs = np.count_nonzero(~np.isnan(steps), axis=-1)
    by_steps = 1.25 * np.nansum(steps, axis=-1) / np.maximum(pairs, 1)
    return np.where(pairs >= settings.fewest_baseline_days, np.minimum(spread, by_steps), spread), days


def _of_residuals(
    unreset: Array, hours: Array, conditions: Conditions, pasts: Pasts, spreads: Array, settings: DriftSettings
) -> tuple[Array, Array, Array, Array]:
    means = since_reset(unreset, pasts.days_since_reset)
    in_baseline, weather = _baseline_days(means, settings), _weather(means, unreset, settings)
    relative = _centred(means - weather, in_baseline)
    relative -= _own_response(relative, _centred(weather, in_baseline), in_baseline, settings.response_prior_days)
    if settings.condition_prior_days:
        relative = _less_conditions(relative, conditions, in_baseline, settings)
    own, days = own_spread(np.where(in_baseline, relative, np.nan), settings)
    spread = np.sqrt((days * own**2 + settings.spread_prior_days * spreads**2) / (days + settings.spread_prior_days))
    spread *= settings.lone_doubt if len(means) == 1 else 1

    recent = np.s_[..., -settings.recent_days * settings.recent_spans :]
    since_training = means[recent] - pasts.trained[..., None]
    season = median_of_others(means[recent] - pasts.offsets[..., None], otherwise=weather[recent])
    series = np.stack([np.where(in_baseline, np.nan, relative)[recent], since_training - season], axis=2)
    shared = np.stack([weather[recent], season], axis=2)

    ran = np.where(np.isnan(series), 0, hours[recent][..., None, :].astype(np.float32))
    series = _without_outliers(series, settings.outlier_spreads * spread, settings)
    variances = _variances(conditions.load, in_baseline, settings)[recent][..., None, :]
    weights, week = np.sqrt(ran) / variances, np.s_[..., -settings.recent_days :]
    whole, shared, variance = (_weighted_mean(values, weights, settings) for values in (series, shared, variances))
    lately = _weighted_mean(series[week], weights[week], settings)
    unknown = (np.count_nonzero(ran, axis=3) < settings.fewest_recent_days) | np.isnan(lately)
    whole[unknown] = lately[unknown] = np.nan

    trust = np.minimum(np.sqrt(ran / settings.full_day_hours).mean(axis=3), 1)
    trust[..., ROLLING] *= np.minimum(days / settings.fewest_baseline_days, 1)
    unit = np.sqrt(trust) / np.hypot(spread[..., None] * np.sqrt(variance), settings.weather_doubt * shared)
    scores = whole * unit

    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.fmin((whole + shared) / whole, whole[..., FIXED:] / whole)
    # A part that comes back from its repair far too warm would otherwise make that warmth its normal.
    excess = (whole[..., FIXED] - settings.repair_allowance) * unit[..., FIXED]
    too_warm = pasts.repaired & (excess > np.fmax(scores[..., ROLLING], 0))
    scores[too_warm, ROLLING], lately[too_warm, ROLLING] = excess[too_warm], lately[too_warm, FIXED]
    scores[pasts.void, FIXED] = lately[pasts.void, FIXED] = np.nan
    return lately, scores, np.nan_to_num(shares).clip(0, 1), _days_out(relative, lately[..., ROLLING])


def _baseline_days(means: Array, settings: DriftSettings) -> Array:
    """The days that show a channel's normal: the old ones, or after a reset the first."""
    seen = ~np.isnan(means)
    count = seen.cumsum(axis=2)
    first = (count[..., -1:] // 2).clip(settings.fewest_new_baseline_days, settings.fewest_baseline_days)
    return seen & ((AGE >= settings.baseline_lag_days) | (count <= first))


def _centred(values: Array, in_baseline: Array) -> Array:
    return values - median(np.where(in_baseline, values, np.nan))[..., None]


def _weather(means: Array, unreset: Array, settings: DriftSettings) -> Array:
    """How far each turbine's neighbours stood from their normal on each day.

    One that is new or was repaired lately is heard only where there is no other: its new normal holds the weather
    of a few days, and its old one may no longer hold. Of the two, the reading that explains more warmth counts.
    """
    old_days = np.count_nonzero(~np.isnan(means[..., AGE >= settings.baseline_lag_days]), axis=2)
    settled = (old_days >= settings.fewest_baseline_days) & (np.isnan(means) == np.isnan(unreset)).all(axis=2)
    new, old = (_centred(one, _baseline_days(one, settings)) for one in (means, unreset))
    return median_of_others(np.where(settled[..., None], new, np.nan), otherwise=median_of_others(np.fmax(new, old)))


def _own_response(relative: Array, cause: Array, in_baseline: Array, prior_days: float) -> Array:
    """What a centred cause explains of a turbine's days: by its slope on the baseline, within the range seen there."""
    seen, own = np.where(in_baseline, cause, 0), np.where(in_baseline, relative, 0)
    days = in_baseline.sum(axis=2, keepdims=True, dtype=np.float32)
    power = (seen**2).sum(axis=2, keepdims=True) / np.maximum(days, 1)
    slope = (seen * own).sum(axis=2, keepdims=True) / np.maximum(power * (days + prior_days), 1e-12)
    return slope * cause.clip(-2 * np.sqrt(power), 2 * np.sqrt(power))


def _less_conditions(relative: Array, conditions: Conditions, in_baseline: Array, settings: DriftSettings) -> Array:
    """The days less what the load and the air explain, which a model leaves in once the season has moved on.

    They are then centred on a clipped mean, as the recent days are one: the median of skewed days would lie lower.
    """
    for values in conditions:
        cause = np.nan_to_num(values - _mean(values, in_baseline & ~np.isnan(values)))
        relative = relative - _own_response(relative, cause, in_baseline, settings.condition_prior_days)
    relative = _centred(relative, in_baseline)
    reach = settings.outlier_spreads * _mean(np.abs(relative), in_baseline)
    return relative - _mean(relative.clip(-reach, reach), in_baseline)


def _mean(values: Array, chosen: Array) -> Array:
    days = chosen.sum(axis=2, keepdims=True, dtype=np.float32)
    return np.where(chosen, values, 0).sum(axis=2, keepdims=True) / np.maximum(days, 1)


def _variances(load: Array, in_baseline: Array, settings: DriftSettings) -> Array:
    """Each day's predictive variance, in a usual day's. It grows where the load is beyond any that the baseline saw."""
    highest = np.fmax.reduce(np.where(in_baseline, load, np.nan), axis=2, keepdims=True)
    return 1 + (np.fmax(load - highest, 0) * settings.load_doubt) ** 2


def _without_outliers(series: Array, reach: Array, settings: DriftSettings) -> Array:
    """Each day, kept within reach of its span's median. A span with too few days is kept closer, to all spans'."""
    cut = series.reshape(*series.shape[:-1], settings.recent_spans, settings.recent_days)
    filled = np.minimum((~np.isnan(cut)).sum(axis=-1, dtype=np.float32) / settings.fewest_recent_days, 1)
    middle = np.where(filled == 1, median(cut), median(series)[..., None])[..., None]
    reach = reach[..., None, None, None] * filled[..., None]
    return cut.clip(middle - reach, middle + reach).reshape(series.shape)


def _weighted_mean(values: Array, weights: Array, settings: DriftSettings) -> Array:
    """The weighted mean over the last axis. As faults grow, a later day counts for more: it is a test for a ramp."""
    weights = weights * np.arange(1, weights.shape[-1] + 1, dtype=np.float32) ** settings.recency_power
    total = weights.sum(axis=-1)
    return np.nansum(values * weights, axis=-1) / np.where(total > 0, total, np.nan)


def _days_out(relative: Array, size: Array) -> Array:
    """The days since a CUSUM of the deviation, against a third of its present size, was at its lowest."""
    steps = np.nan_to_num(relative * np.sign(size)[..., None] - np.abs(size)[..., None] / 3)
    return steps[..., ::-1].cumsum(axis=-1).argmax(axis=-1) + 1


def _of_classifiers(means: Array, settings: DriftSettings) -> Array:
    means = means[..., -max(settings.classifier_days) :]
    relative = means - median_of_others(means, fewest=2)
    return np.stack([np.nansum(relative[..., -days:], axis=2) / days for days in settings.classifier_days], axis=2)
