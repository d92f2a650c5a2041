"""The detectors' part in each command: which of them can run, and the archive as they learn from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import TypeVar

import polars as pl

from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader
from windray.archive.logs import Survey, by_farm
from windray.config import DAY
from windray.detectors.interface import Detector
from windray.detectors.registry import NOT_FITTED, Lineup, stored
from windray.detectors.replay import Replay, Skill
from windray.detectors.training import Farm
from windray.errors import InputError
from windray.evaluation.measures import Sweep
from windray.failures import or_failure
from windray.features.planted_faults import PlantedFault
from windray.features.splits import Split
from windray.features.summaries import Summaries
from windray.models.version import ModelVersion
from windray.pipelines.executor import Blocks
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.pipelines.scoring.plan import replay
from windray.pipelines.scoring.shards import Job
from windray.pipelines.scoring.summaries import DailyTables
from windray.report import trends
from windray.tables import TurbineId

Result = TypeVar("Result")


@dataclass(frozen=True)
class VersionArchive:
    """A type's archive, seen through one model version: see `detectors.training.Archive`."""

    run: Run
    job: Job
    coverages: Sequence[TurbineCoverage]

    @property
    def version(self) -> ModelVersion:
        return self.job.version

    @property
    def turbines(self) -> list[TurbineId]:
        return [one.id for one in self.coverages]

    @property
    def maintenance(self) -> pl.DataFrame:
        return self.job.loader.maintenance

    def evidence(
        self, turbines: Sequence[TurbineId], first: date, last: date, faults: Sequence[PlantedFault] = ()
    ) -> Summaries:
        job, wanted = replace(self.job, loader=replace(self.job.loader, planted=faults)), set(turbines)
        return replay(self.run, job, [one for one in self.coverages if one.id in wanted], first, last).evidence

    def map_farms(self, doing: str, function: Callable[[Farm], Result]) -> list[Result]:
        work = partial(_on_farm, function, self.job.loader, self.version)
        outcomes = self.run.map("farms", doing, work, by_farm(self.coverages))
        for turbine, why in (failure for _, unread in outcomes for failure in unread.items()):
            self.run.fail(turbine, why)
        return [result for result, _ in outcomes]

    def skill(self, untouched: Replay, draws: Sequence[Replay], budget: float) -> Skill:
        swept = Sweep(untouched, draws, self.run.config.alerts)
        return swept.skill(swept.at_rate(budget))

    def say(self, remark: str) -> None:
        say(remark)


@dataclass(frozen=True)
class TrainingDays(VersionArchive):
    """See `detectors.training.Training`."""

    split: Split
    outages: Survey | None
    cleaned: Blocks  # every turbine on all these days
    learner: tuple[str, Detector] | None = None
    keeps_trends: bool = False  # whether the models' daily means are stored, so that charts begin with a past
    only: str | None = None  # the one model whose evidence counts, if not all

    @property
    def models(self) -> list[str]:
        return [self.only] if self.only else list(self.version.files)

    def evidence(
        self, turbines: Sequence[TurbineId], first: date, last: date, faults: Sequence[PlantedFault] = ()
    ) -> Summaries:
        found = super().evidence(turbines, first, last, faults)
        if self.keeps_trends and not faults:
            trends.store_past(self.run.workspace, found.means)
        return found

    def summaries(self) -> pl.DataFrame:
        assert self.learner
        found = self._without_models(self.split.start.date(), (self.split.end - DAY).date(), dict([self.learner]))
        return found.by_detector.get(self.learner[0], pl.DataFrame())

    def readings(self, first: date, last: date) -> pl.DataFrame:
        return self._without_models(first, last, {}).means

    def _without_models(self, first: date, last: date, detectors: Mapping[str, Detector]) -> DailyTables:
        job = replace(self.job, version=replace(self.version, files={}), detectors=detectors)
        return replay(self.run, job, self.coverages, first, last, self.cleaned)


def ready_to_learn(run: Run, version: ModelVersion) -> Lineup:
    """The detectors that have their inputs. Each other one is named."""
    lineup = Lineup.of(run.config).with_inputs(version.config, version.files)
    for name, failure in lineup.left_out.items():
        if failure.missing_input:
            say(f"{name} is left out: {failure}.")
        else:
            run.fail(name, failure.why)
    return _with_any(run, lineup)


def fit_detectors(training: TrainingDays) -> tuple[Lineup, dict[str, bytes]]:
    """Let each detector learn. Returns those that can run, and what the version stores of those that learn."""
    run, files = training.run, {}
    lineup = ready_to_learn(run, training.version)
    for name, detector in [pair for pair in lineup.ready.items() if pair[1].defines("fit")]:
        with run.step("calibrate", f"Fitting the detector {name}"):
            outcome = or_failure(_fitted, detector, replace(training, learner=(name, detector)))
        if isinstance(outcome, bytes):
            files[name] = outcome
        else:
            lineup.keep(name, outcome)
            run.fail(name, f"{name} could not be fitted: {outcome.why}")
    return _with_any(run, lineup), files


def ready_to_score(run: Run, version: ModelVersion) -> tuple[Mapping[str, Detector], list[str]]:
    """The detectors that can run with a version, and the names of those that could not be loaded."""
    lineup = Lineup.of(run.config).for_version(version)
    for name, failure in lineup.left_out.items():
        if not failure.missing_input:
            run.fail(name, failure.why)
        elif name in run.config.detectors or failure.why == NOT_FITTED:  # training has named the others
            run.warn(f"{name} is left out: {failure}.")
    if lineup.waiting:
        names = ", ".join(lineup.waiting)
        run.warn(f"The live version was trained with another {names}. Run `windray train --promote` to use yours.")
    return _with_any(run, lineup).ready, [name for name, one in lineup.left_out.items() if not one.missing_input]


def _with_any(run: Run, lineup: Lineup) -> Lineup:
    if not lineup.ready:
        why = " ".join(f"{name}: {str(one).rstrip('.')}." for name, one in lineup.left_out.items())
        raise InputError(f"No detector can run. {why or 'The config switches all of them off.'}")
    return lineup


def _fitted(detector: Detector, training: TrainingDays) -> bytes:
    detector.learned = detector.fit(training)
    return stored(detector)


def _on_farm(
    function: Callable[[Farm], Result], loader: Loader, version: ModelVersion, turbines: Sequence[TurbineCoverage]
) -> tuple[Result, dict[str, str]]:
    farm = Farm(turbines, loader, version)
    return function(farm), farm.unread
