"""The steps that `check`, `train`, `score` and `backtest` gain where outages are read from the log. They go by farm."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import polars as pl

from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader
from windray.archive.partitions import read_maintenance
from windray.config import DAY, WHOLE_TURBINE
from windray.errors import InputError
from windray.evaluation.outages import clearly_worse, measure, turbine_losses
from windray.features.alarm_codes import mistakes, proposals
from windray.features.outages import reads_outages, rules_of
from windray.features.splits import Split
from windray.features.turbine import known_at, midnight
from windray.health.hazard.cases import Cases, midnights
from windray.health.hazard.counts import nuisance_codes
from windray.health.hazard.farms import Survey, by_farm, survey_farm
from windray.health.hazard.model import HazardModel
from windray.health.hazard.training import fit_hazard, remarks_on, training_sample
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.report.outage_codes import CodeCheck
from windray.report.outages import outages_page, outages_text
from windray.scoring.evidence import Job
from windray.scoring.hazards import Counting, score_farm
from windray.scoring.version import ModelVersion
from windray.wording import counted, some_of
from windray.workspace.versions import Manifest

if TYPE_CHECKING:
    from windray.pipelines.fitting import Fitting

Result = TypeVar("Result")
Turbines = Sequence[TurbineCoverage]


def check(run: Run, loader: Loader, turbines: Turbines) -> CodeCheck | None:
    """What the data check says of the whole log's codes; None if there is no log."""
    if not (logged := [one for one in turbines if one.alarm_months]):
        return None
    found = _survey(run, loader, logged, min(one.first for one in logged), max(one.last for one in logged) + DAY)
    for mistake in (warnings := mistakes(found.codes, run.config) if reads_outages(run.config) else []):
        run.warn(mistake)
    return CodeCheck(proposals(found.codes, found.turbine_days), len(found.outages), warnings, run.config)


def label(run: Run, loader: Loader, turbines: Turbines, split: Split) -> tuple[Loader, Survey | None]:
    """Check the config against the training days' log, and make its outages failures."""
    if not reads_outages(run.config):
        return loader, None
    found = _survey(run, loader, turbines, split.start, split.end)
    if found.codes.is_empty():
        raise InputError(
            f"The log has no alarm from {split.start.date()} to {(split.end - DAY).date()}. Give a later --until."
        )
    for mistake in mistakes(found.codes, run.config):
        run.warn(mistake)
    labelled = found.labelling(loader, split.end)
    run.count("forced outages", len(found.outages))
    twice = len(loader.maintenance) + len(found.outages) - len(labelled.maintenance)
    recorded = f", {twice} of them also on record as a failure" if twice else ""
    say(f"The log holds {counted(len(found.outages), 'forced outage')}{recorded}.")
    return labelled, found


def learn_hazard(fitting: "Fitting") -> HazardModel | None:
    """The hazard model of the training days; None where no outages are read."""
    if not fitting.outages:
        return None
    run, split, config = fitting.run, fitting.split, fitting.run.config
    nuisances = nuisance_codes(fitting.outages.first_codes, rules_of(config))
    moments, sample = training_sample([one.id for one in fitting.turbines], split, config)
    counting = Counting(
        fitting.loader, fitting.version, nuisances, fitting.fitted, moments, sample, split.held_out_from
    )
    cases = _cases(run, counting, fitting.turbines)
    with run.step("calibrate", "Fitting the hazard model"):
        model = fit_hazard(cases, known_at(fitting.loader.maintenance, split.end), nuisances, config, split)
    for remark in remarks_on(model, config):
        say(remark)
    return model


def hazards(run: Run, job: Job, turbines: Turbines, days: Sequence[date]) -> pl.DataFrame | None:
    """Rows of HAZARDS for those of the days that are written. Workers write each day's stoppages themselves."""
    if job.version.hazard is None or not (days := [day for day in days if day >= job.write_from]):
        return None
    scoring = partial(score_farm, job, days, run.config.alerts.false_per_turbine_year)
    rows = pl.concat(_named(run, run.executor.map(scoring, by_farm(turbines))))
    dead = rows.filter(pl.col("farm_silent") | (pl.col("day") == days[-1]), component=WHOLE_TURBINE, status="no_data")
    for (farm, whole_farm, remark), silent in dead.group_by("farm", "farm_silent", "remark", maintain_order=True):
        names = some_of(silent["turbine"].unique(maintain_order=True).to_list())
        told = f"{farm}, {names}, on {silent['day'].max()!s}: {remark}. Check the export of the alarm log."
        if whole_farm:
            run.fail(str(farm), told)
        else:
            run.warn(told)
    return rows


def backtest(fitting: "Fitting", turbines: Turbines, last: date, end: date) -> tuple[Loader, str]:
    """Measure the hazard model on the days up to `last`, by the log up to `end`.

    Returns a loader that has all those days' outages among its records, and the results as text.
    """
    run, split, config = fitting.run, fitting.split, fitting.run.config
    if not fitting.outages:
        return fitting.loader, ""
    moments = midnights(split.end + DAY, min(midnight(last) + DAY, midnight(end) - config.alerts.horizon))
    if not len(moments):
        raise InputError(
            f"The data ends within a horizon of {split.end.date()}, so no outcome is known. Give an earlier --until."
        )
    version = replace(fitting.version, hazard=learn_hazard(fitting))
    assert version.hazard
    recorded = replace(fitting.loader, maintenance=fitting.recorded)
    found = _survey(run, recorded, turbines, split.start, midnight(end))
    loader = found.labelling(recorded, midnight(end))
    cases = _cases(run, Counting.by(version, loader, moments), turbines)
    with run.step("measure", "Measuring"):
        measured = measure(cases, loader.maintenance, version.hazard, config)

    folder = f"backtests/{run.id}/outages-{split.end.date()}"
    run.workspace.write_frame(f"{folder}.parquet", found.outages)
    run.workspace.write(f"{folder}.json", measured.model_dump_json(indent=1).encode())
    run.workspace.write(page := f"{folder}.html", outages_page(measured).encode())
    text = outages_text(measured, len(found.outages))
    return loader, f"{text}\n\nThe reliability diagram: {run.workspace.path(page)}"


def no_worse(run: Run, turbines: Turbines, new: Manifest, live: Manifest, first: date, end: date) -> bool:
    """Whether a challenger's log loss is not clearly above the live version's, on the days from `first`."""
    tasks = [(one.config.components, one.config.alerts.horizon, one.config.outages) for one in (new, live)]
    if tasks[0] != tasks[1]:
        say("The live version was trained on other components, outages or another horizon than the config names.")
        return True
    if not len(moments := midnights(midnight(first), midnight(end) - run.config.alerts.horizon)):
        say("No day that is new to both versions has a known outcome. Make training.trial longer than the horizon.")
        return False
    recorded = Loader(run.workspace, run.config, read_maintenance(run.workspace))
    loader, losses = (
        _survey(run, recorded, turbines, midnight(first), midnight(end)).labelling(recorded, midnight(end)),
        [],
    )
    for version in (ModelVersion.read(run.workspace, manifest) for manifest in (new, live)):
        assert version.hazard
        cases = _cases(run, Counting.by(version, loader, moments), turbines)
        losses.append(turbine_losses(cases, cases.failed(loader.maintenance, run.config), version.hazard))
    worse = clearly_worse(*losses)
    say(f"From {first} on, its chances of an outage are {'worse' if worse else 'no worse'} than the live version's.")
    return not worse


def _survey(run: Run, loader: Loader, turbines: Turbines, start: datetime, end: datetime) -> Survey:
    found = run.map("outages", "Reading outages", partial(survey_farm, loader, start, end), by_farm(turbines))
    return Survey.joined(_named(run, found))


def _cases(run: Run, counting: Counting, turbines: Turbines) -> Cases:
    found = run.map("stoppages", "Counting stoppages", counting.cases, by_farm(turbines))
    return Cases.joined([cases for cases in _named(run, found) if cases])


def _named(run: Run, outcomes: Iterable[tuple[Result, Mapping[str, str]]]) -> list[Result]:
    """The farms' results. Each turbine whose log could not be read is named."""
    results = []
    for result, failures in outcomes:
        results.append(result)
        for turbine, why in failures.items():
            run.fail(turbine, why)
    return results
