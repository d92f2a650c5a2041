"""`Fleet`, the Python API. The commands, the jobs and the web pages call it too.

This file has the runs, and its base classes have the rest. A method imports its pipeline only if that is slow to
import, as the report's drawing library is.
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from windray.errors import InputError
from windray.fleet.actions import FleetActions
from windray.fleet.internal import FleetInternals
from windray.fleet.tables import FleetTables
from windray.pipelines import commands
from windray.pipelines.arguments import Day, Names, as_day, as_days, as_month, as_time, at_least, chosen
from windray.pipelines.outcomes import IngestResult, RunResult, ScoreResult, TrainResult
from windray.pipelines.progress import shown
from windray.pipelines.setup import Setup

if TYPE_CHECKING:
    from windray.pipelines.care import CareResult
    from windray.pipelines.init import Summary
    from windray.pipelines.outcomes import TuneResult


class Fleet(FleetTables, FleetActions, FleetInternals):
    """The turbines that one fleet.yaml describes, and their workspace. It does all that the commands do.

    A day is ISO text, a `date`, or a `datetime`, which stands for its day in UTC. A period includes both its `start`
    and its `end`. In the methods that return tables, `farm` and `turbine` take a name or a list. Reading tables,
    `compare` and `yaw` load neither torch nor Ray.

    One bad file or turbine raises nothing: the result's `status` is then 3, and its `failures` say why. A run that
    fails raises `WindrayError`. A wrong config, export or argument raises `InputError`.
    """

    # Making a fleet

    @staticmethod
    def init(folder: str | Path) -> "Summary":
        """Write a fleet.yaml for a folder of exports, and return a summary of what it reads."""
        from windray.pipelines.init import init_folder

        if not Path(folder).is_dir():
            raise InputError(f"{folder} is not a folder. Name a local one that holds the exports, or a copy of some.")
        return init_folder(Path(folder))

    @staticmethod
    def simulate(
        folder: str | Path,
        turbines: int = 10,
        days: int = 180,
        seed: int = 0,
        verbose: bool = False,
        *,
        field_faults: bool = False,
    ) -> Path:
        """Write a simulated fleet's exports and true faults, and return the path of its fleet.yaml."""
        at_least(1, turbines=turbines, days=days)
        with shown(verbose):
            return commands.simulate(Path(folder), turbines, days, seed, field_faults=field_faults)

    @staticmethod
    def care(folder: str | Path, *, models: Names | None = None, verbose: bool = False) -> "CareResult":
        """Measure windray on the benchmark CARE to Compare, which lies unpacked in the folder."""
        from windray.pipelines.care import care_backtest

        with shown(verbose):
            return care_backtest(Path(folder), chosen(models))

    @staticmethod
    def demo(folder: str | Path, verbose: bool = False) -> ScoreResult:
        """Simulate a small fleet, train, score three weeks and write the report."""
        with shown(verbose):
            config = commands.demo_config(Path(folder))
        with replace(Setup.read(config, None, None, verbose), needs_ray=True).running("demo") as run:
            return commands.demo(run, config)

    # Runs

    def ingest(self, *, rebuild: bool = False) -> IngestResult:
        """Bring new or changed exports into the archive. `rebuild` reads every export again."""
        with self._setup.running("ingest") as run:
            return commands.ingest_fleet(run, rebuild)

    def check(self) -> RunResult:
        """Ingest, then write the data check. What it suspects is in the result's `warnings`."""
        from windray.pipelines.check import check_data

        with self._setup.running("check") as run:
            return RunResult.of(run, run.each_type(check_data))

    def train(
        self, until: Day | None = None, *, models: Names | None = None, promote: bool = False, tuned: bool = False
    ) -> TrainResult:
        """Fit the models on the days before `until`, and publish a version. It goes live unless it is worse.

        `models` fits only those. `promote` skips the comparison with the live version. A model's latest sweep supplies
        the settings that the config leaves open. With `tuned`, the sweep also overrules the config.
        """
        day = as_day(until)
        with self._setup.running("train") as run:
            return commands.train_fleet(run, day, chosen(models), promote, tuned)

    def tune(
        self,
        model: str = "nbm",
        *,
        until: Day | None = None,
        trials: int = 8,
        minutes: float | None = None,
        gpus_per_trial: float | None = None,
        finalists: int = 3,
    ) -> "TuneResult":
        """Sweep one model's settings, or resume its sweep. Later trainings use the best.

        It stops after `trials` trials or `minutes` minutes. The `finalists` with the lowest loss are compared on
        planted faults.
        """
        from windray.pipelines.tune import Budget, tune_fleet

        at_least(1, trials=trials)
        at_least(0, minutes=minutes, gpus_per_trial=gpus_per_trial, finalists=finalists)
        day, budget = as_day(until), Budget(trials, minutes, gpus_per_trial, finalists)
        with self._setup.running("tune") as run:
            return tune_fleet(run, model, day, budget)

    def backtest(
        self,
        until: Day,
        *,
        end: Day | None = None,
        origins: Day | Iterable[Day] = (),
        models: Names | None = None,
        plant: bool = False,
        catalogue: bool = False,
        draws: int = 3,
        seed: int = 0,
    ) -> RunResult:
        """Train before `until` and before each of the `origins`, replay the days up to `end`, and measure.

        `plant` also adds ramps to a copy of the data, `draws` times, and `catalogue` adds every family of faults.
        """
        from windray.pipelines.backtest import backtest

        at_least(1, draws=draws)
        further = [origins] if isinstance(origins, Day) else origins
        days, last, names = [as_day(day) for day in (until, *further)], as_day(end), chosen(models)
        seeds = [seed * 1000 + n for n in range(draws * (plant or catalogue))]
        with self._setup.running("backtest") as run:
            return RunResult.of(run, run.each_type(lambda own: backtest(own, days, last, names, seeds, catalogue)))

    def score(
        self, start: Day | None = None, end: Day | None = None, *, day: Day | None = None, as_of: Day | None = None
    ) -> ScoreResult:
        """Ingest, then score and publish a period or one `day`: by default yesterday and any days still due.

        If nothing is scored yet and the archive ends before yesterday, the default is its last four weeks.

        `as_of` scores a day up to that time, and publishes nothing. Otherwise it sends the config's messages, also when
        it fails.
        """
        if sum(map(bool, (day, start or end, as_of))) > 1 or (end and not start):
            raise InputError("Give one of `day`, `start` with or without `end`, and `as_of`.")
        (first, last), time = as_days(start or day, end or day), as_time(as_of) if as_of else None
        with self._setup.running("score", night=not time, last_day=last) as run:
            return commands.score_day_so_far(run, time) if time else commands.score_days(run, first, last, bool(start))

    def report(self, day: Day | None = None, *, month: Day | None = None) -> str:
        """Write the report of a day, by default the latest, or of a `month` such as "2025-06". Returns its path."""
        from windray.pipelines.report import write_month, write_report

        if month is None:
            return write_report(self._setup.types(), as_day(day))
        if day is not None:
            raise InputError("Give a day or a month, not both.")
        return write_month(self._setup.types(), as_month(month))
