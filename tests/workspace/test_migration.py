"""Workspaces of an older format, and of a newer one."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.fleets import table
from windray.tables import FORMAT

TABLES = ("archive/scada", "archive/alarms", "archive/maintenance", "scores")


@pytest.fixture
def config(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "stored/format-1.zip", tmp_path)
    return tmp_path / "fleet.yaml"


def test_an_upgrade_and_a_rebuild_keep_every_row_also_of_exports_that_are_gone(cli, config):
    (config.parent / "exports/scada/tonight.parquet").unlink()
    before = {name: table(config, name) for name in TABLES}
    cli("ingest", "-c", config, "--rebuild")
    for name, rows in before.items():
        assert_frame_equal(table(config, name).select(rows.columns).sort(pl.all()), rows.sort(pl.all()))
    for name in ("workspace.json", "ingest/ledger.json", "locks/1.json"):
        assert json.loads((config.parent / "workspace" / name).read_text())["format"] == FORMAT > 1


@pytest.mark.parametrize("command", ["ingest", "score", "report", "models", "alerts", "archive"])
def test_every_command_refuses_a_newer_workspace_by_name(cli, config, command):
    (config.parent / "workspace/workspace.json").write_text(json.dumps({"format": FORMAT + 1}))
    assert f"workspace.json is in format {FORMAT + 1}" in cli(command, "-c", config, status=2)


def test_a_fleet_of_one_type_writes_a_damaged_workspace_json_anew(cli, config):
    (path := config.parent / "workspace/workspace.json").write_text("")
    cli("ingest", "-c", config)
    assert json.loads(path.read_text())["root_type"] == "default"
