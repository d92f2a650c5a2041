"""Which rows of a day's scores count towards its coverage, and whether each was scored."""

import polars as pl

from windray.config import WHOLE_TURBINE
from windray.production.performance import PERFORMANCE

IS_COVERED = pl.col("probability").is_not_null() | (pl.col("status") == "stopped")


def watched_rows(scores: pl.DataFrame) -> pl.DataFrame:
    """The components' rows, and the own row of a turbine that has none. Underperformance never has a probability."""
    rows = scores.filter(pl.col("component") != PERFORMANCE)
    return rows.filter((pl.col("component") != WHOLE_TURBINE) | (pl.len().over("farm", "turbine") == 1))
