"""Known faults added to real rows, so that a fleet with no records can still learn what would be caught."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.features.turbine import midnight
from windray.tables import TurbineId

RAMP = 28 * DAY
FAULTS_A_TURBINE = 3
# The rise at the ramp's end, in °C, by a word in the component's name. The first that fits counts.
RISES = {"bearing": 15.0, "gear": 6.0, "hydraul": 8.0, "generator": 12.0, "transformer": 15.0}
USUAL_RISE = 10.0


@dataclass(frozen=True)
class PlantedFault:
    turbine: TurbineId
    component: str
    sensors: tuple[str, ...]
    start: datetime
    rise: float

    @property
    def end(self) -> datetime:
        return self.start + RAMP


def plant_fault(scada: pl.DataFrame, fault: PlantedFault, power: str, rated_power: float) -> pl.DataFrame:
    """The sensors rise by `rise * progress * (0.4 + 0.6 * load)` over the ramp, and then return."""
    progress = (pl.col("time") - fault.start) / RAMP
    load = (pl.col(power) / rated_power).clip(0, 1).fill_null(0)
    rise = (
        pl.when(progress.is_between(0, 1, closed="left")).then(fault.rise * progress * (0.4 + 0.6 * load)).otherwise(0)
    )
    return scada.with_columns(pl.col(name) + _as_read(rise, pl.col(name)) for name in fault.sensors)


def draw_faults(
    turbines: Sequence[TurbineId], config: Config, first: date, last: date, seed: int
) -> list[PlantedFault]:
    """Up to three faults a turbine, in different components, each in its own stretch of the days given."""
    rng = np.random.default_rng(seed)
    components = [name for name, component in config.components.items() if component.sensors]
    days = (last - first).days + 1
    count = min(FAULTS_A_TURBINE, len(components), days // RAMP.days)
    faults = []
    for turbine in turbines:
        for slot, name in enumerate(rng.permutation(components)[:count].tolist()):
            stretch = days // count
            start = midnight(first) + timedelta(slot * stretch + int(rng.integers(stretch - RAMP.days + 1)))
            rise = next((rise for word, rise in RISES.items() if word in name.casefold()), USUAL_RISE)
            faults.append(PlantedFault(turbine, name, _warmed(name, config, rng), start, rise))
    return faults


def _warmed(component: str, config: Config, rng: np.random.Generator) -> tuple[str, ...]:
    """One bearing fails at a time, and a winding fault does not warm the slip ring."""
    sensors = config.components[component].sensors
    if "bearing" in component.casefold():
        return (sensors[rng.integers(len(sensors))],)
    return tuple(sensor for sensor in sensors if "slip" not in sensor.casefold()) or sensors


def _as_read(rise: pl.Expr, sensor: pl.Expr) -> pl.Expr:
    """A sensor that reads whole degrees shows the rise in whole degrees."""
    return pl.when((sensor % 1 == 0).mean() > 0.9).then(rise.round()).otherwise(rise)
