"""Precision, recall, F1 and average precision at each horizon: means over the faults, with "no fault" left out."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from sklearn.metrics import average_precision_score

from benchmarks.t2v_lstm.contenders import Forecast
from windray.models.t2v_lstm.rows.data import UNKNOWN, Sequences

QUIET_ROWS = 6
RANKED_HORIZONS = (1, 3, 6, 12, 21)  # average precision sorts every row, so it is measured at these alone
MEASURES = ("precision", "recall", "F1", "AP", "share")


def measure(forecast: Forecast, sequences: Sequences, rows: np.ndarray) -> pl.DataFrame:
    """For all rows, and for new onsets: the rows whose last hour was free of the fault."""
    table = pl.DataFrame(_by_fault(forecast, sequences, rows), ["rows", "minutes", *MEASURES], orient="row")
    return table.fill_nan(None).group_by("rows", "minutes", maintain_order=True).mean()


def _by_fault(forecast: Forecast, sequences: Sequences, rows: np.ndarray) -> Iterator[tuple]:
    _, horizons, faults = forecast.probability.shape
    labels, flags = sequences.ahead(rows, horizons), forecast.probability > forecast.limits
    for fault in range(faults):
        lately = np.convolve(sequences.labels == fault + 1, np.ones(QUIET_ROWS))[rows] > 0
        for horizon in np.flatnonzero(~np.isnan(forecast.probability[0, :, fault])):
            known = labels[:, horizon] != UNKNOWN
            for name, scored in (("all", known), ("new onsets", known & ~lately)):
                came, flagged = labels[scored, horizon] == fault + 1, flags[scored, horizon, fault]
                if not came.any():
                    continue
                hits, ranked = np.sum(came & flagged), np.nan
                if horizon + 1 in RANKED_HORIZONS:
                    ranked = average_precision_score(came, forecast.probability[scored, horizon, fault])
                precision, recall = hits / max(flagged.sum(), 1), hits / came.sum()
                f1 = 2 * hits / (flagged.sum() + came.sum())
                yield name, 10 * int(horizon + 1), precision, recall, f1, ranked, came.mean()
