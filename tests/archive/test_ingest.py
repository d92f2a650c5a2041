"""Many exports into one archive: shared rows, farms, damage and kills. test_saves.py has one file saved many times."""

import itertools
import os
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import duckdb
import numpy as np
import polars as pl
import pyarrow.dataset
import pytest
from polars.testing import assert_frame_equal

import windray
from tests.archive.saving import CONFIG, START, put
from tests.fleets import Killed, amend, copy_of, dead_runs_hold_no_lock, killed_at, last_record, table
from windray.pipelines.run import Run
from windray.workspace.lock import Holder


def export(config, name, days, oil=50, turbines=(("North", "T01"),)):
    rows = [f"{f},{t},{START + timedelta(day):%Y-%m-%d %H:%M},{day},5,{oil},1" for f, t in turbines for day in days]
    put(config, f"scada/{name}.csv", "\n".join(["Farm,Unit,Time,P,V,Oil,Extra", *rows, ""]))


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "fleet" / "fleet.yaml"
    path.parent.mkdir()
    path.write_text(CONFIG)
    put(path, "alarms/a.csv", "Unit,On,Off,Code\n007,2025-01-30 10:00,,0 : 1\n")
    return path


def oil(config):
    return dict(table(config, "archive/scada").sort("time").select("P", "Oil").iter_rows())


def stamps(config):
    return {path: path.stat().st_mtime_ns for path in (config.parent / "workspace").rglob("*.parquet")}


def as_each_reader_sees(config):
    folder = config.parent / "workspace/archive/scada"
    frames = [
        pl.from_arrow(pyarrow.dataset.dataset(folder, partitioning="hive").to_table()),
        pl.read_parquet(folder),
        duckdb.sql(f"select * replace (time at time zone 'UTC' as time) from '{folder}/**/*.parquet'").pl(),
    ]
    return [(set(frame.select("farm", "turbine").iter_rows()), set(frame.columns), len(frame)) for frame in frames]


def test_shared_rows_are_kept_once_and_the_later_delivery_wins(cli, config):
    export(config, "z-early", range(4), oil=50)
    export(config, "a-late", range(2, 6), oil=60)
    cli("ingest", "-c", config)
    assert oil(config) == {0: 50, 1: 50, 2: 60, 3: 60, 4: 60, 5: 60}
    assert last_record(config)["counts"]["duplicate rows in the months merged"] == 2

    export(config, "b-as-late", range(5, 6), oil=70)
    cli("ingest", "-c", config)
    assert oil(config)[5] == 70


def test_a_night_reads_only_what_changed_and_writes_only_its_months(cli, config):
    export(config, "growing", range(4))
    cli("ingest", "-c", config)
    before = stamps(config)
    assert "Read 0 exports" in cli("ingest", "-c", config)

    export(config, "growing", range(5))
    assert "Read 1 export." in cli("ingest", "-c", config)
    assert {path.name for path, stamp in stamps(config).items() if before[path] != stamp} == {"2025-02.parquet"}


def test_a_corrected_export_gives_up_its_wrong_rows(cli, config):
    export(config, "other", [1], oil=40)
    export(config, "a", range(4), oil=50)
    cli("ingest", "-c", config)
    export(config, "a", [0], oil=51)
    assert "no longer holds 3 of its rows" in cli("ingest", "-c", config)
    cli("archive", "remove", "-c", config, "--export", "scada/a.csv")
    assert oil(config) == {0: 51, 1: 40}


def test_a_deleted_export_and_one_overwritten_with_a_later_period_keep_their_rows(cli, config):
    export(config, "deleted", [0])
    export(config, "latest", [1, 2])
    cli("ingest", "-c", config)
    (config.parent / "scada/deleted.csv").unlink()
    export(config, "latest", [2, 3], oil=60)
    for options in ([], ["--rebuild"]):
        cli("ingest", "-c", config, *options)
        assert oil(config) == {0: 50, 1: 50, 2: 60, 3: 60}


@pytest.mark.parametrize("seed", range(3))
def test_exports_that_grow_in_any_order_equal_a_rebuild_and_a_fresh_start(cli, config, tmp_path, seed):
    rng, turbines = np.random.default_rng(seed), [("North", "T01"), ("North", "007"), ("South", "T01")]
    days = [set() for _ in range(4)]
    for step in range(7):
        number = int(rng.integers(4))
        days[number].update(rng.choice(12 * (step + 1), rng.integers(1, 9)).tolist())
        export(config, number, days[number], oil=step, turbines=turbines[: number + 1])
        cli("ingest", "-c", config)
    fresh = copy_of(config, tmp_path / "fresh")
    shutil.rmtree(fresh.parent / "workspace")
    cli("ingest", "-c", fresh)
    stepwise = [table(config, f"archive/{name}") for name in ("scada", "alarms")]
    cli("ingest", "-c", config, "--rebuild")
    for name, frame in zip(("scada", "alarms"), stepwise, strict=True):
        assert_frame_equal(frame, table(fresh, f"archive/{name}"))
        assert_frame_equal(frame, table(config, f"archive/{name}"))


def test_an_alarm_stays_one_when_a_later_export_brings_its_end(cli, config):
    export(config, "a", [0], turbines=[("North", "007")])
    cli("ingest", "-c", config)
    put(config, "alarms/0.csv", "Unit,On,Off,Code\n007,2025-01-30 10:00,2025-01-31 09:00,0 : 1\n")
    cli("ingest", "-c", config)
    found = table(config, "archive/alarms").select("farm", "turbine", "code", "end").rows()
    assert found == [("North", "007", "0 : 1", datetime(2025, 1, 31, 9, tzinfo=UTC))]


def test_a_record_without_a_farm_is_refused_once_it_fits_two(cli, config):
    export(config, "north", [0], turbines=[("North", "007"), ("North", "T02")])
    put(config, "alarms/b.csv", "Unit,On,Off,Code\nT02,2025-01-30 10:00,,5\n")
    cli("ingest", "-c", config)
    export(config, "south", [0], turbines=[("South", "007")])
    assert "alarms/a.csv names no farm, and several have 007" in cli("ingest", "-c", config, status=3)
    assert table(config, "archive/alarms")["turbine"].to_list() == ["T02"]


def test_a_second_farm_does_not_take_the_turbine_of_a_first_that_has_no_name(cli, tmp_path):
    config, rows = tmp_path / "fleet.yaml", "Unit,Time,P,V\nT01,2025-01-30 00:00,{0},7\nT01,2025-01-30 00:10,{0},7\n"
    north, east = ({"path": name, "turbine": "Unit", "time": "Time"} for name in ("North.csv", "East.csv"))
    config.write_text("workspace: workspace\nsignals: {power: P, wind_speed: V}")
    put(config, "North.csv", rows.format(100))
    put(config, "East.csv", rows.format(200))
    cli("ingest", "-c", amend(config, sources={"scada": [north]}))

    named = {"farm_from_path": r"(\w+)\.csv"}
    said = cli("ingest", "-c", amend(config, sources={"scada": [north, east | named]}), status=2)
    assert "North.csv names no farm, and has rows of T01 for the same time as East.csv" in said
    assert table(config, "archive/scada").select("farm", "P").unique().rows() == [("default", 100)]

    cli("ingest", "-c", amend(config, sources={"scada": [north | named, east | named]}, renamed={"default": "North"}))
    assert sorted(windray.Fleet(config).readings().select("farm", "P").unique().rows()) == [
        ("East", 200),
        ("North", 100),
    ]


def test_names_stay_what_they_are_in_every_reader_also_after_a_signal_is_added(cli, config):
    turbines = {("North", "T01"), ("South", "T01"), ("North", "007"), ("_West=1", "../../x"), ("Ålesund", ".a b")}
    export(config, "gone", [0], turbines=turbines)
    export(config, "kept", [3], turbines=turbines)
    cli("ingest", "-c", config)
    columns = {"farm", "turbine", "time", "P", "V", "Oil"}
    assert as_each_reader_sees(config) == [(turbines, columns, 10)] * 3

    (config.parent / "scada/gone.csv").unlink()
    config.write_text(CONFIG.replace("[Oil]", "[Oil, Extra]"))
    cli("ingest", "-c", config)
    assert as_each_reader_sees(config) == [(turbines, columns | {"Extra"}, 10)] * 3
    assert len(list((config.parent / "workspace/archive/scada").glob("*/*/*.parquet"))) == 10


@pytest.mark.parametrize("adds_a_signal", [False, True])
def test_an_ingest_killed_at_any_step_leaves_a_readable_archive_and_the_next_completes_it(
    cli, config, tmp_path, adds_a_signal
):
    turbines = {("North", "007")}
    export(config, "a", [0, 3], turbines=turbines)
    cli("ingest", "-c", config)
    if adds_a_signal:
        config.write_text(CONFIG.replace("[Oil]", "[Oil, Extra]"))
    else:
        export(config, "a", [0, 4], oil=60, turbines=turbines)
    undisturbed = copy_of(config, tmp_path / "undisturbed")
    cli("ingest", "-c", undisturbed)

    for step in itertools.count():
        victim = copy_of(config, tmp_path / str(step))
        with killed_at(step), pytest.raises((Killed, SystemExit)) as ended:
            windray.main(["ingest", "-c", str(victim)])
        if ended.type is SystemExit:
            break
        first, *others = as_each_reader_sees(victim)
        assert others == [first] * 2
        assert first[0] == turbines
        with dead_runs_hold_no_lock():
            cli("ingest", "-c", victim)
        assert_frame_equal(table(victim, "archive/scada"), table(undisturbed, "archive/scada"))
        assert cli("archive", "-c", victim).count("set aside  1 row") == (not adds_a_signal)
    assert step > 8


def test_an_ingest_that_has_lost_its_lock_changes_nothing(cli, config, monkeypatch):
    export(config, "a", [0])
    cli("ingest", "-c", config)
    export(config, "b", [1])
    mapped, successor = Run.map, Holder(run_id="next", machine="elsewhere", pid=0, renewed=START)

    for number, stalls_in in enumerate(["read exports", "merge"], 1):

        def stalling(run, name, *arguments, number=number, stalls_in=stalls_in):
            if name == stalls_in:
                run.workspace.write_document(f"locks/{number * 10}.json", successor)
            return mapped(run, name, *arguments)

        with monkeypatch.context() as patch:
            patch.setattr(Run, "map", stalling)
            assert "took over" in cli("ingest", "-c", config, status=1)
        assert list(oil(config)) == [0]
    cli("ingest", "-c", config)
    assert list(oil(config)) == [0, 1]


def test_one_bad_file_costs_only_itself_and_only_one_night(cli, config):
    export(config, "good", [0])
    export(config, "turns-bad", [1])
    cli("ingest", "-c", config)
    put(config, "scada/turns-bad.csv", "nothing,of,use\n1,2,3\n")
    export(config, "new", [2])
    assert "turns-bad.csv" in cli("ingest", "-c", config, status=3)
    assert list(last_record(config)["failures"]) == ["scada/turns-bad.csv"]
    assert list(oil(config)) == [0, 1, 2]
    assert "Still unreadable" in cli("ingest", "-c", config)


JANUARY = "workspace/archive/scada/North/T01/2025-01.parquet"


@pytest.mark.parametrize("harm", [lambda path: path.write_text("damaged"), os.remove], ids=["damaged", "missing"])
def test_a_harmed_month_is_named_takes_no_new_rows_and_a_rebuild_mends_it(cli, config, harm):
    export(config, "a", [0])
    cli("ingest", "-c", config)
    harm(config.parent / JANUARY)
    export(config, "b", [1])
    assert "2025-01.parquet is missing or damaged" in cli("ingest", "-c", config, status=3)
    cli("ingest", "-c", config, "--rebuild")
    assert list(oil(config)) == [0, 1]


def test_a_rebuild_keeps_a_damaged_month_aside_if_an_export_of_it_is_gone(cli, config):
    export(config, "gone", [0])
    export(config, "kept", [1])
    cli("ingest", "-c", config)
    (config.parent / "scada/gone.csv").unlink()
    (config.parent / JANUARY).write_text("damaged")
    assert "lacks the rows of exports that are gone" in cli("ingest", "-c", config, "--rebuild", status=3)
    assert list(oil(config)) == [1]
    assert (config.parent / JANUARY.replace("archive", "ingest/damaged")).read_text() == "damaged"


def test_rows_are_stored_twice_only_while_exports_share_them(cli, config):
    def twins():
        return [path.name for path in (config.parent / "workspace/ingest/rows").rglob("*.parquet")]

    export(config, "a", [0, 0, 3])
    export(config, "b", [1, 3], oil=60)
    cli("ingest", "-c", config)
    assert (twins(), oil(config)) == (["2025-02.parquet"], {0: 50, 1: 60, 3: 60})
    export(config, "b", [1], oil=60)
    cli("archive", "remove", "-c", config, "--export", "scada/b.csv")
    assert (twins(), oil(config)) == ([], {0: 50, 1: 60, 3: 50})


def test_a_small_ingest_loads_neither_ray_nor_torch(config):
    export(config, "a", [0, 1])
    code = "import atexit, sys, windray; atexit.register(lambda: print(*sys.modules)); windray.main()"
    command, unset = [sys.executable, "-c", code, "ingest", "-c", config], os.environ | {"WINDRAY_ENGINE": ""}
    loaded = subprocess.run(command, env=unset, capture_output=True, text=True, check=True).stdout.split()
    assert {"polars", "ray", "torch", "sklearn", "s3fs"} & set(loaded) == {"polars"}
    assert list(oil(config)) == [0, 1]


def test_a_newer_format_is_refused_by_name(cli, config):
    export(config, "a", [0])
    put(config, "workspace/x", "")
    put(config, "workspace/ingest/ledger.json", '{"format": 99}')
    assert "ledger.json is in format 99" in cli("ingest", "-c", config, status=2)


@pytest.mark.parametrize("later", [[2, 3], [-11000, 33, 34]], ids=["its end stands still", "it has a stray stamp"])
def test_a_rolling_export_loses_no_rows(cli, config, later):
    export(config, "latest", range(4))
    cli("ingest", "-c", config)
    export(config, "latest", later)
    cli("ingest", "-c", config)
    assert set(oil(config)) == {*range(4), *later}


def test_a_stamp_in_the_future_is_dropped_and_wins_nothing(cli, config):
    export(config, "old", [0, 15000], oil=50)
    export(config, "corrected", [0, 1], oil=60)
    assert "1 row dropped (stamped in the future)" in cli("ingest", "-c", config)
    assert oil(config) == {0: 60, 1: 60}


def test_cells_marked_as_missing_are_counted_without_a_warning(config):
    export(config, "day", [0, 1], oil=-9999)
    export(config, "next", [2])
    result = windray.Fleet(config).ingest()
    assert result.counts["cells blanked: marked as missing"] == 2
    assert not [one for one in result.warnings if "blanked" in one]


def test_the_only_alarm_log_going_bad_does_not_stop_the_nights(cli, config):
    export(config, "a", [0])
    cli("ingest", "-c", config)
    put(config, "alarms/a.csv", "<html>Please log in</html>")
    cli("ingest", "-c", config, status=3)
    cli("ingest", "-c", config)
    assert len(table(config, "archive/alarms")) == 1


@pytest.mark.parametrize("is_first", [True, False], ids=["into an empty archive", "beside earlier rows"])
def test_an_export_that_is_refused_at_its_end_leaves_no_staged_rows(cli, config, monkeypatch, is_first):
    if not is_first:
        export(config, "sound", range(2))
        cli("ingest", "-c", config)
    monkeypatch.setattr("windray.exports.reading.BATCH_BYTES", 1)
    rows = [f"North,T01,2025-02-0{day} 00:00,{power},5,50" for day in range(1, 6) for power in (1, 2)]
    put(config, "scada/clashing.csv", "\n".join(["Farm,Unit,Time,P,V,Oil", *rows, ""]))
    assert "different values" in cli("ingest", "-c", config, status=2 if is_first else 3)
    assert not list(config.parent.glob("workspace/ingest/staging/*"))
