"""A sweep's finished trials. They are stored as each ends, so that a sweep that was killed goes on from there."""

from datetime import date
from typing import Any

from pydantic import BaseModel, Field

from windray.workspace.layout import Document, Workspace, folder_name


class Trial(BaseModel):
    settings: dict[str, Any]  # those that are swept
    losses: list[float]  # held out, after each epoch; empty if it failed
    stopped_early: bool = False
    error: str | None = None
    node: str | None = None
    run_id: str
    planted: int | None = None  # faults, for a finalist,
    caught: int = 0  # of which it caught these at the config's rate of false alerts,
    mean_lead_days: float = 0  # counting a miss as no day


class Sweep(Document):
    model: str
    name: str
    trials: list[Trial] = Field(default_factory=list)

    @property
    def folder(self) -> str:
        return f"sweeps/{folder_name(self.model)}/{self.name}"

    @property
    def best(self) -> Trial | None:
        return next((trial for trial in self.ranked if trial.losses), None)

    @property
    def ranked(self) -> list[Trial]:
        """The trials, best first: by the planted faults that they catch, then by how early, then by their loss."""

        def standing(trial: Trial) -> tuple[float, ...]:
            return -trial.caught, -trial.mean_lead_days, min(trial.losses, default=float("inf"))

        return sorted(self.trials, key=standing)

    def finalists(self, count: int) -> list[Trial]:
        """The trials with the lowest losses, and the one with the settings that the sweep began from."""
        lowest = sorted((trial for trial in self.trials if trial.losses), key=lambda trial: min(trial.losses))[:count]
        return [trial for trial in self.trials if trial in lowest or (trial is self.trials[0] and trial.losses)]

    def resumed(self, workspace: Workspace) -> "Sweep":
        return workspace.read_document(f"{self.folder}/sweep.json", Sweep) or self

    def write(self, workspace: Workspace) -> None:
        workspace.write_document(f"{self.folder}/sweep.json", self)


class Tuned(Document):
    """The best settings of a model's latest sweep, for `windray train`."""

    sweep: str
    preset: str | None = None  # that the sweep began from
    until: date | None = None  # the day before which it read
    settings: dict[str, Any]


class Begun(Document):
    """The day before which a model's latest sweep reads, so that new exports do not make it another sweep."""

    until: date


def read_begun(workspace: Workspace, model: str) -> Begun | None:
    return workspace.read_document(f"sweeps/{folder_name(model)}/begun.json", Begun)


def write_begun(workspace: Workspace, model: str, begun: Begun) -> None:
    workspace.write_document(f"sweeps/{folder_name(model)}/begun.json", begun)


def read_tuned(workspace: Workspace, model: str) -> Tuned | None:
    return workspace.read_document(f"sweeps/{folder_name(model)}/best.json", Tuned)


def write_tuned(workspace: Workspace, model: str, tuned: Tuned) -> None:
    workspace.write_document(f"sweeps/{folder_name(model)}/best.json", tuned)
