"""The Python API, as a notebook uses it."""

import csv
import io
import logging
import os
import re
import subprocess
import sys
from dataclasses import FrozenInstanceError
from datetime import UTC, date, datetime, timedelta, timezone
from pathlib import Path
from unittest import mock

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.alerts.nights import Nights, day
from tests.fleets import UNTIL, amend, copy_of, counted_evidence, small_fleet, table
from windray import Fleet, InputError, WindrayError
from windray.config import load_types
from windray.pipelines import commands
from windray.pipelines.run import Run
from windray.pipelines.score import DayTables
from windray.workspace.storage import Storage

DAYS = [UNTIL + timedelta(number) for number in range(3)]


@pytest.fixture(scope="module")
def scored(trained_fleet, tmp_path_factory):
    """The config of a fleet with three scored days, which no test may change."""
    config = copy_of(trained_fleet, tmp_path_factory.mktemp("scored"))
    Fleet(config).score(start=str(DAYS[1]), end=DAYS[2])
    return config


@pytest.fixture
def config(scored, tmp_path):
    return copy_of(scored, tmp_path)


@pytest.fixture
def nights(tmp_path):
    """An old, costly alert on North/T01, a new and likelier but cheap one on South/T01, and a closed one."""
    nights = Nights(tmp_path)
    nights.with_costs()
    nights.chance[20:, 0, 0], nights.chance[29:, 2, 1], nights.chance[1:3, 1, 0] = 0.3, 0.6, 0.5
    nights.score(0, 29)
    return nights


def python(code, *arguments, **environment):
    """What the code prints in a new process, which must say nothing on stderr."""
    usual = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    ended = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True, env=usual | environment
    )
    assert (ended.returncode, ended.stderr) == (0, "")
    return ended.stdout.strip()


def test_a_run_logs_instead_of_printing_and_returns_a_frozen_result(config, capfd, caplog):
    with caplog.at_level(logging.INFO, "windray"):
        result = Fleet(str(config)).score(day=DAYS[2])
    assert capfd.readouterr() == ("", "")
    assert any(line.startswith("Scoring") for line in caplog.messages)
    assert (result.status, result.failures, result.day, result.counts["days scored"]) == (0, {}, DAYS[2], 1)
    assert result.scores["run_id"].unique().to_list() == [result.run_id]
    assert Path(result.record).is_file()
    with pytest.raises(FrozenInstanceError):
        result.status = 1


def test_verbose_shows_progress_for_that_fleet_alone(config, capsys):
    Fleet(config, verbose=True).ingest(rebuild=True)
    assert "Reading" in capsys.readouterr().err
    Fleet(config).ingest(rebuild=True)
    assert capsys.readouterr() == ("", "")


def test_the_text_of_a_result_is_the_commands(cli, config):
    result = Fleet(config).ingest()
    assert (result.turbines, result.first) == (4, date(2025, 1, 1))
    assert cli("ingest", "-c", config).startswith(f"{Fleet(config).ingest()}\nNext: ")


def test_a_failed_file_is_in_the_result(config):
    (config.parent / "exports/scada/F01_T09.parquet").write_bytes(b"PAR1")
    result = Fleet(config).ingest()
    assert (result.status, list(result.failures)) == (3, ["exports/scada/F01_T09.parquet"])


def test_a_version_says_whether_it_went_live_and_can_be_promoted_and_taken_back(config):
    fleet = Fleet(config)
    (first,) = fleet.models()["version"]
    result = fleet.train(until=UNTIL, models="nbm")  # it lacks the live version's other models
    assert (result.live, result.version, str(result)) == (False, result.run_id, result.run_id)
    fleet.promote(result.version)
    assert fleet.models().select("version", "live").rows() == [(first, False), (result.version, True)]
    fleet.back()
    assert fleet.models()["live"].to_list() == [True, False]


def test_the_tables_are_the_stored_ones(scored):
    fleet = Fleet(scored)
    assert_frame_equal(fleet.scores(), table(scored, "scores").drop("day"))
    assert_frame_equal(fleet.production(), table(scored, "production").drop("day"))
    assert_frame_equal(fleet.evidence().drop("run_id"), counted_evidence(scored).drop("day"), check_row_order=False)


@pytest.mark.parametrize("name", ["scores", "production", "evidence"])
def test_a_table_is_filtered_and_reads_only_its_days(scored, name):
    read = getattr(Fleet(scored), name)
    with mock.patch.object(Storage, "read", autospec=True, side_effect=Storage.read) as opened:
        rows = read(start=DAYS[1], end=DAYS[1], farm="north", turbine=["T01", "007"])
    assert set(re.findall(r"day=([\d-]+)", str(opened.call_args_list))) == {str(DAYS[1])}
    assert set(rows.select("farm", "turbine").rows()) == {("North", "T01"), ("North", "007")}
    assert read(start="2030-01-01").schema == rows.schema


def test_evidence_of_a_run_that_published_nothing_is_left_out(config):
    before = Fleet(config).evidence(start=UNTIL, end=UNTIL)
    before.write_parquet(config.parent / f"workspace/evidence/day={UNTIL}/killed-0000.parquet")
    assert_frame_equal(Fleet(config).evidence(start=UNTIL, end=UNTIL), before)


def test_readings_are_the_exported_rows_of_whole_days(scored):
    rows = Fleet(scored).readings(turbine="007", start="2025-01-31", end=date(2025, 2, 1))
    export = pl.read_parquet(scored.parent / "exports/scada/F01_T02.parquet")
    time = next(name for name, kind in export.schema.items() if kind == pl.Datetime)
    export = export.filter(pl.col(time).dt.date().is_between(date(2025, 1, 31), date(2025, 2, 1))).unique(time)
    assert rows.columns[:3] == ["farm", "turbine", "time"]
    assert rows["Gear_Oil_Temp_Avg"].to_list() == pytest.approx(export.sort(time)["Gear_Oil_Temp_Avg"].to_list())
    assert Fleet(scored).readings(start="2030-01-01").is_empty()


def test_types_that_share_an_export_give_each_turbines_readings_once(tmp_path):
    config = small_fleet(tmp_path)
    (tmp_path / "assets.csv").write_text("unit,kind\nT01,A\n007,B\nT03,B\n")
    amend(config, types={"A": {}, "B": {}}, assets={"path": "assets.csv", "turbine": "unit", "type": "kind"})
    assert Fleet(config).ingest().turbines == 4
    assert Fleet(config).readings().select("farm", "turbine", "time").is_unique().all()
    assert set(Fleet(config, type="B").readings()["turbine"]) == {"007", "T03"}


def test_a_time_means_its_day_in_utc(scored):
    evening = datetime(2025, 2, 24, 22, tzinfo=timezone(timedelta(hours=-5)))
    assert Fleet(scored).scores(start=evening, end=datetime(2025, 2, 25, 1))["date"].unique().to_list() == [DAYS[1]]


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda fleet: fleet.scores(farm="Sout"), 'Did you mean "South"?'),
        (lambda fleet: fleet.readings(turbine="T3"), 'Did you mean "T03"?'),
        (lambda fleet: fleet.alerts(farm="South", turbine="007"), 'No turbine of South is named "007"'),
        (lambda fleet: fleet.production(start="01/02/2025"), "is not a date such as"),
        (lambda fleet: fleet.production(start=2025), "is not a date such as"),
        (lambda fleet: fleet.score(start="2025-02-02", end="2025-02-01"), "before it begins"),
        (lambda fleet: fleet.score(end="2025-02-01"), "Give one of"),
        (lambda fleet: fleet.score(day="2025-02-01", as_of="now"), "Give one of"),
        (lambda fleet: fleet.tune(trials=0), "1 or more"),
        (lambda fleet: fleet.remove(), "Say which rows"),
        (lambda fleet: fleet.remove(turbine="T03", table="scores"), 'no table "scores"'),
        (lambda fleet: fleet.alert("nothing"), "has no alert"),
    ],
)
def test_a_wrong_request_raises_an_input_error(scored, call, said):
    with pytest.raises(InputError, match=re.escape(said)):
        call(Fleet(scored))


def test_the_config_is_found_as_a_command_finds_it(scored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"no fleet\.yaml here"):
        Fleet()
    monkeypatch.chdir(scored.parent)
    fleet = Fleet()
    monkeypatch.chdir(tmp_path)
    assert fleet.scores()["date"].max() == DAYS[2]


def test_a_wrong_model_setting_stops_every_run_and_no_reading(config):
    fleet = Fleet(amend(config, models={"nbm": {"epochs": 0}}))
    assert len(fleet.scores())
    for run in (fleet.ingest, fleet.check, fleet.train, fleet.score):
        with pytest.raises(InputError, match=r"models\.nbm\.epochs"):
            run()


def test_removed_rows_are_listed_and_restored(config):
    fleet = Fleet(config)
    before = fleet.readings(turbine="T03")
    removal = fleet.remove(turbine="T03", start="2025-03-01", table="scada")
    assert fleet.readings(turbine="T03")["time"].max() < datetime(2025, 3, 1, tzinfo=UTC)
    assert fleet.removed().select("run_id", "action").rows() == [(removal.run_id, "removed")]
    fleet.restore(removal.run_id)
    assert_frame_equal(fleet.readings(turbine="T03"), before)


def test_alerts_are_ranked_filtered_and_answered(nights):
    fleet, (closed, costly, cheap) = Fleet(nights.path), nights.ids()
    assert fleet.alerts().select("alert_id", "rank").rows() == [(costly, 1), (cheap, 2), (closed, None)]
    assert fleet.alerts(end=day(10))["alert_id"].to_list() == [closed]
    assert fleet.alerts(start=day(28), farm="North")["alert_id"].to_list() == [costly]
    answered = fleet.answer(costly, "confirm", by="Inês", note="Chips in the oil.")
    assert (answered.alert["state"], answered.history["by"][-1]) == ("confirmed", "Inês")
    assert "Chips in the oil." in str(fleet.alert(costly))
    assert len(fleet.track_record().alerts) == 3
    with pytest.raises(WindrayError, match="No night has published"):
        fleet.watch()


def test_the_terminal_the_report_and_its_csv_list_alerts_in_one_order(nights, monkeypatch):
    fleet, ids = Fleet(nights.path), nights.ids()[1:]  # by novelty or by chance, the second would come first
    tables = DayTables(nights.scores(29), None)
    monkeypatch.setattr(commands, "score", lambda *_: tables)
    monkeypatch.setattr(commands, "score_so_far", lambda *_: tables)
    page = Path(fleet.report())
    rows = csv.DictReader(io.StringIO(page.with_suffix(".csv").read_text("utf-8-sig")))
    assert [row["alert_id"] for row in rows][:2] == ids
    texts = [page.read_text(), str(fleet.score(day=day(29))), fleet.alert_list(False, None, "table")]

    nights.workspace.delete_folder(f"scores/day={day(29)}")
    nights.workspace.delete_folder("register")
    texts.append(str(fleet.score(as_of=f"{day(29)}T12:00")))
    assert [sorted(ids, key=text.index) for text in texts] == [ids] * 4


def test_each_type_is_handed_a_run_of_its_own(tmp_path):
    run = Run("score", load_types(amend(Nights(tmp_path).path, types={"A": {}, "B": {}})))
    own = run.each_type(lambda own: setattr(own, "published", True) or own)
    assert [one.config.type_name for one in (run, *own.values())] == ["A", "A", "B"]
    assert run.published


def test_reading_tables_loads_neither_torch_nor_ray(scored):
    code = """
import sys, windray
fleet = windray.Fleet(sys.argv[1])
fleet.scores(), fleet.production(), fleet.evidence(), fleet.readings(turbine="T03"), fleet.alerts(), fleet.models()
print({"torch", "ray", "matplotlib"} & set(sys.modules))
"""
    assert python(code, scored) == "set()"


LEFT_AS_FOUND = """
import gc, os, signal, sys, torch, windray

def state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    seed, frozen = torch.get_rng_state().tolist(), gc.get_freeze_count()
    return dict(os.environ), handlers, sys.excepthook, gc.isenabled(), frozen, torch.get_num_threads(), seed

fleet = windray.Fleet(sys.argv[1])
gc.disable(), torch.set_num_threads(3)
before = state()
for _ in range(2):
    assert eval(sys.argv[2]).status == 0
    assert state() == before
"""


def test_a_command_computes_on_one_thread_though_its_caller_imported_torch_and_numpy(config):
    code = """
import sys, threadpoolctl, torch, windray
from windray.pipelines import score

def print_threads(*arguments):
    print({torch.get_num_threads(), *(pool["num_threads"] for pool in threadpoolctl.threadpool_info())})
    sys.exit()

sys.stderr, score.ingest = None, print_threads
torch.set_num_threads(3), threadpoolctl.threadpool_limits(3)
windray.main(["score", "-c", sys.argv[1], "--date", sys.argv[2]])
"""
    assert python(code, config, UNTIL) == "{1}"


def test_a_run_leaves_the_process_as_it_found_it(config):
    assert python(LEFT_AS_FOUND, config, f"fleet.score(day='{UNTIL + timedelta(2)}')") == ""


@pytest.mark.ray
def test_runs_on_a_private_ray_are_silent_and_leave_the_process_as_they_found_it(tmp_path):
    assert python(LEFT_AS_FOUND, small_fleet(tmp_path), "fleet.ingest(rebuild=True)") == ""
