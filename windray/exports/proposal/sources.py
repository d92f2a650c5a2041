"""Which kind of export a group of tables is, and the settings that may read it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

import polars as pl

from windray.config.sources import Dialect, SwitchColumn
from windray.config.units import unit_symbol
from windray.exports.cells.stamps import Stamps, with_time_of_day
from windray.exports.formats.header import fold
from windray.exports.proposal import turbines
from windray.exports.proposal.signals import CODES
from windray.exports.proposal.survey import Column, Group
from windray.exports.proposal.turbines import Settings
from windray.exports.proposal.vocabulary import Sign, words
from windray.tables import Table

TURBINE = Sign("turbine id, turbine", unless="status code category time power speed temperature destination model")
FARM = Sign("farm", unless="power speed status")
START, END, TIME = Sign("start"), Sign("end"), Sign("time", unless="end")
DAY, DURATION = Sign("day", unless="power wind temperature"), Sign("duration, counter")
TAG, VALUE = Sign("tag"), Sign("value")
CODE = Sign("alarm code, code, alarm id, status id", unless="turbine farm")
NUMBERED_STATE = Sign("main status, main alarm, status, alarm", unless="turbine farm time duration counter")
MESSAGE = Sign("alarm message, message, alarm, status", unless="code category time")
CATEGORY = Sign("category", unless="turbine")
COMPONENT = Sign("component")
FAULT = Sign("alarm, maintenance, message", unless="id time category code")
KIND = Sign("maintenance category, category", unless="turbine alarm")
READING = Sign("power, wind, speed, temperature, angle, pressure, value, status, code, alarm, message, day, tag")
TURBINE_KEYS = {"turbine", "turbine_from_tag", "turbine_from_column"}
MOST_COLUMNS_TRIED = 5


@dataclass(frozen=True)
class Proposed:
    """A source without its path. A setting of None is one that the files cannot tell.

    `values` are the table's signals or tags, each with its unit where a row or a column states one.
    """

    kind: Table
    settings: Settings
    group: Group
    values: dict[str, str | None] = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)  # its `columns`

    def given(self, more: Settings) -> "Proposed":
        return replace(self, settings=self.settings | more)


def propose_source(group: Group) -> Proposed | None:
    """The group's kind and the roles of its columns; None if it is not SCADA rows, alarms or maintenance records."""
    columns = group.columns
    if (times := _times(columns)) is None:
        return None
    start, keys = times
    taken = {start, *keys.values()}
    others = {name: column for name, column in columns.items() if name and name not in taken}
    numbers = [name for name, column in others.items() if column.is_number]
    when = {"time": start} | {key: value for key, value in keys.items() if not key.startswith("end")}
    if wide := _wide(group, numbers, when):
        return wide

    labels = [name for name, column in others.items() if column.is_label and len(column.cells)]
    is_long = TAG.best(labels) and VALUE.best(others)  # there, "Unit" is kW or m/s
    unit = next((name for name in labels if fold(name) in ("unit", "units", "uom") and columns[name].unit), None)
    named = [name for name in labels if name != unit and not (is_long and fold(name) == "unit")]
    whose = _given(turbine=TURBINE.best(named), farm=FARM.best(named))
    if whose.get("farm") == whose.get("turbine"):
        whose.pop("farm", None)
    labels, numbers = ([name for name in names if name not in whose.values()] for names in (labels, numbers))
    texts = [name for name in labels if name not in numbers]
    if tagged := _tagged(group, texts, numbers, unit, whose | when):
        return tagged

    origin = group.places[0].origin
    named_for = words(f"{PurePosixPath(origin.paths[0]).name} {origin.title or ''}")
    code, message, component = CODE.best(labels), MESSAGE.best(texts), COMPONENT.best(texts)
    measured = [name for name in numbers if name != code and words(name).isdisjoint(("id", "duration"))]
    is_event = bool(code or message or component)
    is_log = bool(keys.keys() & {"end", "end_time_of_day"} or named_for & {"alarm", "maintenance", "status"})
    drives = any("power" in words(name) for name in measured) and any("wind" in words(name) for name in measured)
    if is_log and not code and not drives and len(measured) <= 5:
        code = NUMBERED_STATE.best(name for name in numbers if name in labels)
        is_event = is_event or bool(code)
    is_steady = columns[start].is_regular and "end_time_of_day" not in keys
    if measured and (not is_event or (is_steady and (len(measured) > 5 or (drives and not is_log)))):
        signals = [name for name in numbers if not columns[name].is_timer or "power" in words(name)]
        values = {name: columns[name].unit for name in signals} | dict.fromkeys(filter(CODES.fits, texts))
        return Proposed("scada", whose | when, group, values)
    keys = whose | {"start": start} | keys
    if is_event and ("maintenance" in named_for or (component and not code and "alarm" not in named_for)):
        fault = FAULT.best(name for name in texts if name != component)
        kind = KIND.best(name for name in texts if name != component)
        roles = _given(component=component or fault or code or message, fault=fault, kind=kind)
        return Proposed("maintenance", keys | roles, group)
    if code or message:
        return _alarms(group, keys, code, labels, texts, named_for)
    return None


def alternatives(source: Proposed) -> Iterator[Proposed]:
    """The source with each way to tell its turbines and stamps apart, the likeliest first."""
    group, settings = source.group, source.settings
    paths = list(turbines.by_path(group))
    spare = _spare_labels(source)
    if settings.keys() & TURBINE_KEYS:
        ways: list[Settings] = [{}]
    else:
        named = [name for name in spare if turbines.are_turbines(group.columns[name].cells.unique().to_list())]
        ways = [{"turbine": name} for name in named if turbines.is_weak(paths[0]) or source.kind != "scada"] + paths[:1]
    yield from map(source.given, ways)

    varied = [name for name in spare if group.columns[name].cells.n_unique() > 1]
    farms = turbines.by_top_folder(group.places) if "farm" not in settings else {}
    twelve_hours: list[Settings] = [{"twelve_hour_clock": "true"}] if _lacks_afternoons(source) else []
    if not settings.keys() & TURBINE_KEYS:
        firm = [way for way in paths[1:] if not turbines.is_weak(way) and turbines.FOLDER not in way.values()]
        ways = [*({"turbine": name} for name in varied), *firm]
        ways += [paths[0] | more for more in (*twelve_hours, {} if turbines.is_weak(paths[0]) else farms) if more]
        ways += [way for way in paths[1:] if way not in firm]
    elif "turbine" in settings:
        ways = [*twelve_hours, *({"farm": name} for name in varied if "farm" not in settings)]
        ways += [*({"turbine": name} for name in varied), farms]
    else:
        ways = [*twelve_hours, farms]
    yield from map(source.given, filter(None, ways))


def _times(columns: dict[str, Column]) -> tuple[str, Settings] | None:
    """The column of times or of starts, and the keys for its time of day and for an end."""
    stamped = [name for name, column in columns.items() if column.stamps is not None]
    clocks = [name for name, column in columns.items() if name not in stamped and column.is_time_of_day]
    clocks = [name for name in clocks if not DURATION.fits(name)]
    if not stamped:
        day = DAY.best(name for name, column in columns.items() if column.is_number and column.is_label)
        return (day, {"time_of_day": clocks[0], "day_one": None}) if day and clocks else None
    written = [name for name in stamped if columns[name].raw.dtype.is_temporal() or ":" in columns[name].cells[-1]]
    start = START.best(stamped) or TIME.best(written) or TIME.best(stamped) or stamped[0]
    could_end = (
        name
        for name, column in columns.items()
        if name in stamped or ("time" in words(name) and name not in clocks and not column.is_number)
    )
    end = END.best(name for name in could_end if name != start and not DURATION.fits(name))
    if end in stamped and _is_earlier(columns[end], columns[start]):  # a stop list's "Stop" comes before its "Start"
        start, end = end, start
    if not columns[start].is_date:
        ends_on_the_day = None if end else END.best(clocks)
        return start, _given(end=end, end_time_of_day=ends_on_the_day)
    has_end = len(clocks) > 1 and bool(end or END.best(clocks))
    if has_end:
        named = words(clocks[0])
        if (
            named & words(end) > named & words(start)
            if end
            else _is_mostly_later(*(columns[one] for one in clocks[:2]))
        ):
            clocks[:2] = clocks[1], clocks[0]
    return start, _given(time_of_day=next(iter(clocks), None), end=end, end_time_of_day=clocks[1] if has_end else None)


def _is_earlier(one: Column, other: Column) -> bool:
    if one.stamps is None or other.stamps is None or len(one.stamps) != len(other.stamps):
        return False
    return bool((one.stamps["clock"] < other.stamps["clock"]).all())


def _is_mostly_later(one: Column, other: Column) -> bool:
    """Whether one time of day mostly follows the other, as a stop's end follows its start."""
    first, second = (with_time_of_day(pl.repeat("2000-01-01", len(of.raw), eager=True), of.raw) for of in (one, other))
    stamps = Stamps(one.name, Dialect.model_construct(path=one.name), lambda: iter(()), continuous=False)
    later = stamps.read(first)["clock"] > stamps.read(second)["clock"]
    return 2 * later.sum() > later.count() > 1


def _wide(group: Group, numbers: list[str], when: Settings) -> Proposed | None:
    """SCADA rows with a column for each turbine and signal, or for each turbine in a file for each signal."""
    if turbines.are_turbines(numbers) and len(numbers) > 1:
        keys, tags = turbines.tags_in_paths(group)
        if any(map(READING.fits, tags)):
            return Proposed(
                "scada", {"turbine_from_column": "^(?P<turbine>.+)$"} | keys | when, group, dict.fromkeys(tags)
            )
    if found := turbines.in_header(numbers):
        keys, signals = found
        return Proposed("scada", keys | when, group, {one: group.columns[name].unit for one, name in signals.items()})
    return None


def _tagged(group: Group, texts: list[str], numbers: list[str], unit: str | None, keys: Settings) -> Proposed | None:
    """SCADA rows with one reading a row, whose tag is in a column or in the file's name."""
    columns, value = group.columns, VALUE.best(name for name in group.columns if name not in keys.values())
    if value is None or CODE.best([*texts, *numbers]):
        return None
    units: dict[str, str | None] = {}
    if tag := TAG.best(texts):
        where: Settings = {"tag": tag}
        tags = columns[tag].cells.unique(maintain_order=True).to_list()
        if unit:
            units = {
                str(one).strip(): unit_symbol(of or "")
                for one, of in zip(columns[tag].raw, columns[unit].raw, strict=True)
            }
    elif value in numbers and len(numbers) <= 2 and columns[keys["time"] or ""].is_regular:
        where, tags = turbines.tags_in_paths(group)
    else:
        return None
    named, signals = ({}, tags) if "turbine" in keys else turbines.in_tags(tags)
    units = {re.sub(named.get("turbine_from_tag") or "^", "", one, count=1): of for one, of in units.items()}
    return Proposed("scada", named | keys | where | {"value": value}, group, {one: units.get(one) for one in signals})


def _alarms(
    group: Group, keys: Settings, code: str | None, labels: list[str], texts: list[str], named_for: frozenset[str]
) -> Proposed:
    columns, has_end = group.columns, bool(keys.keys() & {"end", "end_time_of_day"})
    alarm = (
        code or MESSAGE.best(name for name in texts if not _is_on_or_off(columns[name])) or MESSAGE.best(texts) or ""
    )
    switches = (name for name in labels if name != alarm and _is_switch(columns[name], columns[alarm]))
    switch = None if has_end else next(switches, None)
    others = [name for name in texts if name not in (code, switch)]
    message = MESSAGE.best(others) if code else alarm
    are_states = not has_end and not switch and "status" in named_for | words(alarm) and "alarm" not in words(alarm)
    category = COMPONENT.best(name for name in others if name != message) or CATEGORY.best(others)
    roles = _given(code=code, message=message, category=category, switch=switch)
    return Proposed("alarms", keys | roles | _given(until_next="true" * are_states), group)


def _is_on_or_off(column: Column) -> bool:
    usual = SwitchColumn(column=column.name)
    seen = {fold(word) for word in column.cells.unique()}
    named = not column.is_number or not words(column.name).isdisjoint(("status", "active", "start"))
    return named and len(seen) == 2 and len(seen & set(usual.raised)) == len(seen & set(usual.cleared)) == 1


def _is_switch(column: Column, alarm: Column) -> bool:
    """Whether the column raises and clears alarms. A mere flag has the same value for most of an alarm's rows."""
    if not _is_on_or_off(column) or len(column.raw) != len(alarm.raw):
        return False
    rows = pl.DataFrame({"alarm": alarm.raw, "switch": column.raw}).drop_nulls()
    rarer = rows.group_by("alarm", "switch").len().group_by("alarm").agg(pairs=pl.sum("len") - pl.max("len"))
    return 4 * rarer["pairs"].sum() >= rows.height


def _spare_labels(source: Proposed) -> list[str]:
    """The columns without a role that might name turbines or farms, text before numbers."""

    def may_name(column: Column) -> bool:
        if READING.fits(column.name) or DURATION.fits(column.name) or not column.is_label or column.cells.is_empty():
            return False
        is_half_day = column.cells.str.contains(r"(?i)^[ap]\.?m\.?$").all()
        return not is_half_day and column.cells.n_unique() <= max(1, len(column.cells) / 2)

    if "turbine_from_column" in source.settings:
        return []
    spare = [
        one for name, one in source.group.columns.items() if name not in source.settings.values() and may_name(one)
    ]
    spare = [
        one
        for one in spare
        if not one.is_number or "id" in words(one.name) or one is next(iter(source.group.columns.values()))
    ]
    return [column.name for column in sorted(spare, key=lambda column: column.is_number)[:MOST_COLUMNS_TRIED]]


def _lacks_afternoons(source: Proposed) -> bool:
    if source.kind != "scada":
        return False
    column = source.group.columns[source.settings.get("time_of_day") or source.settings["time"] or ""]
    hours = column.cells.str.extract(r"(?:^|[ T])(\d\d?):\d\d").cast(pl.Int32).drop_nulls()
    return hours.n_unique() > 3 and bool(hours.is_between(1, 12).all())


def _given(**settings: str | None) -> Settings:
    return {key: value for key, value in settings.items() if value}
