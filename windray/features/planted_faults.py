"""A catalogue of known faults to add to real rows, so that a fleet with no records can still learn what is caught.

| Shape | What a part's sensors gain, as a share of the rise; `p` runs from 0 to 1 over the fault |
| --- | --- |
| ramp | p * (0.4 + 0.6 * load) |
| late_growth | p^3 * (0.4 + 0.6 * load) |
| step | 0.6 * (0.4 + 0.6 * load), reached within hours |
| load_gain | p * load |
| one_sensor | a ramp on one sensor only, such as one phase of three |
| falling | a ramp downwards, of a pressure if the part has one |
| slow_cooling | p * the load of the last hours, and more while the load drops |
| intermittent | (0.4 + 0.6 * p) in spells of six hours, which grow from a tenth to two thirds of the time |
| leak | p * sqrt(load), of which a quarter reaches the nacelle and a tenth every other temperature |
| jump | 2 on one sensor, at once and at any load |
| bursts | 6 on one sensor for 50 minutes, on the first day and then on one day in three |
| phase_apart | load, on one phase of three |
| outlasts_repair | a ramp to 1.5 by half way, where a repair is logged; then 0.9 * (0.4 + 0.6 * load) |
| oil_creep | 3 * p * load^2, on the oil |
| long_step | 0.4 + 0.6 * load, for seven weeks |
| farm_wide | 2 * p * (0.4 + 0.6 * load), on every turbine of a farm |
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from windray.config import DAY, WHOLE_TURBINE, Config
from windray.features.phases import phase_groups
from windray.features.turbine import instant, midnight
from windray.tables import MAINTENANCE, TurbineId

TAUGHT = ("ramp", "late_growth", "step", "load_gain", "one_sensor", "falling")
UNSEEN = ("slow_cooling", "intermittent", "leak")  # for reports only: nothing is trained or tuned on these
# Field faults are the kinds that real turbines show. They too are for reports only.
FIELD, FARM_WIDE = ("jump", "bursts", "phase_apart", "outlasts_repair", "oil_creep", "long_step"), "farm_wide"
SENSOR_FAULTS = ("air_offset", "offset", "swap", "stuck")

RAMP, LONG_STEP = 28 * DAY, 49 * DAY
FAULTS_A_TURBINE = 3
# The rise at the ramp's end, in °C, by a word in the component's name. The first that fits counts.
RISES = {"bearing": 15.0, "gear": 6.0, "hydraul": 8.0, "generator": 12.0, "transformer": 15.0}
USUAL_RISE = 10.0
OFFSETS = (15.0, 30.0)  # the range of a sensor's error, of either sign
SPELL = np.timedelta64(6, "h")
BURST = np.timedelta64(50, "m")
COOLING_HALF_LIFE = "3h"
LEAKS = {"nacelle": 0.25, "sensor": 0.1}


@dataclass(frozen=True)
class PlantedFault:
    turbine: TurbineId
    component: str
    sensors: tuple[str, ...]
    start: datetime
    rise: float
    shape: str = "ramp"
    duration: timedelta = RAMP  # after which the readings return
    leaks: dict[str, float] = field(default_factory=dict)  # other signals, and the share that reaches each

    @property
    def end(self) -> datetime:
        return self.start + self.duration

    @property
    def is_field_fault(self) -> bool:
        return self.shape in (*FIELD, FARM_WIDE)

    def progress(self, time: np.ndarray) -> np.ndarray:
        """From 0 at the start to 1 at the end."""
        return (time - instant(self.start)) / np.timedelta64(self.duration)

    def effect(self, time: np.ndarray, load: np.ndarray) -> np.ndarray:
        """What is added to each of its sensors at these sorted times, given the share of rated power at each."""
        progress, load = self.progress(time), np.nan_to_num(load).clip(0, 1)
        during, progress = (progress >= 0) & (progress < 1), progress.clip(0, 1)
        match self.shape:
            case "ramp" | "one_sensor" | "falling":
                share = progress * (0.4 + 0.6 * load)
            case "late_growth":
                share = progress**3 * (0.4 + 0.6 * load)
            case "step":
                share = 0.6 * np.minimum(progress * np.timedelta64(self.duration) / SPELL, 1) * (0.4 + 0.6 * load)
            case "load_gain":
                share = progress * load
            case "slow_cooling":
                lately = pl.Series(load).ewm_mean_by(pl.Series(time), half_life=COOLING_HALF_LIFE).to_numpy()
                share = progress * (lately + 2 * np.maximum(lately - load, 0))
            case "intermittent":
                spells = np.timedelta64(self.duration) // SPELL
                chance = np.random.default_rng(self.start.toordinal()).random(spells + 1)
                share = (0.4 + 0.6 * progress) * (chance[(progress * spells).astype(int)] < 0.1 + 0.57 * progress)
            case "leak":
                share = progress * np.sqrt(load)
            case "bursts":
                days, rng = self.duration.days, np.random.default_rng(self.start.toordinal())
                hours = (24 * np.arange(days) + rng.integers(24, size=days))[np.r_[True, rng.random(days - 1) < 1 / 3]]
                since = time[:, None] - (instant(self.start) + hours.astype("timedelta64[h]"))
                share = 6.0 * ((since >= 0 * BURST) & (since < BURST)).any(axis=1)
            case "jump":
                share = np.full(len(time), 2.0)
            case "phase_apart":
                share = load
            case "outlasts_repair":
                share = np.where(progress < 0.5, 3 * progress, 0.9) * (0.4 + 0.6 * load)
            case "oil_creep":
                share = 3 * progress * load**2
            case "long_step":
                share = 0.4 + 0.6 * load
            case "farm_wide":
                share = 2 * progress * (0.4 + 0.6 * load)
            case "offset" | "air_offset":
                share = np.ones(len(time))
            case _:
                raise ValueError(f"A fault of the shape {self.shape} adds nothing to a reading.")
        return self.rise * share * during


def plant_fault(scada: pl.DataFrame, fault: PlantedFault, power: str, rated_power: float) -> pl.DataFrame:
    """One turbine's rows, sorted by time, with the fault in them."""
    during = pl.col("time").is_between(fault.start, fault.end, closed="left")
    if fault.shape in ("swap", "stuck"):
        read = [pl.col(name) for name in fault.sensors[::-1]]
        if fault.shape == "stuck":
            read = [pl.lit(fault.rise, scada.schema[name]) for name in fault.sensors]
        pairs = zip(fault.sensors, read, strict=True)
        return scada.with_columns(pl.when(during).then(wrong).otherwise(name).alias(name) for name, wrong in pairs)
    effect = pl.lit(pl.Series(fault.effect(scada["time"].to_numpy(), scada[power].to_numpy() / rated_power)))
    shares = fault.leaks | dict.fromkeys(fault.sensors, 1.0)
    return scada.with_columns(pl.col(name) + _as_read(share * effect, pl.col(name)) for name, share in shares.items())


def with_planted_repairs(maintenance: pl.DataFrame, faults: Sequence[PlantedFault]) -> pl.DataFrame:
    """The maintenance records, with a repair half way through each fault that outlasts one."""
    halves = [(one, one.start + one.duration / 2) for one in faults if one.shape == "outlasts_repair"]
    rows = [(*one.turbine, time, time, one.component, "planted repair", "repair") for one, time in halves]
    return pl.concat([maintenance, pl.DataFrame(rows, MAINTENANCE, orient="row")])


def draw_fault(
    turbine: TurbineId,
    component: str,
    config: Config,
    start: datetime,
    rng: np.random.Generator,
    shape: str = "ramp",
    size: float = 1.0,
) -> PlantedFault:
    """A fault of a component that has sensors. `size` is its share of the component's usual rise."""
    own = config.components[component].sensors
    if shape in SENSOR_FAULTS:
        return _sensor_fault(turbine, component, config, start, rng, shape)
    rise = size * next((rise for word, rise in RISES.items() if word in component.casefold()), USUAL_RISE)
    # One bearing fails at a time, and a winding fault does not warm the slip ring.
    sensors = tuple(name for name in own if "slip" not in name.casefold() and not fall_is_harmful(name)) or own
    if shape == "falling":
        sensors = tuple(filter(fall_is_harmful, own)) or sensors
    if shape in ("phase_apart", "oil_creep"):
        sensors = _sensors_for(shape, component, config)
    if shape in ("one_sensor", "jump", "bursts", "phase_apart") or "bearing" in component.casefold():
        sensors = (sensors[rng.integers(len(sensors))],)
    leaks = {}
    if shape == "leak":
        leaks = {name: LEAKS["sensor"] for name in config.sensors if not fall_is_harmful(name)}
        leaks |= {name: LEAKS["nacelle"] for name in config.measurements if _is_nacelle_temperature(name)}
    falls = shape == "falling" or fall_is_harmful(sensors[0])
    duration = LONG_STEP if shape == "long_step" else RAMP
    return PlantedFault(turbine, component, sensors, start, -rise if falls else rise, shape, duration, leaks)


RAMPS, OF_SENSORS = "ramps", "sensor faults"


class Family(NamedTuple):
    shapes: Sequence[str]
    size: float


FAMILIES = {
    RAMPS: Family(["ramp"], 1),
    "half ramps": Family(["ramp"], 0.5),
    "other taught shapes": Family(TAUGHT[1:], 0.5),
    "unseen shapes": Family(UNSEEN, 0.5),
    "field faults": Family(FIELD, 1),
    "farm-wide faults": Family([FARM_WIDE], 1),  # drawn apart, as it changes the neighbours of every other fault
    OF_SENSORS: Family(SENSOR_FAULTS, 1),
}


def draw_faults(
    turbines: Sequence[TurbineId],
    config: Config,
    first: date,
    last: date,
    seed: int,
    shapes: Sequence[str] = ("ramp",),
    size: float = 1.0,
) -> list[PlantedFault]:
    """Up to three faults a turbine, in different components, each in its own stretch of the days given.

    The shapes are dealt out in turn, and so are the components where a turbine has room for only one fault.
    A shape that needs phases or oil waits for a component that has them. A farm shares its first turbine's `farm_wide`.
    """
    rng = np.random.default_rng(seed)
    components = [name for name, component in config.components.items() if component.sensors]
    days = (last - first).days + 1
    count = min(FAULTS_A_TURBINE, len(components), days // RAMP.days)
    dealt, faults = dict.fromkeys(np.roll(shapes, seed).tolist(), 0), []
    order = rng.permutation(len(turbines)) + seed if count == 1 else ()
    for row, turbine in enumerate(turbines):
        names = [components[order[row] % len(components)]] if count == 1 else rng.permutation(components).tolist()
        for slot, name in enumerate(names[:count]):
            stretch = days // count
            start = midnight(first) + timedelta(slot * stretch + int(rng.integers(stretch - RAMP.days + 1)))
            shape = min((one for one in dealt if _sensors_for(one, name, config)), key=dealt.__getitem__)
            dealt[shape] += 1
            faults.append(draw_fault(turbine, name, config, start, rng, shape, size))
    if FARM_WIDE in shapes:
        firsts = {one.farm: one for one in reversed(turbines)}
        return [
            replace(fault, turbine=one) for one in turbines for fault in faults if fault.turbine == firsts[one.farm]
        ]
    return faults


def fall_is_harmful(sensor: str) -> bool:
    """Whether the name is that of a pressure, a level or a flow, which a failing part lowers."""
    name = sensor.casefold()
    return "temp" not in name and any(word in name for word in ("pres", "druck", "level", "flow"))


def _sensors_for(shape: str, component: str, config: Config) -> tuple[str, ...]:
    """The component's sensors in which a fault of this shape can show."""
    own = config.components[component].sensors
    if shape == "phase_apart":
        return next((phases for name, phases in phase_groups(config) if name == component), ())
    return tuple(
        name for name in own if shape != "oil_creep" or ("oil" in name.casefold() and not fall_is_harmful(name))
    )


def _sensor_fault(
    turbine: TurbineId, component: str, config: Config, start: datetime, rng: np.random.Generator, shape: str
) -> PlantedFault:
    sensor = str(rng.choice(config.components[component].sensors))
    error, start = rng.choice([-1, 1]) * rng.uniform(*OFFSETS), start + int(rng.integers(24)) * DAY / 24
    others = [name for name in config.sensors if name not in config.components[component].sensors]
    if shape == "air_offset" and config.signals.ambient_temperature:
        air = (config.signals.ambient_temperature,)
        return PlantedFault(turbine, WHOLE_TURBINE, air, start, float(np.sign(error)) * OFFSETS[0], shape)
    if shape == "swap" and others:
        return PlantedFault(turbine, component, (sensor, str(rng.choice(others))), start, 0, shape)
    if shape == "stuck":
        return PlantedFault(turbine, component, (sensor,), start, 2 * abs(round(error)), shape)  # the reading itself
    return PlantedFault(turbine, component, (sensor,), start, float(error), "offset")


def _is_nacelle_temperature(signal: str) -> bool:
    name = signal.casefold()
    return "temp" in name and "nac" in name and "amb" not in name


def _as_read(rise: pl.Expr, sensor: pl.Expr) -> pl.Expr:
    """The rise as the sensor shows it: in whole degrees, if it reads whole degrees."""
    return pl.when((sensor % 1 == 0).mean() > 0.9).then(rise.round()).otherwise(rise)
