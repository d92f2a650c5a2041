"""What people answered: an append-only log with one object for each answer, so that writers need no lock."""

import hashlib
import secrets
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import polars as pl

from windray.errors import InputError
from windray.tables import FEEDBACK
from windray.workspace.layout import DamagedError, Document, Workspace

LOG = "register/answers"
SNAPSHOT = "register/answers.json"  # a copy of the log in one object, which saves a request for each answer

DECISIONS = ("confirm", "dismiss", "snooze", "close")  # the latest of these sets an alert's state
ENDINGS = ("dismiss", "close")
ACTIONS = (*DECISIONS, "assign", "note")
FAULT_FOUND, NO_FAULT_FOUND, SENSOR_FAULT = OUTCOMES = ("fault found", "no fault found", "sensor fault")
SHEET = "sheet"
LONGEST_TEXT = 4000


class Answer(Document, frozen=True):
    name: str  # of its object in the log
    alert_id: str
    action: str
    day: date  # the first scored day for which it holds
    at: datetime
    source: str
    until: date | None = None
    by: str | None = None
    note: str | None = None
    owner: str | None = None
    outcome: str | None = None
    work_order: str | None = None
    corrects: str | None = None  # with the action `retract`: the name of a line of the sheet that was since edited

    @property
    def content(self) -> str:
        """What was said, apart from when it was stored."""
        return self.model_copy(update={"alert_id": self.alert_id.casefold()}).model_dump_json(
            exclude={"format", "name", "at"}
        )


class _Snapshot(Document):
    answers: list[Answer]


@dataclass
class AnswerLog:
    workspace: Workspace
    entries: list[Answer]
    problems: list[str]

    @classmethod
    def read(cls, workspace: Workspace) -> "AnswerLog":
        entries: dict[str, Answer] = {}
        with suppress(DamagedError):
            if snapshot := workspace.read_document(SNAPSHOT, _Snapshot):
                entries = {answer.name: answer for answer in snapshot.answers}
        problems = []
        for name in workspace.children(LOG):
            try:
                if name.endswith(".json") and name not in entries:
                    entries[name] = workspace.read_document(f"{LOG}/{name}", Answer)  # type: ignore[assignment]
            except DamagedError as error:
                problems.append(f"An answer is left out: {error}")
        return cls(workspace, [answer for answer in entries.values() if answer], problems)

    @property
    def answers(self) -> list[Answer]:
        """Those that stand, in the order in which they hold."""
        retracted = {entry.corrects for entry in self.entries}
        standing = (entry for entry in self.entries if entry.action in ACTIONS and entry.name not in retracted)
        return sorted(standing, key=lambda answer: (answer.day, answer.at, answer.name))

    def append(self, answer: Answer) -> None:
        # A name that is taken holds this very answer: another reader of the sheet, or a retried request, stored it.
        with suppress(FileExistsError):
            self.workspace.write_document(f"{LOG}/{answer.name}", answer, exclusive=True)
        self.entries.append(answer)

    def take_sheet(self, lines: pl.DataFrame) -> None:
        """Log the feedback sheet's new lines.

        Where the sheet still speaks of an alert, a line that it no longer has was corrected, and is retracted.
        Where it no longer does, it was cleared, and its answers stay.
        """
        now = datetime.now(UTC)
        given = [
            Answer(name="", at=now + timedelta(microseconds=number), source=SHEET, day=line.pop("date"), **line)
            for number, line in enumerate(lines.iter_rows(named=True))
        ]
        wanted = {answer.content: answer for answer in given}
        standing = {answer.content: answer for answer in self.answers if answer.source == SHEET}
        spoken_of = {answer.alert_id.casefold() for answer in given}
        retractions = [
            Answer(
                name="", alert_id=old.alert_id, action="retract", day=old.day, at=now, source=SHEET, corrects=old.name
            )
            for content, old in standing.items()
            if content not in wanted and old.alert_id.casefold() in spoken_of
        ]
        earlier = Counter(entry.content for entry in self.entries if entry.source == SHEET)
        for answer in [*(new for content, new in wanted.items() if content not in standing), *retractions]:
            digest = hashlib.sha256(f"{earlier[answer.content]} {answer.content}".encode()).hexdigest()
            self.append(answer.model_copy(update={"name": f"{SHEET}-{digest[:20]}.json"}))

    def save_snapshot(self) -> None:
        if self.entries:
            self.workspace.write_document(SNAPSHOT, _Snapshot(answers=self.entries), indent=None)


def new_name(at: datetime) -> str:
    return f"{at:%Y%m%dT%H%M%S}-{secrets.token_hex(6)}.json"


def outcome_named(typed: str | None) -> str | None:
    """The outcome that someone typed, whatever its case, hyphens and underscores."""
    words = " ".join((typed or "").casefold().replace("_", " ").replace("-", " ").split())
    if words and words not in OUTCOMES:
        raise InputError(f'"{typed}" is not an outcome. Give one of: {", ".join(OUTCOMES)}.')
    return words or None


def with_known_outcomes(lines: pl.DataFrame, warn: Callable[[str], None]) -> pl.DataFrame:
    """The sheet's lines with their outcomes as the register names them. Other words there join the line's note."""
    if "outcome" not in lines.columns:
        return lines
    rows = lines.to_dicts()
    for line in rows:
        typed, line["outcome"] = line["outcome"], None
        if typed and line["action"] in ENDINGS:
            with suppress(InputError):
                line["outcome"] = outcome_named(typed)
        if typed and not line["outcome"]:
            line["note"] = " ".join(filter(None, [line["note"], f"Outcome: {typed}"]))
            warn(
                f'The feedback sheet gives {line["alert_id"]} the outcome "{typed}", which is kept only as a note. '
                f"An outcome goes with close or dismiss, and is one of: {', '.join(OUTCOMES)}."
            )
    return pl.DataFrame(rows, lines.schema)


def check(answer: Answer, closed: date | None) -> None:
    """Refuse an answer that makes no sense. `closed` is the day on which the scores closed its alert."""
    if answer.action not in ACTIONS:
        raise InputError(f'"{answer.action}" is not an answer. Give one of: {", ".join(ACTIONS)}.')
    if closed and answer.action in ("confirm", "snooze"):
        raise InputError(f"{answer.alert_id} closed on {closed}. To record what was found, close it with an outcome.")
    if answer.until and answer.until < answer.day:
        raise InputError(f"A snooze until {answer.until} would be over already. Give {answer.day} or a later day.")
    if answer.outcome and answer.action not in ENDINGS:
        raise InputError("An outcome is given when an alert is closed.")
    if answer.action == "assign" and not answer.owner:
        raise InputError("Say to whom the alert is assigned.")
    if answer.action == "note" and not (answer.note or answer.work_order):
        raise InputError("The note is empty.")
    if any(len(text or "") > LONGEST_TEXT for text in (answer.by, answer.note, answer.owner, answer.work_order)):
        raise InputError(f"A note or name holds at most {LONGEST_TEXT:,} characters. Shorten it.")


def last_decision(answers: Sequence[Answer]) -> Answer | None:
    return next((answer for answer in reversed(answers) if answer.action in DECISIONS), None)


def as_feedback(answers: Iterable[Answer]) -> pl.DataFrame:
    """The decisions in `tables.FEEDBACK`. To the scores, closing an alert is the same as dismissing it."""
    rows = [
        (answer.alert_id, "dismiss" if answer.action in ENDINGS else answer.action, answer.day, answer.until)
        for answer in answers
        if answer.action in DECISIONS
    ]
    return pl.DataFrame(rows, FEEDBACK, orient="row")
