"""The sections of fleet.yaml that describe the turbines and the runs."""

import os
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, FiniteFloat, PositiveFloat, PositiveInt, PrivateAttr, field_validator, model_validator

from windray.config.costs import Costs, Triage
from windray.config.labels import Label, check_sources, label_of, unit_of
from windray.config.mlflow import Mlflow
from windray.config.notify import Targets
from windray.config.outages import Outages
from windray.config.production import Production
from windray.config.renamings import Renamings
from windray.config.rules import Rule
from windray.config.section import DAY, Duration, Name, Names, Section, WorkspaceLocation
from windray.config.sources import ScadaSource, Sources
from windray.config.stops import Stops
from windray.config.types import DEFAULT_TYPE, Assets
from windray.errors import did_you_mean

WHOLE_TURBINE = "turbine"
RESERVED_COLUMNS = ("farm", "turbine", "time")
UNDERPERFORMANCE = "performance"  # in the place of a component, for an alert on a turbine's power


class StorageOptions(Section):
    # An S3 server other than AWS. Keys come from the usual AWS variables and files.
    endpoint_url: str | None = Field(default=None, pattern=r"^https?://")


class Status(Section):
    column: str  # the column that holds the turbine's state
    running: Names = Field(min_length=1)  # the values that mean that it runs. Any other value is a standstill


class Signals(Section):
    """Name the signals by the exports' columns. This section is required beside `sources.scada`.

    Only the columns that the config names are archived. Naming another later makes the next ingest read the exports
    again.
    """

    power: str  # active power, in any unit
    wind_speed: str  # the wind speed at the nacelle
    ambient_temperature: str | None = None  # the outside air's temperature
    rotor_speed: str | None = None  # the rotor's speed
    # What else drives the turbine, such as the pitch angle. `nbm` predicts the sensors from these and the four above,
    # so name nothing that a fault would move.
    drivers: Names = ()
    other: Names = ()  # further measurements, for rules and for the models that choose their own inputs
    categorical: Names = ()  # columns of codes. They stay text, and an interval takes its last one
    status: Status | None = None  # which states mean that the turbine runs: `{column: State, running: [7]}`
    power_limit: str | None = None  # the set point, in the unit of `power`
    vane: str | None = None  # the wind's direction relative to the nacelle, in degrees, for `windray yaw`
    wind_direction: str | None = None  # the wind's or the nacelle's, in degrees from north. It sharpens `compare`
    air_pressure: str | None = None  # the air's pressure, with which the power curve is corrected for density
    # In the unit of `power`. By default, the 99th percentile of the power produced in training.
    rated_power: PositiveFloat | None = None
    # By signal: `[lowest, highest]` of its possible readings, in place of the learned range.
    ranges: dict[str, tuple[float, float]] = Field(default_factory=dict)
    # By signal: the reading at which the controller stops the turbine.
    trip_limits: dict[str, FiniteFloat] = Field(default_factory=dict)

    @property
    def for_training(self) -> Self:
        """Without what needs no new model version: the trip limits, and a vane that the models read in any case."""
        return self.model_copy(update={"trip_limits": {}, "vane": None if self.vane in self.other else self.vane})

    @property
    def operating(self) -> tuple[str, ...]:
        """The signals that a fault does not move, so that a model of normal behaviour may read them."""
        names = (self.power, self.wind_speed, self.ambient_temperature, self.rotor_speed, *self.drivers)
        return tuple(name for name in dict.fromkeys(names) if name and name not in self.categorical)


NO_SIGNALS = Signals(power="", wind_speed="")  # of a fleet that has only an alarm log


class Component(Section):
    """A bare list is a component's sensors, as in `GEARBOX: [Oil_Temp, Bearing_Temp]`.

    Names match the maintenance records in any case. `turbine` is reserved for the whole turbine. In the tables,
    `performance` stands for underperformance, so a component of that name appears there as `Performance`.
    """

    sensors: Names = ()  # the signals that its faults move, such as its temperatures
    alarm_codes: Names = ()  # the codes of the alarms that belong to it
    alarm_categories: Names = ()  # the alarm log's categories that belong to it
    faults: Names = ()  # the words in the maintenance records' `fault` column that belong to it

    @model_validator(mode="before")
    @classmethod
    def _from_sensors(cls, given: Any) -> Any:
        return given if isinstance(given, dict | cls) else {"sensors": given}


class Training(Section):
    history: Duration = 730 * DAY  # how far back training reads
    # The last share of those days, on which no weight is fitted. They stop the training, and set limits and
    # calibration. Gaps of over three weeks are not counted.
    held_out: float = Field(default=0.25, gt=0, le=0.5)
    # A component is not learned as healthy for this long before a recorded failure or sensor fault,
    before_failure: Duration = 30 * DAY
    after_failure: Duration = 7 * DAY  # nor for this long after it
    trial: Duration = 14 * DAY  # the last days, which a retraining leaves out to compare itself with the live version
    seed: int = Field(default=0, ge=0)  # the seed of every random draw in training


class Compute(Section):
    # `ray` runs on the cluster that is named, or else on a private Ray. `local` runs in the command's own process,
    # except `tune`. `auto` takes a cluster that is named, else follows `WINDRAY_ENGINE`, else starts Ray only for work
    # that is large enough to repay it.
    engine: Literal["auto", "ray", "local"] = "auto"
    workers: PositiveInt | None = None  # training workers. By default, one for each GPU that is up, or else 1
    # `auto` uses GPUs if some are up when training starts. `always` insists on them, and `never` ignores them.
    gpus: Literal["auto", "always", "never"] = "auto"
    wait_for_nodes: Duration = timedelta(0)  # on a cluster that scales up, how long training may wait for its workers
    retries: int = Field(default=2, ge=0)  # how often a fit goes on from its checkpoint after a worker fails


class Alerts(Triage):
    horizon: Duration = 30 * DAY  # how far a probability looks ahead, in whole days
    false_per_turbine_year: PositiveFloat = 2.0  # the budget of false alerts, which the learned detectors share
    closes_below: float = Field(default=0.9, gt=0, le=1)  # an alert closes below this share of its threshold,
    quiet_to_close: Duration = Field(default=3 * DAY, ge=DAY)  # on so many judged days in a row
    further_rise: PositiveFloat = 0.5  # a dismissed alert comes back when its deviation has grown by this share
    snooze: Duration = Field(default=7 * DAY, ge=DAY)  # how long a snooze lasts where no date is given

    @field_validator("horizon")
    @classmethod
    def _whole_days(cls, horizon: timedelta) -> timedelta:
        if horizon < DAY or horizon % DAY:
            raise ValueError("the horizon is a whole number of days, such as 30d.")
        return horizon


class Nightly(Section):
    # If a smaller share of the components was scored on the last day, the night publishes and ends with status 3.
    min_coverage: float = Field(default=0.5, ge=0, le=1)
    # A turbine without data for this long gives the night status 3. List one that is gone for good under `retired`.
    silent_after: Duration = Field(default=2 * DAY, ge=DAY)
    # The longest gap that a night fills. After a longer one, it warns and scores only yesterday.
    catch_up: Duration = 30 * DAY
    late_data: Duration = 7 * DAY  # how far back days are scored again when their data changes
    old_model: Duration = 180 * DAY  # a night warns when the live version's training data ended longer ago than this
    # Older days lose their `evidence/`, `details/` and `state/`. By default they are kept for good. Make it longer than
    # `late_data`.
    keep_evidence: Duration | None = None
    keep_checkpoints: Duration = 7 * DAY  # how long a failed training's checkpoints are kept
    dead_sensors: dict[str, Names] = Field(default_factory=dict)  # by turbine: signals whose absence fails no night


class Config(Section):
    """One turbine type's settings."""

    workspace: WorkspaceLocation  # where everything is stored: a folder, or an `s3://` or `abfss://` address
    storage: StorageOptions = StorageOptions()  # how S3 is reached
    # The interval of the models' rows. It lies between `1s` and `1h`, and divides a day. Faster rows are averaged down
    # to it.
    cadence: Duration = timedelta(minutes=10)
    assets: Assets | None = None  # which turbine is of which type
    sources: Sources  # where the exports are, and what their columns mean
    signals: Signals = NO_SIGNALS  # what drives the turbine
    components: dict[str, Component] = Field(default_factory=dict)  # the parts that are watched, by name
    labels: dict[str, Label] = Field(default_factory=dict)  # by signal: what reasons, pages and charts call it
    rules: tuple[Rule, ...] = ()  # a list of your own conditions, each of which opens an alert
    outages: Outages | None = None  # counts long stoppages in the alarm log as failures, and forecasts them
    models: dict[str, dict[str, Any] | None] | None = None  # the models to train, by name, with their settings
    # By name: a detector's settings, or `false` to switch it off.
    detectors: dict[str, bool | dict[str, Any] | None] = Field(default_factory=dict)
    retired: Names = ()  # turbines that are no longer scored, as `T01` or `farm/T01`
    # New names of turbines, farms, types or components, as in `{T07: N07}`. Each keeps its history.
    renamed: dict[Name, Name] = Field(default_factory=dict)
    training: Training = Training()  # which days `windray train` learns from
    compute: Compute = Compute()  # where the work runs
    alerts: Alerts = Alerts()  # when alerts open and close, and how they are ordered
    nightly: Nightly = Nightly()  # what an unattended `windray score` makes up for, fails on and keeps
    costs: Costs | None = None  # what failures and energy cost, so that alerts are ordered by money
    notify: Targets = ()  # a list of the targets that are sent messages
    mlflow: Mlflow | None = Field(default=None, exclude=True)  # the server that is sent each training and sweep
    production: Production = Production()  # what energy counts as lost, and when underperformance opens an alert
    stops: Stops = Stops()  # the categories of stops, and which of them count as unavailable
    _folder: str = PrivateAttr(default="")
    _type: str = PrivateAttr(default=DEFAULT_TYPE)
    _at_root: bool = PrivateAttr(default=True)
    _renamings: Renamings = PrivateAttr(default=Renamings())

    def model_post_init(self, context: Any) -> None:
        self._folder = os.path.normpath((context or {}).get("folder", Path.cwd()))
        self._type = (context or {}).get("type", DEFAULT_TYPE)
        self._at_root = self._type == DEFAULT_TYPE

    @property
    def type_name(self) -> str:
        return self._type

    @property
    def at_root(self) -> bool:
        """Whether this type's tables lie at the workspace's root."""
        return self._at_root

    def placed(self, at_root: bool) -> Self:
        config = self.model_copy()
        config._at_root = at_root
        return config

    @property
    def renamings(self) -> Renamings:
        """`renamed`, as the workspace has understood it, and the renamings that it remembers."""
        return self._renamings

    def with_renamings(self, renamings: Renamings) -> Self:
        """The config with today's names wherever it lists turbines or farms."""
        dead: dict[str, tuple[str, ...]] = {}
        for name, signals in self.nightly.dead_sensors.items():
            now = renamings.written(name)
            dead[now] = (*dead.get(now, ()), *signals)
        config = self.model_copy(
            update={
                "retired": tuple(map(renamings.written, self.retired)),
                "nightly": self.nightly.model_copy(update={"dead_sensors": dead}),
                "notify": tuple(
                    one.model_copy(update={"farms": tuple(map(renamings.farm, one.farms))}) for one in self.notify
                ),
            }
        )
        config._renamings = renamings
        return config

    @property
    def folder(self) -> str:
        """Where relative paths start."""
        return self._folder

    @model_validator(mode="before")
    @classmethod
    def _without_empty_sections(cls, given: Any) -> Any:
        return {key: value for key, value in given.items() if value is not None} if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _sources_suffice(self) -> Self:
        if self.has_scada and not (self.signals.power and self.signals.wind_speed):
            raise ValueError("signals: this is required beside sources.scada, with at least `power` and `wind_speed`.")
        if not self.has_scada and self.columns:
            raise ValueError(
                f'"{self.columns[0]}" is a SCADA signal, and sources.scada is missing. Give both or neither.'
            )
        if self.outages and not self.sources.alarms:
            raise ValueError("outages: they are read from an alarm log. Give sources.alarms.")
        return self

    @field_validator("cadence")
    @classmethod
    def _divides_a_day(cls, cadence: timedelta) -> timedelta:
        if not timedelta(seconds=1) <= cadence <= timedelta(hours=1) or DAY % cadence:
            raise ValueError("the cadence lies between 1s and 1h and divides a day, such as 30s or 10m.")
        return cadence

    @field_validator("models", "detectors", mode="before")
    @classmethod
    def _from_names(cls, given: Any) -> Any:
        return dict.fromkeys(map(str, given)) if isinstance(given, list) else given

    @field_validator("components")
    @classmethod
    def _apart_from_underperformance(cls, components: dict[str, Component]) -> dict[str, Component]:
        """A component that has the name of underperformance is written with a capital letter."""
        respelled = {name.title() if name == UNDERPERFORMANCE else name: part for name, part in components.items()}
        return respelled if len(respelled) == len(components) else components  # the next check names the clash

    @model_validator(mode="after")
    def _names_are_unambiguous(self) -> Self:
        if WHOLE_TURBINE in map(str.casefold, self.components):
            raise ValueError(f'components: "{WHOLE_TURBINE}" stands for the whole turbine. Choose another name.')
        for section, names in (("components", self.components), ("signals", (*RESERVED_COLUMNS, *self.columns))):
            seen: dict[str, str] = {}
            for name in names:
                if name.casefold() in seen:
                    raise ValueError(f'{section}: "{name}" clashes with "{seen[name.casefold()]}". Rename one.')
                seen[name.casefold()] = name
        for name, component in self.components.items():
            for sensor in component.sensors:
                if sensor in self.signals.operating or sensor in self.codes:
                    raise ValueError(f'"{sensor}" is both under signals and in components.{name}. Keep one of them.')
        for name, (low, high) in self.signals.ranges.items():
            if name not in self.measurements or low >= high:
                raise ValueError(f"signals.ranges.{name}: give [lowest, highest] for a signal that this file names.")
        for key in ("pitch_angle", "yaw_error"):
            if (angle := getattr(self.production, key)) and angle not in self.measurements:
                raise ValueError(f'production.{key}: "{angle}" is no signal of this file. List it under signals.other.')
        check_sources(self.columns, self.labels, self.sources.scada)
        return self

    @model_validator(mode="after")
    def _limits_and_rules_fit_the_signals(self) -> Self:
        for name in self.signals.trip_limits:
            if name not in self.measurements:
                mend = did_you_mean(name, self.measurements) or " List it under its component."
                raise ValueError(f'signals.trip_limits: "{name}" is no signal of this file.{mend}')
        for index, rule in enumerate(self.rules):
            try:
                if rule.component not in (None, WHOLE_TURBINE) and not self.component_named(rule.component):
                    mend = did_you_mean(str(rule.component), list(self.components))
                    raise ValueError(f'there is no component "{rule.component}".{mend}')
                if rule.name in (one.name for one in self.rules[:index]):
                    raise ValueError("an earlier rule has this name")
                rule.check(self.measurements, self.codes)
            except ValueError as error:
                raise ValueError(f'rules[{index}] "{rule.name}": {error}') from error
        return self

    @property
    def has_scada(self) -> bool:
        return bool(self.sources.scada)

    @property
    def sensors(self) -> tuple[str, ...]:
        """The watched sensors, each once."""
        return tuple(dict.fromkeys(sensor for part in self.components.values() for sensor in part.sensors))

    @property
    def codes(self) -> tuple[str, ...]:
        """The signals that are kept as text, and never averaged."""
        status = [self.signals.status.column] if self.signals.status else []
        return tuple(dict.fromkeys([*status, *self.signals.categorical]))

    @property
    def measurements(self) -> tuple[str, ...]:
        """The signals that are numbers."""
        roles = self.signals
        air = (roles.vane, roles.wind_direction, roles.air_pressure)
        names = (*roles.operating, *self.sensors, *roles.other, roles.power_limit, *air)
        codes = self.codes
        return tuple(name for name in dict.fromkeys(names) if name and name not in codes)

    @property
    def columns(self) -> tuple[str, ...]:
        """Every signal that is archived."""
        return (*self.measurements, *self.codes)

    def label(self, signal: str) -> str:
        """What people call a signal."""
        return label_of(signal, self.labels)

    def unit(self, signal: str) -> str | None:
        """The unit in which a signal is archived and shown, if it is known."""
        return unit_of(signal, self.labels, self.sources.scada)

    def stored_units(self, source: ScadaSource) -> dict[str, str | None]:
        """The unit of each signal that this source converts."""
        return {name: self.unit(name) for name in self.measurements if any(era.unit for era in source.eras(name))}

    def place_of(self, column: str) -> str:
        """The section that names a signal, for messages."""
        watching = (f"components.{name}" for name, part in self.components.items() if column in part.sensors)
        return next(watching, "signals")

    def component_named(self, name: str | None) -> str | None:
        """The component that a maintenance record means, in the config's spelling."""
        wanted = self._renamings.component(name or "").casefold()
        return next((known for known in self.components if known.casefold() == wanted), None)

    def components_of(self, subject: str) -> tuple[str, ...]:
        """The components that a sensor, fault, alarm code or component name points to."""
        return tuple(
            name
            for name, part in self.components.items()
            if subject.casefold()
            in map(str.casefold, (name, *part.sensors, *part.faults, *part.alarm_codes, *part.alarm_categories))
        )
