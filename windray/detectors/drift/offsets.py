"""Each turbine's offsets, which are its fixed baselines: the medians of its channels on some healthy days."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from windray.config import Config
from windray.detectors.drift.calibration import Scales
from windray.detectors.drift.history import History
from windray.detectors.drift.risk_features import by_channel, membership
from windray.detectors.drift.settings import DriftSettings
from windray.features.logbook import Logbook
from windray.features.summaries import Summaries
from windray.features.turbine import days_between
from windray.stats.medians import median


def near_a_failure(logbook: Logbook, days: Sequence[date], config: Config) -> np.ndarray:
    """Whether each day is shortly before or after a recorded failure, as (days, turbines, components)."""
    before, after = config.training.before_failure, config.training.after_failure
    return np.array([logbook.fails(day - after, day + before) for day in days])


def healthy_means(
    summaries: Summaries,
    days: Sequence[date],
    history: History,
    logbook: Logbook,
    config: Config,
    settings: DriftSettings,
) -> np.ndarray:
    """The daily means as (turbines, channels, days), with NaN near a recorded failure."""
    means = np.array([day.means for day in history.arrays(summaries, days, settings)])
    doubted = near_a_failure(logbook, days, config) @ membership(history.channels, config).T
    return np.where(doubted, np.nan, means).transpose(1, 2, 0)


def measure_offsets(
    summaries: Summaries, span: tuple[date, date], maintenance: pl.DataFrame, config: Config, scales: Scales
) -> dict[str, list[float]]:
    """Each turbine's medians on the healthy days of a span, since its last repair; NaN where they are too few."""
    turbines, days, settings = summaries.turbines, days_between(*span), scales.settings
    history, logbook = History.empty(turbines, scales.channels), Logbook(maintenance, turbines, config)
    repaired = by_channel(logbook.last_repair(days[-1]), membership(scales.channels, config))
    since = np.array([day.toordinal() for day in days]) > repaired[..., None]
    means = np.where(since, healthy_means(summaries, days, history, logbook, config, settings), np.nan)
    enough = np.count_nonzero(~np.isnan(means), axis=2) >= settings.fewest_offset_days
    offsets = np.where(enough & ~history.classifier, median(means), np.nan).astype(float).round(4)
    return {turbine.key: row.tolist() for turbine, row in zip(turbines, offsets, strict=True)}
