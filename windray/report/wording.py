"""Numbers and users' names as people read them."""

import re
from collections.abc import Sequence

from windray.config import WHOLE_TURBINE

# Control codes, and the marks that reverse the text after them.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]+")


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


def some_of(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def part_name(component: str) -> str:
    return "whole turbine" if component == WHOLE_TURBINE else component
