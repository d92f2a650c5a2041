"""Underperformance: a CUSUM on each turbine's daily ratio of power to its curve, beside its neighbours and its past."""

from datetime import date

import numpy as np

from windray.config.production import Production
from windray.detectors.performance.state import Baseline, Episode
from windray.production.books import Books, Shortfall
from windray.production.neighbours import FarmDay


def threshold_for(budget: float, settings: Production) -> float:
    """The CUSUM's threshold. Its false alerts come e times less often for each fixed step that it rises."""
    return max(settings.threshold + settings.threshold_step * float(np.log(settings.threshold_rate / budget)), 1)


def follow_shortfall(
    books: Books, baseline: Baseline, episode: Episode, threshold: float
) -> tuple[np.ndarray, Shortfall]:
    """Step the baselines and episodes by a day. Returns which turbines could be judged, and what they fell short."""
    today, settings = books.today, books.settings
    level, energy, own_cap = _daily_level(today, settings)
    suspected = episode.cusum > settings.suspected_above * threshold
    normal = baseline.level + _weather(today, np.where(suspected, np.nan, level - baseline.level), baseline, settings)
    residual, noise = level - normal, np.sqrt(1 + settings.day_energy / np.maximum(energy, 1e-6))
    judged = ~np.isnan(level) & (baseline.known_days >= settings.fewest_days)

    # The log-likelihood ratio of a shortfall of twice the allowance. No single day can open an alert.
    variance = (np.maximum(baseline.spread, settings.least_spread) * noise) ** 2
    step = 2 * settings.allowance * (-residual - settings.allowance) / variance
    reach = threshold / (settings.days_to_open - 0.5)
    episode.cusum[judged] = (episode.cusum + step.clip(-reach, reach)).clip(0, settings.ceiling * threshold)[judged]
    suspected = episode.cusum > settings.suspected_above * threshold

    held, derated = (
        today.amount("held_potential") - today.amount("held_energy"),
        _derated(today, normal, baseline, settings),
    )
    short = today.amount("free_energy") * np.nan_to_num(np.exp(normal) / today["free_ratio"] - 1)
    capped = held * (own_cap & ~derated)
    _add_day(episode, books.day, today, judged, short + held * derated, capped, books.wind, settings)
    _learn(baseline, ~suspected & ~np.isnan(level), residual, noise, settings)
    _learn_wind(baseline, ~suspected, books.wind, settings)
    real = suspected & ~anemometer_explains(episode, baseline, settings)
    return judged, Shortfall(np.exp(residual), np.where(real, short.clip(min=0), 0), derated, suspected)


def anemometer_explains(episode: Episode, baseline: Baseline, settings: Production) -> np.ndarray:
    """Where the turbine's wind has risen against its neighbours' by as much as its power seems to have fallen."""
    own, implied = episode.wind.T
    rise = 1 - implied / np.maximum(own, 1e-9)
    shortfall = episode.lost / np.maximum(episode.expected, 1e-9)
    beyond_chance = rise * np.sqrt(episode.days) > settings.anemometer_z * baseline.wind_spread
    return (implied > 0) & beyond_chance & (rise > 0.7 * shortfall) & (episode.capped < episode.lost / 2)


def _daily_level(today: FarmDay, settings: Production) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log of power over potential, that potential, and whether it holds a cap that the neighbours do not share."""
    held = (today.amount("held_potential") > 0) | (today.amount("ordered_loss") > 0)
    own_cap = ~(today.of_neighbours(np.where(today.amount("produced") > 0, held, np.nan)) >= 0.5)
    energy = today.amount("ratio_potential") + own_cap * today.amount("held_potential")
    produced = today.amount("ratio_potential") * today.amount("ratio") + own_cap * today.amount("held_energy")
    return np.log(produced / np.where(energy >= settings.least_energy, energy, np.nan)), energy, own_cap


def _weather(today: FarmDay, levels: np.ndarray, baseline: Baseline, settings: Production) -> np.ndarray:
    """The level that the neighbours share today. If they have none, or all lie far down, it is their recent level."""
    shared, reach = today.of_neighbours(levels), settings.allowance
    alone = np.isnan(today.of_neighbours(levels, fewest=2))  # a lone neighbour's good day must not count against it
    shared = np.where(alone, np.minimum(shared, np.maximum(baseline.season, 0).clip(max=reach) + reach), shared)
    weather = np.where(shared > baseline.season - settings.weather, shared, baseline.season)
    baseline.season += today.seen * np.nan_to_num(shared - baseline.season).clip(-reach, reach) / settings.season_days
    return weather


def _derated(today: FarmDay, normal: np.ndarray, baseline: Baseline, settings: Production) -> np.ndarray:
    """Whether each turbine's set point is a derate, which lowers partial load by as much. A cap leaves that alone."""
    weight = today.amount("partial_potential") / (today.amount("partial_potential") + settings.least_energy)
    baseline.partial += weight * np.nan_to_num(np.log(today["partial_ratio"]) - normal - baseline.partial)
    return baseline.partial < np.minimum(np.log(today["held_level"]) / 2, -settings.allowance)


def _add_day(
    episode: Episode,
    day: date,
    today: FarmDay,
    judged: np.ndarray,
    short: np.ndarray,
    capped: np.ndarray,
    wind: np.ndarray,
    settings: Production,
) -> None:
    rows, lost, weight = judged & (episode.cusum > 0), short + capped, today.amount("partial_potential")
    episode.since[rows & (episode.days == 0)] = day.toordinal()
    episode.days += rows
    episode.expected += rows * (today.amount("free_energy") + today.amount("held_energy") + lost)
    episode.lost += rows * lost
    episode.capped += rows * capped
    episode.cap_level[rows & (capped > 0)] = today["held_level"][rows & (capped > 0)]
    episode.cold += rows * lost * (today["air"] < settings.icing_below)
    for sums, offset in ((episode.pitch, today["pitch_offset"]), (episode.yaw, today["yaw_offset"])):
        known = rows & ~np.isnan(offset)
        sums[known] += np.stack([offset * weight, weight], axis=1)[known]
    episode.wind[rows] += wind[rows]
    for sums in vars(episode).values():
        sums[episode.cusum == 0] = 0


def _learn(baseline: Baseline, rows: np.ndarray, residual: np.ndarray, noise: np.ndarray, settings: Production) -> None:
    """Move the baselines towards a day on which nothing was suspected. An outlier counts as three spreads."""
    settled = baseline.known_days >= settings.fewest_days
    reach = np.where(settled, 3 * baseline.spread * noise, np.inf)
    residual = np.nan_to_num(residual).clip(-reach, reach)
    weight = np.where(rows, 2 / noise**2, 0)  # about 1 on an average day
    baseline.known_days[:] = np.minimum(baseline.known_days + weight, settings.baseline_days)
    baseline.level += residual * np.minimum(weight / np.maximum(baseline.known_days, 1e-9), 1)
    sized = 1.25 * np.abs(residual) / noise  # the standard deviation of a normal law with this mean size
    baseline.spread += (rows & settled) * (sized - baseline.spread) / settings.baseline_days


def _learn_wind(baseline: Baseline, rows: np.ndarray, wind: np.ndarray, settings: Production) -> None:
    rows = rows & (wind[:, 1] >= settings.least_energy)
    sized = 1.25 * np.abs(wind[rows, 0] / wind[rows, 1] - 1)
    baseline.wind_spread[rows] += (sized - baseline.wind_spread[rows]) / settings.season_days
