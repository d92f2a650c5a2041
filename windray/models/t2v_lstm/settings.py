from datetime import timedelta
from typing import ClassVar, Literal

from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from windray.config import DAY, Duration
from windray.config.outages import Span
from windray.config.section import Names
from windray.models.settings import Presets, Range, SearchSpace, Settings

HOUR, MINUTE = timedelta(hours=1), timedelta(minutes=1)


class T2vLstmSettings(Settings):
    presets: ClassVar[Presets] = {
        "paper": {
            "form": "rows",
            "signals": 33,
            "class_weight": 0,
            "batch_size": 25,
            "epochs": 100,
            "patience": 100,
            "steps": 1500,
            "learning_rate": 1e-3,
            "weight_decay": 0,
            "anneal": False,
        },
        "tiny": {
            "window": "1h",
            "events": 6,
            "hidden": 16,
            "signals": 6,
            "trees": 8,
            "epochs": 3,
            "steps": 50,
            "batch_size": 128,
            "learning_rate": 0.02,
        },
    }
    search_space: ClassVar[SearchSpace] = {
        "learning_rate": Range(low=1e-3, high=3e-2, log=True),
        "weight_decay": Range(low=1e-2, high=1, log=True),
        "hidden": [16, 32, 64],
        "time_activation": ["tanh", "sine"],
    }

    # Whether it reads SCADA `rows` or the log's `events`. `auto` takes events wherever outages are read from the log.
    form: Literal["auto", "rows", "events"] = "auto"
    fewest_onsets: PositiveInt = 20  # a rarer fault is not learned
    hidden: PositiveInt = 32  # the width of the LSTM
    time_features: int = Field(default=8, ge=2)  # the width of Time2Vec
    time_activation: Literal["tanh", "sine"] = "tanh"  # the activation of Time2Vec

    # The form on events.

    # How far ahead it forecasts.
    horizons: tuple[Span, ...] = (10 * MINUTE, 30 * MINUTE, HOUR, 210 * MINUTE, 12 * HOUR, DAY, 3 * DAY, 7 * DAY)
    events: PositiveInt = 16  # a window holds this many of the latest events,
    reach: Span = 14 * DAY  # of those this recent
    every: Span = 6 * HOUR  # the time between training examples
    codes: int = Field(default=1024, ge=2, le=2**15)  # alarms' names are hashed to this many numbers
    # The steps of time since the last stop, by which the baseline forecasts.
    quiet_spans: tuple[Span, ...] = (HOUR / 2, 2 * HOUR, 6 * HOUR, DAY, 3 * DAY, 7 * DAY, 14 * DAY)
    onset_after: Span = DAY  # a stop is a new onset after this long without an event of its kind
    flag_above: float = Field(default=0.5, gt=0, lt=1)  # the chance above which a forecast is flagged

    # The form on rows.
    alarms: Names = ()  # codes or templates to forecast, each a class of its own, in place of the components'
    longest_silence: Duration = 14 * DAY  # a log that is silent for longer is taken to be missing
    history: Duration = 182 * DAY  # of a longer log, evenly spread weeks that add up to about this much
    interval: Duration = timedelta(minutes=10)  # one step of the sequence, and from one horizon to the next
    horizon: Duration = timedelta(minutes=210)  # the last horizon
    window: Duration = timedelta(hours=2)  # the running time that it reads, however long the turbine stood in between
    baseline: Duration = DAY  # what a signal is compared with, and how far a window reaches across downtime
    signals: PositiveInt | None = None  # how many inputs elimination keeps. By default, cross-validation decides
    trees: PositiveInt = 20  # the size of the forest that elimination uses
    # A class weighs its share of the rows to the power of minus this. At 0, all weigh the same.
    class_weight: float = Field(default=0.5, ge=0, le=1)
    lowest_limit: float = Field(default=0.05, gt=0, lt=1)  # no lower probability is flagged

    epochs: PositiveInt = 10
    batch_size: int = Field(default=128, ge=2)
    learning_rate: PositiveFloat = 6e-3
    weight_decay: float = Field(default=0.1, ge=0)

    @field_validator("horizons", "quiet_spans")
    @classmethod
    def _rising(cls, spans: tuple[timedelta, ...]) -> tuple[timedelta, ...]:
        if not spans:
            raise ValueError("give at least one duration, such as [1h, 1d].")
        return tuple(sorted(set(spans)))
