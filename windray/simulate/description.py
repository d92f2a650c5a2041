"""The fleet.yaml that describes a simulated fleet, and its made-up costs."""

from collections.abc import Iterable
from datetime import date, timedelta

import yaml

from windray.config import DAY, Config, parse_section
from windray.config.section import format_duration
from windray.errors import InputError
from windray.simulate import sensors
from windray.simulate.catalogue import COMPONENTS, OIL_ALARM, TRIPS, UPSETS, WEAR
from windray.simulate.clock import CADENCE, START
from windray.simulate.farm import RATED_POWER
from windray.simulate.maintenance import COMPONENT_WORDS, KIND_WORDS
from windray.simulate.sensors import SENSORS

LARGER_FARM, LARGER_MW = "Ridge", 3.3
LARGER_NAMES = {sensors.POWER: "ActivePower_MW", sensors.POWER_LIMIT: "PowerLimit_MW"}
TYPES_YAML = f"""
types:  # each takes the settings above, and gives those in which it differs
  W2000:
  W3300:
    sources:
      scada: {{path: exports/larger/*.parquet, farm: Site, turbine: Unit, time: Timestamp}}
    signals:
      power: {LARGER_NAMES[sensors.POWER]}
      power_limit: {LARGER_NAMES[sensors.POWER_LIMIT]}
      rated_power: {LARGER_MW}
    labels:
      {LARGER_NAMES[sensors.POWER]}: Power (MW)
      {LARGER_NAMES[sensors.POWER_LIMIT]}: Power limit (MW)
    models: [nbm]
"""
COSTS_CSV = """\
component,replacement,repair,inspection
GEARBOX,250000,40000,3000
GENERATOR,120000,20000,2000
MAIN_BEARING,180000,45000,3000
PITCH,25000,6000,1500
BLADE,200000,30000,4000
CONVERTER,40000,8000,1500
YAW,30000,7000,1500
HYDRAULICS,15000,4000,1500
"""


def fleet_config(days: int, start: date = START, cadence: timedelta = CADENCE) -> Config:
    """The config of a simulated fleet, with paths that start at the current folder."""
    return parse_section(Config, yaml.safe_load(fleet_yaml(days, start, cadence)), "simulated fleet")


def fleet_yaml(days: int, start: date, cadence: timedelta, field_faults: bool = False) -> str:
    if days < 1:
        raise InputError(f"Simulate at least one day, not {days}.")
    trip_limits = [f"trip_limits: {{{sensors.OIL}: {sensors.OIL_LIMIT}}}  # where the controller stops the turbine"]
    labels = sensors.LABELS | (sensors.PHASES if field_faults else {})
    return f"""\
# A simulated fleet. What really happened to it is under truth/, which training and scoring never read.
workspace: workspace  # relative paths start at this file
cadence: {format_duration(cadence)}

sources:
  scada:
    - {{path: exports/scada/*.parquet, farm: Site, turbine: Unit, time: Timestamp}}
  alarms:
    - path: exports/alarms.csv
      farm: Site
      turbine: Unit
      start: TimeOn
      end: TimeOff
      code: EventCode
      message: EventText
      category: Severity
  maintenance:
    - path: exports/work_orders.csv
      farm: Site
      turbine: Unit
      start: Opened
      end: Closed
      fault: Finding
      covers: {{from: {start}, to: {start + (days - 1) * DAY}}}  # outside these days, no record does not mean healthy
      kind:  # from the operator's words to windray's; only failures are labels
        column: OrderType
        map:{_lines(10, (f"{word}: {kind}" for kind, word in KIND_WORDS.items()))}
      component:
        column: System
        map:{_lines(10, (f"{word}: {name}" for name, word in COMPONENT_WORDS.items()))}

signals:  # what drives the turbine
  power: {sensors.POWER}
  wind_speed: {sensors.WIND_SPEED}
  ambient_temperature: {sensors.AMBIENT}
  rotor_speed: {sensors.ROTOR_SPEED}
  drivers: [{sensors.GENERATOR_SPEED}, {sensors.PITCH_ANGLE}, {sensors.TURBULENCE}]
  status: {{column: {sensors.STATUS}, running: [Run]}}
  power_limit: {sensors.POWER_LIMIT}
  rated_power: {RATED_POWER:g}{_lines(2, trip_limits if field_faults else [])}
  other:  # of no one component; blade cracks and short faults show here\
{_lines(4, (f"- {name}" for name, sensor in SENSORS.items() if sensor.component is None))}

components:  # what is watched; one without sensors is known by its alarms and faults\
{"".join(_component(name, field_faults) for name in COMPONENTS)}

labels:  # what people call each signal, and its unit\
{_lines(2, (f"{name}: {label}" for name, label in labels.items()))}

costs: {{path: costs.csv, price_per_mwh: 60}}  # made up
"""


def _component(name: str, field_faults: bool) -> str:
    warnings = [wear.warning for wear in WEAR if wear.cause.component == name]
    alarms = [*warnings, *(upset.alarm for upset in UPSETS if upset.component == name)]
    lists = {
        "sensors": [column for column, sensor in SENSORS.items() if sensor.component == name],
        "alarm_codes": [alarm.code for alarm in alarms if alarm],
        "faults": [cause.fault for cause in (*(wear.cause for wear in WEAR), *TRIPS) if cause.component == name],
    }
    if field_faults:
        lists["sensors"] += sensors.PHASES if name == "GENERATOR" else ()
        lists["alarm_codes"] += [OIL_ALARM.code] if name == "GEARBOX" else ()
    return f"\n  {name}:" + _lines(4, (f"{key}: [{', '.join(items)}]" for key, items in lists.items() if items))


def _lines(indent: int, lines: Iterable[str]) -> str:
    return "".join(f"\n{' ' * indent}{line}" for line in lines)
