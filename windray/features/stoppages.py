"""An alarm log cut into one sequence a stoppage, and the maintenance record that explains each."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

import numpy as np
import polars as pl
from pydantic import PositiveInt

from windray.config import Duration, Section
from windray.config.section import Names
from windray.features.alarms import alarm_names, among
from windray.features.turbine import Mode, Turbine, instant

CHATTER = np.timedelta64(1, "m")  # three or more raisings within this are one alarm
STILL_STOPPED = timedelta(hours=12)  # after this long without a stop alarm, the restart is taken to be lost
CLOCK_SLACK = np.timedelta64(1, "m")  # a record stamped to the minute may seem to come before its stoppage


class Marks(Section):
    """How a vendor's log marks a stoppage. Lists hold codes, message templates or categories; * is any text."""

    stop: Names = ()  # alarms that mark a stop
    back_to_normal: Names = ()  # alarms that mark the restart
    running: Names = ()  # alarms that are active for as long as the turbine runs
    ignore: Names = ()  # routine entries, kept out of the sequences
    before: Duration = timedelta(minutes=1)  # a sequence of alarms reaches this far before the stop,
    after: Duration = timedelta(minutes=20)  # and this far after it
    quiet: Duration = timedelta(minutes=5)  # unless both stop and restart are marked, such a gap ends a sequence
    fewest_alarms: PositiveInt = 3  # the different alarms that make a burst a stoppage, where no stop is marked
    longest_run: Duration = timedelta(days=30)  # how long ago a `running` alarm may have begun

    @property
    def shows_stops(self) -> bool:
        return bool(self.stop or self.running)

    @property
    def gap(self) -> timedelta:
        """The time without a stop alarm after which the next one opens a new stoppage."""
        return STILL_STOPPED if self.running or (self.stop and self.back_to_normal) else self.quiet

    @property
    def lookback(self) -> timedelta:
        """How far before its close a stoppage depends on the log."""
        return max(self.gap, self.before) + self.after + (self.longest_run if self.running else timedelta(0))


@dataclass(frozen=True)
class Stoppage:
    start: np.datetime64
    closed: np.datetime64  # when its sequence was known to be complete
    alarms: list[str]
    category: str = ""  # the log's own, of the alarm that stopped it


def find_stoppages(turbine: Turbine, marks: Marks) -> list[Stoppage]:
    """The stoppages whose sequences were complete before the turbine's end, in order.

    Where the log marks no stops, a burst is none if the turbine's SCADA shows that it kept producing.
    """
    found = [one for one in cut_log(turbine.alarms, marks, turbine.cadence) if one.closed < instant(turbine.end)]
    return [one for one in found if marks.shows_stops or not _kept_producing(turbine, one.start, one.closed)]


def cut_log(log: pl.DataFrame, marks: Marks, cadence: timedelta) -> list[Stoppage]:
    """The stoppages that a turbine's alarms alone show."""
    if log.is_empty():
        return []
    names, time = alarm_names(log).fill_null("").to_numpy().astype(str), log["start"].to_numpy()
    running, marked = _listed(log, marks.running), _listed(log, marks.stop)
    restart = running | _listed(log, marks.back_to_normal)
    told = (names != "") & ~restart & ~_listed(log, marks.ignore)
    stops = time[told]
    if marks.shows_stops:
        halts = log["end"].to_numpy()[running]
        in_reach = halts - time[running] <= np.timedelta64(marks.longest_run)  # a night reads no further back
        stops = np.sort(np.concatenate([time[marked & ~restart], halts[in_reach]]))

    order = np.lexsort((names, time))  # alarms of one instant come in no order of their own
    shown, causes = order[told[order]], order[(marked & ~restart if marks.stop else told)[order]]
    categories = np.append(log["category"].fill_null("").to_numpy()[causes], "")
    restarts, cause_times, names, time = time[restart], time[causes], names[shown], time[shown]
    stoppages = []
    for first, start, closed in _spans(stops, restarts, marks):
        rows = slice(time.searchsorted(first), time.searchsorted(closed, "right"))
        if not marks.shows_stops and rows.stop - rows.start < marks.fewest_alarms:
            continue
        alarms, cause = without_chatter(names[rows].tolist(), time[rows]), cause_times.searchsorted(start)
        category = categories[cause] if cause < cause_times.searchsorted(closed, "right") else ""
        if not marks.shows_stops:  # a burst must be confirmed by the rows that follow it
            closed = start + np.timedelta64(marks.after + cadence)
        if len(set(alarms)) >= (1 if marks.shows_stops else marks.fewest_alarms):
            stoppages.append(Stoppage(start, closed, alarms, category))
    return stoppages


def bursts(log: pl.DataFrame, marks: Marks) -> list[list[str]]:
    """All of a log's alarms but the ignored ones, parted at each quiet gap, and without chatter."""
    told = (
        log.select("start", name=alarm_names(log))
        .filter(~_listed(log, marks.ignore))
        .drop_nulls()
        .sort("start", "name")
    )
    names, time = told["name"].to_list(), told["start"].to_numpy()
    edges = [0, *np.flatnonzero(np.diff(time) > np.timedelta64(marks.quiet)) + 1, len(time)]
    return [without_chatter(names[first:last], time[first:last]) for first, last in pairwise(edges) if last - first > 1]


def _listed(log: pl.DataFrame, patterns: Sequence[str]) -> np.ndarray:
    if not patterns:
        return np.zeros(len(log), bool)
    return (among(alarm_names(log), patterns) | among(log["category"], patterns)).to_numpy()


def _spans(stops: np.ndarray, restarts: np.ndarray, marks: Marks) -> Iterator[tuple[np.datetime64, ...]]:
    """Where each sequence begins, when its stop came, and where the sequence ends."""
    if not len(stops):
        return
    gap, before, after = (np.timedelta64(span) for span in (marks.gap, marks.before, marks.after))
    run = restarts.searchsorted(stops)
    opens = np.flatnonzero(np.append(True, (np.diff(stops) > gap) | (np.diff(run) > 0)))
    for start, last, number in zip(stops[opens], stops[np.append(opens[1:], 0) - 1], run[opens], strict=True):
        first = max([start - before, *(restarts[:number][-1:] + np.timedelta64(1, "us"))])
        yield first, start, min([start + after, last + gap, *restarts[number : number + 1]])


def _kept_producing(turbine: Turbine, start: np.datetime64, end: np.datetime64) -> bool:
    first, last = (np.array([start, end]) - instant(turbine.start)) // np.timedelta64(turbine.cadence)
    return bool(turbine.signals) and bool((turbine.mode[first:last] > Mode.STANDSTILL).all())


def without_chatter(names: Sequence[str], time: np.ndarray) -> list[str]:
    """The alarms in order, less repeated records and all but the first of each run of chatter (section 3.1.2)."""
    raisings: defaultdict[str, list[int]] = defaultdict(list)
    kept = np.ones(len(names), bool)
    for row, name in enumerate(names):
        earlier = raisings[name]
        if earlier and time[earlier[-1]] == time[row]:
            kept[row] = False
            continue
        if len(earlier) >= 2 and time[row] - time[earlier[-2]] <= CHATTER:
            kept[[earlier[-1], row]] = False
        earlier.append(row)
    return [name for name, keep in zip(names, kept, strict=True) if keep]


def explaining_records(starts: np.ndarray, maintenance: pl.DataFrame, within: timedelta) -> pl.DataFrame:
    """For each stoppage, the first failure or repair to follow it `within` a time and before the next; else nulls."""
    records = maintenance.filter(pl.col("kind").is_in(["failure", "repair"]))
    opened = records["start"].to_numpy()
    last = starts.searchsorted(opened + CLOCK_SLACK, "right") - 1
    chosen: list[int | None] = [None] * len(starts)
    for row in reversed(range(len(records))):
        if last[row] >= 0 and opened[row] - starts[last[row]] <= np.timedelta64(within):
            chosen[last[row]] = row
    return records.select(pl.all().gather(pl.Series(chosen, dtype=pl.UInt32)))
