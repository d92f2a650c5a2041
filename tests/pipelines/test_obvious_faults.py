"""Loud faults, planted in a real farm's rows, through nights and a retraining."""

import shutil
from datetime import date, datetime, timedelta

import polars as pl
import pytest
import yaml

import windray
from tests.fleets import amend
from tests.servers import ROOT
from tests.test_examples import DATA, real

pytestmark = real
FIRST, RETRAINED, LAST = date(2016, 8, 20), date(2016, 9, 20), date(2016, 9, 29)
BEARING, OIL = "WGENBearDETemp", "WTRMOilTemp"
WINDINGS = [f"WGENPhase{n}Temp" for n in (1, 2, 3)]
ONSET, JUMP = datetime(2016, 8, 22), datetime(2016, 9, 8)


def rise(degrees, start, hours=0.001):
    return degrees * ((pl.col("time").dt.replace_time_zone(None) - start).dt.total_minutes() / 60 / hours).clip(0, 1)


# Each on a turbine of its own: its component, and the change to its rows.
FAULTS = {
    "a hot bearing jumps": ("GENERATOR_BEARING", pl.col(BEARING) + rise(10, ONSET) + rise(30, JUMP, 6)),
    "a healthy bearing jumps": ("GENERATOR_BEARING", pl.col(BEARING) + rise(30, JUMP)),
    "one phase": ("GENERATOR", pl.col(WINDINGS[1]) + rise(15, ONSET)),
    "a hot generator": ("GENERATOR", pl.col(WINDINGS) + rise(18, ONSET)),
    "a repair leaves it warm": ("GEARBOX", pl.col(OIL, "WTRMBearTemp") + rise(9, JUMP)),
    "a derate": ("performance", pl.col("WTURPower") * (1 - rise(0.12, ONSET))),
}


@pytest.fixture(scope="module")
def rows():
    return pl.read_parquet(DATA / "quarter/scada.parquet")


@pytest.fixture(scope="module")
def turbine_of(rows):
    return dict(zip([*FAULTS, "six hot hours"], map(str, rows["turbine"].unique().sort()), strict=False))


@pytest.fixture(scope="module")
def trained(rows, tmp_path_factory):
    folder = tmp_path_factory.mktemp("quarter")
    config = shutil.copy(ROOT / "examples/quarter/fleet.yaml", folder / "fleet.yaml")
    rows.write_parquet(folder / "scada.parquet")
    (folder / "work.csv").write_text("turbine,start,component,kind\n")
    names = {key: key for key in ("turbine", "start", "component", "kind")}
    sources = {"scada": {"path": "scada.parquet", "turbine": "turbine", "time": "time"}}
    amend(config, sources=sources | {"maintenance": {"path": "work.csv", **names}}, models=["nbm"])
    windray.Fleet(amend(config, compute={"engine": "local"})).train(FIRST)
    return folder


def fleet_with(trained, folder, rows):
    rows.write_parquet(shutil.copytree(trained, folder, dirs_exist_ok=True) / "scada.parquet")
    return windray.Fleet(folder / "fleet.yaml")


@pytest.fixture(scope="module")
def fleet(trained, rows, turbine_of, tmp_path_factory):
    changes = {turbine_of[name]: change for name, (_, change) in FAULTS.items()}
    hot = (rise(1, JUMP) - rise(1, JUMP + timedelta(hours=6))) > 0
    changes[turbine_of["six hot hours"]] = pl.when(hot).then(90 + pl.int_range(pl.len()) % 5).otherwise(OIL).alias(OIL)
    parts = [own.with_columns(changes.get(str(name), [])) for (name,), own in rows.group_by("turbine")]
    fleet = fleet_with(trained, folder := tmp_path_factory.mktemp("faults"), pl.concat(parts, how="vertical_relaxed"))
    with (folder / "work.csv").open("a") as work:
        work.write(f"{turbine_of['a repair leaves it warm']},{JUMP - timedelta(hours=8)},GEARBOX,repair\n")
    fleet.score(FIRST, RETRAINED - timedelta(1))
    fleet.train(RETRAINED, promote=True)
    fleet.score(RETRAINED, LAST)
    return fleet


@pytest.mark.parametrize("name", FAULTS)
def test_a_lasting_fault_keeps_one_alert_through_a_retraining(fleet, turbine_of, name):
    days = fleet.scores(JUMP + timedelta(7), turbine=turbine_of[name]).filter(component=FAULTS[name][0])
    assert (days["alert"].all(), days["alert_id"].n_unique(), days["date"].max()) == (True, 1, LAST)
    assert "Back near normal" not in days["reason"][-1]


def test_a_jump_alerts_on_its_day_and_makes_a_hot_bearing_likelier(fleet, turbine_of):
    def day(name, when):
        return fleet.scores(when, when, turbine=turbine_of[name]).filter(component="GENERATOR_BEARING")

    assert day("a healthy bearing jumps", JUMP)["alert"].item()
    before, after = (day("a hot bearing jumps", JUMP + timedelta(n))["probability"].item() for n in (-1, 4))
    assert after > before


def test_oil_at_90_degrees_for_six_hours_alerts_on_its_day(fleet, turbine_of):
    assert fleet.scores(JUMP, JUMP, turbine=turbine_of["six hot hours"]).filter(component="GEARBOX")["alert"].item()


def test_a_derates_loss_is_the_same_after_a_retraining(fleet, turbine_of):
    lost = fleet.production(RETRAINED, turbine=turbine_of["a derate"])
    assert lost["lost_underperforming_mwh"].sum() / lost["expected_mwh"].sum() == pytest.approx(0.12, abs=0.03)


def test_a_gearbox_that_grows_as_hot_as_fahrenheit_reads_ranks_first(trained, rows, tmp_path):
    mild, hot = rows["turbine"].unique().sort()[:2]
    degrees = pl.col("turbine").replace_strict({mild: 15, hot: 75}, default=0)
    fleet = fleet_with(trained, tmp_path, rows.with_columns(pl.col(OIL, "WTRMBearTemp") + rise(degrees, ONSET)))
    fleet.score(FIRST, ONSET + timedelta(2))
    first = fleet.alerts().sort("rank").row(0, named=True)
    assert (first["turbine"], first["component"], first["opened"]) == (str(hot), "GEARBOX", ONSET.date())


def test_all_gearboxes_of_a_farm_warm_together(trained, rows, tmp_path):
    fleet = fleet_with(trained, tmp_path, rows.with_columns(pl.col(OIL, "WTRMBearTemp") + rise(20, ONSET)))
    gearboxes = fleet.score(FIRST, ONSET + timedelta(7)).scores.filter(component="GEARBOX")
    assert gearboxes.filter(date=gearboxes["date"].max())["alert"].sum() == 13


def test_the_first_gale_after_a_calm_training_blinds_nothing_and_opens_no_alert(trained, rows, tmp_path):
    shutil.copytree(trained, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("workspace"))
    signals = yaml.safe_load((tmp_path / "fleet.yaml").read_text())["signals"] | {"rated_power": None}
    fleet = windray.Fleet(amend(tmp_path / "fleet.yaml", signals=signals, models=[]))
    fleet.train(date(2016, 7, 26))
    result = fleet.score(date(2016, 8, 6), date(2016, 8, 11))
    assert result.status == 0
    assert fleet.alerts().filter(pl.col("opened") > date(2016, 8, 6)).is_empty()
