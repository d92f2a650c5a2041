"""Underperformance: a CUSUM on each turbine's daily ratio of power to its curve, beside its neighbours and its past."""

import numpy as np

from windray.config.production import Production
from windray.detectors.performance.farm import FarmLoss
from windray.detectors.performance.normal import Levels, learn_level, learn_recent, learn_wind, mean_share, normal_level
from windray.detectors.performance.state import Baseline, Episode
from windray.production.books import Books, Shortfall
from windray.production.neighbours import FarmDay


def threshold_for(budget: float, settings: Production) -> float:
    """The CUSUM's threshold. Its false alerts come e times less often for each fixed step that it rises."""
    return max(settings.threshold + settings.threshold_step * float(np.log(settings.threshold_rate / budget)), 1)


def follow_shortfall(
    books: Books, baseline: Baseline, episode: Episode, farm: FarmLoss, threshold: float
) -> tuple[np.ndarray, Shortfall]:
    """Step the baselines and episodes by a day. Returns which turbines could be judged, and what they fell short."""
    today, settings, levels = books.today, books.settings, Levels.of(books)
    normal, vouched = normal_level(
        today, levels, episode.cusum > settings.suspected_above * threshold, baseline, settings
    )
    residual, noise = levels.level - normal, levels.noise(settings)
    seen, settled = ~np.isnan(residual), baseline.known_days >= settings.fewest_days
    judged = seen & settled

    variance = (np.maximum(baseline.spread, settings.least_spread) * noise) ** 2
    variance += ~vouched * (settings.weather_spread * levels.steepness) ** 2
    reach = threshold / (settings.days_to_open - 0.5)  # so that no single day can open an alert
    step = (_evidence(episode, today, levels, normal, settings) / variance).clip(-reach, reach)
    episode.cusum[judged] = (episode.cusum + step).clip(0, settings.ceiling * threshold)[judged]
    suspected = episode.cusum > settings.suspected_above * threshold
    episode.alerted[:] = suspected & ((episode.alerted > 0) | (episode.cusum >= threshold))
    farm.follow(books, levels, baseline.level, suspected | ~settled)

    learns = seen & ~suspected & (vouched | ~settled | (seen.sum() == 1))
    episode.learned += learn_level(baseline, learns, residual, noise, settings)
    baseline.level[suspected] -= episode.learned[suspected]  # the shortfall's first days had passed for normal
    episode.learned[suspected] = 0
    learn_recent(baseline, levels, settings)
    learn_wind(baseline, ~suspected, books.wind, settings)

    derated = _derated(today, normal, baseline, settings)
    _add_bins(episode, today, levels, judged & (step >= 0), normal)
    _add_day(episode, books, levels, judged, normal, derated)
    real = suspected & ~anemometer_explains(episode, baseline, settings)
    lost = np.where(real, episode.unbooked.clip(min=0), 0)
    episode.unbooked -= lost
    return judged, Shortfall(np.exp(residual), lost, derated, suspected)


def anemometer_explains(episode: Episode, baseline: Baseline, settings: Production) -> np.ndarray:
    """Where the turbine's wind has risen against its neighbours' by as much as its power seems to have fallen."""
    own, implied = episode.wind.T
    rise = 1 - implied / np.maximum(own, 1e-9)
    shortfall = episode.lost / np.maximum(episode.expected, 1e-9)
    beyond_chance = rise * np.sqrt(episode.days) > settings.anemometer_z * baseline.wind_spread
    return (implied > 0) & beyond_chance & (rise > 0.7 * shortfall) & (episode.capped < episode.lost / 2)


def _evidence(episode: Episode, today: FarmDay, levels: Levels, normal: np.ndarray, settings: Production) -> np.ndarray:
    """The day's log-likelihood ratio of a shortfall of twice the allowance against none, times its variance.

    Once in alert, a day counts against the shortfall only as far as the same fault would have shown in its wind. So
    a gale does not clear a yaw error, which costs nothing at rated power, and light wind does not clear a cap. Nor
    does a day on which the blades or the vane still stand askew. A cap is treated so from its first day.
    """
    short, size = normal - levels.level, 2 * settings.allowance * levels.steepness
    cap = episode.cap_level * (episode.capped > episode.lost / 2)
    lacking = episode.bin_lost / np.maximum(episode.bin_hours, 1e-9) * (levels.curve > cap[:, None])
    would_show = mean_share(lacking, levels.curve, levels.hours)
    would_show = np.where(episode.bin_hours.any(axis=1), would_show.clip(0, size), size)
    would_show *= ~_still_askew(episode.pitch, today["pitch_offset"], settings.pitch_offset)
    would_show *= ~_still_askew(episode.yaw, today["yaw_offset"], settings.yaw_offset)
    unreached = (cap > 0) & (today.amount("held_potential") == 0)
    size = np.where((episode.alerted > 0) | unreached, would_show, size)
    return size * (short - size / 2)


def _still_askew(sums: np.ndarray, today: np.ndarray, least: float) -> np.ndarray:
    """Whether the episode's mean angle names a cause, and today's has not come half the way back."""
    mean = sums[:, 0] / np.maximum(sums[:, 1], 1e-9)
    return (np.abs(mean) >= least) & (today * np.sign(mean) > np.abs(mean) / 2)


def _derated(today: FarmDay, normal: np.ndarray, baseline: Baseline, settings: Production) -> np.ndarray:
    """Whether each turbine's set point is a derate, which lowers partial load by as much. A cap leaves that alone."""
    weight = today.amount("partial_potential") / (today.amount("partial_potential") + settings.least_energy)
    baseline.partial += weight * np.nan_to_num(np.log(today["partial_ratio"]) - normal - baseline.partial)
    return baseline.partial < np.minimum(np.log(today["held_level"]) / 2, -settings.allowance)


def _add_bins(episode: Episode, today: FarmDay, levels: Levels, rows: np.ndarray, normal: np.ndarray) -> None:
    """Learn in which wind the fault shows. Days that speak against it are left out, or a mend would water it down."""
    lacking = today.amount("bin_hours") * levels.curve * np.expm1(normal)[:, None] - today.amount("bin_offset")
    episode.bin_lost[rows] += lacking[rows]
    episode.bin_hours[rows] += today.amount("bin_hours")[rows]


def _add_day(
    episode: Episode, books: Books, levels: Levels, judged: np.ndarray, normal: np.ndarray, derated: np.ndarray
) -> None:
    today, rows = books.today, judged & (episode.cusum > 0)
    short = today.amount("free_energy") * np.nan_to_num(np.exp(normal) / today["free_ratio"] - 1)
    held = today.amount("held_potential") - today.amount("held_energy")
    capped = held * (levels.own_cap & ~derated)
    lost, weight = short + held * derated + capped, today.amount("partial_potential")
    episode.since[rows & (episode.days == 0)] = books.day.toordinal()
    episode.days += rows
    episode.expected += rows * (today.amount("free_energy") + today.amount("held_energy") + lost)
    episode.lost += rows * lost
    episode.unbooked += short
    episode.capped += rows * capped
    episode.cap_level[rows & (capped > 0)] = today["held_level"][rows & (capped > 0)]
    episode.cold += rows * lost * (today["air"] < books.settings.icing_below)
    for sums, offset in ((episode.pitch, today["pitch_offset"]), (episode.yaw, today["yaw_offset"])):
        known = rows & ~np.isnan(offset)
        sums[known] += np.stack([offset * weight, weight], axis=1)[known]
    episode.wind[rows] += books.wind[rows]
    for sums in vars(episode).values():
        sums[episode.cusum == 0] = 0
