"""Outcomes as maintenance records: what an inspection found is a label for the next training."""

from datetime import timedelta

import polars as pl

from windray import tables
from windray.alerts.answers import FAULT_FOUND, SENSOR_FAULT
from windray.alerts.register import Register
from windray.config import WHOLE_TURBINE, Config
from windray.tables import PLACE

KINDS = {FAULT_FOUND: "failure", SENSOR_FAULT: "sensor"}
LOGGED_WITHIN = timedelta(days=7)


def findings(register: Register) -> pl.DataFrame:
    """The alerts whose outcome the maintenance log does not hold already, each with its `kind` of record.

    The log holds it if it has a record of that kind and component from the alert's opening to a week after its close.
    """
    found = register.alerts.filter(pl.col("outcome").is_in(list(KINDS)), pl.col("closed").is_not_null())
    found = found.with_columns(kind=pl.col("outcome").replace(KINDS))
    logged = found.join(register.records, [*PLACE, "kind"]).filter(
        pl.col("date").is_between("opened", pl.col("closed") + LOGGED_WITHIN)
    )
    return found.join(logged, "alert_id", how="anti", maintain_order="left")


def with_outcomes(maintenance: pl.DataFrame, register: Register, config: Config) -> pl.DataFrame:
    """One type's maintenance records, and one more for each finding, on the day on which its alert closed."""
    own = [name for name in register.alerts["type"].unique() if register.config_of(name).type_name == config.type_name]
    found = findings(register).filter(
        pl.col("type").is_in(own), pl.col("component").is_in([*config.components, WHOLE_TURBINE])
    )
    records = found.with_columns(start=pl.col("closed").cast(pl.Datetime("us")).dt.replace_time_zone("UTC"))
    return pl.concat([maintenance, tables.conform(records, tables.MAINTENANCE)]).sort("start", maintain_order=True)
