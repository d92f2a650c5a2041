"""What each model's evidence is worth: a logistic regression whose weights start from a stated prior."""

from collections.abc import Mapping, Sequence

import numpy as np

from windray.config import WHOLE_TURBINE
from windray.health.calibration import RiskModel, Scales
from windray.health.deviations import BASELINES
from windray.health.settings import HealthSettings


def prior_risk_models(
    components: Sequence[str], scales: Scales, member: np.ndarray, horizon_days: int
) -> dict[str, RiskModel]:
    settings = scales.settings
    base = float(np.log(np.expm1(settings.prior_failures_a_year * horizon_days / 365)))
    risk_models = {}
    for component, speaks in zip(components, member.T, strict=True):
        channels = [channel for channel, own in zip(scales.channels, speaks, strict=True) if own]
        lead = next((channel.model for channel in channels if channel.residual), None)
        weights = dict.fromkeys((channel.model for channel in channels), (0.0, 0.0))
        if component != WHOLE_TURBINE:
            weights |= {lead: settings.lead_weights} if lead else dict.fromkeys(weights, settings.stand_in_weights)
        risk_models[component] = RiskModel(base=base, weights=weights)
    return risk_models


def weight_table(risk_models: Sequence[RiskModel], models: Sequence[str]) -> np.ndarray:
    """The weights as (components, models, baselines)."""
    weights = [[one.weights.get(model, (0.0, 0.0)) for model in models] for one in risk_models]
    return np.array(weights, float).reshape(len(risk_models), len(models), len(BASELINES))


def fit_risk_models(
    prior: Mapping[str, RiskModel],
    models: Sequence[str],
    features: np.ndarray,
    failed: np.ndarray,
    failures: np.ndarray,
    settings: HealthSettings,
) -> dict[str, RiskModel]:
    """The most probable risk models, given the prior, days of `features`, and whether each component then `failed`.

    Each weight is its prior, plus a change that all components share, plus one of its own. So a rare component
    borrows from the common ones. No weight falls below zero: worse evidence never makes a fault less likely.
    """
    from scipy.optimize import minimize
    from scipy.special import expit, logit

    counted = {
        name: prior[name].model_copy(update={"failures": int(n)}) for name, n in zip(prior, failures, strict=True)
    }
    if failures.sum() < settings.fewest_failures:
        return counted

    bases = np.array([one.base for one in prior.values()])
    start = np.column_stack([bases, weight_table(list(prior.values()), models).reshape(len(prior), -1)])
    cases = np.concatenate([np.ones((*failed.shape, 1)), features.reshape(*failed.shape, -1)], axis=2)
    heard = np.array([[model in one.weights for model in models] for one in prior.values()], bool)
    speaks = np.c_[np.ones(len(prior), bool), heard.repeat(len(BASELINES), axis=1)]

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weights, ceiling, lifted = (
            flat[1:].reshape(start.shape),
            expit(flat[0]),
            flat[0] - logit(settings.prior_ceiling),
        )
        faulty = expit(np.einsum("dcw,cw->dc", cases, weights))
        chance = ceiling * faulty
        misfit = -np.log(np.where(failed, chance, 1 - chance)).sum() / settings.days_a_case
        error = (chance - failed) / (1 - chance) / settings.days_a_case
        slope = np.einsum("dcw,dc->cw", cases, error * (1 - faulty))
        change = (weights - start) * speaks
        own = (change - change.sum(axis=0) / (speaks.sum(axis=0) + 1)) * speaks
        slopes = np.append(error.sum() * (1 - ceiling) + lifted, slope + own)
        return misfit + ((change * own).sum() + lifted**2) / 2, slopes

    bounds = [(0, None if own else 0) if column else (None, None) for row in speaks for column, own in enumerate(row)]
    best = minimize(loss, np.append(logit(settings.prior_ceiling), start), jac=True, bounds=[(-9, 9), *bounds]).x
    fitted = best[1:].reshape(start.shape)
    return {
        name: RiskModel(
            base=row[0],
            weights={model: tuple(row[1:].reshape(-1, len(BASELINES))[models.index(model)]) for model in one.weights},
            ceiling=expit(best[0]),
            failures=one.failures,
            calibrated=one.failures >= settings.fewest_own_failures,
        )
        for (name, one), row in zip(counted.items(), fitted, strict=True)
    }


def risk_scores(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How much the evidence raises each component's log-odds. Alerts are opened on this."""
    return (features * weights).sum(axis=(-2, -1))


def probabilities(risks: np.ndarray, risk_models: Sequence[RiskModel], settings: HealthSettings) -> np.ndarray:
    bases, ceilings = np.array([(one.base, one.ceiling) for one in risk_models]).T
    return (ceilings / (1 + np.exp(-risks - bases))).clip(*settings.probability_range)


def any_of(chances: np.ndarray) -> np.ndarray:
    """The chance of at least one fault, along the last axis, taking components to fail independently."""
    return np.fmax(1 - np.nanprod(1 - chances, axis=-1), np.fmax.reduce(chances, axis=-1))
