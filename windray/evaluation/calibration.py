"""Calibrating a new model version: which days to replay, which faults to plant in them, and what to tell the user."""

from collections.abc import Callable, Sequence
from datetime import date
from itertools import groupby

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.evaluation.measures import sweep
from windray.features.planted_faults import TAUGHT, PlantedFault, draw_faults
from windray.features.splits import Split
from windray.health.calibration import Calibration
from windray.health.estimation import CalibrationDays, Estimator, Planted
from windray.health.history import DAYS_KEPT
from windray.health.settings import DEFAULTS, HealthSettings
from windray.health.summaries import Summaries
from windray.tables import TurbineId

WARM_UP = 14 * DAY  # of the models, before the first planted fault
# Runs one version's models on these turbines, from a first to a last day, with these faults planted.
Replay = Callable[[Sequence[TurbineId], date, date, Sequence[PlantedFault]], Summaries]


def farm_batches(
    turbines: Sequence[TurbineId], maintenance: pl.DataFrame, config: Config, settings: HealthSettings = DEFAULTS
) -> list[list[TurbineId]]:
    """The fleet in batches that one process can hold. Farms come in a seeded order, those with failures first.

    Only a farm that is larger than a batch is cut.
    """
    size, failed = settings.calibration_turbines, set(maintenance.filter(kind="failure")["farm"])
    farms = [list(own) for _, own in groupby(sorted(turbines), lambda one: one.farm)]
    shuffled = (farms[index] for index in np.random.default_rng(config.training.seed).permutation(len(farms)))
    batches: list[list[TurbineId]] = [[]]
    for farm in sorted(shuffled, key=lambda own: own[0].farm not in failed):
        for part in (farm[start : start + size] for start in range(0, len(farm), size)):
            if (batch := next((one for one in batches if len(one) + len(part) <= size), None)) is None:
                batches.append(batch := [])
            batch += part
    return batches


def calibration_days(
    replay: Replay, turbines: Sequence[TurbineId], config: Config, split: Split, settings: HealthSettings = DEFAULTS
) -> CalibrationDays:
    """Replay up to a year of the training days as they are, and the last of them with faults of the taught shapes."""
    start, held_out_from, last = split.start.date(), split.held_out_from.date(), (split.end - DAY).date()
    if not config.has_scada:  # the hazard model alone weighs an alarm log, so there is no evidence to calibrate
        start = held_out_from = last
    span = min(settings.calibration_days, settings.calibration_turbine_days // len(turbines)) * DAY
    first = min(held_out_from, max(last + DAY - span, start + settings.baseline_lag_days * DAY))
    summaries = replay(turbines, max(start, first - DAYS_KEPT * DAY), last, ())
    draws = taught_faults(turbines, config, max(first, last - (settings.planted_days - 1) * DAY), last, settings)
    return CalibrationDays(summaries, first, held_out_from, last, [planted(replay, one, start, last) for one in draws])


def taught_faults(
    turbines: Sequence[TurbineId], config: Config, first: date, last: date, settings: HealthSettings
) -> list[list[PlantedFault]]:
    """Some draws of faults on the first turbines, which are one another's neighbours; none if the days are too few."""
    sample, draws = sorted(turbines)[: settings.planted_turbines], list[list[PlantedFault]]()
    for seed in range(config.training.seed, config.training.seed + settings.planted_draws):
        if sum(map(len, draws)) < settings.planted_faults:
            draws.append(draw_faults(sample, config, first, last, seed, TAUGHT, settings.planted_size))
    return [faults for faults in draws if faults]


def planted(replay: Replay, faults: Sequence[PlantedFault], earliest: date, last: date) -> Planted:
    """The summaries that these faults change."""
    first = min(fault.start.date() for fault in faults)
    summaries = replay(sorted({fault.turbine for fault in faults}), max(earliest, first - WARM_UP), last, faults)
    return faults, summaries.since(first)


def calibrate(days: CalibrationDays, maintenance: pl.DataFrame, config: Config, models: Sequence[str]) -> Calibration:
    """A version's calibration, with its skill on the planted faults at the config's budget of false alerts."""
    estimator = Estimator(days, maintenance, config, models)
    calibration = estimator.calibration()
    if not estimator.draws:
        return calibration
    swept = sweep(estimator.trace, estimator.draws, calibration)
    return calibration.model_copy(update={"skill": swept.skill(swept.at_rate(config.alerts.false_per_turbine_year))})


def remarks(calibration: Calibration) -> list[str]:
    """What `train` says of a calibration."""
    risk_models = calibration.risk_models.values()
    said = [f"On its own last months it catches {calibration.skill}."] if calibration.skill else []
    said += [
        f"{model} warns of them {gain:g} days earlier, so it counts."
        for model, gain in calibration.gains.items()
        if gain
    ]
    if not any(one.calibrated for one in risk_models):
        if idle := [model for model, gain in calibration.gains.items() if not gain]:
            said.append(f"No weight on components that have sensors, as they add nothing there: {', '.join(idle)}.")
        failures = sum(one.failures for one in risk_models)
        said.append(f"Probabilities rest on a prior: the held-out days have too few recorded failures ({failures}).")
    return said
