"""The weights of further models, learned from planted faults, so that they need no recorded failure."""

from collections.abc import Mapping, Sequence

import numpy as np

from windray.detectors.drift.calibration import RiskModel, Scales
from windray.detectors.drift.risk_model import risk_scores, weight_table
from windray.detectors.drift.settings import DriftSettings
from windray.detectors.drift.trace import Draw, Trace


def fuse(
    prior: Mapping[str, RiskModel], scales: Scales, trace: Trace, healthy: np.ndarray, draws: Sequence[Draw]
) -> tuple[dict[str, RiskModel], dict[str, float]]:
    """The risk models with a weight for each further model that earns one, and each one's gain in days of lead time.

    Models are added one at a time. Each is tried at several shares of the lead model's weights, with thresholds that
    flag equally many `healthy` days. It gets the smallest share whose lead time is within a standard error of the best,
    or no weight if its gain could be chance.
    """
    settings, fused, gains = scales.settings, dict(prior), {}
    led = [name for name, one in prior.items() if settings.lead_weights in one.weights.values()]
    further = [model for model in scales.models if any(prior[name].weights.get(model) == (0, 0) for name in led)]

    def lead_times(risk_models: Mapping[str, RiskModel]) -> np.ndarray:
        return _lead_times(weight_table(list(risk_models.values()), scales.models), trace, healthy, draws, settings)

    for model in further if healthy.any() and sum(len(draw.faults) for draw in draws) > 1 else ():
        before, tried = lead_times(fused), []
        for share in settings.further_shares:
            added = {model: (share * settings.lead_weights[0], share * settings.lead_weights[1])}
            changed = {name: fused[name].model_copy(update={"weights": fused[name].weights | added}) for name in led}
            tried.append(
                fused | {name: one for name, one in changed.items() if prior[name].weights.get(model) == (0, 0)}
            )
        gained = np.array([lead_times(one) - before for one in tried])
        means, errors = gained.mean(axis=1), gained.std(axis=1, ddof=1) / np.sqrt(gained.shape[1])
        earned = means > np.maximum(settings.gain_sigmas * errors, settings.least_gain_days)
        earned &= means >= (means - errors)[means.argmax()]
        least = int(earned.argmax())
        fused, gains[model] = (tried[least], round(float(means[least]), 2)) if earned.any() else (fused, 0.0)
    return fused, gains


def rescaled(
    risk_models: Mapping[str, RiskModel],
    like: Mapping[str, RiskModel],
    scales: Scales,
    trace: Trace,
    healthy: np.ndarray,
) -> dict[str, RiskModel]:
    """The risk models with their weights scaled, so that healthy days score as high as with the models `like`."""
    share, tables = max(scales.settings.flagged_shares), [list(one.values()) for one in (like, risk_models)]
    risks = [risk_scores(trace.features, weight_table(table, scales.models))[healthy] for table in tables]
    wanted, found = (float(np.quantile(one, 1 - share)) if len(one) else 0 for one in risks)
    factor = wanted / found if wanted and found else 1
    return {
        name: one.model_copy(
            update={"weights": {model: (factor * a, factor * b) for model, (a, b) in one.weights.items()}}
        )
        for name, one in risk_models.items()
    }


def _lead_times(
    weights: np.ndarray, trace: Trace, healthy: np.ndarray, draws: Sequence[Draw], settings: DriftSettings
) -> np.ndarray:
    """For each planted fault, the days flagged with it and not without it, as a mean over a few thresholds."""
    untouched = risk_scores(trace.features, weights)
    thresholds = np.quantile(untouched[healthy], 1 - np.array(settings.flagged_shares))[:, None]
    found = []
    for faults, planted, _ in draws:
        risks = risk_scores(planted.features, weights)
        for fault in faults:
            flagged = (risks[planted.place_of(fault)] > thresholds) & ~(untouched[trace.place_of(fault)] > thresholds)
            found.append(flagged.sum(axis=1).mean())
    return np.array(found)
