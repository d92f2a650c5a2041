"""Everything that can go wrong with a simulated turbine, and the alarms that it raises."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

COMPONENTS = ("GEARBOX", "GENERATOR", "MAIN_BEARING", "PITCH", "BLADE", "CONVERTER", "YAW", "HYDRAULICS")


class Alarm(NamedTuple):
    """A `{}` in the message stands for a reading."""

    code: str
    category: str
    message: str


def _synonyms(code: int, category: str, *messages: str) -> tuple[Alarm, ...]:
    return tuple(Alarm(str(code + index), category, message) for index, message in enumerate(messages))


BACK_TO_NORMAL = Alarm("100", "info", "Turbine back to normal operation")
SHUTDOWN = _synonyms(110, "stop", "Normal stop", "Fast stop", "Stop, rotor idling at {} rpm")
BACKGROUND = _synonyms(
    150, "info", "Cable untwisting", "Battery test passed", "Lubrication cycle", "Fan on, nacelle at {} C", "Clock set"
)

# A controller reports a symptom by any one of its codes.
SYMPTOMS = {
    "pitch lag": _synonyms(200, "stop", "Pitch angle lags by {} deg", "Blade angles differ", "Pitch setpoint missed"),
    "pitch supply": _synonyms(210, "warning", "Pitch supply low", "Pitch charger off", "Hub supply at {} V"),
    "feather": _synonyms(220, "stop", "Emergency feathering", "Blades driven to limit switch"),
    "overload": _synonyms(230, "warning", "Motor protection tripped", "Drive current {} A", "Auxiliary breaker open"),
    "dc link": _synonyms(300, "stop", "DC link overvoltage", "DC link unstable", "Chopper on for {} ms"),
    "breaker": _synonyms(310, "stop", "Main breaker open", "Generator disconnected", "Stator contactor open"),
    "voltage": _synonyms(320, "warning", "Voltage dip of {} percent", "Phase asymmetry", "Frequency out of range"),
    "torque": _synonyms(330, "warning", "Torque differs from setpoint", "Power {} kW below reference"),
    "cooling": _synonyms(400, "warning", "Cooler flow low", "Cooling fan feedback missing", "Cooler outlet at {} C"),
    "heat": _synonyms(410, "warning", "Thermal switch open", "Thermal derating", "Cabinet at {} C"),
    "pressure": _synonyms(500, "stop", "Oil pressure low", "Pressure switch open", "Pump outlet at {} bar"),
    "oil": _synonyms(510, "warning", "Oil level low", "Filter clogged", "Lubricant flow missing"),
    "brake": _synonyms(520, "warning", "Brake not released", "Brake feedback missing", "Brake applied"),
    "speed": _synonyms(600, "stop", "Overspeed", "Speed signals differ by {} rpm", "Speed implausible"),
    "vibration": _synonyms(610, "warning", "Tower vibration", "Drive train oscillation", "Acceleration {} mg"),
    "wind": _synonyms(700, "warning", "Gust of {} m/s", "Wind direction unsteady", "Nacelle out of wind"),
    "bus": _synonyms(800, "warning", "Fieldbus timeout", "Node {} not answering", "Watchdog reset"),
    "safety": _synonyms(810, "stop", "Safety chain open", "Safety relay dropped"),
    "local": _synonyms(820, "info", "Local control", "Tower door open", "Remote start blocked"),
}


@dataclass(frozen=True)
class Cause:
    """Why a turbine stops, and the symptoms in their usual order. A benign cause has no component."""

    fault: str
    component: str | None
    symptoms: tuple[str, ...]
    alarm: Alarm | None = None  # its own code, which is always raised


GRID_LOSS = Cause("grid loss", None, ("voltage", "dc link", "breaker", "pitch supply", "feather"))
HIGH_WIND = Cause("high wind", None, ("wind", "vibration", "speed", "pitch lag"))
MANUAL_STOP = Cause("manual stop", None, ("local", "breaker", "brake", "safety"))
CONVERTER_TRIP = Cause("converter trip", "CONVERTER", ("dc link", "torque", "breaker", "voltage", "bus", "speed"))
TRIPS = (
    CONVERTER_TRIP,
    Cause("converter cooling fault", "CONVERTER", ("cooling", "heat", "torque", "pressure", "dc link", "breaker")),
    Cause("pitch drive fault", "PITCH", ("overload", "pitch lag", "vibration", "feather", "bus", "safety")),
    Cause("pitch battery fault", "PITCH", ("pitch supply", "bus", "voltage", "feather", "pitch lag")),
    Cause("yaw drive fault", "YAW", ("wind", "overload", "brake", "heat", "vibration")),
    Cause("hydraulic pressure loss", "HYDRAULICS", ("pressure", "oil", "overload", "brake", "safety")),
    Cause("gearbox lubrication fault", "GEARBOX", ("oil", "pressure", "cooling", "heat", "overload")),
    Cause("generator encoder fault", "GENERATOR", ("speed", "bus", "torque", "vibration", "breaker", "feather")),
)


@dataclass(frozen=True)
class Wear:
    """A kind of slow fault. Each one takes one of the `traces`: what it adds to sensors at failure and full load."""

    cause: Cause
    traces: tuple[dict[str, float], ...]
    warning: Alarm | None
    initial: float = 0.2
    trips: Cause | None = None


WEAR = (
    Wear(
        Cause("gearbox bearing damage", "GEARBOX", ("vibration", "oil", "heat", "cooling", "brake")),
        ({"Gear_Bear_Temp_Avg": 8, "Gear_Oil_Temp_Avg": 5},),
        Alarm("900", "warning", "Gearbox temperature high"),
    ),
    Wear(
        Cause("generator overheating", "GENERATOR", ("heat", "cooling", "voltage", "torque", "breaker")),
        ({"Gen_Winding_Temp_Avg": 12, "Gen_BearDE_Temp_Avg": 5, "Gen_BearNDE_Temp_Avg": 3},),
        Alarm("901", "warning", "Generator temperature high"),
    ),
    Wear(
        Cause("main bearing damage", "MAIN_BEARING", ("heat", "vibration", "oil", "speed", "safety")),
        ({"Main_BearFront_Temp_Avg": 6, "Main_BearRear_Temp_Avg": 3.5},),
        Alarm("902", "warning", "Main bearing temperature high"),
    ),
    Wear(
        Cause("pitch bearing wear", "PITCH", ("pitch lag", "overload", "heat", "pitch supply", "feather")),
        tuple({f"Pitch_Motor{blade}_Current_Avg": 2.0} for blade in (1, 2, 3)),
        Alarm("903", "warning", "Pitch motor current high"),
    ),
    Wear(
        Cause("blade crack", "BLADE", MANUAL_STOP.symptoms),
        (
            {
                "Blade_FlapMoment_Std": 40,
                "Blade_EdgeMoment_Std": -30,
                "Nacelle_AccSide_Rms": 6,
                "Nacelle_AccForeAft_Rms": 4,
                "Rotor_RPM_Std": 0.05,
            },
        ),
        warning=None,
        initial=0.5,
    ),
    Wear(
        Cause("converter module failure", "CONVERTER", ("dc link", "heat", "torque", "breaker", "safety")),
        ({},),
        Alarm("904", "warning", "Converter fault counter high"),
        trips=CONVERTER_TRIP,
    ),
)


@dataclass(frozen=True)
class Upset:
    """A kind of short fault that raises a run of alarms, moves one signal by `shift`, and does not stop the turbine."""

    component: str
    alarm: Alarm
    sensor: str
    shift: float
    driver: Literal["load", "cold", "turbulence"]


UPSETS = (
    Upset("HYDRAULICS", Alarm("950", "warning", "Hydraulic pump running too long"), "Hyd_Pressure_Avg", -5, "cold"),
    Upset("CONVERTER", Alarm("951", "warning", "Converter coolant flow unsteady"), "Conv_Coolant_Temp_Avg", 4, "load"),
    Upset("YAW", Alarm("952", "warning", "Yaw misalignment of {} deg"), "Yaw_Error_Avg", 6, "turbulence"),
)


@dataclass(frozen=True)
class FieldKind:
    """A kind of fault that real turbines show. `trace` is what it adds to sensors at its worst and at full load."""

    component: str
    trace: dict[str, float]
    age: tuple[float, float] | None  # the range of days from its onset to the period's end; None if it was always there
    course: tuple[tuple[float, float], ...] = ((0, 1),)  # days since the onset, and the share of the trace by then
    at_no_load: float = 0.4
    repair_day: float | None = None
    in_bursts: bool = False
    farm_wide: bool = False


FARM_WIDE = "farm-wide heat"
FIELD_KINDS = {
    "sudden jump": FieldKind("GEARBOX", {"Gear_Bear_Temp_Avg": 25}, (2, 6), at_no_load=1),
    "bursts of overheating": FieldKind("GENERATOR", {"Gen_Phase2_Temp_Avg": 100}, (8, 20), in_bursts=True),
    "one phase apart": FieldKind("GENERATOR", {"Gen_Phase3_Temp_Avg": 18}, (6, 20), ((0, 0), (2, 1))),
    "one phase apart from the first day": FieldKind("GENERATOR", {"Gen_Phase1_Temp_Avg": 11}, None, at_no_load=0),
    "heat that outlasts its repair": FieldKind(
        "GENERATOR", {"Gen_BearDE_Temp_Avg": 18}, (16, 20), ((0, 0), (10, 1), (10.25, 0.6)), repair_day=10
    ),
    "oil creeping to its trip limit": FieldKind(
        "GEARBOX", {"Gear_Oil_Temp_Avg": 24, "Gear_Bear_Temp_Avg": 16}, (30, 40), ((0, 0), (35, 1))
    ),
    "seven-week step": FieldKind("MAIN_BEARING", {"Main_BearFront_Temp_Avg": 10}, (42, 48), ((0, 1), (49, 1), (49, 0))),
    FARM_WIDE: FieldKind(
        "GEARBOX", {"Gear_Oil_Temp_Avg": 8, "Gear_Bear_Temp_Avg": 14}, (6, 20), ((0, 0), (3, 1)), farm_wide=True
    ),
}
OIL_ALARM = Alarm("905", "stop", "Gearbox oil temperature too high")
OIL_TRIP = Cause("gearbox oil too hot", "GEARBOX", ("heat", "cooling"), OIL_ALARM)
OUTLASTED_REPAIR = Cause("generator bearing regreased", "GENERATOR", MANUAL_STOP.symptoms)
