"""Ridge regression over more turbines than fit in memory."""

import numpy as np

PENALTY = 1e-3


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
