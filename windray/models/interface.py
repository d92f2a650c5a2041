"""The one contract that every model keeps.

Training calls `missing_inputs`, then `extract` on each turbine, `prepare`, the shared loop over `network`, `batches`
and `loss`, and `finish`. Scoring calls `score_turbines`, which by default comes down to `score` for each turbine and
day. A model holds its settings and nothing learned, and is plain single-device PyTorch: distribution, devices and
storage belong to the pipelines.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, ClassVar, Generic, TypeVar, cast, get_args

import numpy as np
import polars as pl
import torch
from pydantic import BaseModel, Field
from torch import Tensor, nn

from windray.config import DAY, Config
from windray.features.turbine import Turbine
from windray.features.windows import Examples, shuffled
from windray.models.days import midnights
from windray.models.settings import Settings

Batch = dict[str, Tensor]  # the tensors of some examples, by name
AN_ALARM_LOG = "an alarm log (sources.alarms) with alarms on the training days"  # for `missing_inputs`


class Learned(BaseModel, frozen=True, arbitrary_types_allowed=True, ser_json_inf_nan="constants"):
    """What a model learns beside its weights. Numeric arrays are stored as safetensors, other fields as JSON."""

    remarks: list[str] = Field(default_factory=list)  # sentences that the user is told after training


class State(BaseModel, frozen=True, ser_json_inf_nan="constants"):
    """What a model carries for one turbine from day to day. Stored as JSON every night, so keep it small."""


SettingsT = TypeVar("SettingsT", bound=Settings)
LearnedT = TypeVar("LearnedT", bound=Learned)


@dataclass(frozen=True)
class Inventory:
    """What the training days hold."""

    turbines: int  # how many turbines there are
    signals: frozenset[str]  # the measurements that have data
    alarms: int  # how many alarms there are
    maintenance: pl.DataFrame  # the maintenance records


@dataclass(frozen=True)
class DayResult:
    """What a model made of one turbine-day."""

    evidence: pl.DataFrame  # made by `evidence_frame`
    state: State | None = None  # what `score` gets on the next day
    details: pl.DataFrame | None = None  # explanations, in a schema of the model's own
    notes: Mapping[str, str] = field(default_factory=dict)  # by subject: a clause for a score's reason


@dataclass(frozen=True)
class Fitted(Generic[LearnedT]):
    """A trained model, as `finish` and `score` get it."""

    model: "Model[Any, LearnedT]"  # the model, with its settings
    learned: LearnedT  # what it has learned beside its weights
    network: Any  # the module that `model.network` made: trained, in eval mode, on the CPU
    upstream: Mapping[str, "Fitted[Any]"]  # the models that `model.needs`


def watchable(config: Config) -> list[str]:
    """The signals that a fault might move: all but the operating signals, the power limit and the weather."""
    roles = config.signals
    drivers = {*roles.operating, roles.power_limit, roles.wind_direction, roles.air_pressure}
    return [name for name in config.measurements if name not in drivers]


class Model(ABC, Generic[SettingsT, LearnedT]):
    """A subclass of `Model[MySettings, MyLearned]` with `extract`, `network`, `loss` and `score` is a whole model.

    It has `self.settings` and `self.config`. Keep what it learns in the `Learned`, never on the model. Training calls
    `missing_inputs`, `extract` on each turbine, `prepare`, then `network`, `batch` and `loss`, and last `finish`. A
    model version stores a plug-in's name, settings and weights, but not its code.
    """

    settings_type: ClassVar[type[Settings]] = Settings  # taken from the brackets of the base class
    learned_type: ClassVar[type[Learned]] = Learned  # likewise
    # The class of `DayResult.state`, if that carries something to the next day.
    state_type: ClassVar[type[State]] = State
    # Models that are fitted first and given as `upstream`, by their names in the config.
    needs: ClassVar[tuple[str, ...]] = ()
    # Where a class has only a few turbines, a worker's shard is every n-th example of all, not some turbines' own.
    shard_by_example: ClassVar[bool] = False
    # Pairs grow with the square of the cases at hand, so each worker draws whole batches from all the examples.
    learns_from_pairs: ClassVar[bool] = False
    # Whether a large fleet's held-out examples may come from a sample of its turbines.
    samples_held_out: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        """Take `settings_type` and `learned_type` from the brackets of the base class, unless the class sets them."""
        super().__init_subclass__()
        for given in (one for base in vars(cls).get("__orig_bases__", ()) for one in get_args(base)):
            for name, kind in (("settings_type", Settings), ("learned_type", Learned)):
                if isinstance(given, type) and issubclass(given, kind) and name not in vars(cls):
                    setattr(cls, name, given)

    def __init__(self, settings: SettingsT, config: Config) -> None:
        self.settings = settings
        self.config = config

    def lookback(self, upstream: Mapping[str, Fitted[Any]]) -> timedelta:
        """How far before a day `score` must see, what it asks of upstream models included."""
        return timedelta(0)

    def missing_inputs(self, inventory: Inventory) -> list[str]:
        """Why it cannot train on this fleet, each reason to follow "it lacks"; empty if it can."""
        watched = inventory.signals.intersection(self.config.sensors)
        return [] if watched else ["sensors to watch: list some that have data under `components`"]

    @abstractmethod
    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        """One turbine's examples, perhaps none. Called apart for the fitted and the held-out days."""

    def prepare(self, fit: Iterable[Examples]) -> LearnedT:
        """Learn what the network needs first, such as scalers. `fit` gives a turbine at a time, on every pass."""
        return cast(LearnedT, self.learned_type())

    @abstractmethod
    def network(self, learned: LearnedT) -> nn.Module:
        """A new, untrained network."""

    def network_to_load(self, learned: LearnedT) -> nn.Module:
        """A network that takes the trained weights and only scores. It may do without what training imports."""
        return self.network(learned)

    def batches(self, pool: Examples, learned: LearnedT, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        """One pass, in random order, over the pooled examples of as many turbines as fit in memory."""
        return (self.batch(examples, learned) for examples in shuffled(pool, size, rng))

    def batch(self, examples: Examples, learned: LearnedT) -> Batch:
        """The tensors for these examples, on the CPU. By default, their columns."""
        return {name: torch.from_numpy(values) for name, values in examples.columns.items()}

    @abstractmethod
    def loss(self, network: Any, batch: Batch) -> Tensor:
        """The batch's mean loss, on whichever device both are. Every trainable weight must take part in it."""

    def finish(self, fitted: Fitted[LearnedT], fit: Iterable[Examples], held_out: Iterable[Examples]) -> LearnedT:
        """Learn what takes the trained network, such as limits. Runs without gradients."""
        return fitted.learned

    @abstractmethod
    def score(self, fitted: Fitted[LearnedT], turbine: Turbine, since: datetime, state: Any) -> DayResult:
        """Score the rows from `since`, a midnight, to the turbine's end, at most a day later. Runs without gradients.

        The turbine begins `lookback` before `since`, and may hold nothing but gaps. `state` is what the day before
        left, or None.
        """

    def score_days(
        self, fitted: Fitted[LearnedT], turbine: Turbine, since: datetime, state: Any
    ) -> Iterator[DayResult]:
        """What `score` gives for each day from `since` to the turbine's end, with the state carried along."""
        lookback = self.lookback(fitted.upstream)
        for day in midnights(turbine, since):
            result = self.score(fitted, turbine.as_of(min(day + DAY, turbine.end), day - lookback), day, state)
            state = result.state
            yield result

    def score_turbines(
        self, fitted: Fitted[LearnedT], turbines: Sequence[Turbine], since: datetime, states: Sequence[Any]
    ) -> Iterable[Iterator[DayResult]]:
        """What `score_days` gives for each turbine."""
        return (self.score_days(fitted, one, since, state) for one, state in zip(turbines, states, strict=True))


class RangeModel(Model[SettingsT, LearnedT]):
    """A model that prepares its inputs and its evidence once for a range of days. One night is a range of one."""

    def score(self, fitted: Fitted[LearnedT], turbine: Turbine, since: datetime, state: Any) -> DayResult:
        return next(self.score_days(fitted, turbine, since, state))

    @abstractmethod
    def score_days(
        self, fitted: Fitted[LearnedT], turbine: Turbine, since: datetime, state: Any
    ) -> Iterator[DayResult]:
        """Each day's result. It sees the whole range, and must let no day depend on a later one."""
