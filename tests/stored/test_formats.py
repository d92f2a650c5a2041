"""What an earlier windray stored opens whole in this one."""

import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.fleets import last_record, table
from windray.tables import FORMAT

GEARBOX = pl.col("component") == "GEARBOX"


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_the_next_night_goes_on_from_a_stored_workspace(cli, no_ray, tmp_path, number):
    shutil.unpack_archive(Path(__file__).with_name(f"format-{number}.zip"), tmp_path)
    config, expected = tmp_path / "fleet.yaml", pl.read_parquet(tmp_path / "expected.parquet")
    day, archived = expected["date"][0], table(config, "archive/scada")
    cli("ingest", "-c", config)
    assert "live" in cli("models", "-c", config)
    cli("report", "-c", config)

    assert f"{day} to {day}..." in cli("score", "-c", config, "--date", day), "the stored state needs no warm-up"
    assert last_record(config)["counts"]["days scored"] == 1
    assert_frame_equal(table(config, "archive/scada").filter(pl.col("time").dt.date() < day), archived)
    assert table(config, "evidence")["model"].n_unique() == 6
    found = table(config, "scores").filter(date=day)
    assert found["alert"].any()
    # A turbine's own row no longer has an alert of its own, but shows one of its components'.
    whole = pl.col("component") == "turbine"
    assert set(found.filter(whole)["alert_id"]) <= set(found.filter(~whole)["alert_id"])
    found, expected = (
        one.with_columns(pl.when(~whole).then(pl.col("alert_id", "alert_since"))) for one in (found, expected)
    )
    if number < 3:  # T01's gearbox is new, and those formats gave it a base rate
        found, expected = (one.filter((pl.col("turbine") != "T01") | ~(whole | GEARBOX)) for one in (found, expected))
    compared = expected.drop("run_id", "reason", "probability", "deviation", "z_score", strict=False)
    assert_frame_equal(found.select(compared.columns), compared)
    if number == FORMAT:
        figures = ["probability", "deviation", "z_score"]
        assert_frame_equal(found[figures], expected[figures], abs_tol=1e-3)
    # The drift detector has changed since format 2: a little in all rows, and more where a part is in alert.
    change = found["probability"] - expected["probability"]
    assert change.min() > -0.02
    assert change.filter(~found["alert"]).max() < 0.02


def test_a_component_of_format_1_named_performance_keeps_its_scores_and_its_alert(cli, no_ray, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path)
    config, expected = tmp_path / "fleet.yaml", pl.read_parquet(tmp_path / "expected.parquet")
    for path in (config, tmp_path / "exports/work_orders.csv", *tmp_path.glob("workspace/**/*.json")):
        path.write_text(path.read_text().replace("GEARBOX", "performance"))
    for path in (*tmp_path.glob("workspace/scores/*/*.parquet"), *tmp_path.glob("workspace/state/*/*.parquet")):
        stored = pl.read_parquet(path, hive_partitioning=False)
        stored.with_columns(pl.col(pl.String).str.replace_all("GEARBOX", "performance")).write_parquet(path)

    cli("score", "-c", config, "--date", expected["date"][0])
    found, compared = table(config, "scores"), ["turbine", "probability", "alert", "alert_since", "alert_id"]
    assert "performance" not in found["component"]
    found = found.filter(date=expected["date"][0], component="Performance")
    assert found["alert"].any()
    found, expected = found.filter(turbine="T02"), expected.filter(GEARBOX, turbine="T02")  # T01's is learning
    assert_frame_equal(found[compared], expected[compared], abs_tol=1e-3)
