"""The guesses, written as a commented fleet.yaml."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from windray.config.section import format_duration
from windray.config.sources import time_zones
from windray.config.stops import STOP_CATEGORIES
from windray.config.units import UNITS, split_unit
from windray.exports.proposal.entries import SourceEntry, entries_of
from windray.exports.proposal.fitting import SECTIONS
from windray.exports.proposal.globs import path_for_any_date
from windray.exports.proposal.sheets import RatedPower, SheetUse
from windray.exports.proposal.signals import SignalUses
from windray.exports.proposal.sources import FOREIGN_UNITS
from windray.exports.proposal.survey import WORKSPACE, Column, FolderSurvey
from windray.exports.proposal.types import TurbineType

OPENING = f"""\
# Proposed by `windray init` from the names and first rows of the files in this folder.
# Check each line marked "guess", then run `windray check`.

workspace: {WORKSPACE}  # where windray keeps its archive, models and reports: a folder, s3:// or abfss://
"""
HINTS = {
    "turbine_from_path": "guess: the part in brackets names the turbine",
    "turbine_from_tag": "guess: the part in brackets names the turbine",
    "turbine_from_column": "guess: each turbine has its own columns, whose names this splits",
    "turbine_name": "guess: the files name no turbine, and are taken to be of one",
    "farm_from_path": "guess: the part in brackets names the farm",
    "tag_from_path": "guess: the part in brackets names the file's signal",
    "date_from_path": "guess: the rows have only times of day, and the part in brackets is their date",
    "twelve_hour_clock": "guess: the times lack AM and PM, so the order of the rows decides",
    "until_next": "guess: each state lasts until the turbine's next",
    "missing": "guess: far off the scale and repeated exactly, so taken for no reading",
    "date_order": "guess: from those files whose dates tell",
}
REQUIRED = {
    "day_one": "required: the files count days. Give the date of day 1, as in 2024-01-31",
    "date_order": "required: the dates do not tell. Write day_first, month_first or year_first",
    "decimal": "required: a number such as 1,234 could be read in two ways. Write point or comma",
}
NO_MAINTENANCE = """\
  # maintenance:  # failures and repairs, from which more of the models learn
  #   - path: work_orders.csv
  #     turbine: Turbine
  #     start: Date
  #     component: Component"""
KIND = "# kind: {column: Type, map: {Corrective: failure, Planned: service}}  # without it, every row is a failure"
COVERS = "# covers: [2024-01-01, 2024-12-31]  # the days for which the list is complete"
FEEDBACK = """\
  # feedback:  # a sheet in which engineers answer alerts: alert_id, action, date and until
  #   path: feedback.csv"""
EXTERNAL = ("grid", "external", "environment", "weather", "netz", "电网")
KINDS = {
    "sensor": "sensor|instrument|calibrat",
    "failure": "fail|fault|breakdown|unplanned|unscheduled|corrective|emergency|damage",
    "repair": "repair|replace|exchange",
}


def config_text(types: Sequence[TurbineType], left_out: Sequence[str], seen: FolderSurvey) -> str:
    """The config, which ends in the sentences on what is `left_out`."""
    lines, assets = [OPENING], types[0].sheets["assets"]
    lines += _sheet("costs", types[0].sheets["costs"], "what each component costs", seen)
    lines += _sheet("assets", assets, "which turbine is of which type", seen)
    if len(types) == 1:
        lines += _sections(types[0], seen)
    else:
        each = "each model in that sheet" if assets else "the exports have different signals, so each layout"
        lines.append(f"types:  # guess: {each} is a turbine type")
        for one in types:
            lines += [f"  {_scalar(one.name)}:", *(textwrap.indent(text, "    ") for text in _sections(one, seen))]
    lines += (line for sentence in left_out for line in _comment(sentence))
    return "\n".join(lines).rstrip() + "\n"


def _sections(one: TurbineType, seen: FolderSurvey) -> Iterator[str]:
    if one.cadence:
        yield f"cadence: {format_duration(one.cadence)}  # guess: the time from one row to the next\n"
    of_scada = (_signals(one.signals, one.rated_power), _components(one.signals), _labels(one))
    for section in (_sources(one, seen), *(of_scada if one.has_scada else [_systems(one)]), _outages(one)):
        if text := "\n".join(section):
            yield f"{text}\n"


def _sources(one: TurbineType, seen: FolderSurvey) -> Iterator[str]:
    yield "sources:"
    for kind in SECTIONS:
        if entries := list(entries_of([source for source in one.sources if source.source.kind == kind], seen)):
            yield f"  {kind}:"
        for entry in entries:
            yield f"    - path: {_scalar(entry.path)}"
            yield from (f"      {line}" for line in _settings(entry, one.signals))
    if not entries:
        yield from (NO_MAINTENANCE, *(f"  #     {line.removeprefix('# ')}" for line in (KIND, COVERS)))
    yield FEEDBACK
    yield from (f"  {line}" for line in _sheet("labels", one.sheets["labels"], "what each signal is", seen))


def _sheet(section: str, use: SheetUse | None, tells: str, seen: FolderSurvey) -> Iterator[str]:
    if use:
        file, origin = use.sheet.places[0]
        where = {"path": path_for_any_date(file, seen.files), "member": origin.member_path, "sheet": origin.title}
        yield f"{section}:  # guess: a sheet that says {tells}"
        yield from (f"  {key}: {_scalar(value)}" for key, value in (where | use.keys).items() if value)


def _settings(entry: SourceEntry, signals: SignalUses) -> Iterator[str]:
    source = entry.fitted.source
    asked = {key: f"required: {_printable(question)}" for key, question in source.questions.items()}
    if entry.member:
        yield f"member: [{', '.join(map(_scalar, entry.member))}]  # the zip file holds other tables too"
    if entry.sheet is not None:
        yield f"sheet: {_scalar(entry.sheet)}"
    for key, value in source.settings.items():
        if value is None:
            yield f"{key}:  # {REQUIRED[key]}"
        elif key == "kind":
            yield from _kind(source.group.columns[value])
        else:
            hint = HINTS.get(key, "guess") if value else "guess: the column without a name"
            yield f"{key}: {_scalar(value)}  # {asked.get(key, hint)}"
    if source.missing:
        yield f"missing: [{', '.join(source.missing)}]  # {asked.get('missing', HINTS['missing'])}"
    if encoding := source.group.places[0].origin.guessed_encoding:
        yield f"# encoding: {encoding}  # as the files were read. If the names look wrong, give the right one"
    if source.fill_down:
        yield f"fill_down: [{', '.join(map(_scalar, source.fill_down))}]  # guess: an empty cell repeats the one above"
    yield from _mapping("aliases", entry.fitted.aliases, "guess: the SCADA rows' turbines of the same numbers")
    yield from _mapping("columns", source.renamed, "guess: what these files call signals that were renamed later")
    units = {
        name: unit for name, unit in source.foreign_units.items() if name in {*signals.used} - {*signals.categorical}
    }
    yield from _mapping("units", units, "as the files state them; they are converted to °C and m/s")
    time = source.group.columns[source.settings.get("time", source.settings.get("start")) or ""]
    if time.stamps is None or time.stamps["offset"].has_nulls():
        zone = _zone(source.group.zone, time.name)
        yield f"timezone: {zone}  # guess: the stamps carry no offset. Local time needs a zone such as Europe/Lisbon"
    if time.needs_date_order and "date_order" not in source.settings:
        yield "# date_order: day_first  # or month_first; needed only if a file's own dates do not tell"
    if source.kind == "maintenance":
        yield from (COVERS,) if "kind" in source.settings else (KIND, COVERS)


def _zone(stated: str | None, column: str) -> str:
    """The zone that the lines above the header name, or the offset that they or the column's name give; else UTC."""
    if offset := re.search(r"(?:UTC|GMT) ?([+-]\d\d?)(?::?00)?(?![\d:.])", f"{stated} {column}"):
        stated = f"Etc/GMT{-int(offset[1]):+}"
    return stated if stated and stated in time_zones() else "UTC"


def _mapping(key: str, pairs: Mapping[str, str], remark: str) -> Iterator[str]:
    if pairs:
        yield f"{key}:  # {remark}"
        yield from (f"  {_scalar(name)}: {_scalar(value)}" for name, value in pairs.items())


def _kind(column: Column) -> Iterator[str]:
    yield "kind:  # guess: each word means failure, repair, service or sensor. Only failures are learned from"
    yield f"  column: {_scalar(column.name)}"
    if words := column.cells.unique().sort().head(30).to_list():
        yield "  map:"
    for word in words:
        meaning = next((kind for kind, stems in KINDS.items() if re.search(stems, word.casefold())), "service")
        yield f"    {_scalar(word)}: {meaning}"


def _signals(signals: SignalUses, rated: RatedPower | None) -> Iterator[str]:
    yield "signals:  # what drives the turbine"
    for role in dict.fromkeys(("power", "wind_speed", *signals.roles)):
        if role in signals.roles:
            yield f"  {role}: {_scalar(signals.roles[role])}  # guess"
        else:
            yield f"  {role}:  # required, and no column's name suggests it: name one, and unlist it below"
    if rated:
        yield f"  rated_power: {rated.value:.10g}  # guess: from {_scalar(rated.sheet.files[0])}, in power's unit"
    else:
        yield "  # rated_power: 2000  # give your turbines' own, in power's unit: lost energy needs it"
    lists = {
        "drivers": (signals.drivers, "guess"),
        "categorical": (signals.categorical, "guess: codes, which are never averaged"),
        "other": (signals.other, "guess: further readings that models may use"),
    }
    for key, (names, remark) in lists.items():
        if names:
            yield from _listed(key, names, remark)
    if signals.left_out:
        yield from _comment(f"Left out: {', '.join(signals.left_out)}", indent="  ")


def _components(signals: SignalUses) -> Iterator[str]:
    if not signals.components:
        yield "# No column's name points to a component. List each one's sensors, as in:"
        yield "# components:\n#   GEARBOX: [Gear_Oil_Temp, Gear_Bearing_Temp]"
        return
    yield "components:  # what is watched; the names should match the maintenance records"
    for component, sensors in sorted(signals.components.items()):
        yield from _listed(_scalar(component), sensors, "guess")


def _systems(one: TurbineType) -> Iterator[str]:
    if not any(source.source.kind == "alarms" for source in one.sources):
        yield "# Maintenance records alone can only be ingested. Add SCADA exports or an alarm log to train and score."
        return
    yield "alerts: {horizon: 7d}  # guess: an alarm log alone gives days of warning, not weeks\n"
    if parts := [name for name in one.systems if name not in EXTERNAL]:
        yield "components:  # guess: the log's own categories. Keep those that are parts of the turbine"
        yield from (f"  {_scalar(name.upper())}: {{alarm_categories: [{_scalar(name)}]}}" for name in parts)
    else:
        yield "# To tell which part will fail, list each one's alarms, as in:"
        yield "# components:\n#   PITCH: {alarm_codes: [301, 302]}"


def _outages(one: TurbineType) -> Iterator[str]:
    """The sections on the log's codes. Beside SCADA, making long stops failures is the user's choice, so a comment."""
    if not any(source.source.kind == "alarms" for source in one.sources):
        return
    mark = "# " * one.has_scada
    yield f"{mark}outages:  # long stops in the alarm log count as failures. `windray check` lists the log's codes"
    yield f"{mark}  min_duration: 2h"
    for key, names in (one.codes | {"external_categories": [name for name in one.systems if name in EXTERNAL]}).items():
        if names and key not in STOP_CATEGORIES:
            yield f"{mark}  {key}: [{', '.join(map(_scalar, names))}]  # guess"
    if categories := {key: names for key, names in one.codes.items() if key in STOP_CATEGORIES}:
        yield "stops:  # what the alarms mean for availability, those that stand longest first. Others count as faults"
        yield "  categories:"
        yield from (f"    {key}: [{', '.join(map(_scalar, names))}]  # guess" for key, names in categories.items())


def _labels(one: TurbineType) -> Iterator[str]:
    units = {name: unit for name in one.signals.used if (unit := one.units.get(name) or split_unit(name)[1])}
    if not units:
        yield "# What reports call a signal, and its unit:"
        yield "# labels:\n#   Gear_Oil_Temp: {label: Gearbox oil, unit: °C}"
        return
    yield "labels:  # units from the files. Add `label: Gearbox oil` for what reports call a signal"
    for name, unit in units.items():
        yield f"  {_scalar(name)}: {{unit: {_scalar(UNITS[unit].standard if unit in FOREIGN_UNITS else unit)}}}"


def _listed(key: str, names: list[str], remark: str) -> Iterator[str]:
    yield f"  {key}:  # {remark}"
    yield from (f"    - {_scalar(name)}" for name in names)


def _comment(text: str, indent: str = "") -> list[str]:
    return [f"{indent}# {line}" for line in textwrap.wrap(_printable(text), 110, break_on_hyphens=False)]


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _scalar(text: str) -> str:
    """Quoted only where YAML needs it."""
    if re.fullmatch(r"[\w°]([\w ./*()°%=-]*[\w*)])?", text) and text != "null":
        return text
    return "'" + text.replace("'", "''") + "'" if text.isprintable() else json.dumps(text)
