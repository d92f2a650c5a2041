"""The steps that `train`, `score` and `backtest` gain where outages are read from the alarm log. They go by farm."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import polars as pl

from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader
from windray.archive.partitions import read_maintenance
from windray.config import DAY, WHOLE_TURBINE
from windray.errors import InputError
from windray.evaluation.outages import baseline_chances, measure, turbine_losses
from windray.features.alarm_codes import code_counts, mistakes, proposals
from windray.features.outages import by_code, new_failures, reads_outages, rules_of
from windray.features.splits import Split
from windray.features.turbine import instant, known_at, midnight
from windray.health.hazard.cases import Cases, Forecast, components_in, farm_cases
from windray.health.hazard.counts import Severity
from windray.health.hazard.farms import Farm, by_farm, read_log
from windray.health.hazard.model import HazardModel, fit_hazard
from windray.health.hazard.scores import HAZARDS, hazard_rows
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.report.outage_codes import CodeCheck
from windray.report.outages import outages_page, outages_text
from windray.report.stoppages import STOPPAGE_DETAILS, recent_stoppages
from windray.report.wording import counted, some_of
from windray.scoring.evidence import Job
from windray.scoring.version import ModelVersion
from windray.tables import TurbineId
from windray.workspace import results
from windray.workspace.layout import folder_name
from windray.workspace.versions import Manifest

if TYPE_CHECKING:
    from windray.pipelines.fitting import Fitting

Result = TypeVar("Result")


@dataclass(frozen=True)
class Survey:
    """What the driver gets of a log."""

    outages: pl.DataFrame  # STOPPAGES
    first_codes: pl.DataFrame  # `by_code`
    codes: pl.DataFrame  # `code_counts`


def survey(run: Run, loader: Loader, turbines: Sequence[TurbineCoverage], start: datetime, end: datetime) -> Survey:
    """The outages from `start` that were known at `end`, and the counts of each code."""
    found = run.map("outages", "Reading outages", partial(_survey, loader, start, end), by_farm(turbines))
    parts = _named(run, found)
    return Survey(
        pl.concat(part.outages for part in parts),
        pl.concat(part.first_codes for part in parts).group_by("code").sum().sort("code"),
        pl.concat(part.codes for part in parts),
    )


def with_outages(loader: Loader, found: Survey) -> Loader:
    """The loader, with the outages among its maintenance records."""
    records = pl.concat([loader.maintenance, new_failures(found.outages, loader.maintenance, loader.config)])
    return replace(loader, maintenance=records.sort("start", maintain_order=True))


def label(run: Run, loader: Loader, turbines: Sequence[TurbineCoverage], split: Split) -> tuple[Loader, Survey | None]:
    """Check the config against the training days' log, and make its outages failures."""
    if not reads_outages(run.config):
        return loader, None
    found = survey(run, loader, turbines, split.start, split.end)
    if found.codes.is_empty():
        raise InputError(
            f"The log has no alarm from {split.start.date()} to {(split.end - DAY).date()}. Give a later --until."
        )
    for mistake in mistakes(found.codes, run.config):
        run.warn(mistake)
    labelled = with_outages(replace(loader, maintenance=known_at(loader.maintenance, split.end)), found)
    new = len(labelled.maintenance) - len(known_at(loader.maintenance, split.end))
    run.count("forced outages", len(found.outages))
    recorded = f", of which {len(found.outages) - new} are recorded failures too" if new < len(found.outages) else ""
    say(f"The log holds {counted(len(found.outages), 'forced outage')}{recorded}.")
    return with_outages(loader, found), found


def check(run: Run, loader: Loader, turbines: Sequence[TurbineCoverage]) -> CodeCheck | None:
    """What the data check says of the whole log's codes; None if there is no log."""
    logged = [one for one in turbines if one.alarm_months]
    if not logged:
        return None
    end = max(one.last for one in logged) + DAY
    found = survey(run, loader, logged, min(one.first for one in logged), end)
    for mistake in (warnings := mistakes(found.codes, run.config) if reads_outages(run.config) else []):
        run.warn(mistake)
    turbine_days = sum(min((one.last - one.first).days + 1, 30 * len(one.alarm_months)) for one in logged)
    return CodeCheck(proposals(found.codes, turbine_days), len(found.outages), warnings, run.config)


def learn_hazard(fitting: "Fitting") -> HazardModel | None:
    return _learn(fitting)[0] if fitting.outages else None


def hazards(run: Run, job: Job, turbines: Sequence[TurbineCoverage], days: Sequence[date]) -> pl.DataFrame | None:
    """Rows of HAZARDS for those of the days that are written. Workers write each day's stoppages themselves."""
    if job.version.hazard is None or not (days := [day for day in days if day >= job.write_from]):
        return None
    scoring = partial(_hazards, job, days, run.config.alerts.false_per_turbine_year)
    rows = pl.concat(_named(run, list(run.executor.map(scoring, by_farm(turbines)))))
    dead = rows.filter(day=days[-1], component=WHOLE_TURBINE, status="no_data")
    for (farm, remark), silent in dead.group_by("farm", "remark", maintain_order=True):
        run.warn(f"{farm}, {some_of(silent['turbine'].to_list())}: {remark}. Check the export of the alarm log.")
    return rows


def backtest(fitting: "Fitting", turbines: Sequence[TurbineCoverage], last: date, end: date) -> tuple[Loader, str]:
    """Measure the hazard model on the days up to `last`, by the log up to `end`.

    Returns a loader that has all those days' outages among its records, and the results as text.
    """
    run, split, config = fitting.run, fitting.split, fitting.run.config
    if not fitting.outages:
        return fitting.loader, ""
    moments = _midnights(split.end + DAY, min(midnight(last) + DAY, midnight(end) - config.alerts.horizon))
    if not len(moments):
        raise InputError(
            f"The data ends within a horizon of {split.end.date()}, so no outcome is known. Give an earlier --until."
        )
    model, past, past_failed = _learn(fitting)
    recorded = replace(fitting.loader, maintenance=fitting.recorded)
    found = survey(run, recorded, turbines, split.start, midnight(end))
    loader = with_outages(recorded, found)
    cases = _cases(run, loader, fitting.version, model.severity, model.networks, turbines, moments)
    with run.step("measure", "Measuring"):
        rivals = {"baseline": baseline_chances(past, past_failed, cases)}
        if any(model.stacked.weights):
            rivals["without the networks"] = model.chances(replace(cases, forecasts={}))[0]
        failures = loader.maintenance.filter(
            pl.col("start").is_between(split.end, midnight(last) + DAY, "left"), kind="failure"
        )
        measured = measure(cases, cases.failed(loader.maintenance, config), model, rivals, len(failures), config)
    folder, page = f"backtests/{run.id}", f"backtests/{run.id}/outages.html"
    run.workspace.write_frame(f"{folder}/outages.parquet", found.outages)
    run.workspace.write(f"{folder}/outages.json", measured.model_dump_json(indent=1).encode())
    run.workspace.write(page, outages_page(measured).encode())
    return (
        loader,
        f"{outages_text(measured, len(found.outages))}\n\nThe reliability diagram: {run.workspace.path(page)}",
    )


def no_worse(
    run: Run, turbines: Sequence[TurbineCoverage], new: Manifest, live: Manifest, first: date, end: date
) -> bool:
    """Whether a challenger's log loss is not clearly above the live version's, on the days from `first`."""
    moments = _midnights(midnight(first), midnight(end) - run.config.alerts.horizon)
    if (new.config.components, new.config.alerts.horizon, new.config.outages) != (
        live.config.components,
        live.config.alerts.horizon,
        live.config.outages,
    ):
        say("The live version was trained on other components, outages or another horizon than the config names.")
        return True
    if not len(moments):
        say("No day that is new to both versions has a known outcome. Make training.trial longer than the horizon.")
        return False
    recorded = Loader(run.workspace, run.config, read_maintenance(run.workspace))
    loader, losses = with_outages(recorded, survey(run, recorded, turbines, midnight(first), midnight(end))), []
    for version in (ModelVersion.read(run.workspace, manifest) for manifest in (new, live)):
        model = version.hazard
        assert model
        cases = _cases(run, loader, version, model.severity, model.networks, turbines, moments)
        losses.append(turbine_losses(cases, cases.failed(loader.maintenance, run.config), model))
    excess = losses[0] - losses[1]
    worse = excess.sum() > 2 * np.sqrt(np.sum(excess**2))  # two standard errors, over turbines
    say(f"From {first} on, its chances of an outage are {'worse' if worse else 'no worse'} than the live version's.")
    return not worse


def _learn(fitting: "Fitting") -> tuple[HazardModel, Cases, np.ndarray]:
    """The model, and the cases and outcomes that it was fitted to."""
    assert fitting.outages
    run, split, config, loader = fitting.run, fitting.split, fitting.run.config, fitting.loader
    rules, maintenance = rules_of(config), known_at(loader.maintenance, split.end)
    settled = split.start + min(rules.hazard.settling, (split.end - split.start) / 4) // DAY * DAY + DAY
    if not len(moments := _midnights(settled, split.end - config.alerts.horizon)):
        raise InputError(
            f"The {(split.end - split.start).days} training days are too few to see what follows a day within "
            f"alerts.horizon ({config.alerts.horizon.days}d). Shorten that, or add older exports."
        )
    severity, every = (
        Severity.of(fitting.outages.first_codes, rules),
        -(-len(fitting.turbines) * len(moments) // rules.hazard.most_cases),
    )
    cases = _cases(
        run, loader, fitting.version, severity, fitting.fitted, fitting.turbines, moments, every, split.held_out_from
    )
    cases = cases.take(cases.heard & (cases.rows["logged_days"] > 0).to_numpy())
    failures = maintenance.filter(pl.col("start") >= split.start, kind="failure")["component"]
    named = [config.component_named(name) or WHOLE_TURBINE for name in failures]
    with run.step("calibrate", "Fitting the hazard model"):
        failed, counts = cases.failed(maintenance, config), [named.count(name) for name in components_in(config)]
        model = fit_hazard(cases, failed, counts, severity, config, split.held_out_from)
    if len(named) < rules.hazard.fewest_failures:
        say(f"The hazard model is not calibrated: the training days have too few failures ({len(named)}).")
    for name, weight in zip(model.networks, model.stacked.weights, strict=True):
        say(f"  {name}: it {'adds' if weight else 'adds nothing'} to the hazard model's counts on the held-out days.")
    return model, cases, failed


def _cases(
    run: Run,
    loader: Loader,
    version: ModelVersion,
    severity: Severity,
    networks: Sequence[str],
    turbines: Sequence[TurbineCoverage],
    moments: np.ndarray,
    every: int = 1,
    networks_from: datetime | None = None,
) -> Cases:
    """The cases of every n-th turbine."""
    chosen = {one.id for one in sorted(turbines)[::every]}
    work = partial(_farm_cases, loader, version, severity, networks, moments, chosen, networks_from)
    found = run.map("stoppages", "Counting stoppages", work, by_farm(turbines))
    return Cases.joined([cases for cases in _named(run, found) if cases])


def _named(run: Run, outcomes: Sequence[tuple[Result, Mapping[str, str]]]) -> list[Result]:
    """The farms' results. Each turbine whose log could not be read is named."""
    for _, failures in outcomes:
        for turbine, why in failures.items():
            run.fail(turbine, why)
    return [result for result, _ in outcomes]


def _midnights(first: datetime, last: datetime) -> np.ndarray:
    return np.arange(instant(first), instant(last + DAY), np.timedelta64(DAY))


def _survey(loader: Loader, start: datetime, end: datetime, farm: Farm) -> tuple[Survey, dict[str, str]]:
    log, failures = read_log(loader, farm, start, end)
    stoppages = log.stoppages.filter(pl.col("start") >= start)
    return Survey(stoppages.filter(kind="outage"), by_code(stoppages), code_counts(log.alarms)), failures


def _farm_cases(
    loader: Loader,
    version: ModelVersion,
    severity: Severity,
    networks: Sequence[str],
    moments: np.ndarray,
    chosen: set[TurbineId],
    networks_from: datetime | None,
    farm: Farm,
) -> tuple[Cases | None, dict[str, str]]:
    first, last = (midnight(moment.item().date()) for moment in moments[[0, -1]])
    log, failures = read_log(loader, farm, first - rules_of(loader.config).hazard.memory, last)
    log = replace(log, turbines={turbine: since for turbine, since in log.turbines.items() if turbine in chosen})
    forecasts = _forecasts(version, networks, networks_from)
    return farm_cases(log, moments, loader.config, severity, forecasts) if log.turbines else None, failures


def _hazards(job: Job, days: Sequence[date], budget: float, farm: Farm) -> tuple[pl.DataFrame, dict[str, str]]:
    model, config, ends = job.version.hazard, job.loader.config, [job.end_of(day) for day in days]
    assert model
    log, failures = read_log(job.loader, farm, ends[0] - rules_of(config).hazard.memory, ends[-1])
    if not log.turbines:
        return HAZARDS.to_frame(), failures
    for day, end in zip(days, ends, strict=True):
        file = f"{results.details_folder(STOPPAGE_DETAILS, day)}/{job.run_id}-{folder_name(farm[0].id.farm)}.parquet"
        job.loader.workspace.write_frame(job.folder + file, recent_stoppages(log.alarms, config, end))
    useful = [name for name, weight in zip(model.networks, model.stacked.weights, strict=True) if weight]
    cases = farm_cases(log, np.array([*map(instant, ends)]), config, model.severity, _forecasts(job.version, useful))
    return hazard_rows(cases, model, config, budget), failures


def _forecasts(version: ModelVersion, names: Sequence[str], since: datetime | None = None) -> dict[str, Forecast]:
    """The risk features of those of the models that have one. Before `since` they are NaN."""

    def later(feature: Callable[..., np.ndarray], alarms: pl.DataFrame, moments: np.ndarray) -> np.ndarray:
        first = moments.searchsorted(instant(since)) if since else 0
        return np.append(np.full(first, np.nan), feature(alarms, moments[first:]) if first < len(moments) else [])

    fitted = {name: version.fitted()[name] for name in names}
    return {
        name: partial(later, partial(one.model.risk_feature, one))
        for name, one in fitted.items()
        if hasattr(one.model, "risk_feature")
    }
