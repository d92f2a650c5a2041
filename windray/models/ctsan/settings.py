from datetime import timedelta
from typing import ClassVar, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from windray.config import DAY, Duration
from windray.models.settings import Presets, Range, SearchSpace, Settings


class CtsanSettings(Settings):
    presets: ClassVar[Presets] = {
        "paper": {
            "inputs": "raw",
            "planted_share": 0.0,
            "onset": "crossing",
            "trace": "6h",
            "window": "50m",
            "interval": "5m",
            "normal_stride": "25m",
            "early_stride": "150s",
            "late_stride": "5m",
            "score_stride": "5m",
            "sigmoid": True,
            "jitter": 0.0,
            "swap_sensors": False,
            "batch_size": 64,
            "epochs": 300,
            "steps": 23,  # one pass over the 1,444 windows of its table VIII
            "patience": 300,
            "learning_rate": 0.01,
            "weight_decay": 0.0,
            "anneal": False,
        },
        "tiny": {
            "window": "6h",
            "interval": "1h",
            "score_stride": "6h",
            "filters": 8,
            "epochs": 2,
            "steps": 60,
            "batch_size": 128,
            "learning_rate": 0.02,
        },
    }
    search_space: ClassVar[SearchSpace] = {
        "learning_rate": Range(low=1e-3, high=3e-2, log=True),
        "weight_decay": Range(low=1e-3, high=1.0, log=True),
        "filters": [8, 16, 32],
        "sigmoid": [False, True],
    }

    onset: Literal["change_point", "crossing"] = "change_point"  # how the start of a recorded fault is dated
    longest_fault: Duration = 60 * DAY  # how far before a record its onset is sought
    # The running time before a record in which the chart must show the fault. Shorten it for faults that last under 12
    # hours.
    trace: Duration = 2 * DAY
    normal_stride: Duration = timedelta(hours=5)  # the time between training windows of normal running,
    early_stride: Duration = timedelta(hours=1)  # of a fault's early stage,
    late_stride: Duration = timedelta(hours=2)  # and of its late stage

    # The planted share of a class's windows. It is all of them where no record left a trace.
    planted_share: float = Field(default=0.75, ge=0, le=1)
    planted_sigmas: tuple[PositiveFloat, PositiveFloat] = (0.7, 3.5)  # the range of a planted fault's final size
    planted_from: float = Field(default=0.3, ge=0, lt=1)  # the least share of its course that a planted fault has run
    falling_share: float = Field(default=0.15, ge=0, le=1)  # the share of planted faults that fall
    least_share: float = Field(default=0.05, gt=0, le=0.1)  # the lowest prior probability of each component's fault

    # What it reads: `nbm`'s residuals of the watched sensors, or every measurement.
    inputs: Literal["residuals", "raw"] = "residuals"
    usual_memory: Duration = 150 * DAY  # the span over which a turbine's usual offset and gain are followed
    gain_memory: Duration = Field(default=10 * DAY, ge=DAY)  # the span over which its present gain is measured
    window: Duration = DAY  # how far back the network reads
    interval: Duration = timedelta(hours=3)  # what one step of the convolution covers

    filters: PositiveInt = 16  # features for each signal and interval
    spatial_attention: bool = True  # without it, all signals weigh the same, and none is named as an explanation
    temporal_attention: bool = True  # without it, all intervals weigh the same
    # A sigmoid before each softmax, as in the paper. Weights then differ by a factor of e at most.
    sigmoid: bool = False
    jitter: float = Field(default=0.4, ge=0)  # the random shift of each input in training, in standard deviations
    # Swap like sensors in training, so that a fault seen on one blade or phase is known on the others.
    swap_sensors: bool = True

    score_stride: Duration = Field(default=DAY, le=DAY)  # the time between scored windows
    limit: float = Field(default=0.5, gt=0, lt=1)  # the probability above which a component is flagged

    epochs: PositiveInt = 4
    steps: PositiveInt = 80
    batch_size: int = Field(default=128, ge=2)
    learning_rate: PositiveFloat = 0.01
    weight_decay: float = Field(default=0.02, ge=0)

    @property
    def plants(self) -> bool:
        """Whether it trains on planted faults, which it adds to residuals only."""
        return self.planted_share > 0 and self.inputs == "residuals"
