"""Alerts as maintenance records for the next training: what an inspection found, and which days are not normal."""

from datetime import timedelta

import polars as pl

from windray import tables
from windray.alerts.answers import FAULT_FOUND, SENSOR_FAULT
from windray.alerts.register import Register
from windray.alerts.states import BY_HAND, CLOSED, NORMAL
from windray.config import DAY, WHOLE_TURBINE, Config
from windray.features.labels import CALLED_NORMAL, IN_ALERT
from windray.tables import PLACE

KINDS = {FAULT_FOUND: "failure", SENSOR_FAULT: "sensor"}
BEFORE_AN_ALERT = timedelta(days=7)  # in which its fault was already growing
SAME_FAULT_WITHIN = timedelta(days=30)  # a failure that is logged this soon after a fault was found is that fault


def findings(register: Register) -> pl.DataFrame:
    """The alerts whose outcome the maintenance log does not hold already, each with its `kind` of record.

    The log holds it if it has a record of that kind and component from the alert's opening to a month after its close.
    """
    found = register.alerts.filter(pl.col("outcome").is_in(list(KINDS)), pl.col("closed").is_not_null())
    found = found.with_columns(kind=pl.col("outcome").replace(KINDS))
    logged = found.join(register.records, [*PLACE, "kind"]).filter(
        pl.col("date").is_between("opened", pl.col("closed") + SAME_FAULT_WITHIN)
    )
    return found.join(logged, "alert_id", how="anti", maintain_order="left")


def with_outcomes(
    maintenance: pl.DataFrame, register: Register, episodes: pl.DataFrame, config: Config
) -> pl.DataFrame:
    """One type's maintenance records, with what its alerts add to them.

    - What an inspection found is a record on the day on which its alert closed.
    - Closing an alert, or calling its level normal, begins a new baseline as a repair does.
      The latter also marks where its alert began.
    - The days of any other alert are not normal. Nor are those of the `episodes` that go on, in `ALERT_STATE`.
    """
    own = [name for name in register.alerts["type"].unique() if register.config_of(name).type_name == config.type_name]
    is_listed = pl.col("type").is_in(own) & pl.col("component").is_in([*config.components, WHOLE_TURBINE])
    on_closing = {"start": _midnight("closed"), "end": _midnight("closed")}
    by_hand = register.alerts.filter(is_listed, pl.col("closed_because").is_in([BY_HAND[CLOSED], BY_HAND[NORMAL]]))
    ended = register.alerts.filter(pl.col("type").is_in(own), pl.col("closed").is_not_null(), pl.col("state") != NORMAL)
    lasting = episodes.drop_nulls("since").select(*PLACE, opened="since", alert_kind="kind", last_opened="opened")
    called_normal = register.alerts.filter(state=NORMAL).select(*PLACE, last_opened="opened")
    spans = pl.concat([ended, lasting.join(called_normal, called_normal.columns, "anti")], how="diagonal")
    began = dict.fromkeys(("start", "end"), _midnight("opened") - BEFORE_AN_ALERT)
    records = (
        register.alerts.filter(is_listed, state=NORMAL).with_columns(
            **began, kind=pl.lit(IN_ALERT), fault=pl.lit(CALLED_NORMAL)
        ),
        findings(register).filter(is_listed).with_columns(**on_closing),
        by_hand.with_columns(**on_closing, kind=pl.lit("repair")),
        spans.filter(pl.col("alert_kind") != "data").with_columns(
            start=_midnight("opened") - BEFORE_AN_ALERT, end=_midnight("last_day") + DAY, kind=pl.lit(IN_ALERT)
        ),
    )
    conformed = (tables.conform(rows, tables.MAINTENANCE) for rows in records)
    return pl.concat([maintenance, *conformed]).sort("start", maintain_order=True)


def _midnight(day: str) -> pl.Expr:
    return pl.col(day).cast(pl.Datetime("us")).dt.replace_time_zone("UTC")
