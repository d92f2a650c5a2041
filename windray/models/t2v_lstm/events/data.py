"""A log as events with real gaps between them, and the time from a moment to each kind of stop."""

import zlib
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from windray.config import WHOLE_TURBINE, Config
from windray.features.alarms import alarm_names, among, rules_of
from windray.features.outages import FORCED_OUTAGE, components_of, farm_stoppages, standing_alarms
from windray.models.t2v_lstm.settings import T2vLstmSettings

HOUR = np.timedelta64(1, "h")
OTHER_STOP = "other stop"
NO_EVENT = 0  # the number of a window's padding, and of its last step, which is the present
EVENT_INPUTS = 5


def kinds_of_stop(config: Config) -> list[str]:
    return [*config.components, OTHER_STOP, FORCED_OUTAGE]


class Events:
    """An event is a burst of fault alarms, or of service alarms. It is named by its first alarm."""

    def __init__(self, alarms: pl.DataFrame, config: Config, settings: T2vLstmSettings) -> None:
        rules, self.settings = rules_of(config), settings
        alarms = alarms.with_columns(code=alarm_names(alarms).fill_null(""))
        alarms = alarms.with_columns(service=among(alarms["code"], rules.service_codes))
        alarms = alarms.filter(~among(alarms["code"], rules.routine_codes)).sort("start", "code", "category", "end")
        opens = (pl.col("start").diff().over("service") > rules.join_within).fill_null(True)
        firsts = alarms.with_row_index().filter(opens)
        self.raised, self.first = alarms["start"].to_numpy(), firsts["index"].to_numpy().astype(int)
        self.start, self.end, self.service = (firsts[name].to_numpy() for name in ("start", "end", "service"))
        # Hashed, so that an alarm which training never saw has a number too.
        self.numbers = np.array([1 + zlib.crc32(code.encode()) % (settings.codes - 1) for code in firsts["code"]], int)
        component = components_of(firsts, config).to_numpy()
        self.kinds = [~self.service & (component == name) for name in (*config.components, WHOLE_TURBINE)]
        self.kinds.append(~self.service)

    def before(self, moments: np.ndarray) -> dict[str, np.ndarray]:
        """What the network reads at each moment: the last events within `reach`, and then the present.

        `codes`, `gaps` and `freshness` are (moments, steps), and `windows` is (moments, steps, EVENT_INPUTS).
        `quiet` is (moments, kinds): the hours since an event of each kind of stop, or infinity.
        """
        now, oldest = moments[:, None], moments - np.timedelta64(self.settings.reach)
        count, first = self.start.searchsorted(moments), self.start.searchsorted(oldest)
        index = count[:, None] + np.arange(-self.settings.events, 1)
        seen = (index >= first[:, None]) & (index < count[:, None])
        index = np.where(seen, index, len(self.start))

        def at(values: np.ndarray, otherwise: object) -> np.ndarray:
            return np.append(values, np.array([otherwise], values.dtype))[index]

        start = np.where(seen, at(self.start, "NaT"), oldest[:, None])
        start[:, -1] = moments
        lasted = np.where(seen, (np.fmin(at(self.end, "NaT"), now) - start) / HOUR, 0).clip(0)
        following = np.append(self.first[1:], len(self.raised))[: len(self.first)]
        alarms = np.minimum(at(following, 0), self.raised.searchsorted(now)) - at(self.first, 0)
        age = (now - start) / HOUR
        marks = np.column_stack([seen[:, :-1], np.log1p(count - first) / 2])  # the present has the count of events
        inputs = [marks, at(self.service, False), np.log1p(alarms) / 2, np.log1p(6 * lasted) / 2]
        inputs.append(np.log1p(age) / 3 * seen)
        freshness = seen / np.sqrt(1 + age)

        quiet = np.full((len(moments), len(self.kinds)), np.inf, np.float32)
        for column, times in enumerate(self.start[own] for own in self.kinds):
            known = times.searchsorted(moments) > times.searchsorted(oldest)
            quiet[known, column] = (moments[known] - times[times.searchsorted(moments[known]) - 1]) / HOUR
        return {
            "codes": at(self.numbers, NO_EVENT).astype(np.int16),
            "windows": np.stack(inputs, axis=-1).astype(np.float16),
            "gaps": np.log1p(np.diff(start, prepend=start[:, :1]) / HOUR).astype(np.float16),
            "freshness": (freshness / (1 + freshness.sum(axis=1, keepdims=True))).astype(np.float16),
            "quiet": quiet,
        }


def hours_to_stops(alarms: pl.DataFrame, config: Config, moments: np.ndarray, end: datetime) -> np.ndarray:
    """(moments, kinds): the hours until a stoppage of each kind begins, visits apart; infinity if none does."""
    stoppages = farm_stoppages(standing_alarms(alarms, config, end), config).filter(pl.col("kind") != "service")
    kinds = [stoppages.filter(component=name) for name in (*config.components, WHOLE_TURBINE)]
    columns = []
    for starts in (own["start"].to_numpy() for own in (*kinds, stoppages.filter(kind="outage"))):
        columns.append((np.append(starts, np.datetime64("NaT"))[starts.searchsorted(moments)] - moments) / HOUR)
    return np.nan_to_num(np.column_stack(columns), nan=np.inf, posinf=np.inf).astype(np.float32)


def in_hours(spans: tuple[timedelta, ...]) -> np.ndarray:
    return np.array(spans, "timedelta64[s]") / HOUR
