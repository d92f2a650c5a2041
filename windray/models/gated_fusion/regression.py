"""The normal behaviour that is subtracted from the inputs: a ridge regression for the fleet, an offset a turbine."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from windray.config import Config
from windray.errors import CannotTrain
from windray.features.scaling import Moments
from windray.features.windows import Examples
from windray.models.gated_fusion.data import CrackLabel, GatedFusionLearned
from windray.models.interface import watchable
from windray.stats.ridge import RidgeSums

FEWEST_WINDOWS = 20
PENALTY = 1e-3  # a window, in the ridge regression


def learn_residuals(fit: Iterable[Examples], config: Config) -> GatedFusionLearned:
    """Inputs that say how far each signal is from what this turbine usually reads in these conditions."""
    moments, names = _moments(fit, config), config.measurements
    common = moments.count > moments.count.max() / 2
    conditions = [place for place, name in enumerate(names) if name in config.signals.operating and common[place]]
    learned = GatedFusionLearned(
        conditions=conditions,
        # The air's temperature stays linear: a curve fitted in one season extrapolates badly to the next.
        curved=[index for index, place in enumerate(conditions) if names[place] != config.signals.ambient_temperature],
        condition_mean=moments.mean[conditions],
        condition_spread=moments.spread[conditions],
        signals=_with_data(watchable(config), moments, config),
        vocabularies=_vocabularies(fit, config),
    )
    learned = learned.model_copy(update={"slopes": _slopes(fit, learned)})

    about_offset, offsets = Moments(len(learned.signals)), {}
    for turbine, means in _uncracked(fit):
        own, residuals = Moments(len(learned.signals)), learned.residuals(means)
        own.add(residuals)
        offsets[turbine] = np.where(own.count >= FEWEST_WINDOWS, own.mean, np.nan)
        about_offset.add(residuals - offsets[turbine])
    spread = np.maximum(about_offset.spread, 1e-3 * moments.spread[learned.signals])
    turbines = {turbine: index for index, turbine in enumerate(offsets)}
    stacked = np.stack([*offsets.values(), np.full(len(learned.signals), np.nan)])
    return learned.model_copy(update={"spread": spread, "turbines": turbines, "levels": stacked})


def learn_readings(fit: Iterable[Examples], config: Config) -> GatedFusionLearned:
    """The paper's inputs: every signal as it was read, on one scale for the whole fleet."""
    moments = _moments(fit, config)
    signals = _with_data(config.measurements, moments, config)
    slopes, spread, offsets = np.empty((0, len(signals))), moments.spread[signals], moments.mean[None, signals]
    vocabularies = _vocabularies(fit, config)
    return GatedFusionLearned(signals=signals, vocabularies=vocabularies, slopes=slopes, spread=spread, levels=offsets)


def _uncracked(fit: Iterable[Examples]) -> Iterator[tuple[str, np.ndarray]]:
    return ((examples.turbine, examples["means"][examples["label"] != CrackLabel.CRACKED]) for examples in fit)


def _moments(fit: Iterable[Examples], config: Config) -> Moments:
    moments = Moments(len(config.measurements))
    for _, means in _uncracked(fit):
        moments.add(means)
    return moments


def _with_data(names: Iterable[str], moments: Moments, config: Config) -> list[int]:
    places = [place for place in map(config.measurements.index, names) if moments.count[place] >= FEWEST_WINDOWS]
    if not places:
        raise CannotTrain("signals with data while the blades were sound")
    return places


def _vocabularies(fit: Iterable[Examples], config: Config) -> list[list[str]]:
    """The codes that more than half of the turbines show. A rarer one would identify the turbine."""
    seen: list[Counter[str]] = [Counter() for _ in config.codes]
    turbines = 0
    for examples in fit:
        turbines += 1
        for counter, codes in zip(seen, examples["codes"].T, strict=True):
            counter.update(np.unique(codes[codes != ""]).tolist())
    return [sorted(code for code, count in counter.items() if count > turbines / 2) for counter in seen]


def _slopes(fit: Iterable[Examples], learned: GatedFusionLearned) -> np.ndarray:
    """Ridge regression with an offset for each turbine, so that differences between turbines do not bias the slopes."""
    ridge = RidgeSums()
    for _, means in _uncracked(fit):
        terms = learned.terms(means)
        complete = ~np.isnan(terms).any(axis=1)
        ridge.add(terms[complete], means[complete][:, learned.signals], own_offset=True)
    return ridge.solve(PENALTY * (ridge.rows + 1))
