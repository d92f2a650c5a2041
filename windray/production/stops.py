"""Stops from the power: each turbine's standing rows, stepped through a day. Times are seconds since 1970."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from windray.config.production import Production
from windray.config.stops import WEATHER
from windray.features.alarm_meanings import names_ice
from windray.production.alarms import Alarm, DayAlarms
from windray.production.stop_table import STOP_LOSSES


@dataclass
class Stop:
    """A stop, with its part of the day in hand. The first fields outlast the night."""

    since: float
    loss: float = 0  # so far, in hours at rated power
    alarm: str = ""
    code: str = ""
    system: str = ""
    stands: bool = False
    sign: str = ""  # see `STOPS`
    flood: list[str] = field(default_factory=list)
    farm_ran: float = 0  # for how long most neighbours have run again, in a stop of the whole farm
    start: float = 0
    end: float = 0
    goes_on: bool = False
    lost: dict[int, float] = field(default_factory=dict)  # by row

    @property
    def loss_today(self) -> float:
        return sum(self.lost.values())

    def category(self, alarms: DayAlarms) -> str | None:
        """By its alarm alone."""
        return alarms.meanings.of_stop(self.code, self.alarm, self.system).category

    @property
    def booked_as(self) -> str:
        """The production table's loss that has its energy."""
        return {"order": "curtailed", "ice": "icing"}.get(self.sign, "stopped")


@dataclass(frozen=True)
class DayRows:
    """One turbine's rows of a day. Powers are shares of rated power."""

    midnight: float
    step: float  # the length of a row
    power: np.ndarray  # NaN in a gap
    potential: np.ndarray  # by the neighbours' wind, or else its own
    windy: np.ndarray  # whether it should produce
    ordered: np.ndarray  # whether the farm is shut down by order
    farm_runs: np.ndarray  # whether most of its neighbours do
    iced: np.ndarray  # whether ice is on its blades or its anemometer
    thawed: np.ndarray
    gale: np.ndarray
    part_loss: np.ndarray  # the power that a running row lacks, where that is enough to be part of a stop beside it

    def time(self, row: int) -> float:
        return self.midnight + row * self.step


def day_stops(
    rows: DayRows, alarms: DayAlarms, stop: Stop | None, end: float, settings: Production, shared: Collection[float]
) -> list[Stop]:
    """The day's stops up to `end`. `stop` went on at the last midnight. Those begun at `shared` are the farm's.

    A standing turbine is stopped while it has wind, while a fault or a visit holds it down, or by order. A stop that
    has lost `sure_stop` lasts through calms and gaps, until the turbine produces. A standby, an order, bad weather,
    a grid loss or a stop of the farm excuses only its own time: if the turbine stands on after it, that is a new stop.
    """
    stops, runs = list[Stop](), (rows.power > settings.standing_below).tolist()
    standing_since = stop.since if stop else rows.midnight
    if stop:
        stop.start = rows.midnight
    for row, power in enumerate(rows.power[: round((end - rows.midnight) / rows.step)].tolist()):
        time, stands = rows.time(row), power <= settings.standing_below
        if runs[row]:
            standing_since = time + rows.step
        if not (stands or stop):
            continue
        lasting = stop is not None and stop.sign != "order" and stop.loss >= settings.sure_stop
        by_order = stands and rows.ordered[row] and not lasting
        stopped = stands and (by_order or lasting or rows.windy[row])
        if stands and not stopped and alarms.lasting:
            restart = rows.time(runs.index(True, row)) if True in runs[row:] else np.inf
            stopped = alarms.hold_down(time, standing_since, restart)
        if stop:
            passed = {"ice": rows.thawed[row], "storm": not rows.gale[row]}.get(stop.sign, False)
            lapsed = stopped and alarms.excuse_lapsed(stop.category(alarms), stop.code, stop.since, time, passed)
            stop.farm_ran += bool(stop.sign == "farm" and rows.farm_runs[row]) * rows.step
            lapsed |= stopped and stop.farm_ran > alarms.rules.min_duration.total_seconds()
            if lapsed or not ((stopped and by_order == (stop.sign == "order")) or (lasting and np.isnan(power))):
                _close(stop, row, rows, alarms, runs[row])
                stops, stop = [*stops, stop], None
        if stopped:
            stop = stop or _open(row, rows, alarms, standing_since, stops[-1] if stops else None, by_order, settings)
            stop.sign = "farm" if stop.since in shared else stop.sign
            _lose(stop, row, rows.potential[row] * rows.step / 3600)
            sure = rows.potential[row] > settings.sure_wind or stop.loss >= settings.sure_stop
            stop.sign = "" if sure and stop.sign == "low wind" else stop.sign
    if stop:
        stop.end, stop.goes_on = end, True
        stops.append(stop)
    brief = (replace(one, sign="farm") if one.since in shared else one for one in _brief(rows, alarms, stops, settings))
    return sorted([*stops, *brief], key=lambda one: one.start)


def _brief(rows: DayRows, alarms: DayAlarms, stops: Sequence[Stop], settings: Production) -> Iterator[Stop]:
    """The stops that fill no row: an alarm of known meaning, during which a running row lacks part of its power."""
    spans = [(one.start, one.end) for one in stops]
    taken = {row for one in stops for row in one.lost}
    for alarm, category in alarms.lasting:
        if category and alarm.start >= rows.midnight and alarm.end - alarm.start < 2 * rows.step:
            own = range(*(int((time - rows.midnight) // rows.step) + n for n, time in enumerate(alarm[:2])))
            apart = taken.isdisjoint(own) and all(alarm.end <= start or alarm.start >= end for start, end in spans)
            if apart and rows.part_loss[own].any() and (rows.power[own] > settings.standing_below).all():
                stop = Stop(alarm.start, start=alarm.start, end=alarm.end, flood=alarms.flood(alarm.start))
                stop.sign = "visit" if alarms.visited(alarm.start) else ""
                _blame(stop, alarm, stands=True)
                for row in own:
                    _lose(stop, row, rows.part_loss[row] * rows.step / 3600)
                taken.update(own)
                yield stop


def _blame(stop: Stop, alarm: Alarm, stands: bool) -> None:
    stop.alarm, stop.code, stop.system, stop.stands = alarm.text, alarm.code, alarm.system or "", stands


def _open(
    row: int,
    rows: DayRows,
    alarms: DayAlarms,
    standing_since: float,
    last: Stop | None,
    by_order: bool,
    settings: Production,
) -> Stop:
    """A stop whose first standing row this is.

    It begins with its alarm, if that came in this row, or in the row before the power fell.
    """
    time, stop = rows.time(row), Stop(rows.time(row))
    overnight = not (rows.power[row:] > settings.standing_below).any()
    if cause := alarms.first_cause(time, standing_since, overnight, left_behind=bool(last and last.farm_ran)):
        _blame(stop, cause, stands=cause.end > max(time, cause.start))
        reach = 1 + bool(row and rows.part_loss[row - 1])
        before = rows.power[max(int((cause.start - rows.midnight) // rows.step), 0) : row]
        if cause.start > time - reach * rows.step and not np.isnan(before).any():
            stop.since = cause.start
    stop.since = max(stop.since, last.end if last else 0)
    stop.start, stop.flood = max(stop.since, rows.midnight), alarms.flood(cause.start if cause else time)
    iced = names_ice(stop.alarm) or (rows.iced[max(row - 2, 0) : row + 1].any() and not rows.thawed[row])
    no_fault = stop.category(alarms) in (None, WEATHER)
    signs = {
        "order": by_order,
        "visit": alarms.visited(stop.since),
        "ice": no_fault and iced,
        "storm": no_fault and rows.gale[row],
        "low wind": True,
    }
    stop.sign = next(sign for sign, seen in signs.items() if seen)
    if row and not (last and row - 1 in last.lost):
        _lose(stop, row - 1, rows.part_loss[row - 1] * rows.step / 3600)
    return stop


def _close(stop: Stop, row: int, rows: DayRows, alarms: DayAlarms, runs: bool) -> None:
    """End a stop before this row. If the turbine runs in it, the stop ends with its last alarm."""
    stop.end = rows.time(row)
    if runs:
        stop.end = max(alarms.last_end(stop.since, stop.end), stop.start)
        _lose(stop, row, rows.part_loss[row] * rows.step / 3600)


def _lose(stop: Stop, row: int, energy: float) -> None:
    stop.lost[row] = float(energy)
    stop.loss += float(energy)


def hours_of(rows: DayRows, start: float, end: float) -> float:
    """The hours of a stop's span that lie in no gap."""
    inside = rows.power[int(-((rows.midnight - start) // rows.step)) : int((end - rows.midnight) // rows.step)]
    return float(end - start - np.isnan(inside).sum() * rows.step) / 3600


def pieces(stop: Stop, rows: DayRows, cuts: Sequence[float], megawatts: float) -> Iterator[dict[str, Any]]:
    """A stop's rows of `STOPS`, parted at the `cuts`."""
    edges = [stop.start, *(cut for cut in cuts if stop.start < cut < stop.end), stop.end]
    so_far = stop.loss - stop.loss_today
    for start, end in pairwise(edges):
        first = round((start - rows.midnight) / rows.step) if start > stop.start else 0
        last = round((end - rows.midnight) / rows.step) if end < stop.end else len(rows.power)
        lost = sum(energy for row, energy in stop.lost.items() if first <= row < last)
        so_far += lost
        yield {
            "since": stop.since,
            "start": start,
            "end": end,
            "goes_on": stop.goes_on or end < stop.end,
            "hours": hours_of(rows, start, end),
            **{column: lost * megawatts * (stop.booked_as == loss) for loss, column in STOP_LOSSES.items()},
            "so_far_mwh": so_far * megawatts,
            **{name: vars(stop)[name] or None for name in ("alarm", "code", "system", "sign")},
            "stands": stop.stands,
            "flood": stop.flood,
        }
