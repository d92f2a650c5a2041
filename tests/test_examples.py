"""The example script, and a real farm without temperatures, as a new user would run them."""

import os
import re
import runpy
import shutil
import sys
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import windray
from tests.fleets import UNTIL, copy_of
from tests.servers import ROOT

DATA = Path(os.environ.get("WINDRAY_DATA", ROOT.parent / "shared/data"))
real = pytest.mark.skipif(not DATA.is_dir(), reason="the real data is absent")


@real
@pytest.mark.slow
def test_the_what_if_script_plots_edp_and_expects_warmer_oil_in_warmer_air(tmp_path, monkeypatch, capsys):
    config = Path(shutil.copy(ROOT / "examples/edp/fleet.yaml", tmp_path))
    monkeypatch.setenv("WINDRAY_DATA", str(DATA))
    monkeypatch.setattr(sys, "argv", ["what_if.py", str(config)])
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/what_if.py"))
    error, rise = map(float, re.findall(r"(-?\d+\.\d) °C", capsys.readouterr().out))
    assert error < 2
    assert 0 < rise < 5
    assert (tmp_path / "what-if.png").read_bytes().startswith(b"\x89PNG")
    assert not (tmp_path / "workspace/evidence").exists()


@real
def test_la_haute_borne_runs_without_temperatures(cli, tmp_path):
    for name in ("scada-2014.parquet", "turbines.csv"):
        shutil.copyfile(DATA / "la-haute-borne" / name, tmp_path / name)
    cli("init", tmp_path)
    config = tmp_path / "fleet.yaml"
    assert "Its detectors: quality, limits, performance." in cli("train", "-c", config, "--until", "2014-11-01")
    assert "4 turbines scored" in cli("score", "-c", config, "--from", "2014-11-01", "--to", "2014-11-30")
    assert "Energy lost" in Path(cli("report", "-c", config).splitlines()[0]).read_text()
    power = pl.read_parquet(tmp_path / "scada-2014.parquet")
    power = power.filter(pl.col("Date_time").cast(pl.String).str.starts_with("2014-11"))["P_avg"]
    assert windray.Fleet(config).production()["produced_mwh"].sum() == pytest.approx(
        power.clip(0).sum() / 6000, rel=0.01
    )


def test_unedited_rows_give_the_evidence_of_their_night_and_an_edit_changes_it(trained_fleet, tmp_path):
    fleet, day = (
        windray.Fleet(copy_of(trained_fleet, tmp_path)),
        {"farm": "North", "turbine": "007", "start": UNTIL, "end": UNTIL},
    )
    rows, stored = fleet.readings(**day), fleet.evidence(**day).drop("run_id")
    files = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    assert_frame_equal(fleet.predict(rows).drop("run_id"), stored, check_row_order=False, abs_tol=1e-4)
    warmer = fleet.predict(rows.select("farm", "turbine", "time", pl.col("Gear_Oil_Temp_Avg") + 10))
    before, after = (one.filter(model="nbm", subject="Gear_Oil_Temp_Avg").sort("time") for one in (stored, warmer))
    assert (after["actual"] - before["actual"]).to_list() == pytest.approx([10] * len(before))
    assert files == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda rows: rows.with_columns(Gear_Oil_Temp=1), 'Did you mean "Gear_Oil_Temp_Avg"'),
        (lambda rows: rows.with_columns(turbine=pl.lit("T9")), "no turbine North/T9"),
        (lambda rows: rows.with_columns(pl.col("time").cast(pl.String)), "`time` must hold"),
        (lambda rows: rows.with_columns(Gear_Oil_Temp_Avg=pl.lit("hot")), "Gear_Oil_Temp_Avg must hold numbers"),
        (lambda rows: rows.with_columns(Ambient_Temp_Avg=20.0), "counts as a stuck sensor"),
        (lambda rows: rows.to_dicts(), "Give a polars frame"),
    ],
)
def test_rows_that_cannot_be_meant_are_refused(trained_fleet, edit, message):
    fleet = windray.Fleet(trained_fleet)
    with pytest.raises(windray.InputError, match=message):
        fleet.predict(edit(fleet.readings(UNTIL, UNTIL, "North", "007")))
