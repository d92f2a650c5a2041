"""`Fleet`, the Python API. The commands, the jobs and the web pages call it too.

A method imports its pipeline only if that is slow to import, as the report's drawing library is.
"""

import getpass
import os
from collections.abc import Iterable
from contextlib import nullcontext, suppress
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import polars as pl

from windray.alerts import listing
from windray.alerts.answering import answer
from windray.alerts.ranking import rank
from windray.alerts.register import Register
from windray.alerts.track_record import track_record
from windray.config import find_config
from windray.errors import InputError, WindrayError
from windray.pipelines import alerts, archive, commands, first_run, models, stops
from windray.pipelines.arguments import Day, Names, as_day, as_days, as_month, as_names, as_time, at_least, chosen
from windray.pipelines.compare import Comparison, YawResult, compare, yaw
from windray.pipelines.deadline import Deadline
from windray.pipelines.outcomes import AlertResult, IngestResult, RunResult, ScoreResult, TrackRecordResult, TrainResult
from windray.pipelines.process import process_restored
from windray.pipelines.progress import shown
from windray.pipelines.queries import Query, spelled
from windray.pipelines.setup import Setup, config_path
from windray.production import availability, reliability
from windray.production.table import PRODUCTION
from windray.report.spreadsheet import as_csv
from windray.report.stop_lists import stop_list
from windray.tables import EVIDENCE, FINDINGS

if TYPE_CHECKING:
    from prometheus_client import CollectorRegistry

    from windray.pipelines.care import CareResult
    from windray.pipelines.init import Summary
    from windray.pipelines.outcomes import TuneResult
    from windray.report.views import Views


class Fleet:
    """The turbines that one fleet.yaml describes, and their workspace. It does all that the commands do.

    A day is ISO text, a `date`, or a `datetime`, which stands for its day in UTC. A period includes both its `start`
    and its `end`. In the methods that return tables, `farm` and `turbine` take a name or a list. Reading tables,
    `compare` and `yaw` load neither torch nor Ray.

    One bad file or turbine raises nothing: the result's `status` is then 3, and its `failures` say why. A run that
    fails raises `WindrayError`. A wrong config, export or argument raises `InputError`.
    """

    def __init__(
        self,
        config: str | Path | None = None,
        *,
        address: str | None = None,
        type: str | None = None,
        verbose: bool = False,
    ) -> None:
        """`config` is by default the file that WINDRAY_CONFIG names, or ./fleet.yaml. It is read once, so make a new
        `Fleet` after editing it.

        `address` names a Ray cluster as HOST:PORT, in place of RAY_ADDRESS. `type` narrows all work and tables to one
        turbine type. `verbose` shows progress and warnings on stderr. Otherwise they go to the logger `windray`, at
        level INFO.
        """
        self._setup = Setup.read(config, address or os.environ.get("RAY_ADDRESS") or None, type, verbose)

    def __repr__(self) -> str:
        return f"Fleet({str(self._setup.path)!r})"

    @property
    def types(self) -> list[str]:
        """The names of the config's turbine types."""
        return list(self._setup.configs)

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

    # Tables

    def scores(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """A row for each scored day, turbine and component."""
        return self._query(start, end, farm, turbine).scores()

    def findings(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """What each detector found on each scored day, with its facts."""
        return self._query(start, end, farm, turbine).day_table("findings", FINDINGS)

    def production(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """The energy that each turbine produced and lost on each scored day."""
        return self._query(start, end, farm, turbine).day_table("production", PRODUCTION)

    def evidence(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """What the models measured and expected, row by row, in the runs that made the published scores.

        It is large, so name some days or turbines.
        """
        return self._query(start, end, farm, turbine).run_table("evidence", EVIDENCE)

    def readings(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """The archived SCADA rows, before cleaning: `farm`, `turbine`, `time` and a column for each signal."""
        return self._query(start, end, farm, turbine).readings()

    def alerts(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """The open alerts by their `rank`, then the closed ones. A period selects those that were open in it."""
        return self._query(start, end, farm, turbine).alerts(alerts.open_then_closed(self._register()))

    def predict(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The evidence that the live models give for these rows, such as edited `readings`. It stores nothing.

        The rows replace each turbine's archived ones, from its first row to its last. A signal that they lack, the
        hours before them, the neighbours and the alarms come from the archive. They are cleaned as at night, so a model
        says nothing of a row that is impossible or off the power curve.
        """
        from windray.pipelines.predict import predict

        with process_restored():
            return predict(self._setup.types(), rows)

    # Stops. Their periods are in each farm's own zone.

    def stops(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """A row for each stop that touches the period, with its hours and lost energy within it."""
        return stops.stops(self._query(start, end, farm, turbine))

    def availability(
        self,
        start: Day | None = None,
        end: Day | None = None,
        farm: Names | None = None,
        turbine: Names | None = None,
        *,
        by: str = "turbine",
        monthly: bool = False,
    ) -> pl.DataFrame:
        """The owner's and the maker's availability, with the coverage, `by` turbine, farm or fleet."""
        return stops.grouped(availability.availability, self._query(start, end, farm, turbine), by, monthly)

    def categories(
        self,
        start: Day | None = None,
        end: Day | None = None,
        farm: Names | None = None,
        turbine: Names | None = None,
        *,
        by: str = "turbine",
        monthly: bool = False,
    ) -> pl.DataFrame:
        """The hours, stops and lost energy of each category of IEC 61400-26-1, `by` turbine, farm or fleet."""
        return stops.grouped(availability.by_category, self._query(start, end, farm, turbine), by, monthly)

    def causes(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """The causes of stops, the costliest first."""
        return reliability.causes(stops.read_period(self._query(start, end, farm, turbine)))

    def repeat_offenders(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """The turbines that one cause stopped again and again."""
        return stops.repeat_offenders(self._query(start, end, farm, turbine))

    def reliability(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """The mean times between failures and to repair of each component, with their counts."""
        return reliability.by_component(stops.read_period(self._query(start, end, farm, turbine)))

    def proposed_causes(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """For each stop whose flood of alarms names no component, the likeliest one and similar past stops."""
        return stops.proposed_causes(self._query(start, end, farm, turbine))

    def reclassifications(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """All that engineers have said of stops, the oldest first."""
        return stops.reclassifications(self._query(start, end, farm, turbine))

    def reclassify(
        self,
        turbine: str,
        at: Day,
        category: str | None,
        *,
        farm: str | None = None,
        component: str | None = None,
        by: str | None = None,
        note: str | None = None,
    ) -> pl.DataFrame:
        """Give the stop that covers the time `at` a category, or with None undo that. Returns the stop's row."""
        by = by or _login_name()
        return stops.reclassify(self._query(None, None, farm, turbine), as_time(at), category, component, by, note)

    # Studies of the archive's rows

    def compare(
        self, turbine: str, change: Day, *, farm: str | None = None, days: int = 90, neighbours: Names | None = None
    ) -> Comparison:
        """What a change did to power and temperatures, against the neighbours, over so many `days` on each side."""
        at_least(3, days=days)
        return compare(self._setup.types(), farm, turbine, as_day(change), days, chosen(neighbours))

    def yaw(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> YawResult:
        """Each turbine's standing yaw misalignment and its cost, by default over the archive's last year."""
        return yaw(self._setup.types(), self._setup.only, *as_days(start, end), chosen(farm), chosen(turbine))

    # Alerts

    def alert(self, alert_id: str) -> AlertResult:
        """One alert and its history."""
        register = self._register()
        text = listing.alert_history(register, alert_id)
        return AlertResult(text=text, alert=register.alert(alert_id), history=register.history(alert_id))

    def answer(
        self,
        alert_id: str,
        action: str,
        *,
        by: str | None = None,
        owner: str | None = None,
        note: str | None = None,
        work_order: str | None = None,
        outcome: str | None = None,
        until: Day | None = None,
    ) -> AlertResult:
        """Store an answer: confirm, snooze, dismiss, close, normal, reopen, undo or update.

        `assign` and `note` are forms of `update`. `by` is by default the login name. An empty `owner`, `work_order` or
        `outcome` clears it. `until` is the last day of a snooze.
        """
        by = by or _login_name()
        texts = {"owner": owner, "note": note, "work_order": work_order, "outcome": outcome}
        register = answer(self._register(), alert_id, action, by=by, until=as_day(until), source="command", **texts)
        alert = register.alert(alert_id)
        return AlertResult(text=listing.answer_line(alert), alert=alert, history=register.history(alert_id))

    def track_record(self, start: Day | None = None, end: Day | None = None) -> TrackRecordResult:
        """The failures that were caught and missed, and the false alerts."""
        register = self._register()
        record = track_record(register, *as_days(start, end))
        facts = {name: getattr(record, name) for name in ("caught", "missed", "false_alerts", "failures", "alerts")}
        return TrackRecordResult(text=listing.track_record_text(register, record), **facts)

    def test_messages(self) -> dict[str, str | None]:
        """Send a test to each target under `notify`. Returns, by target, why it failed, or None."""
        return alerts.send_tests(next(iter(self._setup.types().values())))

    def watch(self, hours: float = 24) -> str:
        """Say when the last night published. If that is more than `hours` ago, tell the targets and raise."""
        at_least(0, hours=hours)
        with shown(self._setup.verbose):
            return alerts.watch(self._setup.path, next(iter(self._setup.configs.values())), timedelta(hours=hours))

    # Model versions and the archive

    def models(self) -> pl.DataFrame:
        """A row for each model version."""
        return models.list_versions(self._setup.chosen())

    def promote(self, version: str) -> None:
        """Make this version the live one."""
        models.choose_version(self._setup.chosen(), version)

    def back(self) -> None:
        """Go back to the version that was live before."""
        models.choose_version(self._setup.chosen(), None)

    def removed(self) -> pl.DataFrame:
        """A row for each run and export whose rows are out of the archive: `type`, `run_id`, `action` and `rows`."""
        return archive.listing(self._setup.chosen())

    def remove(
        self,
        *,
        start: Day | None = None,
        end: Day | None = None,
        farm: str | None = None,
        turbine: Names | None = None,
        table: Names | None = None,
        export: str | None = None,
    ) -> RunResult:
        """Take rows out of the archive until they are restored. `export` means those that the file no longer holds."""
        selection = archive.selection(*as_days(start, end), farm, as_names(turbine), as_names(table), export)
        with self._setup.running("archive remove") as run:
            return RunResult.of(run, archive.remove(run, selection, export))

    def restore(self, run_id: str, *, export: str | None = None) -> RunResult:
        """Bring back the rows that a run removed or set aside."""
        with self._setup.running("archive restore") as run:
            return RunResult.of(run, archive.restore(run, run_id, export))

    # For the commands and the web pages only: these are not public API.

    @classmethod
    def for_command(
        cls,
        config: Path | None,
        address: str | None,
        type: str | None,
        job: bool,
        night: bool,
        may_simulate: bool,
        deadline: str,
        metrics_file: str | None,
    ) -> "Fleet":
        """A `job` without a config may get a simulated fleet. A `night` tells the targets if its config is refused."""
        simulated = job and may_simulate and find_config(config) is None
        path = (
            commands.demo_config(Path("simulated-fleet"), larger=0, field_faults=False)
            if simulated
            else config_path(config)
        )
        with shown(True), alerts.failure_told(path) if night else nullcontext():
            fleet = cls(path, address=address, type=type, verbose=True)
            limit = Deadline.parse(deadline, metrics_file)
        fleet._setup = replace(fleet._setup, own_process=True, needs_ray=job, simulated=simulated, deadline=limit)
        return fleet

    def next_step(self, command: str, options: str, is_watched: bool) -> str | None:
        """What to type after a command. Advice must never fail a command that has done its work."""
        with suppress(WindrayError):
            return first_run.next_step(replace(self._setup, verbose=False).chosen(), command, options, is_watched)
        return None

    def metrics(self) -> "CollectorRegistry":
        """What `serve` gives Prometheus."""
        from windray.pipelines.metrics import metrics

        return metrics(lambda: self.pages.types)

    @staticmethod
    def write_metrics(file: str, config: Path | None, status: int) -> None:
        """The same as a text file, after a night that ended with this status, even for want of a config."""
        from windray.pipelines.metrics import write_metrics

        with shown(True):
            write_metrics(file, config, status)

    def alert_list(self, everything: bool, farm: str | None, form: Literal["table", "csv", "json"]) -> str | bytes:
        """What `windray alerts` prints."""
        register = self._register()
        rows = self._query(None, None, farm, None).alerts(register.alerts if everything else rank(register))
        if form == "table":
            return listing.alert_table(register, rows)
        return as_csv(rows) if form == "csv" else rows.write_json()

    def stop_list(self, figures: str, form: str, **selection: Any) -> str | bytes:
        """What `windray stops` prints of the method that `figures` names."""
        return stop_list(getattr(self, figures)(**selection), form)

    @cached_property
    def pages(self) -> "Views":
        """What the web pages show."""
        from windray.pipelines.report import views

        return views(self._setup.types())

    def _query(self, start: Day | None, end: Day | None, farm: Names | None, turbine: Names | None) -> Query:
        days, types = as_days(start, end), self._setup.types()
        return Query(types, self._setup.only, *days, *spelled(types, chosen(farm), chosen(turbine)))

    def _register(self) -> Register:
        with shown(self._setup.verbose):
            return alerts.current_register(self._setup.types())


def _login_name() -> str | None:
    with suppress(OSError, KeyError):  # a container's user may have no name
        return getpass.getuser()
    return None
