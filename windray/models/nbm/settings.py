from datetime import timedelta
from typing import ClassVar, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from windray.config import Duration
from windray.models.settings import Presets, Range, SearchSpace, Settings


class NbmSettings(Settings):
    presets: ClassVar[Presets] = {
        "paper": {"window": "50m", "interval": "30s", "settle": "50m", "limit": "formula", "error_power": 0},
        "tiny": {"window": "4h", "channels": 12, "hidden": 16, "epochs": 4, "steps": 60, "learning_rate": 0.02},
    }
    search_space: ClassVar[SearchSpace] = {
        "learning_rate": Range(low=3e-4, high=2e-2, log=True),
        "weight_decay": Range(low=1e-3, high=0.3, log=True),
        "channels": [16, 32, 64],
        "hidden": [32, 48, 64, 96],
    }

    window: Duration = timedelta(hours=12)  # how far back the network reads
    interval: Duration = timedelta(hours=1)  # what the convolution folds into one step of the GRU
    longest_gap: Duration = timedelta(hours=6)  # a window does not reach across a longer gap
    settle: Duration = timedelta(hours=1)  # after a longer gap, rows are scored once this much is known again
    channels: PositiveInt = 32  # the width of the convolution
    hidden: PositiveInt = 48  # the width of the GRU
    # In a day's mean, a row weighs its predicted error to the power of minus this. At 0, all rows weigh the same.
    error_power: float = Field(default=3.0, ge=0)

    # The weight of the newest row in the EWMA chart (the paper's λ).
    chart_weight: float = Field(default=0.2, gt=0, le=1)
    chart_width: PositiveFloat = 3.0  # the chart's limit, in standard deviations (the paper's K)
    # `formula` is the paper's limit. `held_out` takes the higher of that and a quantile of the healthy held-out chart.
    limit: Literal["held_out", "formula"] = "held_out"
    limit_quantile: float = Field(default=0.995, gt=0.5, lt=1)  # that quantile
    new_turbine: Duration = timedelta(days=7)  # the running time from which an unseen turbine's offset is learned

    batch_size: int = Field(default=128, ge=2)
    patience: PositiveInt = 10
    learning_rate: PositiveFloat = 5e-3
    weight_decay: float = Field(default=0.05, ge=0)
