"""The probability above which a fault is flagged."""

import numpy as np

BINS = 100


class Outcomes:
    """How often a fault did and did not occur after each probability, gathered a turbine at a time."""

    def __init__(self, horizons: int, faults: int) -> None:
        self.counts = np.zeros((2, horizons, faults, BINS))

    def add(self, probability: np.ndarray, labels: np.ndarray) -> None:
        """Forecasts of (rows, horizons, faults), and the true (rows, horizons) classes; negative if unknown."""
        _, horizons, faults, _ = self.counts.shape
        occurred = labels[:, :, None] == np.arange(1, faults + 1)
        bins = (probability * BINS).astype(int).clip(max=BINS - 1)
        index = occurred, np.arange(horizons)[:, None], np.arange(faults), bins
        cells = np.ravel_multi_index(index, self.counts.shape)
        self.counts += np.bincount(cells[labels >= 0].ravel(), minlength=self.counts.size).reshape(self.counts.shape)

    def best_limits(self, lowest: float) -> np.ndarray:
        """(horizons, faults): the limit with the best F1, the middle one of several; a half if none finds a fault."""
        false, true = np.cumsum(self.counts[..., ::-1], axis=-1)[..., ::-1]
        limits = np.arange(BINS) / BINS
        f1 = 2 * true / np.maximum(true + false + true[..., :1], 1) * (limits >= lowest)
        best = f1 == f1.max(axis=-1, keepdims=True)
        middle = (np.cumsum(best, axis=-1) >= best.sum(axis=-1, keepdims=True) / 2).argmax(axis=-1)
        return np.where(f1.any(axis=-1), limits[middle], max(0.5, lowest)).astype(np.float32)
