"""Which columns of a table tell when a row begins and ends."""

import re

import polars as pl

from windray.config.sources import Dialect
from windray.exports.cells.stamps import Stamps, with_time_of_day
from windray.exports.proposal.survey import Column, Group
from windray.exports.proposal.turbines import Settings, date_in_paths
from windray.exports.proposal.vocabulary import Sign, words

START, END, TIME = Sign("start"), Sign("end"), Sign("time", unless="end")
DAY, DURATION = Sign("day", unless="power wind temperature"), Sign("duration, counter")
UNTIL = re.compile(r"(?i)(?<![a-z])(to|until|till|bis|hasta|end|ende)(?![a-z])")
NO_CLOCK, MONTH = Sign("duration, counter, acknowledged"), Sign("month")


def time_columns(group: Group) -> tuple[str, Settings] | None:
    """The column of times or of starts, and the keys that complete it or give an end."""
    columns = group.columns
    stamped = [name for name, column in columns.items() if column.stamps is not None]
    clocks = [name for name, column in columns.items() if column.is_time_of_day and not NO_CLOCK.fits(name)]
    if not stamped:
        return _without_dates(group, clocks) if clocks else None
    written = [name for name in stamped if columns[name].raw.dtype.is_temporal() or ":" in columns[name].cells[-1]]
    start = START.best(stamped) or TIME.best(written) or TIME.best(stamped) or stamped[0]
    unfilled = [
        name for name, one in columns.items() if "time" in words(name) and not one.is_number and name not in clocks
    ]
    end = END.best(name for name in (*stamped, *unfilled) if name != start and not DURATION.fits(name))
    if end and _is_earlier(columns[end], columns[start]):  # a stop list's "Stop" comes before its "Start"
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
        keys = {"time_of_day": next(iter(clocks), None), "end": end}
    return start, {key: name for key, name in keys.items() if name}


def lacks_afternoons(column: Column) -> bool:
    """Whether its hours never pass 12."""
    hours = column.cells.str.extract(r"(?:^|[ T])(\d\d?):\d\d").cast(pl.Int32).drop_nulls()
    return hours.n_unique() > 3 and bool((hours <= 12).all())


def _without_dates(group: Group, clocks: list[str]) -> tuple[str, Settings] | None:
    """Times of day, whose day is a number or stands in the file's name."""
    numbers = [name for name, column in group.columns.items() if column.is_number and column.is_label]
    if (day := DAY.best(numbers)) and not MONTH.best(group.columns):
        return day, {"time_of_day": clocks[0], "day_one": None}
    return (clocks[0], keys) if (keys := date_in_paths(group)) else None


def _is_earlier(one: Column, other: Column) -> bool:
    if one.stamps is None or other.stamps is None or len(one.stamps) != len(other.stamps):
        return False
    return bool((one.stamps["clock"] < other.stamps["clock"]).all())


def _is_the_end(one: Column, other: Column) -> bool:
    """Whether one time of day ends what the other begins: by its name, or else as most stops are short.

    `Start` and `Stop` do not tell, since they may be the alarm's or the turbine's.
    """
    if bool(UNTIL.search(one.name)) != bool(UNTIL.search(other.name)):
        return bool(UNTIL.search(one.name))
    first, second = (with_time_of_day(pl.repeat("2000-01-01", len(of.raw), eager=True), of.raw) for of in (one, other))
    stamps = Stamps(one.name, Dialect.model_construct(path=one.name), lambda: iter(()), continuous=False)
    minutes = (stamps.read(second)["clock"] - stamps.read(first)["clock"]).dt.total_minutes().drop_nulls()
    are_long = minutes % (24 * 60) > 12 * 60
    return 2 * are_long.sum() > len(minutes) > 1
