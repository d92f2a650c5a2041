"""The alarms around a turbine's standstills, and the one that a stop began with. Times are seconds since 1970."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from windray import tables
from windray.config import DAY, Config
from windray.config.stops import GRID, REQUESTED, SERVICE
from windray.features.alarm_meanings import HOW, NO_CAUSE, ROUTINE, Meanings
from windray.features.alarms import alarm_names, rules_of
from windray.features.outages import gives_ends
from windray.features.turbine import Turbine, midnight

FLOOD_LENGTH = 30  # the different alarms that are kept of a stop
TOGETHER = 60  # seconds within which alarms come of one event
ALARM = pl.Struct(
    {"start": pl.Float64(), "end": pl.Float64(), "code": pl.String(), "message": pl.String(), "system": pl.String()}
    | {"earlier": pl.UInt32()}
)


class Alarm(NamedTuple):
    start: float
    end: float  # infinite while it stands, and its start if it is only an entry in the log
    code: str  # or its message's template
    message: str | None  # None where the template stands for it
    system: str | None  # the log's own category
    earlier: int  # how often it was raised in the 24 hours before, leaving out the last one

    @property
    def text(self) -> str:
        return " ".join([self.code, *(self.message or "").split()])


def alarms_by_day(turbines: Sequence[Turbine], days: Sequence[date], stands: np.ndarray, config: Config) -> pl.Series:
    """For each turbine and day, the alarms that may explain its stops, as known at the day's end.

    `stands` is (turbine-days, rows). Alarms count from a day before. One without an end still stands only if most of
    that turbine's alarms of the day before had one: some logs give ends to their faults alone.
    """
    logs, first = [one.alarms for one in turbines], midnight(days[0]).timestamp()
    if not any(map(len, logs)):
        return pl.Series([[]] * len(stands), dtype=pl.List(ALARM))
    start, end, whole = pl.col("start"), pl.col("end"), DAY.total_seconds()
    log = pl.concat([tables.ALARMS.to_frame(), *logs]).with_columns(
        pl.col("start", "end").dt.epoch("us") / 1e6, owner=np.arange(len(logs)).repeat([len(one) for one in logs])
    )
    log = log.filter(start >= first - whole).with_columns(day=((start - first) // whole).cast(pl.Int64))
    log = log.with_columns(code=alarm_names(log), message=pl.when(pl.col("code").is_not_null()).then("message"))
    log = log.drop_nulls("code")
    both = pl.concat([log.with_columns(today=True), log.with_columns(pl.col("day") + 1, today=False)])
    both = both.filter(pl.col("day").is_between(0, len(days) - 1)).with_columns(
        place=pl.col("owner") * len(days) + pl.col("day"),
        end=pl.when(end < first + (pl.col("day") + 1) * whole).then(end),
        row=((start - first - pl.col("day") * whole) // config.cadence.total_seconds()).cast(pl.Int64),
    )
    both = both.sort("place", "start", "code")
    usually_ends = end.is_not_null().filter(~pl.col("today")).mean().over("place").fill_null(1) >= 0.5
    raised = pl.col("key").search_sorted  # keys order the rows by place, code and time
    key = pl.struct("place", "code").rank("dense").cast(pl.Float64) * 4 * whole + start - first - pl.col("day") * whole
    both = both.with_row_index().with_columns(key=key).sort("key")
    both = both.with_columns(
        earlier=raised(pl.col("key") - 3600) - raised(pl.col("key") - whole),
        end=end.fill_null(pl.when(usually_ends & gives_ends(config)).then(np.inf).otherwise(start)),
    ).sort("index")

    # Most entries lie far from any standstill. Those are dropped, unless they last.
    reach = max(rules_of(config).after_service, config.production.alarm_window) // config.cadence + 1
    stood = np.pad(stands.cumsum(axis=1), ((0, 0), (1, 0)))
    place, row = both["place"].to_numpy(), both["row"].to_numpy()
    near = stood[place, (row + reach + 1).clip(0, stands.shape[1])] > stood[place, (row - 1).clip(0)]
    kept = (
        both.filter(pl.Series(near) | (end > start))
        .group_by("place")
        .agg(alarms=pl.struct("start", "end", "code", "message", system="category", earlier="earlier").cast(ALARM))
    )
    places = pl.DataFrame({"place": np.arange(len(stands))}).join(kept, "place", "left", maintain_order="left")
    return places["alarms"].fill_null([])


class DayAlarms:
    """One turbine's rows of `alarms_by_day`, less those that never cause a stop."""

    def __init__(self, rows: Sequence[dict], meanings: Meanings, row: float, window: float) -> None:
        self.row, self.window, self.rules = row, window, meanings.rules
        self.meanings, self.gives_ends = meanings, gives_ends(meanings.config)
        found = [(Alarm(**one), meanings.of(one["code"], one["message"], one["system"])) for one in rows]
        self.alarms = [(one, meant.category) for one, meant in found if meant.category != NO_CAUSE]
        self.lasting = [(one, category) for one, category in self.alarms if one.end > one.start]
        # A component lists its warnings too, so only the other faults and the visits show that a turbine is down.
        sure = (
            one
            for one, meant in found
            if meant.basis != "component" and meant.category not in (None, NO_CAUSE, *ROUTINE)
        )
        self.holding = [one for one in sure if one.end > one.start]

    def hold_down(self, time: float, standing_since: float, restart: float) -> bool:
        """Whether a fault or a visit that began in this standstill stands during the row at `time`.

        One that still stands after the turbine's `restart` is only a warning.
        """
        began = (one for one in self.holding if standing_since - self.window <= one.start < time + self.row)
        return any(time < one.end <= restart + self.window for one in began)

    def excuse_lapsed(self, category: str | None, code: str, since: float, time: float, weather_passed: bool) -> bool:
        """Whether a stop that is no fault of the turbine is something else by `time`. `category` is its alarm's.

        A routine stop is, once a fault or a visit has begun, or no routine alarm has stood for `alarm_window`. An alarm
        whose end is not known excuses a standby or the weather for `min_duration`, and an order for good. After a grid
        alarm's end, the turbine has `min_duration` to restart.
        """
        if category == GRID:
            back = max((one.end for one, kind in self.lasting if kind == GRID and one.start < time), default=np.inf)
            return max(back, since) + self.rules.min_duration.total_seconds() <= time
        if category not in ROUTINE:
            return weather_passed
        if any(since + self.row < one.start < time + self.row < one.end for one in self.holding):
            return True
        ends = [
            one.end for one, kind in self.lasting if kind in ROUTINE and one.start < time + self.row and one.end > since
        ]
        if ends:
            return max(ends) + self.window <= time
        seen = any(one.code == code and abs(one.start - since) <= self.window for one, _ in self.alarms)
        return seen and category != REQUESTED and time - since >= self.rules.min_duration.total_seconds()

    def first_cause(self, time: float, standing_since: float, overnight: bool, left_behind: bool) -> Alarm | None:
        """The alarm of the stop whose first row is at `time`.

        An alarm that stands through that row comes first, then one whose meaning is known. A rare entry without an
        end is a cause only where no end could be known: in a log that gives none, or in a stop that lasts `overnight`.
        The grid is no cause for a turbine that its farm has `left_behind`.
        """
        ranked = []
        for one, category in self.alarms:
            if left_behind and category == GRID and one.start < time - self.window:
                continue
            stands = one.end >= time + self.row and one.start >= standing_since - self.window
            fleeting = one.start >= time - self.window and (one.end == one.start or one.end > time - self.row)
            rare = not one.earlier and (one.end > one.start or overnight or not self.gives_ends)
            if one.start < time + self.row and (stands or (fleeting and (category or rare))):
                rank = (
                    not stands,
                    category in ROUTINE,
                    not (stands or category),
                    one.start < one.end < time + self.row,
                    one.start < time - self.row,
                )
                ranked.append((rank, one.start, category != SERVICE, one.code, one))
        return self._why(min(ranked, key=lambda one: one[:-1])[-1]) if ranked else None

    def _why(self, first: Alarm) -> Alarm:
        """An alarm such as "Fast stop" says only how. It keeps its times, under the name of the first one beside it."""
        if not re.search(HOW, first.message or first.code):
            return first
        beside = [
            (category in ROUTINE, one.end < first.end, one.start, one.code, one)
            for one, category in self.alarms
            if abs(one.start - first.start) <= TOGETHER and not re.search(HOW, one.message or one.code)
            if category or one.end > one.start
        ]
        return min(beside, key=lambda one: one[:-1])[-1]._replace(start=first.start, end=first.end) if beside else first

    def visited(self, time: float) -> bool:
        """Whether a stop that begins then belongs to a visit."""
        before, after = self.rules.before_service.total_seconds(), self.rules.after_service.total_seconds()
        return any(kind == SERVICE and one.start - before <= time <= one.end + after for one, kind in self.alarms)

    def flood(self, time: float) -> list[str]:
        """The different alarms of a stop's first minutes."""
        names = (one.code for one, _ in self.alarms if time - TOGETHER <= one.start <= time + self.window)
        return list(dict.fromkeys(names))[:FLOOD_LENGTH]

    def last_end(self, since: float, time: float) -> float:
        """When the last alarm of a stop ended, if that is within a row of `time`; else `time`."""
        ends = (one.end for one, _ in self.lasting if since - self.window <= one.start < time)
        return max((end for end in ends if abs(end - time) < self.row), default=time)
