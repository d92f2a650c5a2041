"""Which kind of export a group of tables is, and the settings that may read it."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

import polars as pl

from windray.config.sources import SwitchColumn
from windray.config.units import UNITS, split_unit, unit_symbol
from windray.exports.formats.header import fold, unnamed
from windray.exports.proposal import turbines
from windray.exports.proposal.sheets import lists_turbines
from windray.exports.proposal.signals import CODES, MEASURED, POWER, WIND_SPEED
from windray.exports.proposal.survey import Column, Group
from windray.exports.proposal.tags import in_tags, is_measured, tags_in_paths
from windray.exports.proposal.times import duration_column, rival_times, time_columns
from windray.exports.proposal.turbines import Settings, filled_in
from windray.exports.proposal.vocabulary import NameRule, words
from windray.exports.proposal.wide import in_header
from windray.exports.rows import without_turbine
from windray.tables import Table

TURBINE = NameRule("turbine id, turbine", unless="status code category time power speed temperature destination model")
FARM = NameRule("farm", unless="power speed status")
TAG, VALUE = NameRule("tag"), NameRule("value")
CODE = NameRule("alarm code, code, alarm id, status id", unless="turbine farm component order")
NUMBERED_STATE = NameRule("main status, main alarm, status, alarm", unless="turbine farm time duration counter")
MESSAGE = NameRule("alarm message, message, alarm, status", unless="code category time")
FAILED = NameRule("alarm, maintenance")
CODE_TEXT = NameRule("code message")
CATEGORY = NameRule("category", unless="turbine")
SWITCH = NameRule("status, active, start, value", unless="sub")
COMPONENT, ORDER = NameRule("component"), NameRule("order")
FAULT = NameRule("alarm, maintenance, message", unless="id time category code order")
KIND = NameRule("maintenance category, category", unless="turbine alarm")
ID_WORDS = {"wind", "turbine", "farm", "id", "code", "serial", "key", "ident", "wtid"}
FOREIGN_UNITS = {symbol for symbol, unit in UNITS.items() if symbol != unit.standard in ("°C", "m/s")}
END_KEYS = {"end", "end_time_of_day"}
FEW_READINGS = 5  # as many numbers as a log may give with each event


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
    fill_down: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    questions: dict[str, str] = field(default_factory=dict)  # by key: what the data leave in doubt about its value

    @property
    def foreign_units(self) -> dict[str, str]:
        """The temperatures and speeds that are not in the units which cleaning takes for granted."""
        stated = {name: unit or split_unit(name)[1] for name, unit in self.values.items()}
        return {name: unit for name, unit in stated.items() if unit in FOREIGN_UNITS}

    def given(self, more: Settings) -> "Proposed":
        return replace(self, settings=self.settings | more)

    def asking(self, key: str, question: str) -> "Proposed":
        return replace(self, questions=self.questions | {key: question})

    def without(self, keys: Collection[str]) -> "Proposed":
        settings = {key: value for key, value in self.settings.items() if key not in keys}
        return replace(
            self, settings=settings, fill_down=tuple(one for one in self.fill_down if one in settings.values())
        )


class Columns:
    """A table's columns by what they hold. Whole numbers are both `numbers` and `labels`."""

    def __init__(self, columns: dict[str, Column]) -> None:
        self.columns = columns
        self.numbers = [name for name, column in columns.items() if column.is_number]
        self.labels = [name for name, column in columns.items() if column.is_label and len(column.cells)]
        self.texts = [name for name in self.labels if not columns[name].is_number]
        telling = [name for name in self.texts if columns[name].tells_rows_apart and "remedy" not in words(name)]
        self.messages = telling or self.texts  # those that may say what happened

    @property
    def wordiest(self) -> str | None:
        """The column of text with the most spaces, if any has some."""
        spaces = {name: self.columns[name].cells.str.count_matches(" ").sum() for name in self.messages}
        return max(filter(spaces.__getitem__, spaces), key=spaces.__getitem__, default=None)


def propose_source(group: Group) -> Proposed | None:
    """The group's kind and the roles of its columns; None if it is not SCADA rows, alarms or maintenance records."""
    if lists_turbines(group) or labels_windows(group) or (times := time_columns(group)) is None:
        return None
    start, keys = times
    source = _with_times(group, start, keys)
    if source and source.kind == "scada" and (rivals := rival_times(group.columns, start)):
        return source.asking("time", f'"{rivals[0]}" holds other times. Name the one that says when a row was measured')
    return source


def labels_windows(group: Group) -> bool:
    """Whether each row labels a stretch of time as normal or an anomaly, as a benchmark's list of events does."""
    words_in = ({fold(cell) for cell in one.cells.unique()} for one in group.columns.values() if not one.is_number)
    stamped = sum(one.stamps is not None for one in group.columns.values())
    return stamped > 1 and any("anomaly" in found and found <= {"anomaly", "normal"} for found in words_in)


def _with_times(group: Group, start: str, keys: Settings) -> Proposed | None:
    when = {"time": start} | {key: value for key, value in keys.items() if key not in END_KEYS}
    others = {name: one for name, one in group.columns.items() if name and name not in (start, *keys.values())}
    if wide := _wide(group, [name for name, column in others.items() if column.is_number], when):
        return wide
    ids, unit = _id_columns(others)
    rest = Columns({name: column for name, column in others.items() if name not in ids.values()})
    if tagged := _tagged(group, rest, unit, ids | when):
        return tagged

    origin, has_end = group.places[0].origin, bool(keys.keys() & END_KEYS)
    named_for = words(f"{PurePosixPath(origin.paths[0]).name} {origin.title or ''}")
    code, message, component = CODE.best(rest.labels), MESSAGE.best(rest.messages), COMPONENT.best(rest.texts)
    measured = [name for name in rest.numbers if name != code and words(name).isdisjoint(("id", "duration"))]
    has_power_and_wind = {"power", "wind"} <= {word for name in measured for word in words(name)}
    are_orders = any(ORDER.fits(name) and others[name].tells_rows_apart for name in rest.labels)
    only_dates = group.columns[start].is_date and not keys.keys() & {"time_of_day", "hour"}
    is_log = has_end or are_orders or bool(named_for & {"alarm", "maintenance", "status"})
    if is_log and not has_power_and_wind and len(measured) <= FEW_READINGS:
        code = code or NUMBERED_STATE.best(name for name in rest.numbers if name in rest.labels)
        message = message or (None if code or component else rest.wordiest)
    timers = _timers(rest)
    is_event = bool(code or message or component)
    is_steady = group.columns[start].is_regular and "end_time_of_day" not in keys
    are_totals = only_dates and len(measured) > 1 and not component and group.columns[start].is_daily
    are_readings = len(measured) > FEW_READINGS or (not is_log and (has_power_and_wind or bool(timers) or are_totals))
    if measured and (not is_event or (is_steady and are_readings and not are_orders)):
        signals = [name for name in rest.numbers if name not in timers]
        values = {name: others[name].unit for name in signals} | dict.fromkeys(filter(CODES.fits, rest.texts))
        return Proposed("scada", ids | when, group, values) if values else None
    if not is_event or "date_from_path" in keys:
        return None
    keys = ids | {"start": start} | keys
    if not has_end and not only_dates:
        keys |= duration_column(others)
    if "maintenance" in named_for or ((are_orders or (component and not code)) and "alarm" not in named_for):
        texts = [name for name in rest.texts if name != component]
        fault = FAULT.best(texts)
        roles = filled_in(component=component or fault or code or message, fault=fault, kind=KIND.best(texts))
        return Proposed("maintenance", keys | roles, group)
    return _alarms(group, keys, rest, code, message, named_for) if code or message else None


def _timers(rest: Columns) -> set[str]:
    """The columns that count the seconds spent in some state. Doubtful ones count only beside a clear one."""
    columns = [rest.columns[name] for name in rest.numbers if "power" not in words(name)]
    if not any(column.is_timer for column in columns):
        return set()
    return {
        column.name for column in columns if column.is_timer or (column.may_be_timer and not MEASURED.fits(column.name))
    }


def _id_columns(columns: dict[str, Column]) -> tuple[Settings, str | None]:
    """The columns of turbines and farms, and that of a long form's units, which may be called `Unit` too."""
    labels = Columns(columns).labels
    is_long = TAG.best(labels) and VALUE.best(columns)
    unit = next(
        (one for one in labels if fold(one) in ("unit", "units", "uom") and (is_long or columns[one].unit)), None
    )
    # A controller may begin every name with "WEC", so a column of numbers counts only if its name is all ID_WORDS.
    named = [one for one in labels if one != unit and (not columns[one].is_number or words(one) <= ID_WORDS)]
    turbine = TURBINE.best(named)
    return filled_in(turbine=turbine, farm=FARM.best(one for one in named if one != turbine)), unit


def _wide(group: Group, numbers: list[str], when: Settings) -> Proposed | None:
    """SCADA rows with a column for each turbine and signal, or for each turbine in a file for each signal."""
    if len(numbers) > 1 and all(map(turbines.could_be_a_turbine, numbers)) and not VALUE.best(numbers):
        keys, tags = tags_in_paths(group)
        kinds = {re.sub(r"\d+", "", tag) for tag in tags if is_measured(tag)}
        if kinds and (len(kinds) > 1 or turbines.are_turbines(numbers)):
            return Proposed(
                "scada", {"turbine_from_column": "^(?P<turbine>.+)$"} | keys | when, group, dict.fromkeys(tags)
            )
    if found := in_header(numbers):
        keys, signals = found
        return Proposed("scada", keys | when, group, {one: group.columns[name].unit for one, name in signals.items()})
    return None


def _tagged(group: Group, rest: Columns, unit: str | None, keys: Settings) -> Proposed | None:
    """SCADA rows with one reading a row, whose tag is in a column or in the file's name."""
    columns, value = group.columns, VALUE.best(rest.columns)
    tag = TAG.best(rest.texts) or next((name for name in rest.texts if _names_signals(columns[name])), None)
    if tag and not value:  # a row may give several statistics of its reading
        value = next((name for name in rest.numbers if words(name) == {"average"}), None)
    if list(rest.columns) == rest.numbers == [unnamed(1)]:
        value = unnamed(1)
    if value is None or CODE.best(rest.labels):
        return None
    units: dict[str, str | None] = {}
    if tag:
        where: Settings = {"tag": tag}
        spelled = columns[tag].cells.unique(maintain_order=True).to_list()
        tags = list({one.removesuffix(".") if one.removesuffix(".") in spelled else one: None for one in spelled})
        if unit:
            units = {
                str(one).strip(): unit_symbol(of or "")
                for one, of in zip(columns[tag].raw, columns[unit].raw, strict=True)
            }
    else:
        where, tags = tags_in_paths(group)
        if len(rest.numbers) > 2 or not (any(map(is_measured, tags)) or rest.labels in ([], [value])):
            return None
    named, signals = ({}, tags) if "turbine" in keys else in_tags(tags)
    units = {without_turbine(one, named.get("turbine_from_tag") or "^"): of for one, of in units.items()}
    return Proposed("scada", named | keys | where | {"value": value}, group, {one: units.get(one) for one in signals})


def _names_signals(column: Column) -> bool:
    names = column.cells.unique()
    return bool(POWER.best(names) and WIND_SPEED.best(names))


def _alarms(
    group: Group, keys: Settings, rest: Columns, code: str | None, message: str | None, named_for: frozenset[str]
) -> Proposed:
    columns, has_end = group.columns, bool(keys.keys() & {*END_KEYS, "duration"})
    alarm = code or MESSAGE.best(name for name in rest.messages if not _is_on_or_off(columns[name])) or message or ""
    switches = (name for name in rest.labels if name != alarm and _is_switch(columns[name], columns[alarm]))
    switch = None if keys.keys() & END_KEYS else next(switches, None)
    if switch:  # its off rows may have a duration too
        keys = {key: name for key, name in keys.items() if not key.startswith("duration")}
    others = [name for name in rest.texts if name not in (alarm, switch)]
    message = (MESSAGE.best(others) or CODE_TEXT.best(others)) if code else alarm
    category = COMPONENT.best(name for name in others if name != message) or CATEGORY.best(others)
    are_states = not has_end and not switch and ("status" in named_for | words(alarm)) and not FAILED.fits(alarm)
    roles = filled_in(code=code, message=message, category=category, switch=switch, until_next="true" * are_states)
    return Proposed("alarms", keys | roles, group)


def _is_on_or_off(column: Column) -> bool:
    usual = SwitchColumn(column=column.name)
    seen = {fold(word) for word in column.cells.unique()}
    named = not (column.is_number or "true" in seen) or SWITCH.fits(column.name)  # else it is some other flag
    return named and len(seen) == 2 and len(seen & set(usual.raised)) == len(seen & set(usual.cleared)) == 1


def _is_switch(column: Column, alarm: Column) -> bool:
    """Whether the column raises and clears alarms. A mere flag has the same value for most of an alarm's rows."""
    if not _is_on_or_off(column) or len(column.raw) != len(alarm.raw):
        return False
    rows = pl.DataFrame({"alarm": alarm.raw, "switch": column.raw}).drop_nulls()
    rarer = rows.group_by("alarm", "switch").len().group_by("alarm").agg(pairs=pl.sum("len") - pl.max("len"))
    return 4 * rarer["pairs"].sum() >= rows.height
