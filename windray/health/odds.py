"""What each model's evidence is worth: a logistic regression whose weights start from a stated prior."""

from collections.abc import Mapping, Sequence

import numpy as np

from windray.config import WHOLE_TURBINE
from windray.health.calibration import Odds, Scales
from windray.health.departures import VIEWS

PRIOR_FAILURES_A_YEAR = 0.2  # of one component
LEAD_WEIGHTS = (1.6, 0.8)  # of the first model that gives a component's sensors an expected value
STAND_IN_WEIGHTS = (0.6, 0.6)  # of each model, for a component that has no such model
PRIOR_CEILING = 0.9  # where its fit starts from
FEWEST_FAILURES = 10  # in the fleet, before any weight leaves its prior
FEWEST_OWN_FAILURES = 3  # of a component, before it counts as calibrated
DAYS_A_CASE = 10  # successive days say nearly the same; this many count as one case


def prior_odds(components: Sequence[str], scales: Scales, member: np.ndarray, horizon_days: int) -> dict[str, Odds]:
    base = float(np.log(np.expm1(PRIOR_FAILURES_A_YEAR * horizon_days / 365)))
    odds = {}
    for component, speaks in zip(components, member.T, strict=True):
        channels = [channel for channel, own in zip(scales.channels, speaks, strict=True) if own]
        lead = next((channel.model for channel in channels if channel.residual), None)
        weights = dict.fromkeys((channel.model for channel in channels), (0.0, 0.0))
        if component != WHOLE_TURBINE:
            weights |= {lead: LEAD_WEIGHTS} if lead else dict.fromkeys(weights, STAND_IN_WEIGHTS)
        odds[component] = Odds(base=base, weights=weights)
    return odds


def weight_table(odds: Sequence[Odds], models: Sequence[str]) -> np.ndarray:
    """(components, models, views)."""
    weights = [[one.weights.get(model, (0.0, 0.0)) for model in models] for one in odds]
    return np.array(weights, float).reshape(len(odds), len(models), len(VIEWS))


def fit_odds(
    prior: Mapping[str, Odds], models: Sequence[str], strengths: np.ndarray, failed: np.ndarray, failures: np.ndarray
) -> dict[str, Odds]:
    """The most probable odds, given turbine-days' `strengths`, whether each component then `failed`, and the prior.

    Each weight is its prior, plus a change that all components share, plus one of its own. So a rare component
    borrows from the common ones. No weight falls below zero: worse evidence never makes a fault less likely.
    """
    from scipy.optimize import minimize
    from scipy.special import expit, logit

    counted = {
        name: one.model_copy(update={"failures": int(n)})
        for (name, one), n in zip(prior.items(), failures, strict=True)
    }
    if failures.sum() < FEWEST_FAILURES:
        return counted

    bases = np.array([one.base for one in prior.values()])
    start = np.column_stack([bases, weight_table(list(prior.values()), models).reshape(len(prior), -1)])
    cases = np.concatenate([np.ones((*failed.shape, 1)), strengths.reshape(*failed.shape, -1)], axis=2)
    speaks = np.array(
        [[True, *np.repeat([model in one.weights for model in models], len(VIEWS))] for one in prior.values()]
    )

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weights, ceiling, lifted = flat[1:].reshape(start.shape), expit(flat[0]), flat[0] - logit(PRIOR_CEILING)
        faulty = expit(np.einsum("dcw,cw->dc", cases, weights))
        chance = ceiling * faulty
        misfit = -np.log(np.where(failed, chance, 1 - chance)).sum() / DAYS_A_CASE
        error = (chance - failed) / (1 - chance) / DAYS_A_CASE
        slope = np.einsum("dcw,dc->cw", cases, error * (1 - faulty))
        change = (weights - start) * speaks
        own = (change - change.sum(axis=0) / (speaks.sum(axis=0) + 1)) * speaks
        slopes = np.append(error.sum() * (1 - ceiling) + lifted, slope + own)
        return misfit + ((change * own).sum() + lifted**2) / 2, slopes

    bounds = [
        (None, None) if not column else (0, None if own else 0) for row in speaks for column, own in enumerate(row)
    ]
    best = minimize(loss, np.append(logit(PRIOR_CEILING), start), jac=True, bounds=[(-9, 9), *bounds]).x
    fitted = best[1:].reshape(start.shape)
    return {
        name: Odds(
            base=row[0],
            weights={model: tuple(row[1:].reshape(-1, len(VIEWS))[models.index(model)]) for model in one.weights},
            ceiling=expit(best[0]),
            failures=one.failures,
            calibrated=one.failures >= FEWEST_OWN_FAILURES,
        )
        for (name, one), row in zip(counted.items(), fitted, strict=True)
    }


def support(strengths: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How much the evidence raises each component's log-odds. Alerts are opened on this."""
    return (strengths * weights).sum(axis=(-2, -1))


def probabilities(supports: np.ndarray, odds: Sequence[Odds]) -> np.ndarray:
    bases, ceilings = np.array([(one.base, one.ceiling) for one in odds]).T
    return (ceilings / (1 + np.exp(-supports - bases))).clip(1e-4, 0.99)


def any_of(chances: np.ndarray) -> np.ndarray:
    """The chance of at least one fault, along the last axis, taking components to fail independently."""
    return np.fmax(1 - np.nanprod(1 - chances, axis=-1), np.fmax.reduce(chances, axis=-1))
