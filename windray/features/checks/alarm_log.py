"""The check for a dead alarm feed, where components are watched by their alarm codes and no hazard model checks it."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import polars as pl

from windray.config import Config
from windray.features.checks.readings import FeedChange, Kind
from windray.features.settings import FeedSettings

ALARM_FEED = "the alarm log"  # in the place of a signal


def watches_alarms(config: Config) -> bool:
    codes = any(component.alarm_codes for component in config.components.values())
    return codes and bool(config.sources.alarms) and config.outages is None


def heard_days(alarms: pl.DataFrame) -> Iterator[FeedChange]:
    days = np.unique(alarms["start"].to_numpy().astype("datetime64[D]"))
    return (FeedChange(day, Kind.HEARD, ALARM_FEED, "") for day in days.tolist())


def is_dead(heard: Sequence[date], day: date, settings: FeedSettings) -> bool:
    """Whether a farm's silence up to the end of a day is too long for chance, given the days on which it had alarms."""
    if (silent := day - heard[-1]) >= settings.longest_silence:
        return True
    if not silent or len(heard) < 2:
        return False
    gaps = np.diff([one.toordinal() for one in heard])
    days = gaps.clip(max=7 * np.median(gaps)).sum()  # an earlier dead spell says nothing of a living feed
    return bool(((days - len(gaps) + 1) / (days + 2)) ** silent.days < settings.silence_chance)
