"""What people decide through `Fleet`: answers to alerts, the live model version, and which rows count."""

from datetime import timedelta

import polars as pl

from windray.alerts import listing
from windray.alerts.answering import answer
from windray.alerts.track_record import track_record
from windray.fleet.base import FleetBase, login_name
from windray.pipelines import alerts, archive, models
from windray.pipelines.arguments import Day, Names, as_day, as_days, as_names, at_least
from windray.pipelines.outcomes import AlertResult, RunResult, TrackRecordResult
from windray.pipelines.progress import shown


class FleetActions(FleetBase):
    """The methods of `Fleet` for alerts, model versions and the archive."""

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
        by = by or login_name()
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
