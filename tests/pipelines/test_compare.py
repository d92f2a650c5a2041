"""`compare` and `yaw` find what was planted, and say so where the rows cannot tell."""

import polars as pl
import pytest

import windray
from tests.fleets import DATA
from tests.wind_farm import SIGNALS, day, days_of, fleet_of, turbine_rows

T = days_of(60, 72)
AFTER = T >= 30
OIL = {"components": {"GEARBOX": ["Oil"]}, "labels": {"Oil": "Gear oil (°C)"}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """From day 30 the season costs all 4% and warms all by 5 °C, and A is upgraded. B stands askew throughout."""
    folder, season = tmp_path_factory.mktemp("farm"), {"share": 1 - 0.04 * AFTER, "heat": 5 * AFTER}
    upgraded = {"share": season["share"] * (1 + 0.03 * AFTER), "heat": 3 * AFTER}
    fleet_of(folder, T, season, "ABCDE", OIL, A=upgraded, B={"askew": 8, "vane": 30})
    return folder


def test_an_upgrade_is_told_from_the_season(folder):
    found = windray.Fleet(folder / "fleet.yaml").compare("a", day(30))
    assert found.uplift == pytest.approx(3, abs=0.3)
    assert 2 < found.low < 3 < found.high < 4
    assert found.effects["change"].to_list() == pytest.approx([3, 3, -2], abs=0.6)


def test_without_a_change_every_interval_holds_zero_when_the_changed_neighbour_is_left_out(folder):
    found = windray.Fleet(folder / "fleet.yaml").compare("C", day(30), neighbours=["B", "D", "E"])
    assert found.neighbours == ("B", "D", "E")
    assert (found.effects["low"] < 0).all()
    assert (found.effects["high"] > 0).all()


def test_a_new_anemometer_is_not_passed_off_as_an_uplift(tmp_path):
    found = fleet_of(tmp_path, T, A={"reads": -0.3 * AFTER}).compare("A", day(30))
    assert found.uplift > 5
    assert found.effects["change"][1] == pytest.approx(0, abs=0.6)
    assert "the anemometer may read differently" in str(found)


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [
        (["--change", day(30)], 0, "°C (-2."),
        (["--change", day(58)], 0, "cannot tell"),
        (["--change", day(70)], 2, "days on both sides"),
        (["--change", day(30), "--neighbours", "A"], 2, "A is no neighbour of A"),
        (["--change", day(30), "--neighbours", "Z"], 2, 'No turbine is named "Z"'),
    ],
)
def test_the_command_answers_or_says_why_not(cli, folder, options, status, said):
    assert said in cli("compare", "-c", folder / "fleet.yaml", "--turbine", "A", *options, status=status)


def test_a_standing_misalignment_is_found_from_the_vanes_usual_reading_with_its_cost(folder):
    fleet = windray.Fleet(folder / "fleet.yaml")
    found = fleet.yaw(end=day(29)).turbines
    assert found["verdict"].to_list() == ["aligned", "misaligned", "aligned", "aligned", "aligned"]
    askew = found.row(1, named=True)
    assert askew["low"] < 8 < askew["high"] < askew["low"] + 6
    made = dict(fleet.readings(end=day(29)).group_by("turbine").agg(pl.col("P").clip(0).sum() / 3000).rows())
    assert askew["lost_mwh"] == pytest.approx((made["C"] - made["B"]) * (askew["degrees"] / 8) ** 2, rel=0.15)


@pytest.mark.parametrize("degrees", [0.6, 3], ids=["narrow", "wide"])
def test_a_vane_that_only_rises_with_the_wind_shows_no_misalignment(tmp_path, degrees):
    rows = pl.concat(turbine_rows(name, T) for name in "ABCD")
    fleet_of(tmp_path, T)
    rows.with_columns(Vane=degrees * (pl.col("V") + pl.col("Vane").shift(fill_value=0) / 3)).write_parquet(
        tmp_path / "scada.parquet"
    )
    fleet = windray.Fleet(tmp_path / "fleet.yaml")
    fleet.ingest()
    assert set(fleet.yaw().turbines["verdict"]) == {"cannot tell"}


def test_a_misalignment_beyond_the_vanes_swing_is_still_found(tmp_path):
    assert fleet_of(tmp_path, T, A={"askew": 28}).yaw().turbines["verdict"][0] == "misaligned"


def test_yaw_cannot_be_told_from_a_week_or_without_a_neighbour_or_a_vane(cli, folder, tmp_path):
    assert "B: cannot tell" in cli("yaw", "-c", folder / "fleet.yaml", "--turbine", "B", "--to", day(6))
    alone = fleet_of(tmp_path, T, names="A", A={"askew": 8}).yaw().turbines.row(0, named=True)
    assert (alone["verdict"], alone["lost_mwh"], alone["by_own_wind"]) == ("cannot tell", None, pytest.approx(8, abs=2))
    with pytest.raises(windray.InputError, match=r"signals\.vane"):
        fleet_of(tmp_path, T, config={"signals": SIGNALS | {"vane": None}}).yaw()


@pytest.mark.skipif(not (DATA / "quarter").exists(), reason="needs the real data")
def test_three_percent_planted_in_real_rows_is_found_within_one_point(tmp_path):
    rows = pl.read_parquet(DATA / "quarter/scada.parquet")
    first, change = rows["turbine"].min(), rows["time"].median()
    upgraded = (pl.col("turbine") == first) & (pl.col("time") > change)
    rows.with_columns(pl.col("WTURPower") * (1 + 0.03 * upgraded)).write_parquet(tmp_path / "scada.parquet")
    (tmp_path / "fleet.yaml").write_text(
        "workspace: workspace\nsources: {scada: {path: scada.parquet, turbine: turbine, time: time}}\n"
        "signals: {power: WTURPower, wind_speed: WNACWindSpeed, ambient_temperature: WNACAmbTemp, "
        "wind_direction: WNACDirection}"
    )
    fleet = windray.Fleet(tmp_path / "fleet.yaml")
    fleet.ingest()
    found = fleet.compare(str(first), change)
    assert found.uplift == pytest.approx(3, abs=1)
    assert found.low > 0
