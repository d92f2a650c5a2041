"""The work lists: sensor faults and blind turbines with the day on which each began, and the watch list."""

from datetime import date

import polars as pl

from windray.alerts.coverage import IS_NOT_WATCHED, IS_WHOLE
from windray.config import DAY
from windray.report.ranking import IS_UNSCORED
from windray.report.reader import Reader
from windray.tables import PLACE, TURBINE

DAYS_AT_ONCE = 32
LONGEST_SEARCH = 366 * DAY
CASE = (*PLACE, "status")


def work_list(reader: Reader, scores: pl.DataFrame) -> pl.DataFrame:
    """A row for each turbine and cause of missing or doubtful data, oldest first.

    It has the `components` affected, whether any is `blind` (without a probability), and `since`. That day is
    `exact` unless the scores that were searched begin with it.
    """
    rows = scores.filter(pl.col("status") != "ok", ~IS_NOT_WATCHED)
    rows = rows.join(_starts(reader, rows, scores["date"][0]), CASE)
    if "last_scored" in rows.columns:
        rows = rows.with_columns(since=pl.coalesce(pl.col("last_scored") + DAY, "since"))
    # Where the turbine's own row shares a cause, it speaks for the components.
    rows = rows.with_columns(blind=IS_UNSCORED.any().over(*TURBINE, "status"))
    rows = rows.filter(IS_WHOLE | ~IS_WHOLE.any().over(*TURBINE, "status")).sort("since", *CASE)
    rows = pl.concat([rows, _doubts(reader, scores, rows)], how="diagonal_relaxed").sort("since", maintain_order=True)
    return rows.group_by(*TURBINE, "status", "reason", maintain_order=True).agg(
        pl.first("since", "exact", "blind"), components="component"
    )


def watch_list(reader: Reader, scores: pl.DataFrame) -> pl.DataFrame:
    """The components with a standing difference, the highest score first, each with its `difference` and `since`."""
    parts = scores.filter("chronic", ~IS_WHOLE).select(*PLACE, "alert", whole_reason="reason")
    found = reader.findings(scores["date"][0], pl.col("chronic") | pl.col("alert")).drop("alert")
    found = found.sort("chronic", "score", descending=True, nulls_last=True).unique(PLACE, keep="first")
    rows = parts.join(found, PLACE, "left").sort(-pl.col("score"), *PLACE, nulls_last=True)
    against_normal = pl.col("chronic") | pl.col("probability").is_not_null()  # and not against a limit
    facts = {
        "difference": pl.when(against_normal).then(pl.col("value") - pl.col("normal")).round(1),
        "reason": pl.coalesce("reason", "whole_reason"),
    }
    rows = rows.with_columns(**facts).with_row_index("rank", 1)
    return rows.select("rank", *PLACE, "difference", "unit", "since", "score", "alert", "reason")


def _doubts(reader: Reader, scores: pl.DataFrame, listed: pl.DataFrame) -> pl.DataFrame:
    """The `data` findings that are no alert and have given no status, on turbines that are not listed as a whole."""
    found = reader.findings(scores["date"][0], (pl.col("kind") == "data") & ~pl.col("alert"))
    found = (
        found.join(scores, TURBINE, "semi").join(listed, PLACE, "anti").join(listed.filter(IS_WHOLE), TURBINE, "anti")
    )
    since = {"since": pl.coalesce("since", "date"), "exact": pl.col("since").is_not_null()}
    return found.select(*PLACE, "reason", status=pl.lit("sensor_fault"), blind=False, **since).sort(PLACE)


def _starts(reader: Reader, rows: pl.DataFrame, day: date) -> pl.DataFrame:
    """Walk back through the scored days for as long as any row's status lasts."""
    earlier = [one for one in reversed(reader.scored_days) if day - LONGEST_SEARCH < one < day]
    since = dict.fromkeys(rows.select(CASE).iter_rows(), day)
    lasting = set(since)
    while earlier and lasting:
        days, earlier = earlier[:DAYS_AT_ONCE], earlier[DAYS_AT_ONCE:]
        wanted = pl.col("turbine").is_in({case[1] for case in lasting}) & (pl.col("status") != "ok")
        past = reader.scores(days, "status", where=wanted).select("date", *CASE).rows_by_key("date")
        for one in days:
            lasting &= set(past.get(one, ()))
            since |= dict.fromkeys(lasting, one)
    schema = {**dict.fromkeys(CASE, pl.String), "since": pl.Date, "exact": pl.Boolean}
    return pl.DataFrame([(*case, start, case not in lasting) for case, start in since.items()], schema, orient="row")
