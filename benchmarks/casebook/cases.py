"""The real fleets of the casebook, each written to a folder as a user would have it."""

from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl
import yaml

from benchmarks.fleets import DATA, ROOT

TRIP_CODE, TRIP_LIMIT = "5615", 75
TRIPS = {"T151": "2018-05-03", "T158": "2017-07-02", "T159": "2018-04-18", "T162": "2018-03-14", "T173": "2018-04-04"}
EDP_FAILURES = [
    ("T07", "TRANSFORMER", date(2016, 7, 10)),
    ("T07", "TRANSFORMER", date(2016, 8, 23)),
    ("T06", "GENERATOR", date(2016, 7, 11)),
    ("T06", "GENERATOR", date(2016, 9, 4)),
    ("T06", "GENERATOR", date(2016, 10, 2)),
]


@dataclass(frozen=True)
class Case:
    config: Path
    first: date  # training ends before this day
    last: date
    failures: list[tuple[str, str, date]]  # a turbine, its component and the day


def edp_2016(folder: Path) -> Case:
    """EDP's first year, with the rows of T06 that its publisher had filtered out."""
    config = _example("edp")
    filtered, whole = DATA / "edp/signals/T06_train.parquet", pl.read_parquet(DATA / "edp/unfiltered/T06_2016.parquet")
    lacking = whole.join(pl.read_parquet(filtered), "Timestamp", "anti")
    lacking = pl.concat([pl.read_parquet(filtered).clear(), lacking], how="diagonal_relaxed")
    lacking.write_parquet(_made(folder) / "T06_rest.parquet")
    config["sources"]["scada"].append(config["sources"]["scada"][0] | {"path": "T06_rest.parquet"})
    return Case(_written(folder, config), date(2016, 6, 1), date(2016, 12, 31), EDP_FAILURES)


def edp_2017(folder: Path) -> Case:
    return Case(_written(folder, _example("edp")), date(2017, 6, 1), date(2017, 12, 31), [])


def quarter(folder: Path) -> Case:
    return Case(_written(folder, _example("quarter")), date(2016, 8, 20), date(2016, 9, 29), [])


def gearbox_trips(folder: Path, limit_given: bool = True) -> Case:
    """T149's first three weeks are the training days. Each other turbine's rows and alarms are moved to follow them."""
    rows, first = pl.read_parquet(DATA / "gearbox-trips/scada.parquet"), datetime(2018, 12, 22)
    begins = pl.min("time").dt.truncate("1d")
    spans = rows.group_by("turbine").agg(begins=begins, ends=pl.max("time"), shift=first - begins)
    spans = spans.with_columns(pl.col("shift") * (pl.col("turbine") != "T149").cast(int))
    rows = rows.join(spans, "turbine").with_columns(pl.col("time") + pl.col("shift"))
    rows.drop("begins", "ends", "shift").write_parquet(_made(folder) / "scada.parquet")
    alarms = pl.read_parquet(DATA / "alarm-fleet/alarms.parquet").join(spans, "turbine")
    alarms = alarms.filter(pl.col("start").is_between("begins", "ends"))
    moved = pl.col("start", "end") + pl.col("shift")
    alarms.select("turbine", "code", "message", moved).write_parquet(folder / "alarms.parquet")
    config = {
        "workspace": "workspace",
        "sources": {
            "scada": [{"path": "scada.parquet", "turbine": "turbine", "time": "time"}],
            "alarms": [
                {"path": "alarms.parquet"} | {key: key for key in ("turbine", "start", "end", "code", "message")}
            ],
        },
        "signals": {"power": "power", "wind_speed": "wind_speed", "drivers": ["generator_speed", "pitch_angle"]}
        | {"rated_power": 2000}
        | ({"trip_limits": {"gearbox_oil_temp": TRIP_LIMIT}} if limit_given else {}),
        "components": {
            "GEARBOX": ["gearbox_oil_temp", "gearbox_bearing_a_temp", "gearbox_bearing_b_temp"],
            "GENERATOR_BEARING": ["generator_bearing_de_temp", "generator_bearing_nde_temp"],
            "GENERATOR": ["stator_1_temp", "stator_2_temp", "stator_3_temp"],
        },
    }
    shifts = dict(spans.select("turbine", "shift").iter_rows())
    trips = [(name, "GEARBOX", date.fromisoformat(day) + shifts[name]) for name, day in TRIPS.items()]
    return Case(_written(folder, config), first.date(), rows.select(pl.max("time").dt.date()).item(), trips)


def _example(name: str) -> dict[str, Any]:
    return yaml.safe_load((ROOT / "examples" / name / "fleet.yaml").read_text(encoding="utf-8"))


def _made(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _written(folder: Path, config: dict[str, Any]) -> Path:
    (path := _made(folder) / "fleet.yaml").write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
    return path


CASES = {"edp-2016": edp_2016, "gearbox-trips": gearbox_trips, "edp-2017": edp_2017, "quarter": quarter}
