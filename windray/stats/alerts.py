"""What counts as one alert, and as a true one. Calibration, backtests and the track record all count by this."""

from typing import Any, NamedTuple

import numpy as np


def foretells(first: Any, last: Any, failure: Any, ahead: Any, late: Any) -> Any:
    """Whether an alert that stood from its `first` day to its `last` foretold a failure of its component.

    It did if the failure came at most `ahead` after its last day, and at most `late` before its first. Days are
    dates or numbers, alone or in arrays.
    """
    return (first - late <= failure) & (failure <= last + ahead)


class Spells(NamedTuple):
    """Alerts as arrays. A place is a number that stands for one turbine's component."""

    place: np.ndarray
    first: np.ndarray
    last: np.ndarray

    @classmethod
    def of(cls, place: np.ndarray, day: np.ndarray, longest_gap: int) -> "Spells":
        """Join flagged days, sorted by place and day, that have at most `longest_gap` days between them."""
        apart = (np.diff(place) != 0) | (np.diff(day) > longest_gap + 1)
        begins, ends = np.append(True, apart)[: len(day)], np.append(apart, True)[: len(day)]
        return cls(place[begins], day[begins], day[ends])

    def true(self, failures: np.ndarray, ahead: int, late: int) -> np.ndarray:
        """Whether each alert foretold one of the `failures`, which has a row of place and day for each."""
        place, day = failures.reshape(-1, 2).T
        foretold = foretells(self.first[:, None], self.last[:, None], day, ahead, late)
        return (foretold & (self.place[:, None] == place)).any(axis=1)
