"""The stored `production` table, and each turbine's power curve then and now."""

from datetime import date

import numpy as np
import polars as pl

from windray.production.curves import BIN_CENTRES
from windray.tables import TIME, TurbineId
from windray.workspace import results
from windray.workspace.layout import DamagedError, Workspace

FEWEST_HOURS_A_BIN = 0.5

PRODUCTION = pl.Schema(
    {
        "farm": pl.String(),
        "turbine": pl.String(),
        "type": pl.String(),
        "date": pl.Date(),
        "produced_mwh": pl.Float64(),
        "expected_mwh": pl.Float64(),
        "lost_stopped_mwh": pl.Float64(),
        "lost_curtailed_mwh": pl.Float64(),
        "lost_underperforming_mwh": pl.Float64(),
        "availability": pl.Float64(),
        "hours_known": pl.Float64(),
        "performance_ratio": pl.Float64(),
        "stopped_since": TIME,
        "stop_mwh": pl.Float64(),
        "stop_alarm": pl.String(),
        "long_stop": pl.Boolean(),
        "run_id": pl.String(),
    }
)


def production_path(day: date) -> str:
    return f"production/day={day}/production.parquet"


def read_production(workspace: Workspace, day: date) -> pl.DataFrame | None:
    return workspace.read_frame(production_path(day))


def write_production(workspace: Workspace, day: date, rows: pl.DataFrame) -> None:
    """Replace one type's rows of a day, and keep the other types'."""
    try:
        stored = read_production(workspace, day)
    except DamagedError:
        stored = None
    if stored is not None:
        others = stored.filter(~pl.col("type").is_in(rows["type"].unique().to_list()))
        rows = pl.concat([others.join(rows, TurbineId._fields, how="anti"), rows])
    workspace.write_frame(production_path(day), rows.sort(TurbineId._fields))


def power_curves(workspace: Workspace, day: date, run_id: str, turbine: TurbineId) -> pl.DataFrame | None:
    """Power in kW by wind, in training and in about the two weeks up to a day. None without a state or a unit."""
    columns = ["farm", "turbine", "rated_kw", "curve", "bins_hours", "bins_offset"]
    state = workspace.read_frame(results.state_file(day, run_id, "production", turbine.farm), columns)
    if state is None or (own := state.filter(**turbine._asdict()).drop_nulls("rated_kw")).is_empty():
        return None
    then, hours, offset = (own[name].to_numpy()[0] for name in columns[3:])
    now = then + offset / np.where(hours >= FEWEST_HOURS_A_BIN, hours, np.nan)
    rated = own["rated_kw"][0]
    curves = pl.DataFrame({"wind": BIN_CENTRES, "then_kw": then * rated, "now_kw": now * rated, "hours": hours})
    return curves.fill_nan(None).drop_nulls("then_kw")
