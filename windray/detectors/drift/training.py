"""Calibrating a new model version: which days to replay, which faults to plant in them, and what to tell the user."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import groupby

import numpy as np
import polars as pl

from windray.config import DAY, WHOLE_TURBINE, Config
from windray.detectors.drift.calibration import Calibration
from windray.detectors.drift.estimation import CalibrationDays, Estimator, Planted
from windray.detectors.drift.history import DAYS_KEPT
from windray.detectors.drift.offsets import measure_offsets
from windray.detectors.drift.risk_features import by_channel, membership
from windray.detectors.drift.settings import DriftSettings
from windray.detectors.training import Archive, Training
from windray.features.labels import IN_ALERT, as_if_undone
from windray.features.logbook import NEVER
from windray.features.planted_faults import TAUGHT, PlantedFault, draw_faults
from windray.features.splits import Split
from windray.features.turbine import known_at
from windray.tables import TurbineId
from windray.wording import counted

WARM_UP = 14 * DAY  # of the models, before the first planted fault


def fit_calibration(training: Training, config: Config, settings: DriftSettings, budget: float) -> Calibration:
    """Calibrate on the first batch of farms, and give the others their offsets."""
    records = known_at(training.maintenance, training.split.end)
    sample, *others = farm_batches(training.turbines, records, config, settings)
    days = replace(calibration_days(training, sample, config, training.split, settings), fleet=training.turbines)
    estimator = Estimator(days, records, config, training.models, settings)
    calibration, span = estimator.calibration(), (days.offsets_from(settings), days.last)
    for batch in others:
        opened = records.filter(pl.col("end").is_null(), kind=IN_ALERT)["start"].dt.date() - settings.offset_days * DAY
        evidence = training.evidence(batch, max(min([span[0], *opened]), training.split.start.date()), span[1])
        offsets = measure_offsets(evidence, span, records, config, calibration.scales)
        calibration.scales.offsets.update(offsets)
    undone, starts = as_if_undone(records)
    for turbine in {one for one, _ in starts} & set(training.turbines):
        since = np.array([[starts.get((turbine, part), NEVER) for part in (*config.components, WHOLE_TURBINE)]])
        first = date.fromordinal(since[since > NEVER].min()) - settings.offset_days * DAY
        evidence = training.evidence([turbine], max(first, training.split.start.date()), span[1])
        own = by_channel(since, membership(calibration.scales.channels, config))[0].tolist()
        for key, former in measure_offsets(evidence, span, undone, config, calibration.scales).items():
            calibration.scales.former[key] = list(zip(own, former, strict=True))
    if not estimator.draws:
        return calibration
    draws = [draw.replay(calibration) for draw in estimator.draws]
    return calibration.model_copy(update={"skill": training.skill(estimator.trace.replay(calibration), draws, budget)})


def farm_batches(
    turbines: Sequence[TurbineId], maintenance: pl.DataFrame, config: Config, settings: DriftSettings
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
    archive: Archive, turbines: Sequence[TurbineId], config: Config, split: Split, settings: DriftSettings
) -> CalibrationDays:
    """Replay up to a year of the training days as they are, and the last of them with faults of the taught shapes."""
    start, held_out_from, last = split.start.date(), split.held_out_from.date(), (split.end - DAY).date()
    span = min(settings.calibration_days, settings.calibration_turbine_days // len(turbines)) * DAY
    first = min(held_out_from, max(last + DAY - span, start + settings.baseline_lag_days * DAY))
    summaries = archive.evidence(turbines, max(start, first - DAYS_KEPT * DAY), last)
    draws = taught_faults(turbines, config, max(first, last - (settings.planted_days - 1) * DAY), last, settings)
    return CalibrationDays(summaries, first, held_out_from, last, [planted(archive, one, start, last) for one in draws])


def taught_faults(
    turbines: Sequence[TurbineId], config: Config, first: date, last: date, settings: DriftSettings
) -> list[list[PlantedFault]]:
    """Draws of faults on the first turbines, which are neighbours. There are none if the days are too few."""
    sample, draws = sorted(turbines)[: settings.planted_turbines], list[list[PlantedFault]]()
    for seed in range(config.training.seed, config.training.seed + settings.planted_draws):
        if sum(map(len, draws)) < settings.planted_faults:
            draws.append(draw_faults(sample, config, first, last, seed, TAUGHT, settings.planted_size))
    return [faults for faults in draws if faults]


def planted(archive: Archive, faults: Sequence[PlantedFault], earliest: date, last: date) -> Planted:
    """The summaries that these faults change."""
    first = min(fault.start.date() for fault in faults)
    summaries = archive.evidence(
        sorted({fault.turbine for fault in faults}), max(earliest, first - WARM_UP), last, faults
    )
    return faults, summaries.since(first)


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
        few = f"only {counted(failures, 'recorded failure')}" if failures else "no recorded failure"
        said.append(f"Chances are uncalibrated: the held-out days have {few}.")
    return said
