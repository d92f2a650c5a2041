"""The register's part in a night: answers in, ids kept, the register written, messages sent."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path

import polars as pl

from windray.alerts.answering import take_sheet
from windray.alerts.contacts import contacts_in
from windray.alerts.decisions import Decisions
from windray.alerts.identity import LastingIds
from windray.alerts.labels import with_outcomes
from windray.alerts.messages import DeliveryError, recipients, send_digests, send_failure
from windray.alerts.outages import keep_outages
from windray.alerts.ranking import rank
from windray.alerts.register import Register
from windray.archive.partitions import read_maintenance
from windray.archive.sources import exports_at
from windray.config import Config
from windray.errors import InputError, WindrayError
from windray.exports import read_feedback
from windray.exports.feedback import LINES
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.pipelines.scoring.state import last_episodes
from windray.pipelines.stops import long_stops, stops_by_the_rules
from windray.report import score_copy
from windray.report.reader import Reader
from windray.workspace import results
from windray.workspace.layout import Workspace


def before_scoring(run: Run, first: date, *, publishing: bool) -> tuple[Decisions, LastingIds]:
    """People's decisions, and the ids for the days from `first`."""
    register = Register.read(run.types)
    for problem in register.scored.problems:
        run.warn(problem)
    if publishing:
        register.scored.save(register.workspace)  # what was published is kept before any day is replaced
    take_sheets(register, run.warn, run.fail)
    decisions = register.decisions(first)
    return decisions, LastingIds(register.scored.rows, decisions, first)


def after_scoring(run: Run) -> None:
    """Call once for the whole fleet, under the lock."""
    register = Register.read(run.types)
    lines = take_sheets(register, run.warn, run.fail)
    scored_now = register.scored.unsaved
    keep_outages(run.types, register.workspace, register.scored, partial(stops_by_the_rules, run.types))
    register.scored.save(register.workspace)
    register.log.save_snapshot()
    for problem in (*register.problems, *unknown_ids(register, lines)):
        run.warn(problem)
    register = register.publish()
    failures = {what: why for what, why in run.record.failures.items() if not what.endswith("coverage")}
    if run.config.notify and (last := register.last_day):
        first = max(min(scored_now, default=last), last - run.config.nightly.catch_up)
        if sent := send_digests(register, failures, long_stops(run.types, first, last), run.warn):
            run.count("messages sent", sent)
        webhooks = [one for one in recipients(run.config) if "changes" in one.target.events]
        for webhook in webhooks:
            if sent := webhook.send_events(register, open_then_closed(register), webhooks, run.warn):
                run.count("events sent", sent)
    score_copy.update(Reader(run.types))


def labelled_maintenance(run: Run) -> pl.DataFrame:
    """The records that training learns from: the maintenance log, and what inspections of alerts found."""
    episodes = last_episodes(run.workspace)
    return with_outcomes(read_maintenance(run.workspace), Register.read(run.types), episodes, run.config)


@contextmanager
def failure_told(config: Path) -> Iterator[None]:
    """Tell the targets if the night fails or is stopped, or its config is refused. The error goes on as it was."""
    everyone = contacts_in(config)
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        why = str(error) if isinstance(error, WindrayError) else f"{type(error).__name__}: {error}"
        send_failure(everyone, "It was stopped." if isinstance(error, KeyboardInterrupt) else why, _warn)
        raise


def watch(path: Path, config: Config, within: timedelta) -> str:
    """Say when the last night published. If that is too long ago, as after a kill, tell the targets and raise."""
    with failure_told(path):
        workspace = Workspace.of(config)
        workspace.storage.check(workspace.root)
        if (latest := workspace.read_document(results.LATEST, results.Latest)) is None:
            raise WindrayError(f"No night has published scores in {workspace.root} yet.")
        told = f"The latest scores are those of {latest.day}, published on {latest.published:%Y-%m-%d at %H:%M} UTC."
        if datetime.now(UTC) - latest.published > within:
            raise WindrayError(f"{told} A night was killed or never began: check the scheduler, and `runs/`.")
    return told


def send_tests(config: Config) -> dict[str, str | None]:
    """Send each target a test message. Returns, by target, why it failed, or None."""
    if not (everyone := [mailbox for recipient in recipients(config) for mailbox in recipient.by_mailbox()]):
        raise InputError('The config has no targets. Add one, as in `notify: [{url: "${TEAMS_URL}"}]`.')
    errors: dict[str, str | None] = dict.fromkeys(recipient.name for recipient in everyone)
    for recipient in everyone:
        try:
            recipient.deliver("windray: a test", "Messages from windray reach you here.")
        except DeliveryError as error:
            errors[recipient.name] = str(error)
    return errors


def open_then_closed(register: Register) -> pl.DataFrame:
    """Every alert in `RANKED`: the open ones, most urgent first, and then the closed ones, newest first."""
    return pl.concat([rank(register), register.alerts.filter(pl.col("closed").is_not_null())], how="diagonal")


def current_register(types: Mapping[str, Config]) -> Register:
    """The register for a command that runs between nights, with the sheet's latest lines in it."""
    register = Register.read(types)
    logged = len(register.log.entries)
    lines = take_sheets(register, _warn, lambda _, why: _warn(why))
    for problem in (*register.problems, *unknown_ids(register, lines)):
        _warn(problem)
    return register.publish() if len(register.log.entries) > logged else register


def take_sheets(register: Register, warn: Callable[[str], None], fail: Callable[[str, str], None]) -> pl.DataFrame:
    """Log what is new in the feedback sheets. Returns all their lines."""
    frames = [LINES.to_frame()]
    sources = {source: config for config in register.types.values() for source in config.sources.feedback}
    for source, config in sources.items():
        exports = exports_at(config, source.path)
        if not exports:
            warn(f"No feedback sheet lies at {source.path}.")
        for export, _ in exports:
            try:
                frames.append(read_feedback(export, source, partial(fail, export.name)))
            except InputError as error:
                fail(export.name, str(error))
    take_sheet(register, lines := pl.concat(frames), warn)
    return lines


def unknown_ids(register: Register, lines: pl.DataFrame) -> Iterator[str]:
    for name, day in lines.select("alert_id", "date").unique("alert_id", maintain_order=True).iter_rows():
        if not register.meant_by(name, day):
            yield f'The feedback sheet answers "{name}", which is no alert in the register.{register.nearest(name)}'


def _warn(message: str) -> None:
    say(f"Warning: {message}")
