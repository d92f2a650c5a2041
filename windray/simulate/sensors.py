"""The measured signals: their names, and how each sensor departs from the physics."""

from dataclasses import dataclass

from windray.simulate.clock import HOUR, MINUTE

POWER = "Grid_Power_Avg"
WIND_SPEED = "Wind_Speed_Avg"
TURBULENCE = "Wind_Speed_Std"
AMBIENT = "Ambient_Temp_Avg"
ROTOR_SPEED = "Rotor_RPM_Avg"
GENERATOR_SPEED = "Gen_RPM_Avg"
PITCH_ANGLE = "Pitch_Angle_Avg"
POWER_LIMIT = "Power_Limit"
STATUS = "Turbine_State"
OIL, WINDING = "Gear_Oil_Temp_Avg", "Gen_Winding_Temp_Avg"

# Only a fleet with field faults has these.
OIL_LIMIT = 75  # °C, at which the controller stops the turbine
PHASES = {f"Gen_Phase{number}_Temp_Avg": f"Generator phase {number} (°C)" for number in (1, 2, 3)}


@dataclass(frozen=True)
class Sensor:
    """`spread` is how far turbines' levels differ, and `noise` how far rows do: standard deviations, in its unit."""

    label: str
    component: str | None
    spread: float
    noise: float
    lag: float = 1
    decimals: int = 1


SENSORS = {
    "Gear_Oil_Temp_Avg": Sensor("Gearbox oil (°C)", "GEARBOX", 1.5, 0.4, lag=HOUR),
    "Gear_Bear_Temp_Avg": Sensor("Gearbox bearing (°C)", "GEARBOX", 1.8, 0.5, lag=25 * MINUTE),
    "Gen_Winding_Temp_Avg": Sensor("Generator winding (°C)", "GENERATOR", 2.5, 0.8, lag=35 * MINUTE),
    "Gen_BearDE_Temp_Avg": Sensor("Generator drive-end bearing (°C)", "GENERATOR", 2.0, 0.5, lag=45 * MINUTE),
    "Gen_BearNDE_Temp_Avg": Sensor("Generator rear bearing (°C)", "GENERATOR", 2.0, 0.5, lag=45 * MINUTE),
    "Main_BearFront_Temp_Avg": Sensor("Front main bearing (°C)", "MAIN_BEARING", 1.2, 0.3, lag=2.5 * HOUR),
    "Main_BearRear_Temp_Avg": Sensor("Rear main bearing (°C)", "MAIN_BEARING", 1.2, 0.3, lag=2 * HOUR),
    "Pitch_Motor1_Current_Avg": Sensor("Pitch motor 1 current (A)", "PITCH", 0.25, 0.25, decimals=2),
    "Pitch_Motor2_Current_Avg": Sensor("Pitch motor 2 current (A)", "PITCH", 0.25, 0.25, decimals=2),
    "Pitch_Motor3_Current_Avg": Sensor("Pitch motor 3 current (A)", "PITCH", 0.25, 0.25, decimals=2),
    "Nacelle_AccForeAft_Rms": Sensor("Fore-aft vibration (mm/s²)", None, 1.5, 2.5),
    "Nacelle_AccSide_Rms": Sensor("Sideways vibration (mm/s²)", None, 1.0, 1.8),
    "Blade_FlapMoment_Std": Sensor("Flapwise load variation (kNm)", None, 8, 14),
    "Blade_EdgeMoment_Std": Sensor("Edgewise load variation (kNm)", None, 8, 12),
    "Rotor_RPM_Std": Sensor("Rotor speed variation (rpm)", None, 0.012, 0.025, decimals=3),
    "Nacelle_Temp_Avg": Sensor("Nacelle temperature (°C)", None, 1.2, 0.3, lag=HOUR),
    "Conv_Coolant_Temp_Avg": Sensor("Converter coolant (°C)", None, 1.2, 0.5, lag=15 * MINUTE),
    "Hyd_Pressure_Avg": Sensor("Hydraulic pressure (bar)", None, 1.5, 1.0),
    "Yaw_Error_Avg": Sensor("Yaw error (°)", None, 0.8, 1.5),
}
LABELS = {
    POWER: "Power (kW)",
    WIND_SPEED: "Wind speed (m/s)",
    TURBULENCE: "Turbulence (m/s)",
    AMBIENT: "Air temperature (°C)",
    ROTOR_SPEED: "Rotor speed (rpm)",
    GENERATOR_SPEED: "Generator speed (rpm)",
    PITCH_ANGLE: "Pitch angle (°)",
    POWER_LIMIT: "Power limit (kW)",
} | {name: sensor.label for name, sensor in SENSORS.items()}


def is_temperature(sensor: str) -> bool:
    return "_Temp_" in sensor
