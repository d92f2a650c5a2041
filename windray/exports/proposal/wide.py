"""Recognising a header with a column for each turbine and signal."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from windray.exports.proposal.signals import POWER, WIND_SPEED
from windray.exports.proposal.turbines import ID, NAMED_ID, Settings, could_be_a_turbine
from windray.exports.wide import split_column

PATTERNS = (
    rf"^(?P<turbine>{ID}|\d+)[ ._:/-]+(?P<signal>.+)",  # T01_Power
    r"^(?:.*?[ ._:/-])(?P<turbine>[A-Za-z]+-?\d+)[ ._:/-]+(?P<signal>.+)",  # Hill.T01.Power
    r"^(?P<turbine>.*?\d)[._:/]+(?P<signal>.+)",  # A-1-01_Power
    r"^(?P<signal>.+?)[ ._:/-]+(?P<turbine>[A-Za-z]*-?\d+)$",  # pow_001
    rf"^(?P<signal>.+?)[ ._:/-]*[(\[](?P<turbine>{ID})[)\]]$",  # Power (T01)
    r"[ ._:/-](?P<turbine>[A-Za-z]*-?\d+)(?=[ ._:/-])",  # power_1_avg
    r"[ ._:/-](?P<turbine>[A-Za-z]*-?\d+)(?=[ ._:/-]\D*$)",  # blade_2_angle_1_avg
    r"^(?P<turbine>[^._:/]+)[._:/]+(?P<signal>.+)",  # Anna.Power
    r"^(?P<turbine>[A-Za-z]*\d+)(?:#|号)?(?:风机|机组)?(?P<signal>\D.*)",  # T01Power
    r"^(?P<signal>.+?)[ ._:/-]*[(\[](?P<turbine>[^()\[\]]+)[)\]]$",  # Power (Anna)
    r"^(?P<turbine>.+?) - (?P<signal>.+)",  # West Hill A - Power
)
LOOSE_PATTERNS = (  # these fit many a single turbine's header, so they need both power and wind
    r"^(?P<turbine>\S+) +(?P<signal>.+)",  # Anna Power
    r"^(?P<turbine>\S+ +\S+) +(?P<signal>.+)",  # Turbine A Power
    r"^(?P<signal>.*\D)(?P<turbine>\d+)$",  # Power1
    r"^(?P<signal>.+)[ ._:/-](?P<turbine>[^ ._:/-]+)$",  # Power_Anna
)
SERIAL = r" [(\uff08]\d+[)\uff09]$"


class HeaderSplit(NamedTuple):
    """A header as one pattern reads it."""

    pattern: str
    signals: dict[str, str]  # a column of each
    drivers: int  # how many of power and wind speed are among the signals
    is_fleet: bool  # it has several turbines
    fullness: float  # the share of all pairs of a turbine and a signal that have a column

    @property
    def rank(self) -> tuple[int, bool, float]:
        return self.drivers, self.is_fleet, self.fullness


def in_header(names: Sequence[str]) -> tuple[Settings, dict[str, str]] | None:
    """The pattern that splits such a header, and a column of each signal."""
    numbered = 2 * sum(bool(re.search(SERIAL, name)) for name in names) > len(names)
    splits = []
    for pattern in (*PATTERNS, *LOOSE_PATTERNS):
        split = _split(pattern + SERIAL * (numbered and pattern.endswith((".+)", ".*)"))), names)
        if split and (split.drivers == 2 or pattern in PATTERNS):
            splits.append(split)
            if split.rank == (2, True, 1):  # none can be better
                break
    best = max(splits, key=lambda split: split.rank, default=None)
    return ({"turbine_from_column": best.pattern}, best.signals) if best else None


def _split(pattern: str, names: Sequence[str]) -> HeaderSplit | None:
    """The header as this pattern splits it, or None if that gives no plausible turbines.

    Numbered sensors look like turbines too. So most turbines must have most signals, and either have names such as
    `WTG01` or have power or wind among their signals.
    """
    parts = {name: pair for name in names if (pair := split_column(pattern, name))}
    turbines, signals = {turbine for turbine, _ in parts.values()}, {one: name for name, (_, one) in parts.items()}
    if not parts or len(parts) < 0.6 * len(names) or not all(map(could_be_a_turbine, turbines)):
        return None
    drivers = bool(POWER.best(signals)) + bool(WIND_SPEED.best(signals))
    fullness = len(parts) / len(turbines) / len(signals)
    may_be_type = len(turbines) == 1 and pattern.endswith("$")  # every name ends in `_F32`
    are_named = all(
        re.match(NAMED_ID, one) or (re.fullmatch(r"[A-Z]{1,4}\d\d+", one) and not may_be_type) for one in turbines
    )
    if len(set(parts.values())) < len(parts) or fullness < 0.7 or not (are_named or (drivers and len(turbines) > 1)):
        return None
    shared = {name: name for name in names if name not in parts}
    return HeaderSplit(pattern, signals | shared, drivers, len(turbines) > 1, fullness)
