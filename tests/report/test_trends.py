from datetime import date

import polars as pl

from windray.report import trends
from windray.workspace.layout import Workspace


def means(*rows, model="nbm", residual=True):
    """Daily means from (turbine, day of June, measured, residual)."""
    frame = pl.DataFrame(rows, ["turbine", "day", "actual", "level"], orient="row")
    named = {"farm": "North/1", "subject": "oil_temp", "model": model, "residual": residual}
    return frame.with_columns(day=pl.date(2025, 6, "day"), **{name: pl.lit(value) for name, value in named.items()})


def stored(workspace):
    rows = pl.read_parquet(workspace.path("trends"))
    return rows.select("turbine", pl.col("date").dt.day(), "measured", "expected").rows()


def test_a_scored_day_replaces_what_was_stored_and_a_warm_up_only_fills_gaps(config):
    workspace = Workspace.of(config)
    trends.store(workspace, means(("T1", 2, 50, 1), ("T1", 3, 51, 1), ("T2", 3, 52, 1)), date(2025, 6, 2))
    trends.store(workspace, means(("T1", 1, 60, 4), ("T1", 2, 61, 4), ("T1", 3, 62, 4)), date(2025, 6, 3))
    assert stored(workspace) == [("T1", 1, 60, 56), ("T1", 2, 50, 49), ("T1", 3, 62, 58)]


def test_training_gives_a_past_to_the_months_that_no_night_has_written(config):
    workspace = Workspace.of(config)
    trends.store(workspace, june := means(("T1", 2, 50, 1)), date(2025, 6, 2))
    trends.store_past(workspace, pl.concat([june.with_columns(day=date(2025, 5, 31)), means(("T1", 2, 70, 9))]))
    assert stored(workspace) == [("T1", 31, 50, 49), ("T1", 2, 50, 49)]


def test_each_sensor_is_kept_from_the_first_model_that_expects_a_value(config):
    workspace = Workspace.of(config)
    others = [means(("T1", 1, 70, 9), ("T2", 1, 70, 9), model="mstfan"), means(("T3", 1, 0, 1), residual=False)]
    trends.store(workspace, pl.concat([*others, means(("T1", 1, 50, 1))]), date(2025, 6, 1))
    assert stored(workspace) == [("T1", 1, 50, 49), ("T2", 1, 70, 61)]


def test_a_damaged_month_does_not_fail_the_night(config):
    workspace = Workspace.of(config)
    workspace.write(trends.FILES.path("North/1", date(2025, 6, 1)), b"PAR1")
    trends.store(workspace, means(("T1", 1, 50, 1)), date(2025, 6, 1))
    assert stored(workspace) == [("T1", 1, 50, 49)]
