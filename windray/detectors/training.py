"""What a detector is given to learn from, to be compared with the live version on, and to be backtested on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Protocol, TypeVar

import polars as pl

from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader
from windray.archive.logs import FarmLog, Survey, read_log
from windray.detectors.replay import Replay, Skill
from windray.features.planted_faults import PlantedFault
from windray.features.splits import Split
from windray.features.summaries import Summaries
from windray.models.version import ModelVersion
from windray.tables import TurbineId
from windray.workspace.layout import Workspace

Result = TypeVar("Result")


@dataclass(frozen=True)
class Farm:
    """One farm's part of the archive, on a worker."""

    turbines: Sequence[TurbineCoverage]
    loader: Loader
    version: ModelVersion
    unread: dict[str, str] = field(default_factory=dict)  # why a turbine's records could not be read
    details: dict[tuple[str, date], pl.DataFrame] = field(default_factory=dict)  # to store, by table and day

    def log(self, start: datetime, end: datetime) -> FarmLog:
        """Its alarms and stoppages from `start`, as they were known at `end`."""
        log, unread = read_log(self.loader, self.turbines, start, end)
        self.unread.update(unread)
        return log


class Archive(Protocol):
    """A type's archive, seen through one model version."""

    @property
    def version(self) -> ModelVersion:
        """The model version, with its `config`."""

    @property
    def turbines(self) -> list[TurbineId]:
        """The type's turbines, each with `farm` and `turbine`."""

    @property
    def maintenance(self) -> pl.DataFrame:
        """The records, with the log's forced outages among them where those are read."""

    def evidence(
        self, turbines: Sequence[TurbineId], first: date, last: date, faults: Sequence[PlantedFault] = ()
    ) -> Summaries:
        """The models' daily means on these days, with any faults planted in a copy of the rows."""

    def map_farms(self, doing: str, function: Callable[[Farm], Result]) -> list[Result]:
        """Each farm's result, from the workers. `doing` is what the user is told meanwhile."""

    def skill(self, untouched: Replay, draws: Sequence[Replay], budget: float) -> Skill:
        """How many of the draws' planted faults were caught, at the threshold that kept within a budget."""

    def say(self, remark: str) -> None:
        """Tell the user."""


class Training(Archive, Protocol):
    """The training days, as `Detector.fit` gets them."""

    @property
    def split(self) -> Split:
        """When they begin and end, and from when they are held out: `start`, `held_out_from` and `end`."""

    @property
    def models(self) -> list[str]:
        """The fitted models whose evidence counts."""

    @property
    def outages(self) -> Survey | None:
        """What the alarm log holds, where outages are read from it."""

    def summaries(self) -> pl.DataFrame:
        """What the detector's `summarise` gives for each of these days, with `farm` and `turbine`."""

    def readings(self, first: date, last: date) -> pl.DataFrame:
        """Every turbine's daily means on some of these days, as `evidence` gives them without any model."""


@dataclass(frozen=True)
class Trial:
    """The days that neither the new nor the live version has seen."""

    new: Archive
    live: Archive
    first: date
    last: date


@dataclass(frozen=True)
class Backtest:
    training: Training
    later: Archive  # the same version, with all turbines and records up to `known_until`
    last: date  # of the days to replay, which begin where training ends
    known_until: date  # the archive's last day
    rivals: Callable[[], tuple[Archive, list[str]]]  # fits the simple models. Gives `later` with them, and their names
    plantings: Sequence[tuple[str, int]]  # for each draw of planted faults, one of `FAMILIES` and a seed
    workspace: Workspace
    folder: str  # for what it wants to keep
