"""Converting a workspace of an earlier format. No other code knows one.

Each step looks at the object in hand, and leaves it alone if it is converted already. So the next run completes a
conversion that was killed, and converting a current workspace changes nothing.
"""

from collections.abc import Callable
from contextlib import suppress

from windray.errors import InputError
from windray.tables import FORMAT
from windray.workspace.layout import DamagedError, Document, Workspace
from windray.workspace.migrations.ledger import LEDGER, PLAN, convert_ledger
from windray.workspace.migrations.scores import convert_scores
from windray.workspace.migrations.state import convert_state
from windray.workspace.migrations.versions import LearnCurves, convert_versions, manifest_paths
from windray.workspace.placing import LAYOUT, Layout


def is_older(root: Workspace) -> bool:
    """Whether it needs converting. Format 1 has no workspace.json: without one, what is converted last tells."""
    if (stated := _format(root, LAYOUT)) is not None:
        return stated < FORMAT
    found = (_format(own, name) for own in _of_each_type(root) for name in (LEDGER, PLAN, *manifest_paths(own)))
    return any(number is not None and number < FORMAT for number in found)


def require_current(root: Workspace) -> None:
    if is_older(root):
        raise InputError(
            f"{root.root} was written by an earlier windray. Back it up, and run `windray ingest`, which converts it."
        )


def convert(
    root: Workspace, confirm_lock: Callable[[], None], learn_curves: LearnCurves, warn: Callable[[str], None]
) -> None:
    """Bring the tables of all types to today's format. What is damaged stays as it is."""
    convert_scores(root, confirm_lock, warn)
    for own in (types := _of_each_type(root)):
        convert_state(own)
    for own in types:
        confirm_lock()
        convert_ledger(own)
        convert_versions(own, learn_curves, warn)
    with suppress(DamagedError):
        if layout := root.read_document(LAYOUT, Layout):
            root.write_document(LAYOUT, layout)


def _of_each_type(root: Workspace) -> list[Workspace]:
    """Also of the types that have left the config, since they may return."""
    return [root, *(Workspace(root.root, root.storage, None, f"types/{name}/") for name in root.children("types"))]


def _format(workspace: Workspace, name: str) -> int | None:
    with suppress(DamagedError):
        return document.format if (document := workspace.read_document(name, Document)) else None
    return None
