"""Fitting a backtest's simple rivals, LightGBM and a ridge fit, on the rows that the networks were fitted on."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import polars as pl

from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader
from windray.evaluation.baseline import LIGHTGBM, RIDGE, Baseline, Ridge, Rows, fit_sensor, healthy_rows
from windray.features.cleaning import RUN_IN
from windray.features.limits import CleaningLimits
from windray.features.splits import Split
from windray.features.turbine import Turbine
from windray.pipelines.detectors import TrainingDays, VersionArchive
from windray.tables import TurbineId

BASELINE_ROWS = 40_000
FEWEST_ROWS_A_TURBINE = 2_000  # for its ridge fit


def with_rivals(training: TrainingDays, archive: VersionArchive) -> tuple[VersionArchive, list[str]]:
    """The archive, with the rivals' evidence beside the models', and the rivals' names."""
    rivals = _fitted(training) if training.run.config.sensors else {}
    return replace(archive, job=replace(archive.job, baselines=rivals)), list(rivals)


def _fitted(training: TrainingDays) -> dict[str, Callable[[Turbine], pl.DataFrame]]:
    run, turbines, sensors = training.run, training.turbines, training.run.config.sensors
    sampling = partial(_sample, training.job.loader, training.split, training.version.limits, turbines)
    fit, held_out = zip(
        *run.map("baseline", "Sampling rows for the baselines", sampling, training.coverages), strict=True
    )
    step = max(1, sum(len(inputs) for inputs, _ in fit) // BASELINE_ROWS)
    thinned = [[(inputs[::step], readings[::step]) for inputs, readings in part] for part in (fit, held_out)]
    grown = run.map("baseline", "Fitting LightGBM", partial(fit_sensor, thinned[0], thinned[1]), range(len(sensors)))
    trees = {sensor: text for sensor, text in zip(sensors, grown, strict=True) if text}
    ridge = Ridge.fit(run.config, dict(zip(turbines, fit, strict=True))).evidence
    return {LIGHTGBM: Baseline(run.config, turbines, trees).evidence, RIDGE: ridge} if trees else {RIDGE: ridge}


def _sample(
    loader: Loader, split: Split, limits: CleaningLimits, turbines: list[TurbineId], coverage: TurbineCoverage
) -> list[Rows]:
    parts = split.cut(loader.cleaned(loader.records(coverage, split.start - RUN_IN, split.end), limits).turbine)
    most = max(BASELINE_ROWS // len(turbines), FEWEST_ROWS_A_TURBINE)
    return [
        healthy_rows(part, turbines, loader.config, size) for part, size in zip(parts, (most, most // 3), strict=True)
    ]
