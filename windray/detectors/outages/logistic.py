"""Logistic regression with a ridge penalty, stored as plain numbers."""

import numpy as np
from pydantic import BaseModel


def sigmoid(log_odds: np.ndarray) -> np.ndarray:
    return (1 + np.tanh(log_odds / 2)) / 2


class Logistic(BaseModel, frozen=True):
    intercept: float
    means: list[float]
    weights: list[float]

    def log_odds(self, inputs: np.ndarray) -> np.ndarray:
        """For (..., inputs). A NaN counts as its input's mean."""
        return self.intercept + np.nan_to_num(inputs - np.array(self.means)) @ np.array(self.weights)

    @classmethod
    def fit(
        cls, inputs: np.ndarray, followed: np.ndarray, penalty: float, added_to: np.ndarray | None = None
    ) -> "Logistic":
        """Fit with `penalty` on the squared weights of standardised inputs.

        With `added_to`, another model's log-odds, it learns only what the inputs add: no weight is negative, and the
        intercept is dropped.
        """
        from scipy.optimize import minimize

        if not len(inputs):
            return cls(intercept=0, means=[0.0] * inputs.shape[1], weights=[0.0] * inputs.shape[1])
        means, spreads = inputs.mean(axis=0, dtype=float), inputs.std(axis=0, dtype=float).clip(1e-3)
        standard = np.column_stack([np.ones(len(inputs)), (inputs - means) / spreads])
        penalties = np.append(0.01, np.full(len(means), penalty))  # finite, even where nothing ever came

        def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
            log_odds = standard @ weights + (0 if added_to is None else added_to)
            misfit = np.sum(np.logaddexp(0, log_odds) - followed * log_odds) + penalties @ weights**2 / 2
            return misfit, (sigmoid(log_odds) - followed) @ standard + penalties * weights

        bounds = [(None, None), *[(None if added_to is None else 0, None)] * len(means)]
        best = minimize(loss, np.zeros(len(bounds)), jac=True, bounds=bounds).x
        intercept = best[0] if added_to is None else 0
        return cls(intercept=intercept, means=means.tolist(), weights=(best[1:] / spreads).tolist())
