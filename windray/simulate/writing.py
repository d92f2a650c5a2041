"""A simulated fleet on disk: exports in the operator's words, the truth apart, and their fleet.yaml."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from windray.errors import InputError
from windray.simulate.catalogue import FARM_WIDE, FIELD_KINDS
from windray.simulate.clock import CADENCE, START
from windray.simulate.description import COSTS_CSV, LARGER_FARM, LARGER_MW, LARGER_NAMES, TYPES_YAML, fleet_yaml
from windray.simulate.farm import RATED_POWER
from windray.simulate.faults import FAULT_RATE
from windray.simulate.fleet import SimulatedTurbine, simulate_fleet
from windray.simulate.maintenance import COMPONENT_WORDS, KIND_WORDS

UNIT = {"farm": "Site", "turbine": "Unit"}
SCADA = UNIT | {"time": "Timestamp"}
ALARMS = UNIT | {
    "start": "TimeOn",
    "end": "TimeOff",
    "code": "EventCode",
    "message": "EventText",
    "category": "Severity",
}
ORDERS = UNIT | {"start": "Opened", "end": "Closed", "component": "System", "fault": "Finding", "kind": "OrderType"}


def write_fleet(
    folder: Path,
    turbines: int,
    days: int,
    seed: int,
    *,
    start: date = START,
    cadence: timedelta = CADENCE,
    fault_rate: float = FAULT_RATE,
    larger: int = 0,
    field_faults: bool = False,
) -> Path:
    """Write what `simulate_fleet` gives, and return the path of its fleet.yaml, which is written last.

    `larger` adds a farm of that many turbines of a second type, whose portal has other names and units.
    `field_faults` gives each farm one fault of each kind that real turbines show. If there is a farm of the second
    type, it gets the farm-wide fault, and the other farms get the rest.
    """
    shared = [FARM_WIDE] if field_faults and larger else []
    kinds = [name for name in FIELD_KINDS if field_faults and name not in shared]
    fleet = simulate_fleet(
        turbines, days, seed, start=start, cadence=cadence, fault_rate=fault_rate, field_faults=kinds
    )
    config, exports, truth = folder / "fleet.yaml", folder / "exports", folder / "truth"
    costs = folder / "costs.csv"
    truths: dict[str, list[pl.DataFrame]] = {"faults": [], "stoppages": [], "sensor_faults": []}
    try:
        for path in (config, costs, exports, truth):
            if path.exists():
                raise InputError(f"{path} is already there, and is never overwritten. Simulate into a new folder.")
        (exports / "scada").mkdir(parents=True)
        truth.mkdir()
        others = (
            simulate_fleet(larger, days, seed + 1, start=start, cadence=cadence, field_faults=shared) if larger else ()
        )
        for turbine in chain(fleet, map(_as_larger_type, others)):
            _export(exports, turbine)
            for name, frames in truths.items():
                frames.append(getattr(turbine, name))
        for name, frames in truths.items():
            pl.concat(frames, rechunk=True).write_parquet(truth / f"{name}.parquet")
        costs.write_text(COSTS_CSV, encoding="utf-8")
        config.write_text(
            fleet_yaml(days, start, cadence, field_faults) + (TYPES_YAML if larger else ""), encoding="utf-8"
        )
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}. Choose another folder.") from error
    return config


def _as_larger_type(turbine: SimulatedTurbine) -> SimulatedTurbine:
    frames = {name: one for name, one in vars(turbine).items() if isinstance(one, pl.DataFrame)}
    moved: dict[str, Any] = {name: frame.with_columns(farm=pl.lit(LARGER_FARM)) for name, frame in frames.items()}
    in_mw = pl.col(*LARGER_NAMES) * (LARGER_MW / RATED_POWER)
    moved["scada"] = moved["scada"].with_columns(in_mw).rename(LARGER_NAMES)
    return replace(turbine, id=turbine.id._replace(farm=LARGER_FARM), **moved)


def _export(exports: Path, turbine: SimulatedTurbine) -> None:
    folder = exports / ("larger" if turbine.id.farm == LARGER_FARM else "scada")
    folder.mkdir(exist_ok=True)
    turbine.scada.rename(SCADA).write_parquet(folder / f"{turbine.id.farm}_{turbine.id.turbine}.parquet")
    _append(exports / "alarms.csv", turbine.alarms.rename(ALARMS))
    in_own_words = pl.col("component").replace(COMPONENT_WORDS), pl.col("kind").replace(KIND_WORDS)
    _append(exports / "work_orders.csv", turbine.maintenance.with_columns(in_own_words).rename(ORDERS))


def _append(path: Path, rows: pl.DataFrame) -> None:
    is_new = not path.exists()
    with path.open("ab") as file:
        rows.write_csv(file, include_header=is_new, datetime_format="%Y-%m-%d %H:%M:%S")
