"""The one contract that every detector keeps, windray's own and its users' alike.

A night calls `summarise` on each turbine's rows and `detect` on each farm's day, both on the workers. A detector
holds its settings and what it has learned. Whatever it must remember of earlier days, it keeps in `day.state`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, ClassVar, Self

import polars as pl
import polars.selectors as cs

from windray.config import Config, Section
from windray.detectors.charts import Chart, daily_chart
from windray.detectors.finding import Finding
from windray.detectors.replay import Forecasts, Skill, Variants
from windray.detectors.training import Backtest, Farm, Training, Trial
from windray.errors import did_you_mean
from windray.features.limits import CleaningLimits
from windray.features.summaries import Summaries
from windray.production.books import Books
from windray.tables import TurbineId

DaysByPlace = Mapping[tuple[str, str], date]  # by turbine and component
CHARTS = 3  # of a detector's summaries, for one alert


class DetectorSettings(Section):
    """A detector's settings, as its section of the config gives them. Declare them as the fields of a subclass.

    A model version keeps the settings of a detector that has `fit`, so those change at the next training. After a
    change to your own detector's settings or source, the next night first goes through the last 60 days again.
    """


@dataclass
class Day:
    """One farm's day, as one detector sees it."""

    date: date  # the day, in UTC
    farm: str  # the farm's name
    turbines: Sequence[str]  # the farm's turbines of this type whose rows have begun by this day, sorted
    end: datetime  # up to when the day's records are known
    warm_up: bool  # whether the day only builds the state up, so that its findings are dropped
    limits: CleaningLimits  # each signal's usual range in training, and the rated power
    evidence: Summaries  # the models' daily means, and what each turbine did
    feed_changes: pl.DataFrame  # what cleaning found, in `features.checks.changes.FEED_CHANGES`
    maintenance: pl.DataFrame  # the farm's records as known that day. An open order has no `end`
    books: Books | None  # the farm's production, where it has SCADA

    # A row a turbine: `turbine`, `date` and what `summarise` gave.
    summaries: pl.DataFrame = field(default_factory=pl.DataFrame)
    # The same for the last 60 days, oldest first and today included. It is full from a detector's first night on.
    history: pl.DataFrame = field(default_factory=pl.DataFrame)
    # By turbine and component: since when a part that it alerted on has read abnormally, even if the alert was
    # dismissed.
    opened: DaysByPlace = field(default_factory=dict)
    # Likewise: the last day on which work on a part ended or its alert was closed. Judge the part by the days since.
    worked: DaysByPlace = field(default_factory=dict)
    # Likewise: the last day on which someone called a part's level normal.
    called_normal: DaysByPlace = field(default_factory=dict)
    findings: Sequence[Finding] = ()  # those of the detectors that ran before
    # What the day before left here, or None. Set it to leave something for the next day, and keep no memory on `self`.
    # A warm-up rebuilds it from 60 days.
    state: pl.DataFrame | None = None
    # What the last scored day left in `state`. If a warm-up replaces that state, the next `detect` gets it, once.
    before_warm_up: pl.DataFrame | None = None
    note: Any = None  # set it to hand something to `review`

    @property
    def ids(self) -> list[TurbineId]:
        """The `turbines`, each with its farm."""
        return [TurbineId(self.farm, name) for name in self.turbines]


@dataclass(frozen=True)
class Review:
    """One scored day of all the farms of a type."""

    date: date  # the day, in UTC
    is_last: bool  # whether it is the last day that this run scores
    turbines: int  # how many turbines the day has
    notes: Sequence[Any]  # each farm's `day.note`, where it was set
    warn: Callable[[str], None]  # adds a warning to the run
    fail: Callable[[str, str], None]  # takes what failed and why, and gives the run status 3


@dataclass(frozen=True)
class Case:
    """One turbine's component on one day, with what is stored of that day for its farm."""

    turbine: str  # the turbine's name
    component: str  # the component's name
    date: date  # the day that the page shows
    findings: Sequence[Mapping[str, Any]]  # this detector's rows of the findings table
    history: pl.DataFrame | None  # as in `Day`
    state: pl.DataFrame | None  # as `detect` left it that day
    books: pl.DataFrame | None  # the state of the farm's `Books`


class Detector(ABC):
    """Turns a farm's day into findings. Only `detect` is required.

    It has its settings as `self.settings`, the fleet's config as `self.config`, and what `fit` returned as
    `self.learned`. If it is switched off or renamed, its open alerts stay open until someone answers them, or another
    detector asks for the same ones.
    """

    Settings: ClassVar[type[DetectorSettings]] = DetectorSettings  # its keys in the config. An unknown key is an error
    Learned: ClassVar[Any] = Any  # the type that `fit` returns, if that is not plain JSON: a pydantic model, say
    needs: Sequence[str] = ()  # the signals without which it is left out, with a warning
    # Its claim on the budget of false alerts, of which its share is `self.budget`. With 0 it stands outside the budget.
    budget_weight: ClassVar[float] = 0
    reads_extremes: ClassVar[bool] = False  # whether its rows keep the spikes and impossibly high readings
    runs_unfitted: ClassVar[bool] = False  # whether it runs, with `learned` None, on a version that did not fit it

    def __init__(self, settings: DetectorSettings, config: Config) -> None:
        self.settings: Any = settings
        self.config = config
        self.learned: Any = None  # what `fit` returned
        self.budget = 0.0  # the false alerts a turbine-year that it may raise

    def __init_subclass__(cls) -> None:
        if not issubclass(cls.Settings, DetectorSettings):
            raise TypeError(f"{cls.__name__}.Settings must subclass windray.DetectorSettings")
        if hasattr(cls, "summarize") and not cls.defines("summarise"):
            raise TypeError(f"{cls.__name__}.summarize must be spelled `summarise`")

    @classmethod
    def defines(cls, method: str) -> bool:
        """Whether it has its own form of one of the optional methods."""
        return getattr(cls, method) is not getattr(Detector, method)

    def missing_inputs(self, trained: Config, models: Collection[str]) -> list[str]:
        """Why it cannot run with a version of this config and these models, each reason to follow "it lacks"."""
        if self.defines("summarise") and not trained.has_scada:
            return ["SCADA rows"]
        if not (lacking := [name for name in self.needs if name not in trained.columns]):
            return []
        names = ", ".join(f'"{name}"' for name in lacking)
        return [
            f"the signal{'s' * (len(lacking) > 1)} {names}.{did_you_mean(lacking[0], trained.columns)} "
            "To add a signal, list it under signals.other and run `windray train --promote`"
        ]

    def fit(self, training: Training) -> Any:
        """Learn from the training days, such as from `training.summaries()`.

        The model version stores the result as JSON, and it is `self.learned` from then on.
        """
        return None

    def summarise(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Reduce one turbine's cleaned rows to a row a day, with a `date` column.

        The rows are at the config's cadence. They have `time`, `running` and the signals of the live version, with null
        for no reading. They cover whole days, one or many, so let no day's summary depend on another day's rows.

        A day whose summaries are all null has no row. Only days with a row count towards closing an alert, so give
        healthy days one too, and compare with your limit in `detect`.
        """
        raise NotImplementedError

    def summarise_farm(self, farm: Farm, ends: Mapping[date, datetime]) -> pl.DataFrame:
        """In place of `summarise`: rows with `turbine` and `date` for these days, read from a farm's archive."""
        raise NotImplementedError

    @abstractmethod
    def detect(self, day: Day) -> Iterable[Finding]:
        """Yield the findings on one farm's day. With `summarise`, it is not called for a day without summaries."""

    def review(self, review: Review) -> None:  # noqa: B027
        """Tell whoever runs the night of a problem that the farms' notes show."""

    def charts(self, case: Case) -> Iterable[Chart]:
        """What explains an alert. By default, its first three summaries beside the neighbours', if it has a finding."""
        if case.findings and case.history is not None:
            for name in case.history.select(cs.numeric()).columns[:CHARTS]:
                yield daily_chart(name, "By day", case.history.select("turbine", "date", value=name), case.turbine)

    @property
    def skill(self) -> Skill | None:
        """What it made of planted faults in `fit`, if it planted any."""
        return None

    def objections(self, live: Self, trial: Trial) -> list[str]:
        """Each way in which this newly fitted detector is clearly worse than the live version's."""
        return []

    def backtest(self, backtest: Backtest) -> Variants | Forecasts | None:
        """Learn from the training days, and say what it would have made of the days after them."""
        return None
