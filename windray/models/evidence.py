"""A model's findings as rows of the evidence table."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import polars as pl

from windray.tables import EVIDENCE, TIME

# The pipeline adds whose findings they are.
FINDINGS = pl.Schema(
    {name: EVIDENCE[name] for name in ("time", "subject", "value", "limit", "flagged", "actual", "expected")}
    | {"horizon_minutes": EVIDENCE["horizon_minutes"]}
)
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
    judged = ~np.isnan(value)
    times, columns = np.nonzero(judged)
    given = {
        "value": value,
        "limit": limit,
        "flagged": value > limit if flagged is None else flagged,
        "actual": actual,
        "expected": expected,
        "horizon_minutes": horizon_minutes,
    }
    series = [
        pl.Series("time", time[times].astype("datetime64[us]").view(np.int64)).cast(TIME),
        _named(tuple(subjects)).gather(columns),
    ]
    for name, values in given.items():
        if values is None:
            series.append(NULLS[name].new_from_index(0, len(times)))
        else:
            column = np.broadcast_to(values, value.shape)[judged]
            series.append(pl.Series(name, column, nan_to_null=True).cast(FINDINGS[name]))
    return pl.DataFrame(series)


@cache
def _named(subjects: tuple[str, ...]) -> pl.Series:
    return pl.Series("subject", subjects, pl.String)
