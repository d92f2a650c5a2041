"""The record that a run leaves, and which of the records is the last night's."""

from contextlib import suppress
from datetime import date, datetime

from pydantic import Field

from windray import __version__
from windray.workspace.layout import DamagedError, Document, Workspace

LAST_NIGHT = "last-night.json"  # a copy of its record, so that a monitor need not list `runs/`


class RunRecord(Document):
    run_id: str
    command: str
    windray: str = __version__
    simulated: bool = False  # a job found no config, and made up a fleet
    last_day: date | None = None  # of a night, which scores whole days: the last day that it was asked for
    only_type: str | None = None  # the turbine type to which it was narrowed
    started: datetime
    ended: datetime | None = None
    status: int | None = None  # the exit status; null while it runs, and if it was killed
    error: str | None = None
    traceback: str | None = None
    counts: dict[str, int] = Field(default_factory=dict)
    seconds: dict[str, float] = Field(default_factory=dict)
    tasks_by_node: dict[str, int] = Field(default_factory=dict)
    failures: dict[str, str] = Field(default_factory=dict)
    warnings: list[str] = Field(default_factory=list)
    standing: list[str] = Field(default_factory=list)  # what stays true, and was a warning only on its first night

    def store(self, workspace: Workspace) -> None:
        """Store the record. A night's also becomes the last night's, unless it rescored older days or a part."""
        workspace.write_document(f"runs/{self.run_id}/run.json", self)
        if self.last_day and self.ended and self._replaces(last_night(workspace) or self):
            workspace.write_document(LAST_NIGHT, self)

    def _replaces(self, last: "RunRecord") -> bool:
        hides_another_type = self._reach == last._reach and self.only_type != last.only_type and last.status
        return self._reach >= last._reach and not hides_another_type

    @property
    def _reach(self) -> tuple[date, bool]:
        return self.last_day or date.min, self.only_type is None


def last_night(workspace: Workspace) -> RunRecord | None:
    """The last night's record; None if there is none, or it is damaged."""
    with suppress(DamagedError):
        return workspace.read_document(LAST_NIGHT, RunRecord)
    return None
