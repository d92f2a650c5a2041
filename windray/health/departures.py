"""How far each channel stands from normal today, once the weather and the turbine's own level are taken out.

Most false alerts are a season or a heat wave that the whole farm shares, or a level that moved after a repair.
So each turbine is measured against its own past, less what its neighbours did, and its past ends at a repair.
Two views are taken. The `sudden` one compares the last week with the weeks before, and would in time take a very
slow drift for normal. The `lasting` one compares with the level at training, which nothing can move.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from windray.health.history import DAYS_KEPT, History
from windray.health.medians import median, median_of_others

VIEWS = ("sudden", "lasting")
RECENT_DAYS = 7
REFERENCE_LAG = 21  # the reference ends this many days ago, so that a growing fault does not lift it
OLD = np.arange(DAYS_KEPT) < DAYS_KEPT - REFERENCE_LAG
FEWEST_REFERENCE_DAYS = 7
FEWEST_RECENT_DAYS = 3
FULL_DAY_HOURS = 12
SPREAD_PRIOR_DAYS = 12  # what the fleet's spread counts for beside a turbine's own
RESPONSE_PRIOR_DAYS = 5  # what it counts for that a turbine feels the weather as its neighbours do
WEATHER_DOUBT = 0.15  # of what the neighbours share, this much may strike one turbine differently
SCORE_DAYS = (3, 21)  # the two views of a classifier or an alarm log are its means over these days


@dataclass(frozen=True)
class Departures:
    sizes: np.ndarray  # (turbines, channels, views): in the channel's own unit
    scores: np.ndarray  # (turbines, channels, views): in the turbine's day-to-day spread, for a residual
    judged: np.ndarray  # (turbines, channels): whether there was evidence in the last week


def departures(history: History, days_since_reset: np.ndarray, spreads: np.ndarray, anchors: np.ndarray) -> Departures:
    """`days_since_reset` and `anchors` are (turbines, channels); `spreads` has the fleet's for each channel."""
    age = np.arange(DAYS_KEPT)[::-1]
    sizes, scores = np.full((2, *history.levels.shape[:2], len(VIEWS)), np.nan, np.float32)
    residual = history.residual
    for farm in farms(history):
        levels = np.where(age < days_since_reset[farm, :, None], history.levels[farm], np.float32(np.nan))
        own = farm, residual
        sizes[own], scores[own] = _of_residuals(
            levels[:, residual], history.levels[own], history.hours[own], spreads[residual], anchors[own]
        )
        sizes[farm, ~residual] = scores[farm, ~residual] = _of_scores(levels[:, ~residual])
    return Departures(sizes, scores, ~np.isnan(history.levels[..., -RECENT_DAYS:]).all(axis=2))


def farms(history: History) -> Iterator[slice]:
    """Each farm's rows. The turbines are sorted, so they lie together."""
    names = [turbine.farm for turbine in history.turbines]
    starts = [row for row, name in enumerate(names) if not row or name != names[row - 1]]
    return map(slice, starts, [*starts[1:], len(names)])


def own_spread(relative: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standard deviation of days centred on 0, estimated from their mean size, and their number."""
    days = np.count_nonzero(~np.isnan(relative), axis=-1)
    spread = 1.25 * np.nansum(np.abs(relative), axis=-1) / np.maximum(days, 1)
    # A drift that has reached the reference widens the spread, and would hide itself. Day-to-day steps it leaves alone.
    steps = np.abs(np.diff(relative))
    pairs = np.count_nonzero(~np.isnan(steps), axis=-1)
    return np.where(
        pairs >= FEWEST_REFERENCE_DAYS,
        np.minimum(spread, 1.25 * np.nansum(steps, axis=-1) / np.maximum(pairs, 1)),
        spread,
    ), days


def _of_residuals(
    levels: np.ndarray, unreset: np.ndarray, hours: np.ndarray, spreads: np.ndarray, anchors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    reference, weather = _reference(levels), _weather(levels, unreset)
    relative = _centred(levels - weather, reference)
    relative -= _own_response(relative, _centred(weather, reference), reference)
    own, days = own_spread(np.where(reference, relative, np.nan))
    spread = np.sqrt((days * own**2 + SPREAD_PRIOR_DAYS * spreads**2) / (days + SPREAD_PRIOR_DAYS))

    since_training = levels[..., -RECENT_DAYS:] - anchors[..., None]
    season = median_of_others(since_training, otherwise=weather[..., -RECENT_DAYS:])
    views = np.stack([np.where(reference, np.nan, relative)[..., -RECENT_DAYS:], since_training - season], axis=2)
    shared = np.stack([weather[..., -RECENT_DAYS:], season], axis=2)

    # No single day counts for more than three spreads beyond the week's median.
    middle, reach = median(views)[..., None], 3 * spread[..., None, None]
    ran = np.where(np.isnan(views), 0, hours[..., None, -RECENT_DAYS:].astype(np.float32))
    sizes, shared = (_weekly(values, ran) for values in (views.clip(middle - reach, middle + reach), shared))
    sizes[np.count_nonzero(ran, axis=3) < FEWEST_RECENT_DAYS] = np.nan
    trust = np.sqrt(np.minimum(np.sqrt(ran / FULL_DAY_HOURS).mean(axis=3), 1))
    return sizes, sizes / np.hypot(spread[..., None], WEATHER_DOUBT * shared) * trust


def _reference(levels: np.ndarray) -> np.ndarray:
    """The days that show a channel's normal: the old ones, or after a reset the first."""
    seen = ~np.isnan(levels)
    return seen & (OLD | (seen.cumsum(axis=2) <= FEWEST_REFERENCE_DAYS))


def _centred(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    return values - median(np.where(reference, values, np.nan))[..., None]


def _weather(levels: np.ndarray, unreset: np.ndarray) -> np.ndarray:
    """How far each turbine's neighbours stood from their normal on each day.

    One that is new or was repaired lately is heard only where there is no other: its new normal holds the weather
    of a few days, and its old one may no longer hold. Of the two, the reading that explains more warmth counts.
    """
    settled = np.count_nonzero(~np.isnan(levels[..., OLD]), axis=2) >= FEWEST_REFERENCE_DAYS
    settled &= (np.isnan(levels) == np.isnan(unreset)).all(axis=2)
    new, old = (_centred(one, _reference(one)) for one in (levels, unreset))
    return median_of_others(np.where(settled[..., None], new, np.nan), otherwise=median_of_others(np.fmax(new, old)))


def _own_response(relative: np.ndarray, weather: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """One turbine feels the weather more than its neighbours, another less: a slope, within the weather it has seen."""
    seen, own = np.where(reference, [weather, relative], 0)
    days = reference.sum(axis=2, keepdims=True)
    power = (seen**2).sum(axis=2, keepdims=True) / np.maximum(days, 1)
    slope = (seen * own).sum(axis=2, keepdims=True) / np.maximum(power * (days + RESPONSE_PRIOR_DAYS), 1e-12)
    return (slope * weather.clip(-2 * np.sqrt(power), 2 * np.sqrt(power))).astype(np.float32)


def _weekly(values: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """The mean over the last axis. A day counts for more the longer the turbine ran and, as faults grow, the later."""
    weights = np.sqrt(hours * np.arange(1, RECENT_DAYS + 1, dtype=np.float32))
    return np.nansum(values * weights, axis=-1) / np.maximum(weights.sum(axis=-1), 1)


def _of_scores(levels: np.ndarray) -> np.ndarray:
    levels = levels[..., -max(SCORE_DAYS) :]
    relative = levels - median_of_others(levels, fewest=2)
    return np.stack([np.nansum(relative[..., -days:], axis=2) / days for days in SCORE_DAYS], axis=2)
