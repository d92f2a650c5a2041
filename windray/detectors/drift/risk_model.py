"""From risk features to a probability: a logistic regression whose weights start from a stated prior."""

from collections.abc import Mapping, Sequence

import numpy as np

from windray.config import WHOLE_TURBINE, Config
from windray.detectors.drift.calibration import Calibration, RiskModel, Scales
from windray.detectors.drift.deviations import BASELINES
from windray.detectors.drift.risk_features import membership
from windray.detectors.drift.settings import DriftSettings


def prior_risk_models(
    components: Sequence[str], scales: Scales, member: np.ndarray, horizon_days: int
) -> dict[str, RiskModel]:
    """Each component's risk model before anything is learned: only its lead model, if it has one, has a weight."""
    settings = scales.settings
    base = _log_odds(settings.prior_failures_a_year, horizon_days)
    risk_models = {}
    for component, own_channels in zip(components, member.T, strict=True):
        channels = [channel for channel, own in zip(scales.channels, own_channels, strict=True) if own]
        lead = next((channel.model for channel in channels if channel.residual), None)
        weights = dict.fromkeys((channel.model for channel in channels), (0.0, 0.0))
        if component != WHOLE_TURBINE:
            weights |= {lead: settings.lead_weights} if lead else dict.fromkeys(weights, settings.stand_in_weights)
        risk_models[component] = RiskModel(base=base, weights=weights, slope=settings.prior_slope)
    return risk_models


def for_components(calibration: Calibration, config: Config) -> dict[str, RiskModel]:
    """A risk model for each of the config's components. One that was added after training has only its prior."""
    scales = calibration.scales
    member, components = membership(scales.channels, config), [*config.components, WHOLE_TURBINE]
    prior = prior_risk_models(components, scales, member, calibration.horizon_days)
    return {name: calibration.risk_models.get(name, one) for name, one in prior.items()}


def weight_table(risk_models: Sequence[RiskModel], models: Sequence[str]) -> np.ndarray:
    """The weights as (components, models, baselines)."""
    weights = [[one.weights.get(model, (0.0, 0.0)) for model in models] for one in risk_models]
    return np.array(weights, float).reshape(len(risk_models), len(models), len(BASELINES))


def with_base_rates(
    risk_models: Mapping[str, RiskModel],
    failures: np.ndarray,
    turbine_years: float,
    horizon_days: int,
    settings: DriftSettings,
) -> dict[str, RiskModel]:
    """The risk models with each component's recorded rate of failure as its base, averaged with the prior rate."""
    prior_years = settings.prior_turbine_years
    rates = (failures + prior_years * settings.prior_failures_a_year) / (turbine_years + prior_years)
    return {
        name: one.model_copy(update={"base": _log_odds(rate, horizon_days)})
        for (name, one), rate in zip(risk_models.items(), rates, strict=True)
    }


def fit_risk_models(
    prior: Mapping[str, RiskModel],
    models: Sequence[str],
    features: np.ndarray,
    failed: np.ndarray,
    failures: np.ndarray,
    settings: DriftSettings,
    proneness: np.ndarray | float = 0,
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
    start[:, 1:] *= np.array([[one.slope] for one in prior.values()])
    cases = np.concatenate([np.ones((*failed.shape, 1)), features.reshape(*failed.shape, -1)], axis=2)
    used = np.array([[model in one.weights for model in models] for one in prior.values()], bool)
    free = np.c_[np.ones(len(prior), bool), used.repeat(len(BASELINES), axis=1)]

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log posterior and its gradient, for the ceiling's log-odds followed by the weights."""
        weights, ceiling = flat[1:].reshape(start.shape), expit(flat[0])
        lifted = flat[0] - logit(settings.prior_ceiling)
        faulty = expit(np.einsum("dcw,cw->dc", cases, weights) + proneness)
        chance = ceiling * faulty
        misfit = -np.log(np.where(failed, chance, 1 - chance)).sum() / settings.days_a_case
        error = (chance - failed) / (1 - chance) / settings.days_a_case
        slope = np.einsum("dcw,dc->cw", cases, error * (1 - faulty))
        change = (weights - start) * free
        own = (change - change.sum(axis=0) / (free.sum(axis=0) + 1)) * free
        slopes = np.append(error.sum() * (1 - ceiling) + lifted, slope + own)
        return misfit + ((change * own).sum() + lifted**2) / 2, slopes

    bounds = [(0, None if own else 0) if column else (None, None) for row in free for column, own in enumerate(row)]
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
    """Each component's weighted evidence. Alerts are opened on this."""
    return (features * weights).sum(axis=(-2, -1))


def probabilities(
    risks: np.ndarray,
    risk_models: Sequence[RiskModel],
    settings: DriftSettings,
    severity: np.ndarray | float = 1,
    proneness: np.ndarray | float = 0,
) -> np.ndarray:
    """Each component's chance of a recorded failure within the horizon."""
    bases, slopes, ceilings = np.array([(one.base, one.slope, one.ceiling) for one in risk_models]).T
    return (ceilings * _expit(bases + proneness + slopes * severity * risks)).clip(*settings.probability_range)


def _log_odds(failures_a_year: float, horizon_days: int) -> float:
    return float(np.log(np.expm1(failures_a_year * horizon_days / 365)))


def _expit(log_odds: np.ndarray | float) -> np.ndarray:
    """The logistic function. Using scipy's would make each night import scipy."""
    return 1 / (1 + np.exp(-log_odds))
