"""Workspaces of an older format, and of a newer one."""

import json
import shutil
from datetime import date
from itertools import count
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.fleets import Killed, amend, killed_at, table
from windray import Fleet, InputError
from windray.alerts.answers import Answer
from windray.production.curves import read_curves
from windray.tables import FORMAT, SCORES
from windray.workspace import migrations, results, versions
from windray.workspace.layout import Workspace
from windray.workspace.storage import Storage

TABLES = ("archive/scada", "archive/alarms", "archive/maintenance")
LAST, NEXT = date(2025, 6, 12), date(2025, 6, 13)  # the last day that the stored workspaces have scored, and the next
WHOLE = pl.col("component") == "turbine"
both_formats = pytest.mark.parametrize("number", [1, 2])


def unpacked(folder, number):
    shutil.unpack_archive(Path(__file__).parents[1] / f"stored/format-{number}.zip", folder)
    return folder / "fleet.yaml"


@pytest.fixture
def config(tmp_path):
    return unpacked(tmp_path, 1)


def workspace_of(config):
    return Workspace(str(config.parent / "workspace"), Storage(), None)


def convert(config):
    curves = json.dumps({"format": FORMAT}).encode()
    migrations.convert(workspace_of(config), lambda: None, lambda *_: curves, pytest.fail)


def contents(config):
    root = config.parent / "workspace"
    files = (path for path in root.rglob("*.*") if not {"runs", "locks"} & set(path.parts))
    return {path.relative_to(root): path.read_bytes() for path in files if path.is_file()}


def edit_json(path, change):
    fields = json.loads(path.read_text())
    change(fields)
    path.write_text(json.dumps(fields))


@both_formats
def test_a_conversion_and_a_rebuild_keep_every_row_also_of_exports_that_are_gone(cli, tmp_path, number):
    config = unpacked(tmp_path, number)
    (tmp_path / "exports/scada/tonight.parquet").unlink()
    before, scores = {name: table(config, name) for name in TABLES}, table(config, "scores")
    assert "Converting" in cli("ingest", "-c", config, "--rebuild")
    for name, rows in before.items():
        assert_frame_equal(table(config, name).select(rows.columns).sort(pl.all()), rows.sort(pl.all()))
    after = table(config, "scores")
    assert_frame_equal(after.select(scores.columns).drop("alert_id"), scores.drop("alert_id"))
    assert after.filter(~WHOLE)["alert_id"].equals(scores.filter(~WHOLE)["alert_id"])
    assert set(after["alert_id"]) == set(scores.filter(~WHOLE)["alert_id"])
    for name in ("workspace.json", "ingest/ledger.json", "locks/1.json"):
        assert json.loads((tmp_path / "workspace" / name).read_text())["format"] == FORMAT, "older ones refuse it"
    assert "Converting" not in cli("ingest", "-c", config)


@both_formats
def test_a_conversion_that_is_killed_at_any_write_is_completed_by_the_next(tmp_path, number):
    convert(whole := unpacked(tmp_path / "whole", number))
    for change in count():
        config = unpacked(tmp_path / str(change), number)
        try:
            with killed_at(change):
                convert(config)
            break
        except Killed:
            convert(config) if migrations.is_older(workspace_of(config)) else None
        # A kill before the very last deletion may leave a file that no manifest lists.
        found = {path: content for path, content in contents(config).items() if path.name != "calibration.json"}
        assert found == contents(whole), f"killed at write {change}"
    assert change > 20


@both_formats
def test_a_reader_names_the_command_that_converts_and_changes_nothing(cli, tmp_path, number):
    before = contents(config := unpacked(tmp_path, number))
    for command in ("report", "models", "alerts", "archive"):
        assert "run `windray ingest`, which converts it" in cli(command, "-c", config, status=2)
    for read in (Fleet(config).scores, lambda: Fleet(config).pages):
        with pytest.raises(InputError, match="windray ingest"):
            read()
    assert f"The latest scores are those of {LAST}" in cli("alerts", "watch", "-c", config, "--hours", 1e6)
    assert contents(config) == before


def test_the_day_so_far_converts_before_it_reads_the_version(tmp_path):
    assert Fleet(unpacked(tmp_path, 2)).score(as_of=f"{NEXT}T12:00").scores["alert"].any()


@pytest.mark.parametrize("content", [None, ""], ids=["lost", "damaged"])
def test_without_its_workspace_json_a_current_workspace_is_read_and_left_as_it_is(cli, config, content):
    cli("score", "-c", config, "--date", NEXT)
    before, path = contents(config), config.parent / "workspace/workspace.json"
    path.unlink() if content is None else path.write_text(content)
    assert "live" in cli("models", "-c", config)
    assert "Converting" not in cli("ingest", "-c", config)
    assert contents(config) == before


def test_an_empty_workspace_needs_no_conversion(cli, config):
    shutil.rmtree(config.parent / "workspace")
    assert Fleet(config).scores().is_empty()
    assert "Converting" not in cli("ingest", "-c", config)


@pytest.mark.parametrize("command", ["ingest", "score", "report", "models", "alerts", "archive"])
def test_every_command_refuses_a_newer_workspace_by_name(cli, config, command):
    (config.parent / "workspace/workspace.json").write_text(json.dumps({"format": FORMAT + 1}))
    assert f"workspace.json is in format {FORMAT + 1}" in cli(command, "-c", config, status=2)


@pytest.mark.parametrize("was_logged", [False, True])
def test_an_answer_under_a_turbines_own_id_holds_once_while_the_sheet_keeps_it(cli, config, was_logged):
    last = table(config, "scores").filter("alert", date=LAST)
    own, gearbox = last.filter(WHOLE)["alert_id"].item(), last.filter(component="GEARBOX")["alert_id"].item()
    (config.parent / "feedback.csv").write_text(f"alert_id,action,date\n{own},confirm,{LAST}\n")
    sources = Fleet(config)._setup.configs["default"].sources.model_dump(mode="json", exclude_defaults=True)
    amend(config, sources=sources | {"feedback": [{"path": "feedback.csv"}]})
    if was_logged:  # as format 2 did
        line = Answer(name="1.json", alert_id=own, action="confirm", day=LAST, at=f"{LAST}T08:00Z", source="sheet")
        workspace_of(config).write(
            "register/answers/1.json", line.model_copy(update={"format": 2}).model_dump_json().encode()
        )

    fleet = Fleet(config)
    fleet.ingest()
    assert fleet.alerts().filter(turbine="T02").select("alert_id", "state").rows() == [(gearbox, "confirmed")]
    fleet.answer(gearbox, "dismiss")
    assert not [warning for warning in fleet.score(day=NEXT).warnings if own in warning]
    assert gearbox not in fleet.scores(NEXT)["alert_id"]
    assert fleet.alert(gearbox).alert["state"] == "dismissed"
    assert "confirm" in str(fleet.alert(gearbox)).lower()
    assert len(workspace_of(config).children("register/answers")) == 2


def test_a_turbines_own_id_names_an_alert_from_the_first_day_on_which_no_component_has_one(config):
    path = config.parent / "workspace/scores/day=2025-06-11/scores.parquet"
    old = pl.read_parquet(path, hive_partitioning=False)
    old.with_columns(
        pl.when(WHOLE).then(pl.col("alert_id", "alert_since")), alert=WHOLE & pl.col("alert")
    ).write_parquet(path)
    own = old.filter(WHOLE, turbine="T02")["alert_id"].item()
    convert(config)
    assert (table(config, "scores").filter(WHOLE, turbine="T02")["alert_id"] == own).to_list() == [
        False,
        False,
        True,
        True,
    ]


def test_an_alert_on_lost_energy_gets_its_kind_and_a_withdrawn_alert_stays(tmp_path):
    config = unpacked(tmp_path, 2)
    for path in tmp_path.glob("workspace/scores/*/*.parquet"):
        old = pl.read_parquet(path, hive_partitioning=False)
        old.with_columns(pl.col("component").replace("GENERATOR", "performance")).write_parquet(path)
    path = tmp_path / "workspace/register/days.parquet"
    rows, index = pl.read_parquet(path), pl.read_parquet_metadata(path)["windray.index"]
    withdrawn = rows.head(1).with_columns(alert_id=pl.lit("A1"), component=pl.lit("YAW"), withdrawn=True)
    pl.concat([rows, withdrawn]).write_parquet(path, metadata={"windray.format": "2", "windray.index": index})

    (fleet := Fleet(config)).ingest()
    shown = fleet.scores(LAST, turbine="T01").drop_nulls("alert_kind")
    assert shown.select("component", "alert_kind").rows() == [("performance", "loss"), ("turbine", "loss")]
    assert fleet.alert("A1").alert["closed_because"] == "rescored"
    assert set(fleet.alerts().filter(component="performance")["alert_kind"]) == {"loss"}
    assert table(config, "alerts").columns[-1] == "alert_kind"


@pytest.mark.parametrize("is_whole", [True, False])
def test_quiet_days_outlive_the_conversion_and_a_damaged_state_but_a_dismissals_rest_does_not(cli, tmp_path, is_whole):
    config, folder = unpacked(tmp_path, 2), tmp_path / f"workspace/state/day={LAST}"
    place = {"farm": "F01", "turbine": "T02"}
    alerts = [
        place | {"component": "performance", "since": "2025-06-10", "quiet_days": 1, "dismissed": None},
        place | {"component": "YAW", "since": None, "quiet_days": 0, "dismissed": "2025-06-11"},
        place | {"component": None, "since": "2025-06-10", "quiet_days": 0, "dismissed": None},
    ]
    edit_json(next(folder.glob("*-day.json")), lambda record: record.update(alerts=alerts))
    if not is_whole:
        next(folder.glob("*-history.parquet")).write_bytes(b"torn")
    said = cli("score", "-c", config, "--date", NEXT)
    assert (f"{NEXT} to {NEXT}..." in said) == is_whole, "only a damaged state needs a warm-up"
    workspace = workspace_of(config)
    state = results.read_state(workspace, LAST, results.run_of(workspace, LAST), "F01")["alerts"]
    assert state.select("component", "since", "quiet_days", "kind", "detectors").rows() == [
        ("performance", date(2025, 6, 10), 1, "loss", ["performance"]),
    ]


@pytest.mark.parametrize("were_learned", [False, True])
def test_a_version_of_format_1_gets_power_curves_from_the_archive_unless_format_2_has_learned_them(
    config, were_learned
):
    folder = next(config.parent.glob("workspace/models/2*"))
    edit_json(folder / "manifest.json", lambda manifest: manifest.update(until=str(LAST)))
    if were_learned:
        (folder / "curves.json").write_text(json.dumps({"format": 2, "turbines": {}, "of_type": None, "settings": {}}))
    Fleet(config).ingest()
    workspace = workspace_of(config)
    assert len(read_curves(workspace, versions.require_live(workspace)).turbines) == (0 if were_learned else 2)


def test_a_damaged_version_is_named_costs_only_itself_and_is_converted_once_restored(cli, tmp_path):
    config = unpacked(tmp_path, 2)
    other = shutil.copytree(next(tmp_path.glob("workspace/models/2*")), tmp_path / "workspace/models/other")
    edit_json(other / "manifest.json", lambda manifest: manifest.update(version="other"))
    whole = (other / "calibration.json").read_bytes()
    (other / "calibration.json").write_bytes(whole.replace(b"0.45", b"0.54"))
    assert "other/calibration.json is damaged" in cli("score", "-c", config, "--date", NEXT)
    assert "written by an earlier windray" in cli("models", "-c", config, "--promote", "other", status=2)

    (other / "calibration.json").write_bytes(whole)
    (tmp_path / "workspace/workspace.json").unlink()
    before = table(config, "scores")
    cli("ingest", "-c", config)
    assert "live  other" in cli("models", "-c", config, "--promote", "other")
    assert_frame_equal(table(config, "scores"), before)


@both_formats
def test_a_workspace_on_s3_is_converted_and_scores_its_next_night(s3, tmp_path, number):
    config, root = unpacked(tmp_path, number), f"wind/{tmp_path.name}"
    for name, content in contents(config).items():
        s3.pipe_file(f"{root}/{name}", content)
    fleet = Fleet(amend(config, workspace=f"s3://{root}", storage={"endpoint_url": s3.endpoint_url}))
    with pytest.raises(InputError, match="windray ingest"):
        fleet.scores()
    found, expected = fleet.score(day=NEXT).scores, pl.read_parquet(tmp_path / "expected.parquet")
    compared = ["turbine", "component", "alert_id"]
    assert_frame_equal(found.filter(~WHOLE)[compared], expected.filter(~WHOLE)[compared])
    assert len(s3.ls(f"{root}/state/day={LAST}")) == 2


def test_a_fault_that_a_dismissal_of_format_2_made_normal_alerts_again_and_the_answer_stays(tmp_path):
    config = unpacked(tmp_path, 2)
    name = table(config, "scores").filter("alert", date=LAST, component="GEARBOX")["alert_id"].item()
    old = {"format": 2, "name": "1.json", "alert_id": name, "action": "dismiss", "day": str(LAST), "source": "web"}
    workspace_of(config).write(
        "register/answers/1.json", json.dumps(old | {"at": f"{LAST}T08:00Z", "by": "Ana"}).encode()
    )
    # As that format left the day on which the dismissal held.
    (scores,) = tmp_path.glob(f"workspace/scores/day={LAST}/*.parquet")
    closed = {"alert": False} | {key: pl.lit(None, SCORES[key]) for key in ("alert_id", "alert_since")}
    pl.read_parquet(scores, hive_partitioning=False).with_columns(**closed).write_parquet(scores)
    (state,) = tmp_path.glob(f"workspace/state/day={LAST}/*.json")
    stored = json.loads(state.read_text())
    stored["alerts"] = [one | {"since": None, "dismissed": str(LAST)} for one in stored["alerts"]]
    state.write_text(json.dumps(stored))

    fleet = Fleet(config)
    fleet.score(day=NEXT)
    alerts = fleet.alerts().filter(turbine="T02", component="GEARBOX")
    assert alerts.select("state", "opened", "follows").row(0) == ("open", NEXT, name)
    assert fleet.alert(name).history.select("event", "by").row(-1) == ("dismissed", "Ana")
