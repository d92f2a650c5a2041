"""Alarms that one export raises and another ends, in logs of on and off rows or of states.

Each such export stores its first event of each alarm as a marker. That is a clearing, or a new raising, which shows
that no clearing was logged. An alarm that its own export leaves open takes its end from the next marker. Markers
are also kept with the month before their own, so an alarm finds an end that lies up to the end of the next month.
"""

import polars as pl

from windray import tables
from windray.config import AlarmSource

SERIES = "windray.series"  # of an open alarm: which markers can end it
MARKER = "windray.marker"  # of a marker: its series. Null for an alarm
MARKED_ALARMS = pl.Schema({**tables.ALARMS, SERIES: pl.String(), MARKER: pl.String()})


def with_markers(alarms: pl.DataFrame, clearings: pl.DataFrame, source: AlarmSource) -> pl.DataFrame:
    """A whole export's alarms, and its markers. `clearings` are its off rows that follow no on row."""
    series = pl.concat_str(pl.lit("alarm "), pl.coalesce("code", "message")) if source.switch else pl.lit("state")
    events = pl.concat(
        [
            clearings.with_columns(end="start"),
            alarms.with_columns(end=pl.when(source.until_next).then("start")),
        ]
    )
    events = events.select("farm", "turbine", "start", "end", series.alias(MARKER)).sort("start", maintain_order=True)
    markers = events.unique(["farm", "turbine", MARKER], keep="first", maintain_order=True)
    alarms = alarms.with_columns(pl.when(pl.col("end").is_null()).then(series).alias(SERIES))
    return pl.concat(tables.conform(part, MARKED_ALARMS) for part in (alarms, markers))


def paired(rows: pl.DataFrame) -> pl.DataFrame:
    """One turbine-month's alarms, sorted by start, without the markers and with the ends that these give."""
    if rows[MARKER].null_count() == len(rows):
        return rows
    markers = rows.filter(pl.col(MARKER).is_not_null()).select("start", pl.col(MARKER).alias(SERIES), ended="end")
    alarms = without_markers(rows).join_asof(
        markers, on="start", by=SERIES, strategy="forward", allow_exact_matches=False, check_sortedness=False
    )
    return alarms.with_columns(pl.col("end").fill_null(pl.col("ended"))).drop("ended")


def without_markers(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows of any table that are not markers."""
    return rows.filter(pl.col(MARKER).is_null()) if MARKER in rows else rows
