"""A farm's changed feeds from one day to the next. A change lasts until a day's rows show that it has ended."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import polars as pl

from windray.config import DAY, Config
from windray.detectors.interface import Day
from windray.features.checks.alarm_log import ALARM_FEED, is_dead, watches_alarms
from windray.features.checks.readings import Kind
from windray.tables import TurbineId

LASTING = (Kind.UNIT, Kind.STATUS, Kind.TYPE, Kind.GONE, Kind.SPARSE, Kind.SLOW)
# A row for each lasting change or broken sensor, and one of the kind HEARD for each recent day with an alarm.
STATE = pl.Schema(
    dict.fromkeys(("turbine", "kind", "signal", "finding"), pl.String()) | dict.fromkeys(("since", "seen"), pl.Date())
)
StateRow = tuple[str, str, str, str, date, date]


class LastingChange(NamedTuple):
    """A turbine's change over the days that it has lasted."""

    turbine: TurbineId
    kind: Kind
    signal: str
    finding: str
    since: date
    seen: date  # the last day whose rows showed it


def follow_changes(day: Day, config: Config) -> tuple[list[LastingChange], list[StateRow]]:
    """The changes that hold on this day, and the rows of `STATE` for the next."""
    stored = [] if day.state is None else day.state.rows()
    earlier = [LastingChange(TurbineId(day.farm, name), Kind(kind), *rest) for name, kind, *rest in stored]
    rows = sorted(_without_weather(day), key=lambda row: row[0])
    changes = [_unless_dead(one, config) for one in _continued(day, rows, earlier, config)]
    changes += _broken(day, {(one.turbine.turbine, one.signal): one for one in earlier if one.kind == Kind.BROKEN})
    kept = [(one.turbine.turbine, str(one.kind), *one[2:]) for one in changes if one.kind in (*LASTING, Kind.BROKEN)]
    if watches_alarms(config):
        # The first day stands for the time before the farm was watched.
        heard = [one.seen for one in earlier if one.kind == Kind.HEARD] or [day.date - DAY]
        stood = not day.evidence.conditions["hours_running"].sum()
        if any(row[1] == Kind.HEARD for row in rows):
            heard = [*heard, day.date][-day.limits.feeds.heard_days :]
        elif stood and not is_dead(heard, day.date - DAY, day.limits.feeds):
            heard = [one + DAY for one in heard]  # a farm that stands raises no alarms, so the day is not counted
        kept += [("", str(Kind.HEARD), ALARM_FEED, "", one, one) for one in heard]
        if is_dead(heard, day.date, day.limits.feeds):
            # A farm that was never heard from is as blind, but nothing has changed there.
            kind = Kind.SILENT if len(heard) > 1 else Kind.ABSENT
            finding = "has no entry from the whole farm: likely a dead feed"
            changes += [LastingChange(one, kind, ALARM_FEED, finding, heard[-1] + DAY, day.date) for one in day.ids]
    return changes, kept


def _without_weather(day: Day) -> list[tuple[str, ...]]:
    """The day's changes, less the power above training's that a gale or a lifted cap explains.

    That is so if most of the running turbines have it, or if training learned this turbine's power curve.
    """
    rows = day.feed_changes.select("turbine", "kind", "signal", "finding").rows()
    running = (day.evidence.conditions["hours_running"] > 0).sum()
    shared = sum(row[1] == Kind.HIGH for row in rows) > running / 2
    trained = {one.turbine for one in day.ids if day.books and one.key in day.books.curves.turbines}
    rows = [row for row in rows if row[1] != Kind.HIGH or not (shared or row[0] in trained)]
    return [(name, Kind.TYPE if kind == Kind.HIGH else kind, *rest) for name, kind, *rest in rows]


def _continued(
    day: Day, rows: Sequence[tuple[str, ...]], earlier: Sequence[LastingChange], config: Config
) -> Iterator[LastingChange]:
    """Today's changes with the day on which each began, and the earlier ones that today cannot show to have ended."""
    lasting, columns = (
        {(one.turbine.turbine, one.signal): one for one in earlier if one.kind in LASTING},
        config.columns,
    )
    shown = {(name, signal) for name, kind, signal, _ in rows if kind in LASTING}
    for name, kind, signal, finding in (row for row in rows if row[2] in columns):
        last = lasting.get((name, signal))
        unseen = last and (name, signal) not in shown and day.date - last.seen <= day.limits.feeds.memory
        if last and unseen and kind == _hiding(last.kind):
            yield last
        elif kind != Kind.UNTOLD:
            since = last.since if last and last.kind == kind else day.date
            yield LastingChange(TurbineId(day.farm, name), Kind(kind), signal, finding, since, day.date)


def _broken(day: Day, earlier: Mapping[tuple[str, str], LastingChange]) -> Iterator[LastingChange]:
    for name, signals in day.evidence.conditions.select("turbine", "broken").iter_rows():
        for signal in signals:
            since = last.since if (last := earlier.get((name, signal))) else day.date
            yield LastingChange(TurbineId(day.farm, name), Kind.BROKEN, signal, "", since, day.date)


def _unless_dead(change: LastingChange, config: Config) -> LastingChange:
    """A sensor that the config lists as dead is absent, not gone."""
    listed = change.signal in config.nightly.dead_sensors.get(str(change.turbine), ())
    if listed and change.kind == Kind.GONE and change.signal not in config.signals.operating:
        return change._replace(kind=Kind.ABSENT, finding="has no readings")
    return change


def _hiding(kind: Kind) -> Kind | None:
    """What the checks report on a day on which a change of this kind cannot show."""
    return Kind.ABSENT if kind == Kind.GONE else None if kind in (Kind.SPARSE, Kind.SLOW) else Kind.UNTOLD
