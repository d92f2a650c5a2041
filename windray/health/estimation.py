"""Learning scales, risk models and false peaks from days that no network was fitted on."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.features.medians import median, median_of_others
from windray.health.calibration import Calibration, Scales
from windray.health.deviations import farms, own_spread
from windray.health.history import Channel, History
from windray.health.logbook import Logbook
from windray.health.monitor import Monitor
from windray.health.risk_features import by_channel, membership, pool
from windray.health.risk_model import fit_risk_models, prior_risk_models, risk_scores, weight_table
from windray.health.settings import DEFAULTS, HealthSettings
from windray.health.summaries import ALARM_LOG, Summaries
from windray.health.thresholds import false_peaks
from windray.health.trace import Trace


def calibrate(
    summaries: Summaries, maintenance: pl.DataFrame, config: Config, models: Sequence[str], first: date, last: date
) -> Calibration:
    """Calibrate on the held-out days `first` to `last`. `summaries` also holds the warm-up before them."""
    return fit_calibration(*measure_scales(summaries, maintenance, config, models, first, last), config)


def measure_scales(
    summaries: Summaries, maintenance: pl.DataFrame, config: Config, models: Sequence[str], first: date, last: date
) -> tuple[Scales, Trace]:
    turbines, channels, settings = summaries.turbines, _channels(summaries, config, models), DEFAULTS
    member, logbook = membership(channels, config), Logbook(maintenance, turbines, config)

    history, days = History.empty(turbines, channels), summaries.conditions["day"].unique().sort().to_list()
    means, doubted = [], []
    for day in days:
        history.advance(summaries.on(day), settings)
        near_failure = logbook.fails(day - config.training.after_failure, day + config.training.before_failure)
        doubted.append(near_failure @ member.T)
        means.append(history.means[..., -1].copy())
    healthy = np.where(doubted, np.nan, means).transpose(1, 2, 0)
    held_out = np.array(days) >= first

    def offsets(chosen: np.ndarray, until: date) -> dict[str, list[float]]:
        """Each turbine's median daily residual on the chosen days since its last repair."""
        repaired = by_channel(logbook.last_repair(until), member)
        since = np.where(chosen & (np.array([day.toordinal() for day in days]) > repaired[..., None]), healthy, np.nan)
        enough = history.residual & (np.count_nonzero(~np.isnan(since), axis=2) >= settings.fewest_offset_days)
        means = np.where(enough, median(since), np.nan).astype(float).round(4)
        return {turbine.key: row.tolist() for turbine, row in zip(turbines, means, strict=True)}

    # The held-out days are scored against the offset before them, as later days will be against theirs.
    scales = Scales(
        settings=settings,
        channels=channels,
        spreads=_spreads(history, healthy, settings).tolist(),
        sigmas=[(1.0, 1.0)] * len(channels),
        offsets=offsets(~held_out, first - DAY),
        offsets_from=first,
    )
    trace = Trace.of(Monitor(turbines, config, scales, maintenance), summaries, first, last)
    sigmas = _sigmas(np.where(np.array(doubted)[held_out, ..., None], np.nan, trace.z_scores), channels, settings)
    z_scores = trace.z_scores / sigmas.astype(np.float32)
    trace = replace(trace, z_scores=z_scores, features=np.array([pool(day, scales, member) for day in z_scores]))
    learned = {"sigmas": list(map(tuple, sigmas.tolist())), "offsets": offsets(held_out, last)}
    return scales.model_copy(update=learned | {"offsets_from": last + DAY}), trace


def fit_calibration(scales: Scales, trace: Trace, config: Config, only: Sequence[str] | None = None) -> Calibration:
    """The risk models and the false peaks, from all models or `only` some."""
    settings, horizon, last = scales.settings, config.alerts.horizon.days, trace.days[-1]
    heard = np.array([only is None or channel.model in only for channel in scales.channels], bool)
    prior = prior_risk_models(
        trace.logbook.components, scales, membership(scales.channels, config) & heard[:, None], horizon
    )

    failed, known = trace.outcomes(horizon, last)
    cases = known[:, None] & trace.scored.any(axis=2)
    failures, failure_days = np.zeros(len(prior), int), trace.logbook.failure_days(trace.days[0], last)
    for (row, column), days in failure_days.items():
        failures[column] += sum(cases[max(day - horizon, 0) : max(day, 0), row].any() for day in days)
    risk_models = fit_risk_models(prior, scales.models, trace.features[cases], failed[cases], failures, settings)

    risks = risk_scores(trace.features, weight_table(list(risk_models.values()), scales.models))
    peaks = false_peaks(risks * trace.vouched[:, None, None], failure_days, trace.vouched_turbine_days, settings)
    return Calibration(scales=scales, horizon_days=horizon, risk_models=risk_models, false_peaks=peaks)


def _channels(summaries: Summaries, config: Config, models: Sequence[str]) -> list[Channel]:
    seen = summaries.means.group_by("model", "subject").agg(pl.col("residual").any())
    codes = {Channel(ALARM_LOG, code, False) for part in config.components.values() for code in part.alarm_codes}
    channels = {Channel(*row) for row in seen.iter_rows()} | (codes if config.sources.alarms else set())
    return sorted(channels, key=lambda channel: ([*models, ALARM_LOG].index(channel.model), channel.subject))


def _spreads(history: History, healthy: np.ndarray, settings: HealthSettings) -> np.ndarray:
    """The median turbine's day-to-day spread in each channel, once its neighbours' median is taken off."""
    relative = healthy - median(healthy)[..., None]
    for farm in farms(history):
        relative[farm] -= median_of_others(relative[farm])
    spreads, days = own_spread(relative, settings)
    typical = median(np.where((days >= 3) & (spreads > 0), spreads, np.nan).T)
    return np.nan_to_num(typical, nan=1.0).astype(float)


def _sigmas(scores: np.ndarray, channels: Sequence[Channel], settings: HealthSettings) -> np.ndarray:
    """For each channel and baseline, the sigma of a normal law that shares the healthy scores' 90th percentile."""
    sigmas = np.ones((len(channels), scores.shape[-1]))
    for column, baseline in np.ndindex(sigmas.shape):
        sizes = np.abs(scores[:, :, column, baseline])
        sizes = sizes[~np.isnan(sizes)]
        if len(sizes) >= settings.fewest_for_a_sigma:
            least = settings.least_residual_sigmas if channels[column].residual else settings.least_classifier_sigmas
            sigmas[column, baseline] = max(np.quantile(sizes, 0.9) / 1.645, least[baseline])
    return sigmas
