"""Train before a day, replay the days after it, and measure. Nothing is published, and no day is scored."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from windray.archive.ledger import Ledger
from windray.config import DAY
from windray.detectors.replay import Forecasts, Variants
from windray.detectors.training import Backtest
from windray.errors import InputError
from windray.evaluation.comparison import Comparison, compare
from windray.evaluation.outages import measure
from windray.features.planted_faults import FAMILIES, RAMP, RAMPS
from windray.features.turbine import midnight
from windray.models.sections import model_settings
from windray.pipelines import outages
from windray.pipelines.detectors import VersionArchive, ready_to_learn
from windray.pipelines.ingest import ingest
from windray.pipelines.progress import say
from windray.pipelines.rivals import with_rivals
from windray.pipelines.run import Run
from windray.report.backtest import backtest_page, backtest_text, origins_text
from windray.report.outages import outages_page, outages_text
from windray.training.days import end_of_archive, training_days
from windray.wording import counted, listed

if TYPE_CHECKING:
    from windray.pipelines.fitting import Fitting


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
    comparisons, texts = list[Comparison](), list[str]()
    for first, end in periods:
        fitting = fit_before(run, ledger, first, names)
        folder = f"backtests/{run.id}" + (f"/{first}" if len(periods) > 1 else "")
        given, detectors = prepared(fitting, ledger, end, plantings, folder), ready_to_learn(run, fitting.version).ready
        for name, detector in detectors.items():
            found = detector.backtest(replace(given, training=replace(fitting.training_days, learner=(name, detector))))
            if isinstance(found, Variants):
                comparisons.append(measure_variants(run, found, known_until, folder))
                texts += [
                    backtest_text(comparisons[-1]),
                    f"The pictures: {run.workspace.path(f'{folder}/backtest.html')}",
                ]
            elif isinstance(found, Forecasts):
                texts.append(
                    _measure_forecasts(run, found, given.later.maintenance, f"backtests/{run.id}/outages-{first}")
                )
        fitting.delete_checkpoints()
    texts += [origins_text(comparisons)] if len(comparisons) > 1 else []
    if unmeasured := [name for name, detector in detectors.items() if not detector.defines("backtest")]:
        texts.append(f"Not measured here: {listed(unmeasured)}. `windray alerts track-record` judges scored days.")
    return "\n\n".join(texts)


def fit_before(run: Run, ledger: Ledger, day: date, names: Sequence[str] | None) -> "Fitting":
    from windray.pipelines.fitting import Fitting

    fitting = Fitting(run, ledger, training_days(run.config, ledger, day))
    fitting.fit(model_settings(run.config, names))
    return fitting


def prepared(
    fitting: "Fitting", ledger: Ledger, last: date, plantings: Sequence[tuple[str, int]], folder: str
) -> Backtest:
    """What the detectors are given. The forced outages of the whole log are stored, and count as failures."""
    run, training, end = fitting.run, fitting.training_days, midnight(end_of_archive(ledger))
    turbines, loader = [one for one in ledger.coverages() if one.first.date() <= last], fitting.loader
    if fitting.outages:
        recorded = replace(loader, maintenance=fitting.recorded)
        found = outages.survey(run, recorded, turbines, fitting.split.start, end)
        run.workspace.write_frame(f"backtests/{run.id}/outages-{fitting.split.end.date()}.parquet", found.outages)
        say(f"The whole log holds {counted(len(found.outages), 'forced outage')}.")
        loader = found.labelling(recorded, end)
    later = VersionArchive(run, replace(training.job, loader=loader), turbines)
    rivals = partial(with_rivals, training, later)
    return Backtest(training, later, last, (end - DAY).date(), rivals, plantings, run.workspace, folder)


def measure_variants(run: Run, found: Variants, known_until: date, folder: str) -> Comparison:
    """Measure a detector's variants, and write the results and their page."""
    with run.step("measure", "Measuring"):
        comparison = compare(found, known_until, run.config.alerts)
    run.workspace.write(f"{folder}/results.json", comparison.model_dump_json(indent=1).encode())
    run.workspace.write(f"{folder}/backtest.html", backtest_page(comparison).encode())
    return comparison


def _measure_forecasts(run: Run, found: Forecasts, records: pl.DataFrame, stem: str) -> str:
    with run.step("measure", "Measuring"):
        measured = measure(found, records, run.config.alerts.horizon.days)
    run.workspace.write(f"{stem}.json", measured.model_dump_json(indent=1).encode())
    run.workspace.write(f"{stem}.html", outages_page(measured).encode())
    return f"{outages_text(measured)}\n\nThe reliability diagram: {run.workspace.path(f'{stem}.html')}"
