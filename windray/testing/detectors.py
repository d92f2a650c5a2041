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
TURBINES, TRAINED, SCORED = 5, 40, 6
FIRST, LAST = START + TRAINED * DAY, START + (TRAINED + SCORED - 1) * DAY


def check_detector(
    detector: type[Detector], settings: Mapping[str, Any] | None = None, plant: Plant | None = None, **sections: Any
) -> pl.DataFrame:
    """Raise AssertionError, naming the rule, unless the detector keeps the contract. Returns its findings.

    The detector must train, cope with gaps and a new turbine, give for a range what its nights give, repeat itself,
    survive being copied to a worker, and draw its charts.

    It runs alone on five simulated turbines. In the scored days, T01's gearbox warms by 5 °C a day and its power falls
    by a fifth, T02 loses its gearbox sensors for two days, T03 sends nothing on one day, and T05 sends its first rows.
    A signal in `needs` that the simulator lacks is a copy of the gearbox oil's temperature. `plant` takes a turbine's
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
        _supply_needs(config, name)
        if plant:
            _edit_exports(config, plant)
        try:
            _holds("it trains", (in_one_go := Fleet(config)).train(FIRST))
        except WindrayError as error:
            raise AssertionError(f"Broken rule: it trains. {error}") from error
        nightly = Fleet(shutil.copytree(config.parent, Path(scratch, "nights")) / config.name)
        _holds("it scores an ordinary day", nightly.score(day=FIRST), name)
        copes = "it copes with a dead sensor, a day without rows and a turbine that training did not see"
        _holds(copes, in_one_go.score(FIRST, LAST), name)
        for day in days_between(FIRST + DAY, LAST):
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
        "T05": lambda rows: rows.filter(day >= 4),
    }
    _edit_exports(config, lambda turbine, rows: edits[turbine](rows) if turbine in edits else rows)
    return config


def _supply_needs(path: Path, name: str) -> None:
    """Add each signal that the detector needs and the simulated fleet lacks, as a copy of the gearbox oil's."""
    config, written = load_config(path), yaml.safe_load(path.read_text())
    needs = getattr(Lineup.of(config).ready.get(name), "needs", ())
    if unnamed := [one for one in needs if one not in config.columns]:
        written["signals"]["other"] = [*written["signals"].get("other", ()), *unnamed]
        path.write_text(yaml.safe_dump(written, sort_keys=False))
    oil = pl.col("Gear_Oil_Temp_Avg")
    _edit_exports(path, lambda _, rows: rows.with_columns(oil.alias(one) for one in needs if one not in rows))


def _edit_exports(config: Path, edit: Plant) -> None:
    for file in config.parent.glob("exports/scada/*.parquet"):
        edit(file.stem[-3:], pl.read_parquet(file)).write_parquet(file)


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
