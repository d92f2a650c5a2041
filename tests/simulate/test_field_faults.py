from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
import yaml
from click.testing import CliRunner

from windray.cli.fleet import simulate
from windray.pipelines.commands import demo_config
from windray.simulate import simulate_fleet
from windray.simulate.catalogue import FIELD_KINDS

END = datetime(2025, 6, 30, tzinfo=UTC)
OIL, PHASES = "Gear_Oil_Temp_Avg", [f"Gen_Phase{number}_Temp_Avg" for number in (1, 2, 3)]


def with_fault(kind):
    """A turbine with this fault, its onset, and what the fault added to each temperature while the turbine ran."""
    sound, faulty = (next(simulate_fleet(1, 180, 0, fault_rate=0, field_faults=kinds)) for kinds in ((), [kind]))
    rows = faulty.scada.join(sound.scada, "time", suffix="_sound").filter(Turbine_State="Run")
    names = [name for name in sound.scada.columns if "_Temp_" in name]
    added = rows.select(
        "time",
        "Grid_Power_Avg",
        *(pl.col(name) - pl.col(f"{name}_sound") for name in names),
        *(pl.col(name) - pl.col("Gen_Winding_Temp_Avg") for name in PHASES),
    )
    return faulty, faulty.faults["onset"].item(), added


def during(added, onset, first, last):
    return added.filter(pl.col("time").is_between(onset + timedelta(first), onset + timedelta(last)))


def test_a_jump_is_whole_within_hours_and_nothing_else_changes():
    _, onset, added = with_fault("sudden jump")
    assert added.filter(pl.col("time") < onset)["Gear_Bear_Temp_Avg"].abs().max() == 0
    assert 20 <= during(added, onset, 0.125, 2)["Gear_Bear_Temp_Avg"].median() <= 30
    assert added[OIL].abs().max() == 0


def test_bursts_are_high_and_brief():
    _, onset, added = with_fault("bursts of overheating")
    rise = during(added, onset, 0, 20)[PHASES[1]]
    assert rise.max() > 40
    assert (rise > 10).mean() < 0.05


@pytest.mark.parametrize(
    ("kind", "at_first"), [("one phase apart", False), ("one phase apart from the first day", True)]
)
def test_one_phase_lies_apart_at_high_load(kind, at_first):
    spread = (
        with_fault(kind)[2]
        .filter(pl.col("Grid_Power_Avg") > 1500)
        .select(pl.max_horizontal(PHASES) - pl.min_horizontal(PHASES))
    )
    assert (spread.head(100).median().item() > 6, spread.tail(100).median().item() > 6) == (at_first, True)


def test_heat_outlasts_a_repair_that_is_in_the_work_orders():
    turbine, _, added = with_fault("heat that outlasts its repair")
    repair = turbine.maintenance.filter(kind="repair", fault="generator bearing regreased")["end"].item()
    assert during(added, repair, 1, 10)["Gen_BearDE_Temp_Avg"].median() > 3


def test_the_step_lasts_from_over_six_weeks_before_the_end():
    _, onset, added = with_fault("seven-week step")
    assert END - onset > timedelta(weeks=6)
    weeks = [during(added, onset, 7 * week, 7 * week + 7)["Main_BearFront_Temp_Avg"].median() for week in range(-1, 6)]
    assert [rise > 3 for rise in weeks] == [False] + 6 * [True]


def test_oil_trips_with_its_alarm_when_it_reads_its_limit_and_then_cools():
    turbine = with_fault("oil creeping to its trip limit")[0]
    trips = turbine.alarms.filter(code="905")
    assert trips["start"].equals(turbine.stoppages.filter(fault="gearbox oil too hot")["start"])
    raised, cleared = (trips.select(time=name).join_asof(turbine.scada, on="time") for name in ("start", "end"))
    assert len(raised) > 1
    assert raised[OIL].is_between(75, 79).all()
    assert raised["Grid_Power_Avg"].min() > 1000
    assert cleared[OIL].median() < 50


def test_the_demo_ends_with_every_kind_under_way_and_a_whole_farm_sharing_one(tmp_path):
    config = yaml.safe_load(demo_config(tmp_path).read_text(encoding="utf-8"))
    faults = pl.read_parquet(tmp_path / "truth/faults.parquet").filter(
        pl.col("onset") < END, pl.col("failure").is_null()
    )
    assert set(faults["fault"]) == set(FIELD_KINDS)
    assert faults.filter(fault="farm-wide heat")["farm"].to_list() == 4 * ["Ridge"]
    assert faults.filter(farm="F01")["turbine"].is_unique().all()
    assert config["signals"]["trip_limits"] == {OIL: 75}
    for export in tmp_path.glob("exports/*/*.parquet"):
        assert set(config["components"]["GENERATOR"]["sensors"]) <= set(pl.read_parquet_schema(export))


@pytest.mark.parametrize("options", [[], ["--field-faults"]])
def test_the_command_adds_them_only_when_asked_even_to_one_turbine_for_one_day(tmp_path, options):
    assert CliRunner().invoke(simulate, [str(tmp_path), "--turbines", "1", "--days", "1", *options]).exit_code == 0
    listed = set(pl.read_parquet(tmp_path / "truth/faults.parquet")["fault"]) & set(FIELD_KINDS)
    assert len(listed) == 8 * len(options)
    assert ("trip_limits" in (tmp_path / "fleet.yaml").read_text(encoding="utf-8")) == bool(options)
