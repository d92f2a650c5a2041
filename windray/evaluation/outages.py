"""The outage yardstick: at each midnight, for each running turbine, the chance of a failure within the horizon."""

from collections.abc import Callable
from datetime import date

import numpy as np
import polars as pl
from pydantic import BaseModel

from windray.config import DAY
from windray.detectors.replay import Forecasts
from windray.stats.intervals import intervals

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


def measure(forecasts: Forecasts, records: pl.DataFrame, horizon_days: int) -> OutageResults:
    """The forecasters side by side. The failures among the maintenance `records` are only counted."""
    running, days = forecasts.running, (forecasts.cases["time"] - DAY).dt.date().sort()
    cases, failed = forecasts.cases.filter(running), forecasts.failed[running]
    turbine = cases.select(pl.struct("farm", "turbine").rle_id()).to_series().to_numpy()
    chances = {name: own[running] for name, own in forecasts.chances.items()} if 0 < failed.sum() < len(failed) else {}
    names, tops = list(chances), [_on_top(cases, own) for own in chances.values()]

    def figures(weight: np.ndarray) -> np.ndarray:
        found = [_measures(own, top, failed, weight) for own, top in zip(chances.values(), tops, strict=True)]
        return np.ravel([*found, found[0] - found[1]])

    estimates = iter(_estimates(figures, turbine) if chances else ())
    names += [f"{names[0]} less the {names[1]}"] if chances else []
    return OutageResults(
        first=days[0],
        last=days[-1],
        horizon_days=horizon_days,
        turbine_days=len(failed),
        unheard_days=int(np.sum(running & ~forecasts.heard)),
        rate=failed.sum() / max(len(failed), 1),
        failures=len(records.filter(pl.col("start").dt.date().is_between(days[0], days[-1]), kind="failure")),
        forecasters={name: {measure: next(estimates) for measure in MEASURES} for name in names},
        reliability=_reliability(chances[names[0]], failed, turbine) if chances else [],
        alerts=len(forecasts.alerts),
        true_alerts=int(forecasts.alerts.sum()),
        true_by_chance=forecasts.true_by_chance,
        false_per_turbine_year=np.sum(~forecasts.alerts) / len(running) * 365,
    )


def _on_top(cases: pl.DataFrame, chance: np.ndarray) -> np.ndarray:
    """Whether each case is at the top of its day's list."""
    place, count = pl.col("chance").rank("ordinal", descending=True).over("time"), pl.len().over("time")
    return cases.with_columns(chance=chance).select(place <= (count * TOP_SHARE).round().clip(1)).to_series().to_numpy()


def _measures(chance: np.ndarray, top: np.ndarray, failed: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The `MEASURES`, with each case counted `weight` times."""
    from sklearn.metrics import average_precision_score, roc_auc_score

    rate = np.average(failed, weights=weight)
    return np.array(
        [
            roc_auc_score(failed, chance, sample_weight=weight),
            average_precision_score(failed, chance, sample_weight=weight) if rate else np.nan,
            1 - np.average((chance - failed) ** 2, weights=weight) / (rate * (1 - rate)),
            weight[top] @ failed[top] / weight[top].sum() / rate,
            np.average(chance, weights=weight) / rate,
        ]
    )


def _reliability(chance: np.ndarray, failed: np.ndarray, turbine: np.ndarray) -> list[Bin]:
    place = np.unique(np.searchsorted(np.quantile(chance, BIN_QUANTILES), chance), return_inverse=True)[1]
    rates = _estimates(lambda weight: np.bincount(place, weight * failed) / np.bincount(place, weight), turbine)
    days, sums = np.bincount(place), np.bincount(place, chance)
    return [Bin(days=n, probability=total / n, rate=rate) for n, total, rate in zip(days, sums, rates, strict=True)]


def _estimates(figures: Callable[[np.ndarray], np.ndarray], turbine: np.ndarray) -> list[Estimate]:
    """Each figure that a weight for each case gives, with its interval from resampling the turbines."""
    count = int(turbine.max()) + 1
    bounds = intervals(lambda drawn: figures(np.bincount(drawn, minlength=count)[turbine]), count, DRAWS)
    rows = zip(figures(np.ones(len(turbine))), *bounds, strict=True)
    return [Estimate(value=value, low=low, high=high) for value, low, high in rows]
