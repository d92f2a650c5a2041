"""The contract that every detector keeps, checked by running it in a small simulated fleet."""

import copy
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl
import yaml
from polars.testing import assert_frame_equal

from windray.config import DAY, load_config
from windray.detectors.interface import Detector
from windray.detectors.registry import BUILT_IN, Lineup
from windray.errors import WindrayError
from windray.features.turbine import days_between, midnight
from windray.fleet import Fleet
from windray.pipelines.outcomes import RunResult
from windray.report.explanation import detector_panels
from windray.report.reader import Reader
from windray.simulate import write_fleet
from windray.simulate.clock import START

Plant = Callable[[str, pl.DataFrame], pl.DataFrame]
TURBINES, TRAINED, SCORED = 4, 40, 6
FIRST, LAST = START + TRAINED * DAY, START + (TRAINED + SCORED - 1) * DAY


def check_detector(
    detector: type[Detector], settings: Mapping[str, Any] | None = None, plant: Plant | None = None, **sections: Any
) -> pl.DataFrame:
    """Raise AssertionError, naming the rule, unless the detector keeps the contract. Returns its findings.

    The detector must train, cope with a dead sensor and a day without rows, give for a range what its nights give,
    repeat itself, survive being copied to a worker, and draw its charts.

    It runs alone on four simulated turbines. In the scored days, T01's gearbox warms by 5 °C a day and its power falls
    by a fifth, T02 loses its gearbox sensors for two days, and T03 sends nothing on one day. `plant` takes a turbine's
    name and exported rows, and returns the rows with a condition of your own in them. `sections` replace those of the
    fleet's config: no model is trained unless `models` names one.
    """
    path = f"{detector.__module__}:{detector.__qualname__}"
    name = next((known for known, its in BUILT_IN.items() if its == path), path)
    chosen = dict.fromkeys(BUILT_IN, False) | {name: dict(settings or {})}
    with TemporaryDirectory() as scratch:
        config = _simulated(
            Path(scratch, "range"), {"models": [], "compute": {"engine": "local"}, **sections, "detectors": chosen}
        )
        if plant:
            for file in config.parent.glob("exports/scada/*.parquet"):
                plant(file.stem[-3:], pl.read_parquet(file)).write_parquet(file)
        try:
            _holds("it trains", (in_one_go := Fleet(config)).train(FIRST))
        except WindrayError as error:
            raise AssertionError(f"Broken rule: it trains. {error}") from error
        nightly = Fleet(shutil.copytree(config.parent, Path(scratch, "nights")) / config.name)
        _holds("it copes with a dead sensor and a day without rows", in_one_go.score(FIRST, LAST), name)
        for day in days_between(FIRST, LAST):
            _holds("it goes on from its stored state", nightly.score(day=day), name)
        for table in ("findings", "scores"):
            _same(
                "a range equals its nights: use no later row, and keep your memory in day.state",
                *(getattr(one, table)() for one in (in_one_go, nightly)),
            )
        findings = in_one_go.findings()
        _holds("a day can be scored again", in_one_go.score(day=LAST), name)
        _same("scoring a day again gives the same findings", findings, in_one_go.findings())
        _check_copy_and_charts(config, name, findings)
        return findings


def _simulated(folder: Path, sections: Mapping[str, Any]) -> Path:
    config = write_fleet(folder, TURBINES, TRAINED + SCORED, seed=0, fault_rate=0)
    config.write_text(yaml.safe_dump(yaml.safe_load(config.read_text()) | dict(sections), sort_keys=False))
    day, gearbox = (pl.col("Timestamp") - midnight(FIRST)).dt.total_hours() / 24, pl.col("^Gear_.*Temp_Avg$")
    edits = {
        "T01": lambda rows: rows.with_columns(
            gearbox + 5 * day.clip(0), pl.col("Grid_Power_Avg") * (1 - 0.2 * (day >= 0))
        ),
        "T02": lambda rows: rows.with_columns(pl.when(~day.is_between(1, 3, "left")).then(gearbox)),
        "T03": lambda rows: rows.filter(~day.is_between(2, 3, "left")),
    }
    for turbine, edit in edits.items():
        (file,) = folder.glob(f"exports/scada/*{turbine}.parquet")
        edit(pl.read_parquet(file)).write_parquet(file)
    return config


def _check_copy_and_charts(path: Path, name: str, findings: pl.DataFrame) -> None:
    config = load_config(path)
    try:
        copy.deepcopy(Lineup.of(config).ready[name])
    except Exception as error:
        raise AssertionError(f"Broken rule: it can be copied to a worker. {error}") from error
    reader = Reader({config.type_name: config})
    for finding in findings.unique(["turbine", "component"], keep="last").iter_rows(named=True):
        detector_panels(reader, config, finding, finding["date"])
    if reader.remarks:
        raise AssertionError(f"Broken rule: it draws its charts. {' '.join(reader.remarks)}")


def _holds(rule: str, result: RunResult, name: str | None = None) -> None:
    """With a `name`, only that detector's own failures count: it may well fail the night for the dead sensor."""
    if failures := [why for what, why in result.failures.items() if name in (None, what)]:
        raise AssertionError(f"Broken rule: {rule}. {' '.join(failures)}")


def _same(rule: str, one: pl.DataFrame, other: pl.DataFrame) -> None:
    try:
        assert_frame_equal(one.drop("run_id"), other.drop("run_id"), abs_tol=1e-5)
    except AssertionError as error:
        raise AssertionError(f"Broken rule: {rule}. {error}") from error
