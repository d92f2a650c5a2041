"""Ridge regression of many targets at once, each with gaps of its own, over more rows than fit in memory.

scikit-learn's `Ridge` takes neither NaN in a target nor its rows in parts.
"""

import numpy as np

CONSTANT_PENALTY = 1e-9  # only keeps the equations solvable for a target without rows


class RidgeSums:
    """The normal equations of one regression a target, added up part by part."""

    def __init__(self) -> None:
        self.gram: np.ndarray = np.zeros(())  # (targets, features, features)
        self.moments: np.ndarray = np.zeros(())  # (targets, features)
        self.rows: np.ndarray = np.zeros(())  # (targets, 1): in how many rows each target was known

    def add(
        self, features: np.ndarray, targets: np.ndarray, weights: np.ndarray | None = None, own_offset: bool = False
    ) -> "RidgeSums":
        """Add (rows, features) and (rows, targets). Each target skips the rows in which it is NaN.

        `weights` is (rows, targets). With `own_offset`, these rows get a constant term of their own, which is not kept.
        """
        features, known = features.astype(float), ~np.isnan(targets)
        weights = known.astype(float) if weights is None else np.where(known, weights, 0.0)
        weighted_targets, unweighted = weights * np.nan_to_num(targets), features.T @ features
        gram = np.stack([_weighted_gram(features, one, unweighted) for one in weights.T])
        moments = weighted_targets.T @ features
        if own_offset:
            sums = weights.T @ features
            means = sums / weights.sum(axis=0).clip(min=1e-12)[:, None]
            gram -= means[:, :, None] * sums[:, None]
            moments -= means * weighted_targets.sum(axis=0)[:, None]
        self.gram, self.moments = self.gram + gram, self.moments + moments
        self.rows = self.rows + known.sum(axis=0)[:, None]
        return self

    def solve(self, penalty: np.ndarray | float, constant: bool = False) -> np.ndarray:
        """The (features, targets) coefficients. `penalty` is scikit-learn's alpha, broadcast to (targets, features).

        With `constant`, the first feature is a column of ones, and is not penalised.
        """
        penalties = np.broadcast_to(penalty, self.moments.shape).astype(float)
        if constant:
            penalties[:, 0] = CONSTANT_PENALTY
        equations = self.gram + penalties[:, :, None] * np.eye(penalties.shape[1])
        return np.linalg.solve(equations, self.moments[:, :, None])[:, :, 0].T


def _weighted_gram(features: np.ndarray, weights: np.ndarray, unweighted: np.ndarray) -> np.ndarray:
    """Where most weights are 1, it is quicker to correct the unweighted products for the other rows."""
    if (others := weights != 1).sum() > len(weights) / 2:
        return (features.T * weights) @ features
    return unweighted + (features[others].T * (weights[others] - 1)) @ features[others]


def with_constant(features: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(features)), features])
