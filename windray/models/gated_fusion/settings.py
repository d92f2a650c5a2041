from datetime import timedelta
from typing import ClassVar, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from windray.config import DAY, Duration
from windray.models.settings import Presets, Range, SearchSpace, Settings


class GatedFusionSettings(Settings):
    presets: ClassVar[Presets] = {
        "paper": {
            "inputs": "readings",
            "window": "10m",
            "stride": "10m",
            "crack_share": 0.5,
            "faintest": 1,
            "jitter": 0,
            "label_noise": 0,
            "embedding": 64,
            "hidden": 192,
            "blocks": 4,
            "heads": 4,
            "dropout": 0.2,
            "epochs": 100,
            "batch_size": 256,
            "learning_rate": 0.01,
            "weight_decay": 0,
            "patience": 10,
        },
        "tiny": {"embedding": 8, "hidden": 16, "epochs": 3, "steps": 40, "batch_size": 64, "new_turbine": "1d"},
    }
    search_space: ClassVar[SearchSpace] = {
        "learning_rate": Range(low=1e-3, high=2e-2, log=True),
        "dropout": [0.0, 0.1, 0.2],
        "embedding": [8, 16, 32],
        "blocks": [1, 2],
    }

    # The component whose failures are the labels. By default, the one whose name or faults mention blades or cracks.
    component: str | None = None
    cracked_for: Duration = 14 * DAY  # before a recorded failure, the time that is labelled as cracked,
    in_doubt_for: Duration = 45 * DAY  # and the time that is not labelled as sound

    # `departures` from a turbine's own baseline, or `readings` on one scale for the fleet.
    inputs: Literal["departures", "readings"] = "departures"
    window: Duration = DAY  # the span that an input averages
    stride: Duration = timedelta(hours=2)  # the time between results
    new_turbine: Duration = 14 * DAY  # the running time from which an unseen turbine's baseline is learned
    level_memory: Duration = 90 * DAY  # how slowly a baseline follows the readings
    limit: float = Field(default=0.5, gt=0, lt=1)  # the probability above which a window is flagged

    crack_share: float = Field(default=0.25, gt=0, lt=1)  # the cracked share of each batch
    faintest: float = Field(default=0.5, gt=0, le=1)  # in training, a crack is scaled by a factor from this to 1
    jitter: NonNegativeFloat = 1.0  # noise on each input in training, in standard deviations
    label_noise: float = Field(default=0.02, ge=0, lt=0.5)  # the chance that a label is wrong

    embedding: PositiveInt = 16  # the width of a feature
    hidden: PositiveInt = 32  # the width of every MLP
    blocks: PositiveInt = 1  # the Transformer's blocks
    heads: PositiveInt = 2  # its attention heads
    dropout: float = Field(default=0.0, ge=0, lt=1)  # dropout in the Transformer, and in the MLPs before it
    gating: bool = True  # whether the gated residual network is there
    fusion: bool = True  # whether the fusion module is there

    epochs: PositiveInt = 4
    steps: PositiveInt = 80
    batch_size: int = Field(default=128, ge=2)
    weight_decay: float = Field(default=0.05, ge=0)

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.embedding % self.heads:
            raise ValueError(f"`embedding` must be a multiple of `heads`; they are {self.embedding} and {self.heads}.")
        if self.in_doubt_for < self.cracked_for:
            raise ValueError("`in_doubt_for` must be at least `cracked_for`.")
        return self
