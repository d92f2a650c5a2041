"""Underperformance: a CUSUM on each turbine's daily ratio of power to its curve, beside its neighbours and its past."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from windray.config.production import Production
from windray.production.neighbours import FleetDay, exposure_sums
from windray.production.state import Baseline, Episode, State

PERFORMANCE = "performance"  # the component under which it opens alerts


@dataclass(frozen=True)
class Shortfall:
    score: np.ndarray  # the CUSUM over its threshold; NaN where the day told nothing
    ratio: np.ndarray  # of the day's power to its normal
    curtailed: np.ndarray  # energy
    underperforming: np.ndarray


def threshold_for(false_per_turbine_year: float, settings: Production) -> float:
    """The CUSUM's threshold. Its false alerts come e times less often for each fixed step that it rises."""
    return max(settings.threshold + settings.threshold_step * float(np.log(2 / false_per_turbine_year)), 1)


def follow_performance(
    day: date,
    today: FleetDay,
    farm: np.ndarray,
    implied: np.ndarray,
    state: State,
    threshold: float,
    settings: Production,
) -> Shortfall:
    """Step the baselines and episodes by a day. `farm` and `implied` are potentials by hour, from the neighbours."""
    baseline, episode = state.baseline, state.episode
    level, energy, own_cap = _daily_level(today, settings)
    suspected = episode.cusum > settings.suspected_above * threshold
    normal = baseline.level + _weather(today, np.where(suspected, np.nan, level - baseline.level), baseline, settings)
    residual, noise = level - normal, np.sqrt(1 + settings.day_energy / np.maximum(energy, 1e-6))
    told = ~np.isnan(level) & (baseline.days >= settings.fewest_days)

    # The log-likelihood ratio of a shortfall of twice the allowance. No single day can open an alert.
    variance = (np.maximum(baseline.spread, settings.least_spread) * noise) ** 2
    step = 2 * settings.allowance * (-residual - settings.allowance) / variance
    reach = threshold / (settings.days_to_open - 0.5)
    episode.cusum[told] = (episode.cusum + step.clip(-reach, reach)).clip(0, settings.ceiling * threshold)[told]
    suspected = episode.cusum > settings.suspected_above * threshold

    capped, derated = _held_losses(today, normal, baseline, settings)
    short = today.amount("free_energy") * np.nan_to_num(np.exp(normal) / today["free_ratio"] - 1)
    wind = _wind_sums(today, implied)
    _add_day(episode, day, today, told, short + derated, np.where(own_cap, capped, 0), wind, settings)
    _learn(baseline, ~suspected & ~np.isnan(level), residual, noise, settings)
    _learn_exposure(baseline, ~suspected, exposure_sums(farm, today["running_potential"]), wind, settings)

    real = suspected & ~anemometer_explains(episode, baseline, settings)
    return Shortfall(
        score=np.where(told, episode.cusum / threshold, np.nan),
        ratio=np.exp(residual),
        curtailed=today.amount("ordered_loss") + capped,
        underperforming=np.where(real, short.clip(min=0), 0) + derated,
    )


def anemometer_explains(episode: Episode, baseline: Baseline, settings: Production) -> np.ndarray:
    """Where the turbine's wind has risen against its neighbours' by as much as its power seems to have fallen."""
    own, implied = episode.wind.T
    rise = 1 - implied / np.maximum(own, 1e-9)
    shortfall = episode.lost / np.maximum(episode.expected, 1e-9)
    beyond_chance = rise * np.sqrt(episode.days) > settings.anemometer_z * baseline.wind_spread
    return (implied > 0) & beyond_chance & (rise > 0.7 * shortfall) & (episode.capped < episode.lost / 2)


def _daily_level(today: FleetDay, settings: Production) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log of power over potential, that potential, and whether it holds a cap that the neighbours do not share."""
    held = (today.amount("held_potential") > 0) | (today.amount("ordered_loss") > 0)
    own_cap = ~(today.of_neighbours(np.where(today.amount("produced") > 0, held, np.nan)) >= 0.5)
    energy = today.amount("ratio_potential") + own_cap * today.amount("held_potential")
    produced = today.amount("ratio_potential") * today.amount("ratio") + own_cap * today.amount("held_energy")
    return np.log(produced / np.where(energy >= settings.least_energy, energy, np.nan)), energy, own_cap


def _weather(today: FleetDay, levels: np.ndarray, baseline: Baseline, settings: Production) -> np.ndarray:
    """The level that the neighbours share today. Their recent one stands in where they are silent or all far down."""
    shared, reach = today.of_neighbours(levels), settings.allowance
    alone = np.isnan(today.of_neighbours(levels, fewest=2))  # one neighbour's good day is not this turbine's bad one
    shared = np.where(alone, np.minimum(shared, np.maximum(baseline.season, 0).clip(max=reach) + reach), shared)
    weather = np.where(shared > baseline.season - settings.weather, shared, baseline.season)
    baseline.season += today.seen * np.nan_to_num(shared - baseline.season).clip(-reach, reach) / settings.season_days
    return weather


def _held_losses(
    today: FleetDay, normal: np.ndarray, baseline: Baseline, settings: Production
) -> tuple[np.ndarray, np.ndarray]:
    """The energy lost at a set point, as (capped, derated): a derate lowers partial load by as much, a cap does not."""
    weight = today.amount("partial_potential") / (today.amount("partial_potential") + settings.least_energy)
    baseline.partial += weight * np.nan_to_num(np.log(today["partial_ratio"]) - normal - baseline.partial)
    lost = today.amount("held_potential") - today.amount("held_energy")
    derated = baseline.partial < np.minimum(np.log(today["held_level"]) / 2, -settings.allowance)
    return np.where(derated, 0, lost), np.where(derated, lost, 0)


def _wind_sums(today: FleetDay, implied: np.ndarray) -> np.ndarray:
    """(turbines, 2): the potential by its own wind and by its neighbours', over the hours that have both."""
    both = np.stack([today["running_potential"], implied], axis=1) * today.amount("running_hours")[:, None]
    return np.where(np.isnan(both).any(axis=1, keepdims=True), 0, both).sum(axis=2)


def _add_day(
    episode: Episode,
    day: date,
    today: FleetDay,
    told: np.ndarray,
    short: np.ndarray,
    capped: np.ndarray,
    wind: np.ndarray,
    settings: Production,
) -> None:
    rows, lost, weight = told & (episode.cusum > 0), short + capped, today.amount("partial_potential")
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
    settled = baseline.days >= settings.fewest_days
    reach = np.where(settled, 3 * baseline.spread * noise, np.inf)
    residual = np.nan_to_num(residual).clip(-reach, reach)
    weight = np.where(rows, 2 / noise**2, 0)  # about 1 on an average day
    baseline.days[:] = np.minimum(baseline.days + weight, settings.baseline_days)
    baseline.level += residual * np.minimum(weight / np.maximum(baseline.days, 1e-9), 1)
    sized = 1.25 * np.abs(residual) / noise  # the standard deviation of a normal law with this mean size
    baseline.spread += (rows & settled) * (sized - baseline.spread) / settings.baseline_days


def _learn_exposure(
    baseline: Baseline, rows: np.ndarray, sums: np.ndarray, wind: np.ndarray, settings: Production
) -> None:
    rows = rows & (wind[:, 1] >= settings.least_energy)
    baseline.exposure[rows] = (baseline.exposure * (1 - 1 / settings.baseline_days) + sums)[rows]
    sized = 1.25 * np.abs(wind[rows, 0] / wind[rows, 1] - 1)
    baseline.wind_spread[rows] += (sized - baseline.wind_spread[rows]) / settings.season_days
