"""Which rows of a day's scores count towards its coverage, and whether each was scored."""

import polars as pl

from windray.config import WHOLE_TURBINE
from windray.detectors.combine import NOT_WATCHED

IS_WHOLE = pl.col("component") == WHOLE_TURBINE
IS_COVERED = pl.col("probability").is_not_null() | pl.col("status").is_in(["ok", "stopped"])
IS_NOT_WATCHED = pl.col("status").is_in(NOT_WATCHED)
# A row that is there only for an alert on lost energy says nothing of what is watched.
IS_WATCHED = ~IS_NOT_WATCHED & (
    IS_WHOLE | pl.col("alert_kind").ne_missing("loss") | pl.col("probability").is_not_null()
)


def watched_rows(scores: pl.DataFrame) -> pl.DataFrame:
    """The rows of the components that a detector watches, and the own row of a turbine that has none."""
    return scores.filter(IS_WATCHED).filter(~IS_WHOLE | (pl.len().over("farm", "turbine") == 1))
