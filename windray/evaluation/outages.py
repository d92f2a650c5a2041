"""The outage yardstick: at each midnight, for each running turbine, the chance of a failure within the horizon."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
from pydantic import BaseModel

from windray.config import DAY, Config
from windray.health.hazard.cases import Cases
from windray.health.hazard.counts import BASELINE_INPUTS
from windray.health.hazard.logistic import sigmoid
from windray.health.hazard.model import YEAR, HazardModel, alert_outcomes, alerting

TOP_SHARE = 0.05
DRAWS = 400
BIN_QUANTILES = (0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.99)
MEASURES = ("AUC", "Average precision", "Brier skill", "Lift of the top 5%", "Mean probability over true rate")


class Estimate(BaseModel, frozen=True, ser_json_inf_nan="null"):
    """A figure and its 95% interval, from resampling turbines."""

    value: float
    low: float
    high: float


class Bin(BaseModel, frozen=True):
    days: int
    probability: float
    rate: Estimate


class OutageResults(BaseModel, frozen=True):
    first: date
    last: date
    horizon_days: int
    turbine_days: int
    unheard_days: int  # of those, the days of a dead feed: measured here, though the scores give them no probability
    rate: float
    failures: int  # on the replayed days
    forecasters: dict[str, dict[str, Estimate]]  # empty where no failure followed any day
    reliability: list[Bin]
    alerts: int
    true_alerts: int
    true_by_chance: float  # of the same alerts, shifted in time
    false_per_turbine_year: float


def turbine_losses(cases: Cases, failed: np.ndarray, model: HazardModel) -> np.ndarray:
    """Each turbine's log loss over its days."""
    chance = model.chances(cases)[0]
    return np.bincount(cases.turbines, -np.log(np.where(failed.any(axis=1), chance, 1 - chance)) * cases.running)


def clearly_worse(losses: np.ndarray, others: np.ndarray) -> bool:
    """Whether the turbines' losses exceed the others by two standard errors."""
    excess = losses - others
    return bool(excess.sum() > 2 * np.sqrt(np.sum(excess**2)))


def measure(cases: Cases, records: pl.DataFrame, model: HazardModel, config: Config) -> OutageResults:
    """The model beside its baseline, by the failures among the maintenance `records`."""
    (whole, chances), failed = model.chances(cases), cases.failed(records, config)
    running, came = cases.running, failed[cases.running].sum(axis=1) > 0
    rows = cases.rows.filter(running)
    turbine = cases.turbines[running]
    count = int(turbine.max(initial=0)) + 1
    weights = np.vstack([np.ones(count), np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), DRAWS)])

    measured = {}
    if 0 < came.sum() < len(came):
        baseline = sigmoid(model.baseline.log_odds(cases.counts.turbine[:, :BASELINE_INPUTS]))
        forecasts = {"windray": whole, "baseline": baseline}
        if model.useful_networks:
            forecasts["without the networks"] = model.chances(replace(cases, forecasts={}))[0]
        measured = {name: _measures(rows, own[running], came, turbine, weights) for name, own in forecasts.items()}
        with np.errstate(invalid="ignore"):  # a draw may hold no failure
            measured["windray less the baseline"] = measured["windray"] - measured["baseline"]

    flagged = (alerting(cases, chances) >= model.threshold(config.alerts.false_per_turbine_year)) & cases.heard[:, None]
    true = alert_outcomes(cases, flagged, failed, config)
    shifts = [alert_outcomes(cases, flagged, failed[order], config).sum() for order in _shifted(cases.rows)]
    days = (cases.rows["time"] - DAY).dt.date().sort()
    return OutageResults(
        first=days[0],
        last=days[-1],
        horizon_days=config.alerts.horizon.days,
        turbine_days=len(came),
        unheard_days=int(np.sum(running & ~cases.heard)),
        rate=came.sum() / max(len(came), 1),
        failures=len(records.filter(pl.col("start").dt.date().is_between(days[0], days[-1]), kind="failure")),
        forecasters={
            name: dict(zip(MEASURES, map(_estimate, draws.T), strict=True)) for name, draws in measured.items()
        },
        reliability=_reliability(whole[running], came, turbine, weights) if measured else [],
        alerts=len(true),
        true_alerts=int(true.sum()),
        true_by_chance=float(np.mean(shifts)),
        false_per_turbine_year=np.sum(~true) / len(cases.rows) * YEAR,
    )


def _measures(
    rows: pl.DataFrame, chance: np.ndarray, came: np.ndarray, turbine: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """(draws, MEASURES), each draw weighing the turbines anew."""
    ranked = rows.with_columns(chance=chance).select(
        pl.col("chance").rank("ordinal", descending=True).over("time")
        <= (pl.len().over("time") * TOP_SHARE).round().clip(1)
    )
    top, (_, level) = ranked.to_series().to_numpy(), np.unique(-chance, return_inverse=True)
    found = []
    for weight in (draw[turbine] for draw in weights):
        hits, misses = np.bincount(level, weight * came), np.bincount(level, weight * ~came)
        with np.errstate(divide="ignore", invalid="ignore"):
            rate, above = hits.sum() / weight.sum(), hits.cumsum()
            found.append(
                [
                    misses @ (above - hits / 2) / (hits.sum() * misses.sum()),
                    hits @ (above / (above + misses.cumsum()).clip(1)) / hits.sum(),
                    1 - weight @ (chance - came) ** 2 / (weight.sum() * rate * (1 - rate)),
                    weight[top] @ came[top] / weight[top].sum() / rate,
                    weight @ chance / hits.sum(),
                ]
            )
    return np.array(found)


def _reliability(chance: np.ndarray, came: np.ndarray, turbine: np.ndarray, weights: np.ndarray) -> list[Bin]:
    places, bins = np.searchsorted(np.quantile(chance, BIN_QUANTILES), chance), []
    for own in (places == place for place in np.unique(places)):
        days, hits = (np.bincount(turbine[own], counted, weights.shape[1]) for counted in (None, came[own]))
        with np.errstate(invalid="ignore"):
            rate = _estimate(weights @ hits / (weights @ days))
        bins.append(Bin(days=int(own.sum()), probability=chance[own].mean(), rate=rate))
    return bins


def _estimate(draws: np.ndarray) -> Estimate:
    low, high = np.quantile(draws[np.isfinite(draws)], [0.025, 0.975])
    return Estimate(value=draws[0], low=low, high=high)


def _shifted(rows: pl.DataFrame) -> list[np.ndarray]:
    """Orders that roll each turbine's days round by a tenth of them, two tenths, and so on."""
    index = pl.col("index")
    rolled = (
        (index.min() + (index - index.min() + pl.len() * tenth // 10) % pl.len()).over("farm", "turbine")
        for tenth in range(1, 10)
    )
    return [rows.with_row_index().select(order).to_series().to_numpy() for order in rolled]
