"""`windray alerts`, and the register's part in `score` and `train`."""

import io
import json
import shutil
from datetime import timedelta
from pathlib import Path
from unittest import mock

import polars as pl
import pytest

from tests.alerts.nights import Nights
from tests.fleets import amend, table
from windray.detectors import drift


def test_an_engineer_lists_answers_and_looks_back(cli, tmp_path):
    nights = Nights(tmp_path)
    assert "No day has been scored" in cli("alerts", "-c", nights.path)
    nights.with_costs()
    nights.chance[:, 1, 0], nights.chance[1:, 2, 1] = 0.5, 0.3
    nights.score(0, 2)
    gearbox, hydraulics = nights.ids()
    config = ("-c", nights.path)
    assert [line.split()[0] for line in cli("alerts", *config).splitlines()[3:]] == [gearbox, hydraulics]
    assert [row["turbine"] for row in json.loads(cli("alerts", *config, "--farm", "north", "--format", "json"))] == [
        "007"
    ]
    assert 'Did you mean "South"' in cli("alerts", *config, "--farm", "Sout", status=2)

    assert "has no alert" in cli("alerts", "dismiss", "A1", *config, status=2)
    assert "snoozed until 2024-03-11" in cli("alerts", *config, "snooze", hydraulics)
    cli("alerts", "update", hydraulics, "--owner", "Rui", *config)
    note = "=1+1\x1b[2J"
    cli(
        "alerts",
        "close",
        gearbox,
        *config,
        "--by",
        "Ana",
        "--note",
        note,
        "--outcome",
        "fault found",
        "--work-order",
        "7",
    )
    assert gearbox not in cli("alerts", *config)
    rows = pl.read_csv(io.StringIO(cli("alerts", *config, "--all", "--format", "csv")), infer_schema=False)
    assert rows.select("owner", "note", "work_order").rows() == [("Rui", None, None), ("Ana", "'=1+1 [2J", "7")]
    assert "Outcome: fault found. Work order: 7. =1+1 [2J" in cli("alerts", "show", gearbox, *config)
    assert "Saved €80,000, spent €0" in cli("alerts", "track-record", *config)


@pytest.mark.slow
def test_a_released_workspace_has_its_register_and_the_night_heeds_an_answer(cli, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "stored/format-1.zip", tmp_path)
    config = amend(tmp_path / "fleet.yaml", notify="${WINDRAY_UNSET}")
    cli("ingest", "-c", config)
    stored = table(config, "scores")
    last, raised = stored["date"].max(), stored.filter("alert", pl.col("component") != "turbine")["alert_id"]
    listed = [row["alert_id"] for row in json.loads(cli("alerts", "-c", config, "--all", "--format", "json"))]
    assert sorted(listed) == sorted(set(raised)) != []

    cli("alerts", "dismiss", listed[0], "-c", config, "--note", "A new sensor")
    said = cli("score", "-c", config, "--from", last, "--to", last + timedelta(1))
    assert f"dismissed on {last + timedelta(1)}" in said
    assert "WINDRAY_UNSET is not set" in said
    assert listed[0] not in table(config, "scores").filter(date=last + timedelta(1))["alert_id"]
    assert table(config, "alerts").filter(alert_id=listed[0])["note"].to_list() == ["A new sensor"]


@pytest.mark.slow
def test_a_found_fault_reaches_the_next_training_and_an_address_no_file(cli, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "stored/format-1.zip", tmp_path)
    config = amend(tmp_path / "fleet.yaml", notify="json://127.0.0.1/s3cr3t-T0KEN")
    cli("ingest", "-c", config)
    alert = json.loads(cli("alerts", "-c", config, "--format", "json"))[0]
    cli("alerts", "close", alert["alert_id"], "-c", config, "--outcome", "fault found")
    with mock.patch.object(drift, "fit_calibration", side_effect=drift.fit_calibration) as calibrate:
        cli("train", "-c", config, "--models", "nbm", "--promote")
    assert (alert["turbine"], alert["component"], "failure") in (
        calibrate.call_args.args[0].maintenance.select("turbine", "component", "kind").rows()
    )
    assert not [path for path in tmp_path.glob("workspace/**/*.*") if path.is_file() and b"s3cr3t" in path.read_bytes()]
