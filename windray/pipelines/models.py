"""List the model versions, and choose the live one. Each turbine type has its own."""

from collections.abc import Mapping
from contextlib import suppress

from windray.config import Config
from windray.errors import InputError
from windray.scoring.version import read_calibration
from windray.workspace import versions
from windray.workspace.layout import DamagedError, Workspace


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


def list_versions(types: Mapping[str, Config]) -> str:
    lines = []
    for name, config in types.items():
        workspace = Workspace.of(config)
        live, listed = versions.live_manifest(workspace), versions.manifests(workspace)
        lines += [f"{name}:"] if listed and len(types) > 1 else []
        for one in listed:
            mark = "live" if live and live.version == one.version else "    "
            lines.append(f"{mark}  {one.version}  from {one.first_day} until {one.until}  {', '.join(one.models)}")
            with suppress(DamagedError, ValueError):  # a damaged version is still listed
                if skill := read_calibration(workspace, one.version).skill:
                    lines.append(f"      catches {skill}")
    return "\n".join(lines)
