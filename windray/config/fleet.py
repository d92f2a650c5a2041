"""The sections of fleet.yaml that describe the turbines and the runs."""

import os
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, PrivateAttr, field_validator, model_validator

from windray.config.section import DAY, Duration, Location, Names, Section
from windray.config.sources import Sources

WHOLE_TURBINE = "turbine"
RESERVED_COLUMNS = ("farm", "turbine", "time")


class StorageOptions(Section):
    endpoint_url: str | None = Field(default=None, pattern=r"^https?://")


class Status(Section):
    column: str
    running: Names = Field(min_length=1)


class Signals(Section):
    """What drives the turbine, by the names of the exports' columns."""

    power: str
    wind_speed: str
    ambient_temperature: str | None = None
    rotor_speed: str | None = None
    drivers: Names = ()
    other: Names = ()
    categorical: Names = ()
    status: Status | None = None
    power_limit: str | None = None
    rated_power: PositiveFloat | None = None
    ranges: dict[str, tuple[float, float]] = Field(default_factory=dict)

    @property
    def operating(self) -> tuple[str, ...]:
        """The signals that a fault does not move, so that a model of normal behaviour may read them."""
        names = (self.power, self.wind_speed, self.ambient_temperature, self.rotor_speed, *self.drivers)
        return tuple(name for name in dict.fromkeys(names) if name and name not in self.categorical)


class Component(Section):
    """How a component shows in the data. A bare list is its sensors."""

    sensors: Names = ()
    alarm_codes: Names = ()
    faults: Names = ()

    @model_validator(mode="before")
    @classmethod
    def _from_sensors(cls, given: Any) -> Any:
        return given if isinstance(given, dict | cls) else {"sensors": given}


class Training(Section):
    history: Duration = 730 * DAY
    held_out: float = Field(default=0.25, gt=0, le=0.5)
    before_failure: Duration = 30 * DAY
    after_failure: Duration = 7 * DAY
    trial: Duration = 14 * DAY
    seed: int = Field(default=0, ge=0)


class Compute(Section):
    engine: Literal["auto", "ray", "local"] = "auto"
    workers: PositiveInt | None = None
    gpus: Literal["auto", "always", "never"] = "auto"
    wait_for_nodes: Duration = timedelta(0)  # on a cluster that scales up, how long training may wait for its workers
    retries: int = Field(default=2, ge=0)


class Alerts(Section):
    horizon: Duration = 30 * DAY
    false_per_turbine_year: PositiveFloat = 2.0

    @field_validator("horizon")
    @classmethod
    def _whole_days(cls, horizon: timedelta) -> timedelta:
        if horizon < DAY or horizon % DAY:
            raise ValueError("the horizon is a whole number of days, such as 30d.")
        return horizon


class Nightly(Section):
    min_coverage: float = Field(default=0.5, ge=0, le=1)
    catch_up: Duration = 30 * DAY
    late_data: Duration = 7 * DAY
    old_model: Duration = 180 * DAY
    keep_evidence: Duration | None = None
    keep_checkpoints: Duration = 7 * DAY


class Config(Section):
    workspace: Location
    storage: StorageOptions = StorageOptions()
    cadence: Duration = timedelta(minutes=10)
    sources: Sources
    signals: Signals
    components: dict[str, Component] = Field(default_factory=dict)
    models: dict[str, dict[str, Any] | None] | None = None
    retired: Names = ()  # turbines that are no longer scored, as `T01` or `farm/T01`
    training: Training = Training()
    compute: Compute = Compute()
    alerts: Alerts = Alerts()
    nightly: Nightly = Nightly()
    _folder: str = PrivateAttr(default="")

    def model_post_init(self, context: Any) -> None:
        self._folder = os.path.normpath((context or {}).get("folder", Path.cwd()))

    @property
    def folder(self) -> str:
        """Where relative paths start."""
        return self._folder

    @model_validator(mode="before")
    @classmethod
    def _without_empty_sections(cls, given: Any) -> Any:
        return {key: value for key, value in given.items() if value is not None} if isinstance(given, dict) else given

    @field_validator("cadence")
    @classmethod
    def _divides_a_day(cls, cadence: timedelta) -> timedelta:
        if not timedelta(seconds=1) <= cadence <= timedelta(hours=1) or DAY % cadence:
            raise ValueError("the cadence lies between 1s and 1h and divides a day, such as 30s or 10m.")
        return cadence

    @field_validator("models", mode="before")
    @classmethod
    def _from_model_names(cls, given: Any) -> Any:
        return dict.fromkeys(map(str, given)) if isinstance(given, list) else given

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
        return self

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
        names = (*self.signals.operating, *self.sensors, *self.signals.other, self.signals.power_limit)
        return tuple(name for name in dict.fromkeys(names) if name and name not in self.codes)

    @property
    def columns(self) -> tuple[str, ...]:
        """Every signal that is archived."""
        return (*self.measurements, *self.codes)

    def place_of(self, column: str) -> str:
        """The section that names a signal, for messages."""
        watching = (f"components.{name}" for name, part in self.components.items() if column in part.sensors)
        return next(watching, "signals")

    def component_named(self, name: str | None) -> str | None:
        """The component that a maintenance record means, in the config's spelling."""
        return next((known for known in self.components if known.casefold() == (name or "").casefold()), None)

    def components_of(self, subject: str) -> tuple[str, ...]:
        """The components that a sensor, fault, alarm code or component name points to."""
        return tuple(
            name
            for name, part in self.components.items()
            if subject.casefold() in map(str.casefold, (name, *part.sensors, *part.faults, *part.alarm_codes))
        )
