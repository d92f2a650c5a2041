"""List the model versions, and choose the live one. Each turbine type has its own."""

from collections.abc import Mapping

import polars as pl

from windray.config import Config
from windray.errors import InputError
from windray.workspace import versions
from windray.workspace.layout import Workspace

VERSIONS = pl.Schema(
    {
        **dict.fromkeys(("type", "version"), pl.String()),
        "live": pl.Boolean(),
        **dict.fromkeys(("first_day", "until"), pl.Date()),
        "models": pl.List(pl.String),
        "catches": pl.String(),
    }
)


def choose_version(types: Mapping[str, Config], version: str | None) -> None:
    """Promote a version, or with None go back to the one before."""
    workspaces = {name: Workspace.of(config) for name, config in types.items()}
    meant = [name for name, one in workspaces.items() if version is None or version in one.children("models")]
    if len(meant) > 1:
        raise InputError(f"Types are promoted and rolled back apart. Give --type with one of {', '.join(meant)}.")
    workspace = workspaces[(meant or list(types))[0]]
    if version is None:
        versions.go_back(workspace)
    else:
        versions.promote(workspace, version)


def list_versions(types: Mapping[str, Config]) -> pl.DataFrame:
    """In `VERSIONS`, each type's oldest first."""
    rows = []
    for name, config in types.items():
        workspace = Workspace.of(config)
        live = versions.live_manifest(workspace)
        for one in versions.manifests(workspace):
            is_live = live is not None and live.version == one.version
            rows.append((name, one.version, is_live, one.first_day, one.until, list(one.models), one.skill))
    return pl.DataFrame(rows, VERSIONS, orient="row")
