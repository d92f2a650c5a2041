"""A renamed turbine, farm, component or type. What is expected is what the same fleet gives when nothing is renamed."""

import shutil
from datetime import timedelta

import polars as pl
import pytest
import yaml
from polars.testing import assert_frame_equal

from tests.fleets import UNTIL, Killed, amend, change_scada, copy_of, dead_runs_hold_no_lock, killed_at, table
from tests.pipelines.test_types import NEXT, two_types  # noqa: F401
from windray import Fleet
from windray.archive.partitions import read_maintenance
from windray.config import load_config
from windray.config.renamings import Renamings
from windray.errors import InputError
from windray.features.neighbours import groups
from windray.features.turbine import midnight
from windray.simulate import write_fleet
from windray.tables import TurbineId
from windray.workspace import results
from windray.workspace.layout import Workspace

BEFORE, FIRST, LAST = (UNTIL + timedelta(days) for days in (2, 3, 4))  # the new name is exported from the FIRST on
STANDING = "Grid_Power_Avg", "Rotor_RPM_Avg", "Gen_RPM_Avg"
PLACE = ["farm", "turbine", "component"]


@pytest.fixture(scope="module")
def in_alert(trained_fleet, tmp_path_factory):
    """North/T03's gearbox is hot, and someone has confirmed the alert."""
    config = copy_of(trained_fleet, tmp_path_factory.mktemp("hot"))
    change_scada(config, "T03", pl.col("Gear_Oil_Temp_Avg") + 30 * (pl.col("Timestamp").dt.date() > UNTIL))
    fleet = Fleet(config)
    fleet.score(start=UNTIL + timedelta(1), end=BEFORE)
    (name,) = fleet.alerts(turbine="T03").filter(component="GEARBOX")["alert_id"]
    fleet.answer(name, "confirm", by="Ana")
    return config


@pytest.fixture(scope="module")
def never_renamed(in_alert, tmp_path_factory):
    fleet = Fleet(copy_of(in_alert, tmp_path_factory.mktemp("never")))
    fleet.score(start=FIRST, end=LAST)
    return fleet


@pytest.fixture
def config(in_alert, tmp_path):
    return copy_of(in_alert, tmp_path / "fleet")


def export_as(config, since=None, column="Unit", old="T03", new="N03"):
    """Give the exports' rows a new name: from a day on, or all of them."""
    for path in (config.parent / "exports").rglob("*.*"):
        rows = pl.read_csv(path, infer_schema=False) if path.suffix == ".csv" else pl.read_parquet(path)
        time = next(name for name in ("Timestamp", "TimeOn", "Opened") if name in rows.columns)
        is_new = (pl.col(column) == old) & (pl.col(time).cast(pl.String) >= str(since or ""))
        if rows.select(is_new.any()).item():
            rows = rows.with_columns(pl.when(is_new).then(pl.lit(new)).otherwise(column).alias(column))
            rows.write_csv(path) if path.suffix == ".csv" else rows.write_parquet(path)


def night(config, day, **renamed):
    """Score the days that are new, up to this one."""
    first = min(day, table(config, "scores")["date"].max() + timedelta(1))
    return Fleet(amend(config, renamed=renamed)).score(start=first, end=day)


def assert_as_never_renamed(config, never_renamed, *changes):
    fleet = Fleet(config)
    for name, key in {
        "scores": PLACE,
        "production": PLACE[:2],
        "readings": [*PLACE[:2], "time"],
        "alerts": PLACE,
    }.items():
        found, expected = (
            getattr(one, name)().drop("run_id", "reason", strict=False) for one in (fleet, never_renamed)
        )
        expected = expected.with_columns(one for one in changes if one.meta.output_name() in expected.columns)
        if name == "alerts":  # one that the stray name raised was told, and so stays, closed
            found = found.filter(pl.col("closed_because").ne_missing("rescored"))
        if opened := {"alert_since", "opened"} & {*found.columns}:  # a later alert's id comes from the new name
            found, expected = (
                one.with_columns(pl.when(pl.col(*opened) < FIRST).then("alert_id")) for one in (found, expected)
            )
        key = [*key, *({"date", "opened"} & {*found.columns})]
        assert_frame_equal(found.sort(key), expected.sort(key), rel_tol=1e-5)
    assert fleet.alerts().filter(state="confirmed")["owner"].to_list() == ["Ana"]


def peers_levels(config, farm):
    """What `peers` remembers after the last night. A few lost days would not yet show in the scores."""
    workspace = Workspace.of(load_config(config))
    state = results.read_state(workspace, LAST, results.run_of(workspace, LAST), farm)
    return state["state of peers"].select("turbine", "component", "signals", "levels")


N03 = pl.col("turbine").replace("T03", "N03")


@pytest.mark.parametrize(
    ("since", "late"),
    [(FIRST, False), (FIRST, True), pytest.param(None, True, marks=pytest.mark.slow)],
    ids=["from a day on", "and the key comes a night late", "all is exported again"],
)
def test_a_renamed_turbine_has_one_history(config, never_renamed, since, late):
    export_as(config, since)
    if late:
        night(config, FIRST)
    assert "T03" not in Fleet(amend(config, renamed={"T03": "N03"})).scores()["turbine"], "before any night"
    assert [one for one in night(config, LAST, T03="N03").warnings if "T03" in one or "N03" in one] == []
    assert_as_never_renamed(config, never_renamed, N03)
    stored = table(config, "scores").filter(pl.col("date") >= FIRST), table(config, "alerts/alerts.parquet")
    assert all("N03" in rows["turbine"] and "T03" not in rows["turbine"] for rows in stored)


def test_a_chain_of_names_stays_one_turbine_once_its_entries_are_taken_out(config, never_renamed):
    export_as(config, FIRST, new="M03")
    night(config, FIRST, T03="M03")
    export_as(config, LAST, old="M03")
    Fleet(amend(config, renamed={"North/T03": "M03", "M03": "N03"})).ingest()
    night(config, LAST)
    assert_as_never_renamed(config, never_renamed, N03)


def test_a_name_that_no_export_uses_is_taken_back_with_its_entry(config, never_renamed):
    night(config, FIRST, T03="N03")
    night(config, LAST)
    assert_as_never_renamed(config, never_renamed)


def test_a_farm_a_turbine_on_it_and_a_component_are_renamed_together(config, never_renamed):
    export_as(config, FIRST, "Site", "North", "Nord")
    parts = yaml.safe_load(config.read_text())["components"]
    amend(config, components={name.replace("GEARBOX", "GEAR_UNIT"): part for name, part in parts.items()})
    night(config, LAST, **{"North": "Nord", "North/T03": "N03", "GEARBOX": "GEAR_UNIT"})
    changes = pl.col("farm").replace("North", "Nord"), pl.col("component").replace("GEARBOX", "GEAR_UNIT")
    assert_as_never_renamed(config, never_renamed, N03, *changes)
    expected = peers_levels(never_renamed._setup.path, "North").with_columns(N03, changes[1])
    assert_frame_equal(peers_levels(config, "Nord"), expected, check_row_order=False, rel_tol=1e-5)
    Fleet(amend(config, components=parts, renamed={"GEAR_UNIT": "GEARBOX"})).ingest()
    assert_as_never_renamed(config, never_renamed, changes[0])  # of the new names, only the farm's is exported


def test_a_turbine_takes_its_alert_to_another_farm(config):
    before = Fleet(config).alerts(turbine="T03").select("alert_id", "state")
    night(config, FIRST, T03="South/T03")
    assert Fleet(config).alerts(farm="South").select("alert_id", "state").equals(before)


@pytest.mark.slow
def test_a_night_that_is_killed_while_it_joins_two_names_is_completed_by_the_next(config, never_renamed):
    export_as(config, FIRST)
    night(config, LAST)
    with dead_runs_hold_no_lock():
        for change in (4, 18):
            with killed_at(change), pytest.raises(Killed):
                night(config, LAST, T03="N03")
        night(config, LAST, T03="N03")
    assert_as_never_renamed(config, never_renamed, N03)


@pytest.mark.parametrize(
    ("renamed", "told"),
    [
        ({"T3": "N03"}, 'no turbine, farm, type or component "T3" or "N03". Did you mean "T03"'),
        ({"T01": "N01"}, "North and South each have a turbine T01"),
        ({"T03": "007"}, "North/007 and North/T03 would be one turbine, but they have different readings"),
        ({"North": "South"}, "North/T01 and South/T01 would be one turbine"),
        ({"T03": "N03", "N03": "T03"}, "T03 to N03 to T03 is a circle"),
        ({"T03": "N03", "North/T03": "M03"}, "North/T03 would be both North/N03 and North/M03"),
        ({"GEARBOX": "GEARS"}, '"GEARBOX" is still in use'),
    ],
)
def test_an_unknown_or_contradictory_entry_is_refused_and_leaves_nothing_behind(config, renamed, told):
    with pytest.raises(InputError, match=told):
        Fleet(amend(config, renamed=renamed)).ingest()
    assert Fleet(amend(config, renamed={})).ingest().turbines == 4


def test_a_misspelt_old_name_is_warned_of(config):
    export_as(config, FIRST)
    warnings = Fleet(amend(config, renamed={"T3": "N03"})).ingest().warnings
    assert any('nothing was ever called "T3"' in one and 'Did you mean "T03"' in one for one in warnings)


def test_an_old_name_that_a_new_turbine_takes_is_refused_until_it_is_set_free(config):
    export_as(config)
    Fleet(amend(config, renamed={"T03": "N03"})).ingest()
    scada = config.parent / "exports/scada"
    pl.read_parquet(scada / "F01_T02.parquet").with_columns(Unit=pl.lit("T03")).write_parquet(scada / "new.parquet")
    with pytest.raises(InputError, match=r"renamed: \{North/T03: North/T03\}"):
        Fleet(amend(config, renamed={})).ingest()
    assert Fleet(amend(config, renamed={"North/T03": "North/T03"})).ingest().turbines == 5


def test_logs_and_settings_may_use_either_name_from_the_first_ingest_on(config):
    shutil.rmtree(config.parent / "workspace")
    change_scada(config, "T03", pl.lit("N03").alias("Unit"))
    (config.parent / "orders.csv").write_text(
        "Id,Part,On\nT03,YAW,2025-01-05\nN03,YAW,2025-01-05\nT03,YAW,2025-01-09\n"
    )
    sources = yaml.safe_load(config.read_text())["sources"]
    sources["maintenance"] = [{"path": "orders.csv", "turbine": "Id", "start": "On", "component": "Part"}]
    nightly = {"dead_sensors": {"North/T03": ["Hyd_Pressure_Avg"]}}
    fleet = Fleet(amend(config, sources=sources, renamed={"T03": "N03"}, retired=["North/T03"], nightly=nightly))
    assert [one for one in fleet.ingest().warnings if "03" in one] == []
    (own,) = fleet.pages.types.values()
    assert read_maintenance(Workspace.of(own)).select("farm", "turbine").rows() == [("North", "N03")] * 2
    assert (own.retired, list(own.nightly.dead_sensors)) == (("North/N03",), ["North/N03"])


def test_removed_days_stay_out_under_either_name(config):
    day = UNTIL - timedelta(10)
    first = Fleet(config).remove(turbine="T03", start=day, end=day)
    export_as(config)
    Fleet(config).ingest()
    fleet = Fleet(amend(config, renamed={"T03": "N03"}))
    fleet.ingest()
    fleet.remove(turbine="N03", start=day + timedelta(1), end=day + timedelta(1))
    assert fleet.readings(turbine="N03", start=day, end=day + timedelta(1)).is_empty()
    fleet.restore(first.run_id)
    assert len(fleet.readings(turbine="N03", start=day, end=day + timedelta(1))) == 144


def test_a_long_stop_is_not_told_again_under_the_new_name(config, hook):
    stands = pl.col("Timestamp").dt.date() >= BEFORE
    change_scada(config, "T03", *(pl.when(stands).then(0).otherwise(name).alias(name) for name in STANDING))
    Fleet(amend(config, notify=[{"url": hook.url, "events": ["stopped"]}])).score(start=BEFORE, end=FIRST)
    assert ["North/T03" in one["message"] for one in hook.messages] == [True]
    night(config, LAST, T03="N03")
    assert len(hook.messages) == 1


def test_a_renamed_turbine_keeps_its_neighbours():
    names = [TurbineId("F", f"T{number}") for number in range(8)]
    new = TurbineId("F", "A7")
    found = groups(dict.fromkeys([*names[:7], new], midnight(UNTIL)), Renamings(turbines=[(names[7], new)]))
    assert found == [names[:4], [*names[4:7], new]]


def test_a_plug_in_finds_what_it_learned_under_the_new_name():
    renamings = Renamings(turbines=[(TurbineId("F", "T07"), TurbineId("F", "N07"))])
    learned = renamings.by_plain_names({"peaks": {"T07": 61}, "lows": {"F/T07": 20}})
    assert (learned["peaks"]["N07"], learned["lows"]["F/N07"]) == (61, 20)


def rename_types(config, **names):
    types = yaml.safe_load(config.read_text())["types"]
    return amend(config, types={names.get(name, name): own for name, own in types.items()})


def test_renamed_types_keep_their_models_without_any_key(two_types, tmp_path):  # noqa: F811
    config = copy_of(two_types, tmp_path / "fleet")
    versions = Fleet(config).models()["version"].to_list()
    fleet = Fleet(rename_types(config, W2000="Small", W3300="Large"))
    assert fleet.models()["version"].to_list() == versions
    assert fleet.score(day=NEXT).failures == {}
    assert set(fleet.scores()["type"]) == set(fleet.production()["type"]) == {"Small", "Large"}
    assert Fleet(rename_types(config, Large="W3300")).models()["version"].to_list() == versions


def test_a_type_that_cannot_be_recognised_is_refused_until_it_is_under_renamed(two_types, tmp_path):  # noqa: F811
    config = rename_types(copy_of(two_types, tmp_path / "fleet"), W3300="Large")
    shutil.copytree(config.parent / "exports/larger", config.parent / "exports/anew", copy_function=shutil.copy)
    config.write_text(config.read_text().replace("exports/larger", "exports/anew"))
    with pytest.raises(InputError, match=r"renamed: \{W3300: Large\}"):
        Fleet(config).score(day=NEXT)
    assert Fleet(amend(config, renamed={"W3300": "Large"})).score(day=NEXT).failures == {}


def test_types_that_share_an_export_are_recognised_by_their_turbines(tmp_path):
    config = write_fleet(tmp_path, 4, 23, seed=3, fault_rate=0)
    assets = {"path": "turbines.csv", "turbine": "Id", "type": "Model"}
    (tmp_path / "turbines.csv").write_text("Id,Model\nT01,A\nT02,A\nT03,B\nT04,B\n")
    fleet = Fleet(amend(config, types={"A": None, "B": None}, assets=assets, models=[]))
    fleet.train(until=NEXT)
    fleet.score(day=NEXT)
    (tmp_path / "turbines.csv").write_text("Id,Model\nT01,Z\nT02,Z\nT03,Y\nT04,Y\n")
    fleet = Fleet(amend(config, types={"Y": None, "Z": None}, renamed={"T04": "N04"}))
    assert fleet.score(day=NEXT + timedelta(1)).failures == {}
    found = fleet.scores().select("turbine", "type").unique().sort("turbine").rows()
    assert found == [("N04", "Y"), ("T01", "Z"), ("T02", "Z"), ("T03", "Y")]
