"""Calibrate the models that were just fitted, for `train` and for the finalists of `tune`."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from windray.evaluation.calibration import calibrate, calibration_days, farm_batches
from windray.features.turbine import known_at
from windray.health.calibration import Calibration
from windray.health.offsets import measure_offsets
from windray.pipelines.evidence import replay
from windray.report import trends
from windray.scoring.evidence import Job

if TYPE_CHECKING:
    from windray.pipelines.fitting import Fitting


def calibration_of(fitting: "Fitting", only: str | None = None) -> Calibration:
    """Calibrate on the first batch of farms, and give the others their offsets.

    With `only`, that model alone is heard and the other farms are left out, as is enough to measure its skill.
    """
    run, config, split = fitting.run, fitting.run.config, fitting.split
    version = fitting.version if config.has_scada else replace(fitting.version, files={})
    replayed = partial(replay, run, Job(fitting.loader, version, run.id), fitting.turbines)
    fleet, records = [one.id for one in fitting.turbines], known_at(fitting.loader.maintenance, split.end)
    sample, *others = farm_batches(fleet, records, config)

    days = replace(calibration_days(replayed, sample, config, split), fleet=fleet)
    with run.step("calibrate", "Calibrating"):
        calibration = calibrate(days, records, config, [only] if only else fitting.fitted)
    if not config.has_scada or only:
        return calibration
    scales = calibration.scales
    trends.store_past(run.workspace, days.summaries.means)
    span = days.offsets_from(scales.settings), days.last
    for batch in others:
        summaries = replayed(batch, *span, ())
        scales.offsets.update(measure_offsets(summaries, span, records, config, scales))
        trends.store_past(run.workspace, summaries.means)
    return calibration
