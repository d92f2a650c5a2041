"""A 2 MW geared, pitch-regulated turbine: from weather and faults to what its sensors read."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from windray.simulate import sensors
from windray.simulate.clock import DAY, HOUR, MINUTE, Clock, Span
from windray.simulate.farm import RATED_POWER, Farm
from windray.simulate.faults import Fault
from windray.simulate.field_faults import FieldFault
from windray.simulate.sensors import SENSORS, is_temperature
from windray.simulate.spells import Spell

CUT_IN = 3.0
RATED_WIND = 11.5
RATED_RPM = 15.0
GEAR_RATIO = 112


@dataclass(frozen=True)
class Operation:
    """One value a row. `load` and `speed` are shares of rated power and rotor speed, `gusts` is in m/s."""

    wind: np.ndarray
    gusts: np.ndarray
    ambient: np.ndarray
    load: np.ndarray
    speed: np.ndarray
    pitch: np.ndarray
    running: np.ndarray


def operate(clock: Clock, rng: Generator, farm: Farm, stopped: np.ndarray) -> Operation:
    exposure = rng.normal(1, 0.04) + 0.03 * clock.wander(rng, 6 * HOUR) + 0.04 * clock.wander(rng, 10 * MINUTE)
    wind = farm.wind * exposure
    ambient = farm.ambient + rng.normal(0, 0.4) + 0.3 * clock.wander(rng, HOUR)
    running = ~stopped & (wind > CUT_IN)

    air_density = 288 / (273 + ambient)
    available = rng.normal(1, 0.02) * air_density * np.maximum(wind**3 - CUT_IN**3, 0) / (RATED_WIND**3 - CUT_IN**3)
    load = np.minimum(available / (1 + available**8) ** (1 / 8), farm.power_limit / RATED_POWER)
    spilled = 1 - load / np.maximum(available, 1e-9)
    return Operation(
        wind=wind,
        gusts=wind * farm.turbulence * np.exp(0.1 * clock.wander(rng, 20 * MINUTE)),
        ambient=ambient,
        load=np.where(running, load, 0),
        speed=np.where(running, np.clip(wind / 10, 0.6, 1), 0.04),
        pitch=np.where(running, 26 * spilled**1.5, np.where(stopped, 88, 45)),
        running=running,
    )


def operating_signals(rng: Generator, now: Operation) -> dict[str, np.ndarray]:
    def noise(deviation: float) -> np.ndarray:
        return rng.normal(0, deviation, len(now.wind))

    rpm = RATED_RPM * now.speed * (1 + noise(0.005))
    power = np.where(now.running, RATED_POWER * now.load * (1 + noise(0.008)), -8) + noise(1.5)
    return {
        sensors.POWER: power.round(1),
        sensors.WIND_SPEED: np.abs(now.wind * rng.normal(1, 0.015) + noise(0.2)).round(2),
        sensors.TURBULENCE: now.gusts.round(2),
        sensors.AMBIENT: (now.ambient + noise(0.1)).round(1),
        sensors.ROTOR_SPEED: rpm.round(2),
        sensors.GENERATOR_SPEED: (GEAR_RATIO * rpm * (1 + noise(0.001))).round(1),
        sensors.PITCH_ANGLE: (now.pitch + noise(0.1)).round(2),
    }


def sensor_signals(
    clock: Clock, rng: Generator, farm: Farm, now: Operation, faults: list[Fault], spells: list[Spell]
) -> dict[str, np.ndarray]:
    """Every draw is made whatever the faults, so the same turbine can be had with and without them."""
    effects = _fault_effects(clock, now, faults, spells)
    readings = {}
    for name, (rest, rise) in _steady_states(now).items():
        sensor = SENSORS[name]
        settled = clock.lag(rest + rng.normal(1, 0.03) * rise + effects[name], sensor.lag)
        level = rng.normal() + 0.5 * farm.drift[name] + 0.15 * clock.wander(rng, 7 * DAY)
        level += 0.2 * clock.wander(rng, 2 * HOUR) + _shift_after_repairs(clock, name, faults)
        reading = settled + sensor.spread * level + rng.normal(0, sensor.noise, len(level))
        signed = is_temperature(name) or name == "Yaw_Error_Avg"
        readings[name] = (reading if signed else np.abs(reading)).round(sensor.decimals)
    return readings


def field_signals(
    clock: Clock, rng: Generator, now: Operation, readings: dict[str, np.ndarray], faults: list[FieldFault]
) -> dict[str, np.ndarray]:
    """The readings with the generator's three phases beside its winding, and with the field faults' heat."""
    winding = readings[sensors.WINDING]
    phases = {name: winding + rng.normal(0, 0.5) + rng.normal(0, 0.3, len(winding)) for name in sensors.PHASES}
    readings = readings | {name: values.round(1) for name, values in phases.items()}
    for fault in faults:
        for name, rise in fault.kind.trace.items():
            lag = SENSORS[sensors.WINDING if name in phases else name].lag
            readings[name] = (readings[name] + rise * clock.lag(fault.effect(clock, now.load, now.running), lag)).round(
                1
            )
    return readings


def _steady_states(now: Operation) -> dict[str, tuple[np.ndarray | float, np.ndarray]]:
    """Where each sensor would settle: its value at rest, and what operation adds. Temperatures are in °C."""
    load, speed, air = now.load, now.speed, now.ambient
    buffeting = now.gusts * speed
    pitching = now.running * (2.5 + 1.5 * load + now.gusts * (0.4 + np.tanh(now.pitch / 5)))
    return {
        "Gear_Oil_Temp_Avg": (26 + 0.4 * air, 12 * speed + 17 * np.tanh(1.5 * load)),
        "Gear_Bear_Temp_Avg": (26 + 0.4 * air, 18 * speed + 22 * load**0.8),
        "Gen_Winding_Temp_Avg": (18 + 0.8 * air, 16 * speed + 14 * load + 38 * load**2),
        "Gen_BearDE_Temp_Avg": (14 + 0.8 * air, 20 * speed**2 + 14 * load),
        "Gen_BearNDE_Temp_Avg": (12 + 0.8 * air, 17 * speed**2 + 10 * load),
        "Main_BearFront_Temp_Avg": (10 + 0.7 * air, 14 * speed + 6 * load),
        "Main_BearRear_Temp_Avg": (11 + 0.7 * air, 12 * speed + 8 * load),
        **{f"Pitch_Motor{blade}_Current_Avg": (1.2 - 0.015 * air, pitching) for blade in (1, 2, 3)},  # A
        "Nacelle_AccForeAft_Rms": (8, 22 * buffeting + 14 * load),  # mm/s²
        "Nacelle_AccSide_Rms": (6, 12 * buffeting + 10 * speed**2),
        "Blade_FlapMoment_Std": (50, 150 * buffeting + 60 * load),  # kNm
        "Blade_EdgeMoment_Std": (120, 480 * speed**0.3 * now.running + 40 * buffeting),
        "Rotor_RPM_Std": (0.08, buffeting * (0.45 - 0.3 * load)),
        "Nacelle_Temp_Avg": (8 + 0.85 * air, 3 * speed + 7 * load),
        "Conv_Coolant_Temp_Avg": (22 + 0.5 * air, 3 * speed + 14 * load),
        "Hyd_Pressure_Avg": (185 + 0.2 * air, -4 * load),  # bar
        "Yaw_Error_Avg": (0, 1.5 * speed),  # degrees
    }


def _fault_effects(clock: Clock, now: Operation, faults: list[Fault], spells: list[Spell]) -> dict[str, np.ndarray]:
    """What the slow and the short faults add to each sensor, row by row."""
    effects = {name: np.zeros(len(clock.seconds)) for name in SENSORS}
    stress = now.running * (0.4 + 0.6 * now.load)
    for fault in faults:
        rows = clock.rows(fault.growth)
        for name, rise in fault.trace.items():
            effects[name][rows] += rise * fault.severity(clock.seconds[rows]) * stress[rows]
    for spell in spells:
        rows = clock.rows(spell.reach)
        effects[spell.upset.sensor][rows] += spell.effect(clock.seconds[rows])
    return effects


def _shift_after_repairs(clock: Clock, sensor: str, faults: list[Fault]) -> np.ndarray:
    """A new part runs at a slightly different level, in units of the spread between turbines."""
    shift = np.zeros(len(clock.seconds))
    for fault in faults:
        if sensor in fault.trace:
            shift[clock.rows(Span(fault.repaired, clock.end))] = fault.new_levels[sensor]
    return shift
