"""What operation explains of each signal, by ridge regression. The network reads what is left."""

from collections.abc import Sequence

import numpy as np

PENALTY = 1e-3


def ridge_features(operation: np.ndarray, bent: np.ndarray, spans: Sequence[int]) -> np.ndarray:
    """The features of scaled (..., steps, signals): each, products of those that are `bent`, and trailing means."""
    curved, longest = operation[..., bent], max(spans)
    left, right = np.triu_indices(curved.shape[-1])
    now = np.concatenate([operation, np.abs(curved)], axis=-1)
    totals = np.zeros((*now.shape[:-2], longest + now.shape[-2], now.shape[-1]))
    np.cumsum(now, axis=-2, dtype=np.float64, out=totals[..., longest:, :])
    means = [(totals[..., longest:, :] - totals[..., longest - span : -span, :]) / span for span in spans]
    return np.concatenate([np.ones_like(now[..., :1]), now, curved[..., left] * curved[..., right], *means], axis=-1)


class Ridge:
    """One regression a signal, gathered a turbine at a time. Each signal has gaps of its own."""

    def __init__(self) -> None:
        self._gram: np.ndarray = np.zeros(())
        self._moment: np.ndarray = np.zeros(())

    def add(self, features: np.ndarray, targets: np.ndarray) -> None:
        known = (features[~np.isnan(column)] for column in targets.T)
        self._gram = self._gram + np.stack([rows.T @ rows for rows in known])
        self._moment = self._moment + np.nan_to_num(targets).T @ features

    def solve(self) -> np.ndarray:
        """The (features, signals) weights. The first feature is the constant, which goes unpenalised."""
        rows = np.maximum(self._gram[:, :1, :1], 1)
        penalty = np.diag(np.append(1e-9, np.full(self._gram.shape[1] - 1, PENALTY)))
        return np.linalg.solve(self._gram / rows + penalty, self._moment[:, :, None] / rows)[:, :, 0].T
