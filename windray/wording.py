"""Numbers and users' names as people read them."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from windray.config import UNDERPERFORMANCE, WHOLE_TURBINE, Config
from windray.tables import TurbineId

# Control codes, and the marks that reverse the text after them.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]+")
PART_NAMES = {WHOLE_TURBINE: "Whole turbine", UNDERPERFORMANCE: "Underperformance"}
ABBREVIATION = re.compile(r".?.?|[^AEIOUY]+|.*\d.*|NDE|HVAC|IGBT|UPS|CCU|HPU|SCADA")
STATUS_WORDS = {"no_data": "no data", "sensor_fault": "sensor fault", "failed": "not scored"}


def printable(text: str) -> str:
    """The text as one line that cannot drive a terminal."""
    return UNPRINTABLE.sub(" ", text)


def percent(share: float | None) -> str:
    """A share in percent, never rounded to a certainty."""
    if share is None:
        return "n/a"
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def some_of(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def part_name(component: str) -> str:
    """A component as a heading: `HV_TRANSFORMER` is "HV transformer". A name with small letters stays."""
    if not re.fullmatch(r"[A-Z0-9_ ]+", component):
        return PART_NAMES.get(component, component)
    words = " ".join(word if ABBREVIATION.fullmatch(word) else word.lower() for word in re.split("[_ ]", component))
    return words[0].upper() + words[1:]


def plain_part_name(component: str) -> str:
    """A component within a line of text, as the config spells it."""
    return PART_NAMES[component].lower() if component in PART_NAMES else component


def turbine_name(row: Mapping[str, Any]) -> str:
    return str(TurbineId(row["farm"], row["turbine"]))


def signal_name(signal: str, config: Config) -> str:
    """Its label, and its unit where that is known."""
    return f"{config.label(signal)} ({unit})" if (unit := config.unit(signal)) else config.label(signal)


def status_name(status: str) -> str:
    return STATUS_WORDS.get(status, status)


def money(amount: float | None, currency: str) -> str:
    """Whole units of the currency: its sign before the amount, or its code after."""
    if amount is None:
        return "n/a"
    sign, digits = "\N{MINUS SIGN}" * (round(amount) < 0), f"{abs(amount):,.0f}"
    return f"{sign}{digits}\N{NO-BREAK SPACE}{currency}" if currency.isalpha() else f"{sign}{currency}{digits}"


def duration(hours: float) -> str:
    return f"{hours:,.1f} h" if hours >= 1 else f"{hours * 60:.0f} min" if hours * 60 >= 1 else "<1 min"


def short_date(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def long_date(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def energy(mwh: float) -> str:
    return f"{mwh:,.0f} MWh" if mwh >= 10 else f"{mwh:.1f} MWh"
