"""A model's findings as rows of the evidence table."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from windray.tables import EVIDENCE, TIME

# The pipeline adds whose findings they are.
COLUMNS = ("time", "subject", "value", "limit", "flagged", "actual", "expected", "horizon_minutes")
FINDINGS = pl.Schema({name: EVIDENCE[name] for name in COLUMNS})
NULLS = {column.name: column for column in FINDINGS.to_frame().clear(1)}


def evidence_frame(
    time: np.ndarray,
    subjects: Sequence[str],
    value: np.ndarray,
    limit: np.ndarray | float,
    *,
    flagged: np.ndarray | None = None,
    actual: np.ndarray | None = None,
    expected: np.ndarray | None = None,
    horizon_minutes: np.ndarray | None = None,
) -> pl.DataFrame:
    """A row for each entry of `value`, a (times, subjects) array, that is not NaN. The rest broadcast to its shape.

    A subject is a sensor, a component, or a fault class or alarm code that a component may list. Higher values are
    worse, and are flagged above the limit unless `flagged` says otherwise.
    """
    scored = ~np.isnan(value)
    times, columns = np.nonzero(scored)
    flagged = value > limit if flagged is None else flagged
    given = zip(COLUMNS[2:], (value, limit, flagged, actual, expected, horizon_minutes), strict=True)
    series = [time_series(time[times]), _named(tuple(subjects)).gather(columns)]
    for name, values in given:
        if values is None:
            series.append(NULLS[name].new_from_index(0, len(times)))
        else:
            column = np.broadcast_to(values, value.shape)[scored]
            series.append(pl.Series(name, column, nan_to_null=True).cast(FINDINGS[name]))
    return pl.DataFrame(series)


def details_frame(schema: pl.Schema, *columns: Any) -> pl.DataFrame:
    """A model's explanations, from one array, list or series for each column of its schema."""
    return pl.DataFrame(dict(zip(schema, columns, strict=True)), nan_to_null=True).cast(schema)


@cache
def _named(subjects: tuple[str, ...]) -> pl.Series:
    return pl.Series("subject", subjects, pl.String)


def time_series(time: np.ndarray) -> pl.Series:
    return pl.Series("time", time.astype("datetime64[us]").view(np.int64)).cast(TIME)
