"""Train before a day, replay the days after it, and measure. Nothing is published, and no day is scored."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import TYPE_CHECKING

from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader
from windray.config import DAY
from windray.errors import InputError
from windray.evaluation.baseline import BASELINE, Baseline, Rows, fit_sensor, healthy_rows
from windray.evaluation.comparison import compare
from windray.evaluation.measures import Draw
from windray.features.cleaning import RUN_IN
from windray.features.limits import CleaningLimits
from windray.features.planted_faults import RAMP, draw_faults
from windray.features.splits import Split
from windray.features.turbine import known_at
from windray.health.estimation import measure_scales
from windray.health.monitor import Monitor
from windray.health.summaries import Summaries
from windray.health.trace import Trace
from windray.models.sections import model_settings
from windray.pipelines.evidence import summarise
from windray.pipelines.ingest import ingest
from windray.pipelines.run import Run
from windray.report.backtest import backtest_page, backtest_text
from windray.scoring.evidence import WARM_UP, Job
from windray.tables import TurbineId
from windray.training.days import end_of_archive, training_days

if TYPE_CHECKING:
    from windray.pipelines.fitting import Fitting

BASELINE_ROWS = 60_000


def backtest(run: Run, until: date, last: date | None, names: Sequence[str] | None, plant_seeds: Sequence[int]) -> str:
    """Returns the results as text. `plant_seeds` has a seed for each draw of planted faults."""
    config, settings = run.config, model_settings(run.config, names)
    with run.locked():
        ledger = ingest(run)
    known_until = end_of_archive(ledger) - DAY
    last = min(last or known_until, known_until)
    if last < until + (RAMP - DAY if plant_seeds else 0 * DAY):
        needed = f"{RAMP.days} days to plant faults in" if plant_seeds else "day to replay"
        raise InputError(f"The data ends on {last}, which leaves no {needed} from {until}. Give an earlier --until.")

    from windray.pipelines.fitting import Fitting

    fitting = Fitting(run, ledger, training_days(config, ledger, until))
    fitting.fit(settings)
    baseline = _fit_baseline(fitting)
    job = Job(
        fitting.loader, fitting.version, run.id, baselines={BASELINE: baseline.evidence} if baseline.trees else {}
    )

    split, maintenance = fitting.split, fitting.loader.maintenance
    coverages = [coverage for coverage in ledger.coverages() if coverage.first.date() <= last]
    turbines = [coverage.id for coverage in coverages]
    summaries = summarise(run, job, coverages, max(split.start, split.held_out_from - WARM_UP).date(), last)
    scales, held_out = measure_scales(
        summaries.before(until),
        known_at(maintenance, split.end),
        config,
        [*fitting.fitted, BASELINE],
        split.held_out_from.date(),
        until - DAY,
    )

    def replayed(found: Summaries) -> Trace:
        return Trace.of(Monitor(turbines, config, scales, maintenance), found, until, last)

    draws = []
    for seed in plant_seeds:
        faults = draw_faults(turbines, config, until, last, seed)
        planted = replace(job, loader=replace(job.loader, planted=faults))
        draws.append(Draw(faults, replayed(summarise(run, planted, coverages, until - WARM_UP, last))))

    with run.step("measure", "Measuring"):
        comparison = compare(config, scales, held_out, replayed(summaries), draws, known_until)
    folder = f"backtests/{run.id}"
    run.workspace.write_frame(f"{folder}/levels.parquet", summaries.means)
    run.workspace.write_frame(f"{folder}/conditions.parquet", summaries.conditions)
    run.workspace.write(f"{folder}/results.json", comparison.model_dump_json(indent=1).encode())
    run.workspace.write(f"{folder}/backtest.html", backtest_page(comparison).encode())
    fitting.delete_checkpoints()
    return f"{backtest_text(comparison)}\n\nThe pictures: {run.workspace.path(f'{folder}/backtest.html')}"


def _fit_baseline(fitting: "Fitting") -> Baseline:
    run, coverages, sensors = fitting.run, fitting.turbines, fitting.run.config.sensors
    turbines = [coverage.id for coverage in coverages]
    sampling = partial(_sample, fitting.loader, fitting.split, fitting.version.limits, turbines)
    samples = run.map("baseline", "Sampling rows for LightGBM", sampling, coverages if sensors else [])
    growing = partial(fit_sensor, [one[0] for one in samples], [one[1] for one in samples])
    trees = run.map("baseline", "Fitting LightGBM", growing, range(len(sensors)))
    return Baseline(run.config, turbines, {sensor: text for sensor, text in zip(sensors, trees, strict=True) if text})


def _sample(
    loader: Loader, split: Split, limits: CleaningLimits, turbines: Sequence[TurbineId], coverage: TurbineCoverage
) -> list[Rows]:
    parts = split.cut(loader.cleaned(loader.records(coverage, split.start - RUN_IN, split.end), limits).turbine)
    sizes = BASELINE_ROWS // len(turbines), BASELINE_ROWS // len(turbines) // 3
    return [healthy_rows(part, turbines, loader.config, size) for part, size in zip(parts, sizes, strict=True)]
