"""Rows that an ingest took out of the archive. Each run's lie in a folder of their own until they are restored."""

from datetime import datetime

from pydantic import BaseModel

from windray.archive.index import Partition
from windray.archive.partitions import partition_path
from windray.workspace.layout import Document, Workspace

SET_ASIDE = "ingest/set-aside"


class Displaced(BaseModel, frozen=True):
    """How many of one export's rows were set aside, and from when."""

    rows: int
    first: datetime
    last: datetime

    def __add__(self, other: "Displaced") -> "Displaced":
        return Displaced(
            rows=self.rows + other.rows, first=min(self.first, other.first), last=max(self.last, other.last)
        )

    def __str__(self) -> str:
        first, last = self.first.date(), self.last.date()
        return f"{self.rows:,} row{'s' * (self.rows != 1)} " + (
            f"on {first}" if first == last else f"from {first} to {last}"
        )


class SetAside(Document):
    """The list of what one run set aside."""

    id: str
    exports: dict[str, Displaced]
    partitions: list[Partition]

    @classmethod
    def all_in(cls, workspace: Workspace) -> list["SetAside"]:
        found = (workspace.read_document(_list_path(name), cls) for name in workspace.children(SET_ASIDE))
        return [one for one in found if one]

    def write(self, workspace: Workspace) -> None:
        """Store the list or, once it names no export, delete it with its rows."""
        if self.exports:
            workspace.write_document(_list_path(self.id), self, indent=None)
        else:
            workspace.delete([_list_path(self.id)])
            workspace.delete_folder(f"{SET_ASIDE}/{self.id}")


def set_aside_path(run_id: str, partition: Partition) -> str:
    return partition_path(partition, f"{SET_ASIDE}/{run_id}")


def _list_path(run_id: str) -> str:
    return f"{SET_ASIDE}/{run_id}/list.json"
