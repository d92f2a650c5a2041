"""A model's findings as rows of the evidence table."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from windray.tables import EVIDENCE, TIME

# The pipeline adds whose findings they are.
COLUMNS = ("time", "subject", "value", "limit", "flagged", "actual", "expected", "horizon_minutes")
FINDINGS = pl.Schema({name: EVIDENCE[name] for name in COLUMNS} | {"weight": pl.Float32()})  # `weight` is not stored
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
    weight: np.ndarray | None = None,
) -> pl.DataFrame:
    """A row for each entry of `value`, a (times, subjects) array, that is not NaN. The rest broadcast to its shape.

    A subject is a sensor, a component, or a fault class or alarm code that a component may list. Higher values are
    worse, and are flagged above the limit unless `flagged` says otherwise. `weight` is what a residual counts for in
    its day's mean, beside a usual one.
    """
    scored = ~np.isnan(value)
    times, columns = np.nonzero(scored)
    flagged = value > limit if flagged is None else flagged
    given = zip(FINDINGS.names()[2:], (value, limit, flagged, actual, expected, horizon_minutes, weight), strict=True)
    series = [time_series(time[times]), _named(tuple(subjects))[columns]]
    for name, values in given:
        if values is None:
            series.append(NULLS[name].new_from_index(0, len(times)))
        else:
            column = np.broadcast_to(values, value.shape)[scored]
            series.append(_series(name, column, FINDINGS[name]))
    return pl.DataFrame(series)


def details_frame(schema: pl.Schema, *columns: Any) -> pl.DataFrame:
    """A model's explanations, from one array, list or series for each column of its schema."""
    return pl.DataFrame([_series(name, own, kind) for (name, kind), own in zip(schema.items(), columns, strict=True)])


def _series(name: str, values: Any, kind: pl.DataType) -> pl.Series:
    """A column of this type, with NaN as null. numpy casts the floats, as polars takes longer."""
    series = pl.Series(name, np.asarray(values, np.float32) if kind == pl.Float32 else values, nan_to_null=True)
    return series if series.dtype == kind else series.cast(kind)


@cache
def _named(subjects: tuple[str, ...]) -> pl.Series:
    return pl.Series("subject", subjects, pl.String)


def time_series(time: np.ndarray) -> pl.Series:
    return pl.Series("time", time.astype("datetime64[us]").view(np.int64)).cast(TIME)
