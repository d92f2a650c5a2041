"""A model's results as rows of the evidence table."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from windray.tables import EVIDENCE

# The pipeline adds whose they are.
COLUMNS = ("time", "subject", "value", "limit", "flagged", "actual", "expected", "horizon_minutes")
MODEL_EVIDENCE = pl.Schema(
    {name: EVIDENCE[name] for name in COLUMNS} | {"weight": pl.Float32()}
)  # `weight` is not stored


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

    Evidence counts for a component if its subject is the component's name, or one of its sensors, faults or alarm
    codes. Give `actual` and `expected` for a residual, and otherwise let `value` be a probability. Higher values are
    worse, and are flagged above the limit unless `flagged` says otherwise. `weight` is what a residual counts for in
    its day's mean, beside a usual one.
    """
    scored = ~np.isnan(value)
    times, columns = np.nonzero(scored)
    flagged = value > limit if flagged is None else flagged
    given = value, limit, flagged, actual, expected, horizon_minutes, weight
    numbers = (None if values is None else np.broadcast_to(values, value.shape)[scored] for values in given)
    return frame_of(MODEL_EVIDENCE, time[times], _named(tuple(subjects)).take(columns), *numbers)


def frame_of(schema: pl.Schema, *columns: Any) -> pl.DataFrame:
    """A frame from an array, a list or None for each column. NaN becomes null.

    It goes through Arrow, since polars hands each cast to another thread, which takes longer than a day's rows do.
    """
    fields, arrays = _arrow_schema(tuple(schema.items())), []
    for values, kind in zip(columns, fields.types, strict=True):
        if values is None:
            arrays.append(pa.nulls(len(columns[0]), kind))
        else:
            arrays.append(
                pa.array(np.asarray(values, np.float32) if kind == pa.float32() else values, kind, from_pandas=True)
            )
    return pl.DataFrame(pa.record_batch(arrays, schema=fields))


@cache
def _named(subjects: tuple[str, ...]) -> pa.Array:
    return pa.array(subjects, pa.large_string())


@cache
def _arrow_schema(columns: tuple[tuple[str, pl.DataType], ...]) -> pa.Schema:
    return pl.Schema(columns).to_frame().to_arrow(compat_level=pl.CompatLevel.oldest()).schema
