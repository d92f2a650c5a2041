"""Where a training run keeps its place, so that one that failed goes on from there."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

from windray.workspace.layout import DamagedError, Document, Workspace

CHECKPOINTS = "checkpoints"


class Progress(Document):
    updated: datetime
    epochs: int  # over all the run's networks


def read_progress(workspace: Workspace, name: str) -> Progress | None:
    return workspace.read_document(f"{CHECKPOINTS}/{name}/progress.json", Progress)


def write_progress(workspace: Workspace, name: str, epochs: int) -> None:
    workspace.write_document(f"{CHECKPOINTS}/{name}/progress.json", Progress(updated=datetime.now(UTC), epochs=epochs))


def read_files(workspace: Workspace, name: str) -> dict[str, bytes]:
    """The checkpoint of a fit in one process. Ray Train keeps its own beside it."""
    folder = f"{CHECKPOINTS}/{name}/local"
    return {file: workspace.require(f"{folder}/{file}") for file in workspace.children(folder)}


def write_files(workspace: Workspace, name: str, files: Mapping[str, bytes]) -> None:
    for file, content in files.items():
        workspace.write(f"{CHECKPOINTS}/{name}/local/{file}", content)


def delete(workspace: Workspace, name: str) -> None:
    workspace.delete_folder(f"{CHECKPOINTS}/{name}")


def delete_older_than(workspace: Workspace, age: timedelta) -> None:
    """Delete old checkpoints, and those whose age is unreadable: a night must not fail for one."""
    for name in workspace.children(CHECKPOINTS):
        try:
            old = (progress := read_progress(workspace, name)) and datetime.now(UTC) - progress.updated > age
        except DamagedError:
            old = True
        if old:
            delete(workspace, name)
