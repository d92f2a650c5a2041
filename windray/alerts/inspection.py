"""What to inspect when a component alerts."""

import re

from windray.config import Config
from windray.detectors.finding import DOUBTS

# The first pattern that a component's name matches counts. These are common first checks, not the maker's manual.
DEFAULTS = {
    r"^performance$": "Check the controller's power limit, the pitch angles, the yaw alignment and the anemometer, "
    "and look for ice or damage on the blades.",
    r"^turbine$": "Read the turbine's recent alarms, and check what the reason names.",
    r"pitch": "Check the pitch drives or cylinders, the backup batteries or accumulators, the encoders and the slip "
    "ring.",
    r"yaw": "Check the yaw motors, gears and brakes, the ring's lubrication and the wind vane.",
    r"gear|gbx": "Check the oil level, filter, pump and cooler. Take an oil sample, and use a borescope on the gears "
    "and bearings if it holds metal.",
    r"gen.*bear|bear.*gen": "Check the grease and the greasing unit, the alignment and the earthing brushes. Measure "
    "vibration at both bearings.",
    r"bear|shaft": "Check the grease and the seals, take a grease sample, and measure vibration.",
    r"slip": "Check the brushes, their springs and the rings' surface, and clear out carbon dust.",
    r"transf|trafo": "Check the cooling fans, air filters and any oil level. Take a thermal image of the connections.",
    r"conv|invert|igbt": "Check the coolant, fans and filters, and read the converter's own fault log.",
    r"gen|stator|winding": "Check the cooling fans, filters and heat exchanger, and the slip rings and brushes. "
    "Measure the windings' insulation resistance.",
    r"hydr": "Check the oil level and filter, look for leaks, and check the accumulators' pressure and how long the "
    "pump runs.",
    r"brake": "Check the pads, the disc and the caliper's pressure.",
    r"cool": "Check the coolant level, pumps, fans and radiators.",
    r"blade|rotor|hub": "Check the blades for cracks, erosion, lightning damage and ice, and the hub's bolts.",
}
OTHERWISE = "Compare the sensor with a hand-held instrument, then inspect the component by the maker's manual."
IN_DOUBT = "First compare the readings with a hand-held instrument. If they are right: "


def what_to_inspect(component: str, config: Config, reason: str = "") -> str:
    given = {name.casefold(): text for name, text in config.alerts.inspect.items()}
    defaults = (text for pattern, text in DEFAULTS.items() if re.search(pattern, component.casefold()))
    checks = given.get(component.casefold()) or next(defaults, None)
    return IN_DOUBT * any(doubt in reason for doubt in DOUBTS.values()) + checks if checks else OTHERWISE
