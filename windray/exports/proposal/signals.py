"""The roles and components of a fleet's signals, guessed from their names."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from windray.config.fleet import RESERVED_COLUMNS
from windray.exports.formats.header import fold
from windray.exports.proposal.vocabulary import NameRule, words

POWER = NameRule("active power, power", unless="reactive derived limit counter temperature curve spread code status")
WIND_SPEED = NameRule("wind speed, wind", unless="derived dir direction direcao direccion wdir temperature status code")
MEASURED = NameRule("power, wind, speed, temperature, angle, pressure", unless="alarm")
OPTIONAL_ROLES = {
    "ambient_temperature": NameRule("ambient temperature", unless="converter generator"),
    "rotor_speed": NameRule("rotor speed", unless="derived"),
    "power_limit": NameRule("power limit", unless="reactive"),
}
DRIVERS = (
    NameRule("generator speed", unless="derived"),
    NameRule("pitch angle, pitch", unless="derived temperature current"),
)
CODES = NameRule("status, code")
LEFT_OUT = NameRule("spread, counter, id, year, month, day, hour, minute")
COMPONENTS = {
    "GEARBOX": NameRule("gearbox"),
    "GENERATOR_BEARING": NameRule("generator bearing"),
    "MAIN_BEARING": NameRule("main bearing, rotor bearing"),
    "TRANSFORMER": NameRule("transformer"),
    "CONVERTER": NameRule("converter"),
    "GENERATOR": NameRule("generator"),
    "HYDRAULIC_GROUP": NameRule("hydraulic"),
    "PITCH": NameRule("pitch"),
}
MOST_OTHERS = 40


@dataclass(frozen=True)
class SignalUses:
    """The signals by their use. `roles` has no power or wind speed where no name suggests them."""

    roles: dict[str, str]
    drivers: list[str]
    categorical: list[str]
    components: dict[str, list[str]]
    other: list[str]
    left_out: list[str]

    @property
    def sensors(self) -> list[str]:
        return [name for part in self.components.values() for name in part]

    @property
    def used(self) -> list[str]:
        return [*self.roles.values(), *self.drivers, *self.categorical, *self.sensors, *self.other]


def guess_signals(
    names: Collection[str], recorded: Collection[str] = (), described: Mapping[str, str] | None = None
) -> SignalUses:
    """Give each name a use, by its words and those of its description.

    `recorded` are the components in maintenance records, whose spelling is kept.
    """
    distinct: dict[str, str] = {}
    for name in names:
        distinct.setdefault(fold(name), name)
    usable = [name for folded, name in distinct.items() if folded not in RESERVED_COLUMNS]
    texts = {f"{name} {(described or {}).get(name, '')}": name for name in usable}
    free = {text: name for text, name in texts.items() if "spread" not in words(text)}

    def take(sign: NameRule) -> str | None:
        return free.pop(text) if (text := sign.best(free)) else None

    signs = {"power": POWER, "wind_speed": WIND_SPEED, **OPTIONAL_ROLES}
    roles = {role: taken for role, sign in signs.items() if (taken := take(sign))}
    drivers = list(filter(None, map(take, DRIVERS)))
    components: dict[str, list[str]] = {}
    categorical, others = [], []
    for text, name in free.items():
        part = _component_of(text)
        if part and not words(text).isdisjoint(("temperature", "pressure", "vibration")):
            spelled = (known for known in recorded if _component_of(known) == part)
            components.setdefault(min(spelled, key=len, default=part), []).append(name)
        elif CODES.fits(text):
            categorical.append(name)
        elif not LEFT_OUT.fits(text):
            others.append(text)
    others.sort(key=lambda text: "temperature" not in words(text))
    guessed = SignalUses(roles, drivers, categorical, components, [free[text] for text in others[:MOST_OTHERS]], [])
    used = set(guessed.used)
    return replace(guessed, left_out=[name for name in usable if name not in used])


def _component_of(name: str) -> str | None:
    return next((component for component, sign in COMPONENTS.items() if sign.fits(name)), None)
