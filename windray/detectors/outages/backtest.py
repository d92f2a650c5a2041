"""The hazard model on days that it has not seen: for a backtest, and to compare two versions."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from windray.config import Config
from windray.detectors.outages.cases import Cases
from windray.detectors.outages.counts import BASELINE_INPUTS
from windray.detectors.outages.logistic import sigmoid
from windray.detectors.outages.model import HazardModel, alerting
from windray.detectors.replay import Forecasts


def forecasts(cases: Cases, records: pl.DataFrame, model: HazardModel, config: Config, budget: float) -> Forecasts:
    """The model beside its baseline, and its alerts, against the failures among the maintenance `records`."""
    whole, chances = model.chances(cases)
    found = {"windray": whole, "baseline": sigmoid(model.baseline.log_odds(cases.counts.turbine[:, :BASELINE_INPUTS]))}
    if model.useful_networks:
        found["without the networks"] = model.chances(replace(cases, forecasts={}))[0]
    flagged = (alerting(cases, chances) >= model.threshold(budget)) & cases.heard[:, None]
    failures, failed = cases.failures(records, config), cases.failed(records, config).max(axis=1)
    by_chance = np.mean([cases.alerts(flagged[order], failures, config).sum() for order in _shifted(cases.rows)])
    alerts = cases.alerts(flagged, failures, config)
    return Forecasts(cases.rows, cases.running, cases.heard, failed, found, alerts, float(by_chance))


def chance_by(last: date, days: np.ndarray, chance: np.ndarray, horizon: timedelta) -> np.ndarray:
    """Each day's chance, cut to the part of its horizon that has passed by `last`. The risk is spread evenly."""
    passed = (np.datetime64(last).astype(int) - days) / horizon.days
    return 1 - (1 - chance) ** passed.clip(max=1)


def turbine_losses(cases: Cases, failed: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Each turbine's log loss over its days."""
    return np.bincount(cases.turbines, -np.log(np.where(failed.any(axis=1), chance, 1 - chance)) * cases.running)


def clearly_worse(losses: np.ndarray, others: np.ndarray) -> bool:
    """Whether the turbines' losses exceed the others by two standard errors."""
    excess = losses - others
    return bool(excess.sum() > 2 * np.sqrt(np.sum(excess**2)))


def _shifted(rows: pl.DataFrame) -> list[np.ndarray]:
    """Orders that roll each turbine's days round by a tenth of them, two tenths, and so on."""
    index = pl.col("index")
    rolled = (
        (index.min() + (index - index.min() + pl.len() * tenth // 10) % pl.len()).over("farm", "turbine")
        for tenth in range(1, 10)
    )
    return [rows.with_row_index().select(order).to_series().to_numpy() for order in rolled]
