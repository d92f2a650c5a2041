"""Fitting the hazard model: its regressions, what the networks add, its thresholds and its record of past runs."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from windray.config import DAY, WHOLE_TURBINE, Config
from windray.detectors.outages.cases import Cases, components_in, midnights
from windray.detectors.outages.counts import BASELINE_INPUTS
from windray.detectors.outages.logistic import Logistic
from windray.detectors.outages.model import (
    YEAR,
    HazardModel,
    Runs,
    alerting,
    risk_features,
    with_farms,
    with_names,
)
from windray.errors import InputError
from windray.features.alarms import rules_of
from windray.features.splits import Split
from windray.tables import TurbineId

THRESHOLDS = 60


def training_sample(turbines: Sequence[TurbineId], split: Split, config: Config) -> tuple[np.ndarray, set[TurbineId]]:
    """The midnights whose outcome is known by the split's end, and as many turbines as `most_cases` allows."""
    settings = rules_of(config).hazard
    settled = split.start + min(settings.settling, (split.end - split.start) / 4) // DAY * DAY + DAY
    if not len(moments := midnights(settled, split.end - config.alerts.horizon)):
        raise InputError(
            f"The {(split.end - split.start).days} training days are too few to see what follows a day within "
            f"alerts.horizon ({config.alerts.horizon.days}d). Shorten that, or add older exports."
        )
    return moments, set(sorted(turbines)[:: -(-len(turbines) * len(moments) // settings.most_cases)])


def fit_hazard(
    cases: Cases, records: pl.DataFrame, nuisances: Sequence[str], config: Config, split: Split
) -> HazardModel:
    """Fit to the failures among the maintenance `records`. The networks are weighed only on the held-out days."""
    cases = cases.take(cases.heard & (cases.rows["logged_days"] > 0).to_numpy())
    settings, farms, networks = rules_of(config).hazard, sorted(set(cases.rows["farm"])), list(cases.forecasts)
    failed = cases.failed(records, config)
    inputs, followed, running = with_farms(cases, farms), failed.sum(axis=1) > 0, cases.running
    earlier = running & (cases.rows["time"] + config.alerts.horizon <= split.held_out_from).to_numpy()
    later = running & (cases.rows["time"] >= split.held_out_from).to_numpy()
    without = Logistic.fit(inputs[earlier], followed[earlier], settings.penalty).log_odds(inputs[later])
    own = with_names(cases.counts.components[running & followed])
    failures = records.filter(pl.col("start") >= split.start, kind="failure")["component"]
    named = [config.component_named(name) or WHOLE_TURBINE for name in failures]
    model = HazardModel(
        nuisances=list(nuisances),
        farms=farms,
        turbine=Logistic.fit(inputs[running], followed[running], settings.penalty),
        baseline=Logistic.fit(inputs[running, :BASELINE_INPUTS], followed[running], penalty=1),
        networks=networks,
        stacked=_stacked(risk_features(cases, networks)[later], followed[later], without, config),
        cause=Logistic.fit(own.reshape(-1, own.shape[-1]), failed[running & followed].ravel(), settings.cause_penalty),
        failures=[named.count(name) for name in components_in(config)],
        budgets=[],
        runs=_runs(cases, failed, settings.run_sizes),
    )
    least = min(settings.least_lift * (followed[running].sum() + 1) / (running.sum() + 2), 0.99)
    budgets = _budgets(cases, alerting(cases, model.chances(cases)[1]), cases.failures(records, config), least, config)
    return model.model_copy(update={"budgets": budgets})


def remarks_on(model: HazardModel, config: Config) -> list[str]:
    """What the user is told after training."""
    remarks = [
        f"  {name}: it {'adds' if name in model.useful_networks else 'adds nothing'} to the hazard model's counts "
        "on the held-out days."
        for name in model.networks
    ]
    if (failures := sum(model.failures)) < rules_of(config).hazard.fewest_failures:
        remarks.append(f"The hazard model is not calibrated: the training days have too few failures ({failures}).")
    return remarks


def _stacked(forecasts: np.ndarray, followed: np.ndarray, log_odds: np.ndarray, config: Config) -> Logistic:
    """What the networks add to these log-odds. One that does not clearly help by itself weighs nothing."""
    settings, useful = rules_of(config).hazard, np.zeros(forecasts.shape[1], bool)

    def likelihood(fitted: np.ndarray) -> float:
        return float(np.sum(followed * fitted - np.logaddexp(0, fitted)))

    for column, own in enumerate(forecasts.T[..., None]):
        added = Logistic.fit(own, followed, settings.penalty, added_to=log_odds).log_odds(own)
        # One failure labels a horizon of days.
        useful[column] = (
            likelihood(log_odds + added) - likelihood(log_odds) > settings.least_gain * config.alerts.horizon.days
        )
    return Logistic.fit(np.where(useful, forecasts, 0), followed, settings.penalty, added_to=log_odds)


def _budgets(
    cases: Cases, chances: np.ndarray, failures: np.ndarray, least: float, config: Config
) -> list[tuple[float, float]]:
    limits = np.geomspace(chances.max(initial=least), least, THRESHOLDS)
    false = [np.sum(~cases.alerts(chances >= limit, failures, config)) for limit in limits]
    rates = np.maximum.accumulate(false) / max(len(cases.rows) / YEAR, 1)  # low limits join alerts, which is no gain
    return list(zip(limits.tolist(), rates.tolist(), strict=True))


def _runs(cases: Cases, failed: np.ndarray, sizes: Sequence[int]) -> Runs:
    """A run begins on the day on which a component's trips within a span first reach a size."""
    trips = cases.counts.trips[..., :-1, None] >= np.array(sizes)  # (cases, components, spans, sizes)
    same_turbine = np.diff(cases.turbines) == 0
    begins = trips[1:] & ~trips[:-1] & same_turbine[:, None, None, None]
    return np.stack([begins.sum(axis=0), (begins & failed[1:, :, None, None]).sum(axis=0)], axis=-1).tolist()
