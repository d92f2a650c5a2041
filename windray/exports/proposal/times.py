"""Which columns of a table tell when a row begins and ends."""

import re
from itertools import takewhile

import polars as pl

from windray.exports.cells.durations import seconds_on_clock
from windray.exports.cells.stamps import read_stamps, with_time_of_day
from windray.exports.proposal.survey import Column, Group
from windray.exports.proposal.turbines import Settings, date_in_paths, filled_in
from windray.exports.proposal.vocabulary import NameRule, words

START, END, TIME = NameRule("start"), NameRule("end"), NameRule("time", unless="end")
DAY, DURATION = NameRule("day", unless="power wind temperature"), NameRule("duration, counter")
UNTIL = re.compile(r"(?i)(?<![a-z])(to|until|till|bis|hasta|end|ende)(?![a-z])")
NO_CLOCK, MONTH = NameRule("duration, counter, acknowledged"), NameRule("month")
WORK_START = NameRule("start", unless="created changed")  # a work order is created on another day than its work starts
DURATION_NAME = NameRule("duration, alarm counter, breakdown counter", unless="kwh cumulative")
DURATION_UNITS = {
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes 分钟",
    "h": "h hr hrs hour hours 小时",
}


def time_columns(group: Group) -> tuple[str, Settings] | None:
    """The column of times or of starts, and the keys that complete it or give an end."""
    columns = group.columns
    stamped = [name for name, column in columns.items() if column.stamps is not None]
    clocks = [name for name, column in columns.items() if column.is_time_of_day and not NO_CLOCK.fits(name)]
    parts = _parts_of_time(group)
    hours: Settings = {key: parts[key] for key in takewhile(parts.__contains__, ("hour", "minute", "second"))}
    clock: Settings = {"time_of_day": clocks[0]} if clocks else hours
    if not stamped:
        return _without_dates(group, parts, clock) if clock else None
    written = [name for name in stamped if columns[name].raw.dtype.is_temporal() or ":" in columns[name].cells[-1]]
    start = WORK_START.best(stamped) or TIME.best(written) or TIME.best(stamped) or stamped[0]
    unfilled = [
        name for name, one in columns.items() if "time" in words(name) and not one.is_number and name not in clocks
    ]
    end = END.best(name for name in (*stamped, *unfilled) if name != start and not DURATION.fits(name))
    end = end or next((name for name in stamped if name != start and "repair" in name.lower()), None)
    if end and START.fits(start) and _is_earlier(columns[end], columns[start]):  # a stop list's "Stop" comes first
        start, end = end, start

    if columns[start].is_date and not clocks:
        timed = (name for name in columns if any(sign.fits(name) for sign in (START, END, TIME)))
        clocks = [name for name in timed if columns[name].may_be_time_of_day and not DURATION.fits(name)]
    if not columns[start].is_date:
        keys = {"end": end, "end_time_of_day": None if end else END.best(clocks)}
    elif len(clocks) > 1 and (end or END.best(clocks) or len(clocks) == 2):
        first, second = clocks[:2]
        if end:
            swapped = words(first) & words(end) > words(first) & words(start)
        else:
            swapped = _is_the_end(columns[first], columns[second])
        keys = {"time_of_day": clocks[swapped], "end": end, "end_time_of_day": clocks[not swapped]}
    else:
        keys = ({"time_of_day": clocks[0]} if clocks else clock) | {"end": end}
    return start, filled_in(**keys)


def duration_column(columns: dict[str, Column]) -> Settings:
    """The column of durations, if they are written like 2:30:00 or its name gives their unit."""
    if (name := DURATION_NAME.best(columns)) is None:
        return {}
    if 2 * seconds_on_clock(columns[name].raw).count() > len(columns[name].cells):
        return {"duration": name}
    spelled = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+|分钟|小时", name)}
    units = [unit for unit, spellings in DURATION_UNITS.items() if spelled.intersection(spellings.split())]
    return {"duration": name, "duration_unit": units[0]} if len(units) == 1 and columns[name].is_number else {}


def lacks_afternoons(column: Column) -> bool:
    """Whether its hours never pass 12."""
    hours = column.cells.str.extract(r"(?:^|[ T])(\d\d?):\d\d").cast(pl.Int32).drop_nulls()
    return hours.n_unique() > 3 and bool((hours <= 12).all())


def _parts_of_time(group: Group) -> dict[str, str]:
    """The columns that are named for a part of a stamp and nothing else, and hold no fractions."""
    whole = [name for name, column in group.columns.items() if column.is_label and len(column.cells)]
    return {
        part: name
        for part in ("year", "month", "day", "hour", "minute", "second")
        for name in whole
        if words(name) == {part}
    }


def _without_dates(group: Group, parts: dict[str, str], clock: Settings) -> tuple[str, Settings] | None:
    """Times of day, whose date is in three columns, is a day's number or stands in the file's name."""
    if parts.keys() >= {"year", "month", "day"}:
        return parts["day"], {"year": parts["year"], "month": parts["month"]} | clock
    numbers = [name for name, column in group.columns.items() if column.is_number and column.is_label]
    if (day := DAY.best(numbers)) and not MONTH.best(group.columns):
        return day, clock | {"day_one": None}
    times, keys = clock.get("time_of_day"), date_in_paths(group)
    return (times, keys) if times and keys else None


def _is_earlier(one: Column, other: Column) -> bool:
    if one.stamps is None or other.stamps is None or len(one.stamps) != len(other.stamps):
        return False
    return bool((one.stamps["clock"] < other.stamps["clock"]).all())


def _is_the_end(one: Column, other: Column) -> bool:
    """Whether `one` is the end and `other` the start: by their names, or else because most stops last under 12 h.

    `Start` and `Stop` do not tell, since they may be the alarm's or the turbine's.
    """
    if bool(UNTIL.search(one.name)) != bool(UNTIL.search(other.name)):
        return bool(UNTIL.search(one.name))
    first, second = (with_time_of_day(pl.repeat("2000-01-01", len(of.raw), eager=True), of.raw) for of in (one, other))
    minutes = (
        (read_stamps(second, "year_first")["clock"] - read_stamps(first, "year_first")["clock"])
        .dt.total_minutes()
        .drop_nulls()
    )
    are_long = minutes % (24 * 60) > 12 * 60
    return 2 * are_long.sum() > len(minutes) > 1
