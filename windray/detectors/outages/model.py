"""The hazard model: the chance that a turbine fails within the horizon, and that a given component is the cause."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel

from windray.detectors.outages.cases import Cases
from windray.detectors.outages.logistic import Logistic, sigmoid

YEAR = 365
Runs = list[list[list[tuple[int, int]]]]  # by component, span and `run_size`: how many there were, and how many failed


class HazardModel(BaseModel, frozen=True):
    nuisances: list[str]  # codes whose stoppages are no trips
    farms: list[str]
    turbine: Logistic  # on a turbine's counts, then its farm
    baseline: Logistic  # on the first five counts alone, for a backtest to compare with
    networks: list[str]
    stacked: Logistic  # what the networks' risk features add to that
    cause: Logistic  # given a failure, that it is a component's: on its own counts, then which it is
    failures: list[int]  # in the training days, of each component
    runs: Runs
    budgets: list[tuple[float, float]]  # falling thresholds, each with its false alerts a turbine-year

    @property
    def useful_networks(self) -> list[str]:
        return [name for name, weight in zip(self.networks, self.stacked.weights, strict=True) if weight]

    def chances(self, cases: Cases) -> tuple[np.ndarray, np.ndarray]:
        """The (cases,) chance of any failure, and the (cases, components) chance of each component's."""
        log_odds = self.turbine.log_odds(with_farms(cases, self.farms))
        whole = sigmoid(log_odds + self.stacked.log_odds(risk_features(cases, self.networks)))
        return whole, whole[:, None] * sigmoid(self.cause.log_odds(with_names(cases.counts.components)))

    def threshold(self, false_per_turbine_year: float) -> float:
        """The lowest probability for an alert that kept within this budget on the training days."""
        return min((limit for limit, false in self.budgets if false <= false_per_turbine_year), default=1.0)


def alerting(cases: Cases, chances: np.ndarray) -> np.ndarray:
    """The chances that may open an alert, and else 0: a turbine's highest, and those of components that tripped lately.

    One component's trips raise the whole turbine's chance, and every other component's share of it too.
    """
    tripped = cases.counts.trips[..., :-1].sum(axis=-1) > 0
    return chances * (tripped | (chances == chances.max(axis=1, keepdims=True)))


def run_size(trips: np.ndarray, sizes: Sequence[int]) -> np.ndarray:
    """The place of the largest of `sizes` that a number of trips reaches; -1 if it reaches none."""
    return np.searchsorted(sizes, trips, "right") - 1


def with_farms(cases: Cases, farms: Sequence[str]) -> np.ndarray:
    """The turbine's counts, and a column for each farm. A farm that training did not see gets the usual one's."""
    own = cases.rows["farm"].to_numpy()[:, None] == np.array(farms, object)
    return np.hstack([cases.counts.turbine, np.where(own.any(axis=1, keepdims=True), own, np.nan)])


def with_names(counts: np.ndarray) -> np.ndarray:
    """Each component's counts, and a column for each component."""
    cases, components, _ = counts.shape
    return np.concatenate([counts, np.broadcast_to(np.eye(components), (cases, components, components))], axis=-1)


def risk_features(cases: Cases, networks: Sequence[str]) -> np.ndarray:
    """(cases, networks), NaN for a network that was not asked."""
    unknown = np.full(len(cases.rows), np.nan)
    return np.array([cases.forecasts.get(name, unknown) for name in networks]).reshape(len(networks), len(unknown)).T
