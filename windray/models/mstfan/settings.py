from datetime import timedelta
from typing import ClassVar, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from windray.config import Duration
from windray.models.settings import Presets, Range, SearchSpace, Settings


class MstfanSettings(Settings):
    presets: ClassVar[Presets] = {
        "paper": {
            "step": "10m",
            "window": "20h",
            "neighbours": None,
            "neighbour_turbines": False,
            "graph_layers": 2,
            "heads": 4,
            "graph_width": 64,
            "channels": 128,
            "kernel": 7,
            "hidden": 150,
            "dropout": 0.2,
            "risk": 0.001,
            "tail": 0.02,
            "epochs": 100,
            "batch_size": 128,
            "learning_rate": 0.001,
        },
        "tiny": {"window": "16h", "graph_width": 8, "channels": 12, "hidden": 12, "epochs": 3, "steps": 40},
    }
    search_space: ClassVar[SearchSpace] = {
        "learning_rate": Range(low=1e-3, high=2e-2, log=True),
        "graph_layers": [1, 2],
        "channels": [24, 32, 64],
        "hidden": [24, 32, 64],
    }

    step: Duration = timedelta(hours=2)  # rows are averaged to steps, and each step is scored
    window: Duration = timedelta(hours=32)  # how far back the network reads
    most_signals: PositiveInt = 32  # above this, the least correlated of `signals.other` are dropped
    # One of `signals.other` is read if it correlates this well with some sensor.
    least_correlation: float = Field(default=0.3, ge=0, le=1)

    neighbours: PositiveInt | None = 6  # how many of its most correlated signals each signal attends to. `null` is all
    neighbour_turbines: bool = True  # each signal also attends to the same signal on the turbines of its group
    graph_layers: NonNegativeInt = 1  # layers of graph attention. 0 leaves it out
    heads: PositiveInt = 2  # its attention heads
    graph_width: PositiveInt = 16  # its width
    channels: PositiveInt = 32  # the width of the temporal convolution
    kernel: PositiveInt = 3  # the length of its kernel
    hidden: PositiveInt = 32  # the width of the BiLSTM
    dropout: float = Field(default=0.0, ge=0, lt=1)  # the share of units dropped in training

    # The share of training windows that are given a drift for the network to find.
    drifted_share: float = Field(default=0.7, ge=0, le=1)
    drift_sigmas: tuple[PositiveFloat, PositiveFloat] = (0.4, 6.0)  # the range of a drift's size
    falling_share: float = Field(default=0.2, ge=0, le=1)  # the share of the temperatures' drifts that fall
    shared_wander: float = Field(default=1.0, ge=0)  # in sigmas: shifts that the neighbours show too, to be ignored
    neighbour_faults: float = Field(default=0.1, ge=0, le=1)  # the share of neighbours given a drift of their own
    wander: float = Field(default=0.25, ge=0)  # in sigmas: healthy shifts of baseline, to be ignored
    level_memory: Duration = timedelta(days=90)  # the running time that a baseline remembers
    new_turbine: Duration = timedelta(days=2)  # running time before a signal with no baseline is scored

    # The chance q of the threshold method SPOT. Lower it for fewer alarms.
    risk: float = Field(default=0.03, gt=0, lt=1)
    tail: float = Field(default=0.15, gt=0, le=0.5)  # the share of healthy scores that SPOT takes as peaks
    threshold_rise: float = Field(default=1.25, ge=1)  # how far SPOT may lift the threshold that training found
    voting_area: Duration = timedelta(hours=8)  # the span of one vote in the paper's delay perception
    voting_areas: PositiveInt = 3  # how many such spans make up its observation area

    epochs: PositiveInt = 4
    batch_size: int = Field(default=64, ge=2)
    learning_rate: PositiveFloat = 8e-3
    weight_decay: float = Field(default=0.05, ge=0)

    @model_validator(mode="after")
    def _risk_lies_in_the_tail(self) -> Self:
        if self.risk >= self.tail:
            raise ValueError(f"`risk` must lie below `tail`, which is {self.tail:g}. Lower it, or raise `tail`.")
        return self
