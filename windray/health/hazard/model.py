"""The hazard model: the chance that a turbine fails within the horizon, and that a given component is the cause."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from pydantic import BaseModel

from windray.config import Config
from windray.features.outages import rules_of
from windray.health.hazard.cases import Cases
from windray.health.hazard.counts import Severity
from windray.health.hazard.logistic import Logistic, sigmoid

YEAR = 365
THRESHOLDS = 60


class HazardModel(BaseModel, frozen=True):
    severity: Severity
    farms: list[str]
    turbine: Logistic  # on a turbine's counts, then its farm
    networks: list[str]
    stacked: Logistic  # what the networks' risk features add to that
    cause: Logistic  # given a failure, that it is a component's: on its own counts, then which it is
    failures: list[int]  # in the training days, of each component
    runs: list[
        list[list[tuple[int, int]]]
    ]  # by component, span and `run_size`: how many there were, and how many failed
    budgets: list[tuple[float, float]]  # falling thresholds, each with its false alerts a turbine-year

    def chances(self, cases: Cases) -> tuple[np.ndarray, np.ndarray]:
        """The (cases,) chance of any failure, and the (cases, components) chance of each component's."""
        log_odds = self.turbine.log_odds(_with_farms(cases, self.farms))
        whole = sigmoid(log_odds + self.stacked.log_odds(_forecasts(cases, self.networks)))
        return whole, whole[:, None] * sigmoid(self.cause.log_odds(_with_names(cases.counts.components)))

    def threshold(self, false_per_turbine_year: float) -> float:
        """The lowest probability for an alert that kept within this budget on the training days."""
        return min((limit for limit, false in self.budgets if false <= false_per_turbine_year), default=1.0)


def fit_hazard(
    cases: Cases, failed: np.ndarray, failures: Sequence[int], severity: Severity, config: Config, held_out: datetime
) -> HazardModel:
    """Fit to cases whose outcome is known. The networks are weighed only on the days from `held_out`."""
    settings, farms, networks = rules_of(config).hazard, sorted(set(cases.rows["farm"])), list(cases.forecasts)
    inputs, came, running = _with_farms(cases, farms), failed.any(axis=1), cases.running
    earlier = running & (cases.rows["time"] + config.alerts.horizon <= held_out).to_numpy()
    later = running & (cases.rows["time"] >= held_out).to_numpy()
    without = Logistic.fit(inputs[earlier], came[earlier], settings.penalty).log_odds(inputs[later])
    own = _with_names(cases.counts.components[running & came])
    model = HazardModel(
        severity=severity,
        farms=farms,
        turbine=Logistic.fit(inputs[running], came[running], settings.penalty),
        networks=networks,
        stacked=_stacked(_forecasts(cases, networks)[later], came[later], without, config),
        cause=Logistic.fit(own.reshape(-1, own.shape[-1]), failed[running & came].ravel(), settings.cause_penalty),
        failures=list(failures),
        budgets=[],
        runs=_runs(cases, failed, settings.run_sizes),
    )
    least = min(settings.least_lift * (came[running].sum() + 1) / (running.sum() + 2), 0.99)
    return model.model_copy(update={"budgets": _budgets(cases, model.chances(cases)[1], failed, least, config)})


def run_size(trips: np.ndarray, sizes: Sequence[int]) -> np.ndarray:
    """The place of the largest of `sizes` that a number of trips reaches; -1 if it reaches none."""
    return np.searchsorted(sizes, trips, "right") - 1


def alert_outcomes(cases: Cases, flagged: np.ndarray, failed: np.ndarray, config: Config) -> np.ndarray:
    """For each alert, whether its component failed within the horizon of one of its days.

    An alert is the flagged days of one turbine and component, joined across gaps of up to a horizon.
    """
    column, case = np.nonzero(flagged.T)
    if not len(case):
        return np.empty(0, bool)
    turbine, time = cases.turbines[case], cases.rows["time"].to_numpy()[case]
    apart = (np.diff(column) != 0) | (np.diff(turbine) != 0) | (np.diff(time) > np.timedelta64(config.alerts.horizon))
    return np.logical_or.reduceat(failed[case, column], np.flatnonzero(np.append(True, apart)))


def _stacked(forecasts: np.ndarray, came: np.ndarray, log_odds: np.ndarray, config: Config) -> Logistic:
    """What the networks add to these log-odds. One that does not clearly help by itself weighs nothing."""
    settings, useful = rules_of(config).hazard, np.zeros(forecasts.shape[1], bool)

    def likelihood(fitted: np.ndarray) -> float:
        return float(np.sum(came * fitted - np.logaddexp(0, fitted)))

    for column, own in enumerate(forecasts.T[..., None]):
        added = Logistic.fit(own, came, settings.penalty, added_to=log_odds).log_odds(own)
        # One failure labels a horizon of days.
        useful[column] = (
            likelihood(log_odds + added) - likelihood(log_odds) > settings.least_gain * config.alerts.horizon.days
        )
    return Logistic.fit(np.where(useful, forecasts, 0), came, settings.penalty, added_to=log_odds)


def _budgets(
    cases: Cases, chances: np.ndarray, failed: np.ndarray, least: float, config: Config
) -> list[tuple[float, float]]:
    limits = np.geomspace(chances.max(initial=least), least, THRESHOLDS)
    false = [np.sum(~alert_outcomes(cases, chances >= limit, failed, config)) for limit in limits]
    rates = np.maximum.accumulate(false) / max(len(cases.rows) / YEAR, 1)  # low limits join alerts, which is no gain
    return list(zip(limits.tolist(), rates.tolist(), strict=True))


def _runs(cases: Cases, failed: np.ndarray, sizes: Sequence[int]) -> list[list[list[tuple[int, int]]]]:
    """A run begins on the day on which a component's trips within a span first reach a size."""
    trips = cases.counts.trips[..., :-1, None] >= np.array(sizes)  # (cases, components, spans, sizes)
    same_turbine = np.diff(cases.turbines) == 0
    begins = trips[1:] & ~trips[:-1] & same_turbine[:, None, None, None]
    return np.stack([begins.sum(axis=0), (begins & failed[1:, :, None, None]).sum(axis=0)], axis=-1).tolist()


def _with_farms(cases: Cases, farms: Sequence[str]) -> np.ndarray:
    """The turbine's counts, and a column for each farm. A farm that training did not see gets the usual one's."""
    own = cases.rows["farm"].to_numpy()[:, None] == np.array(farms, object)
    return np.hstack([cases.counts.turbine, np.where(own.any(axis=1, keepdims=True), own, np.nan)])


def _with_names(counts: np.ndarray) -> np.ndarray:
    cases, components, _ = counts.shape
    return np.concatenate([counts, np.broadcast_to(np.eye(components), (cases, components, components))], axis=-1)


def _forecasts(cases: Cases, networks: Sequence[str]) -> np.ndarray:
    unknown = np.full(len(cases.rows), np.nan)
    return np.array([cases.forecasts.get(name, unknown) for name in networks]).reshape(len(networks), len(unknown)).T
