"""Learning scales, odds and false peaks from days that no network was fitted on."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.health.budget import false_peaks
from windray.health.calibration import Calibration, Scales
from windray.health.departures import farms, own_spread
from windray.health.history import Channel, History
from windray.health.medians import median, median_of_others
from windray.health.odds import fit_odds, prior_odds, support, weight_table
from windray.health.records import Logbook
from windray.health.strengths import by_channel, membership, pool
from windray.health.summaries import ALARM_LOG, Summaries
from windray.health.trace import Trace
from windray.health.watch import Watch
from windray.tables import TurbineId

FEWEST_ANCHOR_DAYS = 10
FEWEST_FOR_A_UNIT = 30
# A classifier is near zero on healthy days. Its unit has a floor, or any flicker would be a thousand sigma.
LEAST_UNITS = {True: (0.4, 0.4), False: (0.1, 0.03)}


def calibrate(
    summaries: Summaries, maintenance: pl.DataFrame, config: Config, models: Sequence[str], first: date, last: date
) -> Calibration:
    """`summaries` holds the held-out days `first` to `last`, and the warm-up before them."""
    scales, trace = measure_scales(summaries, maintenance, config, models, first, last)
    return weigh(scales, trace, config)


def measure_scales(
    summaries: Summaries, maintenance: pl.DataFrame, config: Config, models: Sequence[str], first: date, last: date
) -> tuple[Scales, Trace]:
    turbines = sorted({TurbineId(*names) for names in summaries.conditions.select("farm", "turbine").iter_rows()})
    channels = _channels(summaries, config, models)
    member, logbook = membership(channels, config), Logbook(maintenance, turbines, config)

    history, days = History.empty(turbines, channels), summaries.conditions["day"].unique().sort().to_list()
    levels, doubted = [], []
    for day in days:
        history.advance(summaries.on(day))
        near_failure = logbook.fails(day - config.training.after_failure, day + config.training.before_failure)
        doubted.append(near_failure @ member.T)
        levels.append(history.levels[..., -1].copy())
    healthy = np.where(doubted, np.nan, levels).transpose(1, 2, 0)
    held_out = np.array(days) >= first

    def anchors(chosen: np.ndarray, until: date) -> dict[str, list[float]]:
        """Each turbine's median level on the chosen days since its last repair."""
        repaired = by_channel(logbook.last_repair(until), member)
        since = np.where(chosen & (np.array([day.toordinal() for day in days]) > repaired[..., None]), healthy, np.nan)
        enough = history.residual & (np.count_nonzero(~np.isnan(since), axis=2) >= FEWEST_ANCHOR_DAYS)
        levels = np.where(enough, median(since), np.nan).astype(float).round(4)
        return {turbine.key: row.tolist() for turbine, row in zip(turbines, levels, strict=True)}

    # The held-out days are judged against the level before them, as later days will be against theirs.
    scales = Scales(
        channels=channels,
        spreads=_spreads(history, healthy).tolist(),
        units=[(1.0, 1.0)] * len(channels),
        anchors=anchors(~held_out, first - DAY),
        anchored_from=first,
    )
    trace = Trace.of(Watch(turbines, config, scales, maintenance), summaries, first, last)
    units = _units(np.where(np.array(doubted)[held_out, ..., None], np.nan, trace.sigmas), channels)
    sigmas = trace.sigmas / units.astype(np.float32)
    trace = replace(trace, sigmas=sigmas, strengths=np.array([pool(day, scales, member) for day in sigmas]))
    learned = {
        "units": list(map(tuple, units.tolist())),
        "anchors": anchors(held_out, last),
        "anchored_from": last + DAY,
    }
    return scales.model_copy(update=learned), trace


def weigh(scales: Scales, trace: Trace, config: Config, only: Sequence[str] | None = None) -> Calibration:
    """The odds and the false peaks, from all models or `only` some."""
    horizon, last = config.alerts.horizon.days, trace.days[-1]
    heard = np.array([only is None or channel.model in only for channel in scales.channels], bool)
    prior = prior_odds(trace.logbook.components, scales, membership(scales.channels, config) & heard[:, None], horizon)

    failed, known = trace.outcomes(horizon, last)
    cases = known[:, None] & trace.judged.any(axis=2)
    failures, failure_days = np.zeros(len(prior), int), trace.failure_days(last)
    for (row, column), days in failure_days.items():
        failures[column] += sum(cases[max(day - horizon, 0) : max(day, 0), row].any() for day in days)
    odds = fit_odds(prior, scales.models, trace.strengths[cases], failed[cases], failures)

    supports = support(trace.strengths, weight_table(list(odds.values()), scales.models))
    peaks = false_peaks(supports * trace.vouched[:, None, None], failure_days, trace.vouched_turbine_days)
    return Calibration(scales=scales, horizon_days=horizon, odds=odds, false_peaks=peaks)


def _channels(summaries: Summaries, config: Config, models: Sequence[str]) -> list[Channel]:
    seen = summaries.levels.group_by("model", "subject").agg(pl.col("residual").any())
    codes = {Channel(ALARM_LOG, code, False) for part in config.components.values() for code in part.alarm_codes}
    channels = {Channel(*row) for row in seen.iter_rows()} | (codes if config.sources.alarms else set())
    return sorted(channels, key=lambda channel: ([*models, ALARM_LOG].index(channel.model), channel.subject))


def _spreads(history: History, healthy: np.ndarray) -> np.ndarray:
    """The median turbine's day-to-day spread in each channel, once its neighbours' median is taken off."""
    relative = healthy - median(healthy)[..., None]
    for farm in farms(history):
        relative[farm] -= median_of_others(relative[farm])
    spreads, days = own_spread(relative)
    typical = median(np.where((days >= 3) & (spreads > 0), spreads, np.nan).T)
    return np.nan_to_num(typical, nan=1.0).astype(float)


def _units(scores: np.ndarray, channels: Sequence[Channel]) -> np.ndarray:
    """For each channel and view, the sigma of a normal law that shares the healthy scores' 90th percentile."""
    units = np.ones((len(channels), scores.shape[-1]))
    for column, view in np.ndindex(units.shape):
        sizes = np.abs(scores[:, :, column, view])
        sizes = sizes[~np.isnan(sizes)]
        if len(sizes) >= FEWEST_FOR_A_UNIT:
            units[column, view] = max(np.quantile(sizes, 0.9) / 1.645, LEAST_UNITS[channels[column].residual][view])
    return units
