"""Train before a day, replay the days after it, and measure. Nothing is published, and no day is scored."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from windray.archive.ledger import Ledger, TurbineCoverage
from windray.archive.loader import Loader
from windray.config import DAY
from windray.errors import InputError
from windray.evaluation.baseline import LIGHTGBM, RIDGE, Baseline, Ridge, Rows, fit_sensor, healthy_rows
from windray.evaluation.comparison import Comparison, compare
from windray.evaluation.evidence import FAMILIES, RAMPS, Evidence
from windray.features.cleaning import RUN_IN
from windray.features.limits import CleaningLimits
from windray.features.planted_faults import RAMP
from windray.features.splits import Split
from windray.features.turbine import Turbine
from windray.models.sections import model_settings
from windray.pipelines import outages
from windray.pipelines.evidence import replay
from windray.pipelines.ingest import ingest
from windray.pipelines.run import Run
from windray.report.backtest import backtest_page, backtest_text, origins_text
from windray.scoring.evidence import Job
from windray.tables import TurbineId
from windray.training.days import end_of_archive, training_days

if TYPE_CHECKING:
    from windray.pipelines.fitting import Fitting

BASELINE_ROWS = 40_000
FEWEST_ROWS_A_TURBINE = 2_000  # for its ridge fit


def backtest(
    run: Run,
    origins: Sequence[date],
    last: date | None,
    names: Sequence[str] | None,
    plant_seeds: Sequence[int],
    catalogue: bool = False,
) -> str:
    """Train before each origin, replay up to the next, and return the results as text.

    `plant_seeds` has a seed for each draw of planted faults: of ramps, or of each family in the `catalogue`.
    """
    model_settings(run.config, names)
    with run.locked():
        ledger = ingest(run)
    origins, known_until = sorted(set(origins)), end_of_archive(ledger) - DAY
    periods = list(
        zip(origins, [*(one - DAY for one in origins[1:]), min(last or known_until, known_until)], strict=True)
    )
    for first, end in periods:
        if end < first + (RAMP - DAY if plant_seeds else 0 * DAY):
            needed = f"{RAMP.days} days to plant faults in" if plant_seeds else "day to replay"
            raise InputError(f"The data ends on {end}, which leaves no {needed} from {first}. Give an earlier --until.")

    plantings = [(family, seed) for family in (FAMILIES if catalogue else [RAMPS]) for seed in plant_seeds]
    comparisons, texts = [], []
    for first, end in periods:
        folder = f"backtests/{run.id}" + (f"/{first}" if len(periods) > 1 else "")
        fitting = fit_before(run, ledger, first, names)
        turbines = [one for one in ledger.coverages() if one.first.date() <= end]
        fitting.loader, on_outages = outages.backtest(fitting, turbines, end, known_until + DAY)
        if run.config.has_scada:
            evidence = gather_evidence(fitting, turbines, (end, known_until), plantings)
            evidence.write(run.workspace, folder)
            comparisons.append(measure(run, evidence, fitting.loader.maintenance, folder))
            texts += [backtest_text(comparisons[-1]), f"The pictures: {run.workspace.path(f'{folder}/backtest.html')}"]
        texts += [on_outages]
        fitting.delete_checkpoints()
    return "\n\n".join(filter(None, [*texts, origins_text(comparisons) if len(comparisons) > 1 else ""]))


def fit_before(run: Run, ledger: Ledger, day: date, names: Sequence[str] | None) -> "Fitting":
    from windray.pipelines.fitting import Fitting

    fitting = Fitting(run, ledger, training_days(run.config, ledger, day))
    fitting.fit(model_settings(run.config, names))
    return fitting


def gather_evidence(
    fitting: "Fitting", fleet: Sequence[TurbineCoverage], ends: tuple[date, date], plantings: Sequence[tuple[str, int]]
) -> Evidence:
    """Fit the baselines too, and run them all. `ends` are the last day to replay, and the archive's."""
    run = fitting.run
    job = Job(fitting.loader, fitting.version, run.id, baselines=_fit_baselines(fitting))
    replayed, models = partial(replay, run, job, fleet), [*fitting.fitted, *job.baselines]
    return Evidence.gather(replayed, [one.id for one in fleet], run.config, models, fitting.split, ends, plantings)


def measure(run: Run, evidence: Evidence, maintenance: pl.DataFrame, folder: str) -> Comparison:
    """Put the evidence through the health stage, and write the results and their page."""
    with run.step("measure", "Measuring"):
        comparison = compare(evidence, maintenance, run.config)
    run.workspace.write(f"{folder}/results.json", comparison.model_dump_json(indent=1).encode())
    run.workspace.write(f"{folder}/backtest.html", backtest_page(comparison).encode())
    return comparison


def _fit_baselines(fitting: "Fitting") -> dict[str, Callable[[Turbine], pl.DataFrame]]:
    run, coverages, sensors = fitting.run, fitting.turbines, fitting.run.config.sensors
    if not sensors:
        return {}
    turbines = [coverage.id for coverage in coverages]
    sampling = partial(_sample, fitting.loader, fitting.split, fitting.version.limits, turbines)
    fit, held_out = zip(*run.map("baseline", "Sampling rows for the baselines", sampling, coverages), strict=True)
    step = max(1, sum(len(inputs) for inputs, _ in fit) // BASELINE_ROWS)
    thinned = [[(inputs[::step], readings[::step]) for inputs, readings in part] for part in (fit, held_out)]
    grown = run.map("baseline", "Fitting LightGBM", partial(fit_sensor, thinned[0], thinned[1]), range(len(sensors)))
    trees = {sensor: text for sensor, text in zip(sensors, grown, strict=True) if text}
    ridge = Ridge.fit(run.config, dict(zip(turbines, fit, strict=True))).evidence
    return {LIGHTGBM: Baseline(run.config, turbines, trees).evidence, RIDGE: ridge} if trees else {RIDGE: ridge}


def _sample(
    loader: Loader, split: Split, limits: CleaningLimits, turbines: Sequence[TurbineId], coverage: TurbineCoverage
) -> list[Rows]:
    parts = split.cut(loader.cleaned(loader.records(coverage, split.start - RUN_IN, split.end), limits).turbine)
    most = max(BASELINE_ROWS // len(turbines), FEWEST_ROWS_A_TURBINE)
    return [
        healthy_rows(part, turbines, loader.config, size) for part, size in zip(parts, (most, most // 3), strict=True)
    ]
