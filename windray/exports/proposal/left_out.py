"""The tables of a folder that a proposal does not read, and why."""

from collections.abc import Sequence
from typing import NamedTuple

from windray.exports.proposal.fitting import FittedSource
from windray.exports.proposal.sheets import lists_turbines
from windray.exports.proposal.sources import labels_windows
from windray.exports.proposal.survey import FolderSurvey, Group
from windray.exports.proposal.types import TurbineType, is_summary
from windray.wording import some_of

FILES_NAMED = 20
ROWS_OF_DATA = 50  # a table of numbers without times that is this long is no sheet of facts
SPARE = "Left out as totals, a met mast's readings or other data that the models cannot use: {}"
TURBINES = "Left out as a list of turbines, with no model or rated power that the config could use: {}"
WINDOWS = (
    "Left out as a benchmark's labelled windows, which are no alarms: {}. "
    "For CARE to Compare, run `windray backtest --care FOLDER`, which needs no config."
)
UNKNOWN = "Not recognised as SCADA, alarms or maintenance: {}"


class LeftOut(NamedTuple):
    sentences: list[str]  # one on each kind of table
    lost: list[str]  # the names of those that look like data, and could not be read


def left_out(types: Sequence[TurbineType], sources: Sequence[FittedSource], seen: FolderSurvey) -> LeftOut:
    """What no type reads. `sources` are all that were tried."""
    read = [one.source.group for type_ in types for one in type_.sources]
    read += [found.sheet for one in types for found in (one.rated_power, *one.sheets.values()) if found]
    tried, lost = {one.source.group: one for one in sources}, list(seen.unreadable)
    names: dict[tuple[str, str], list[str]] = {}
    for group in (group for group in seen.groups if group not in read):
        own, fault = [place.origin.name for place in group.places], ""
        if one := tried.get(group):
            fault = "" if one.source.kind == "scada" and is_summary(one, ()) else one.outcome.fault or ""
            sentence = "Left out: {}." if fault else SPARE
        else:
            sentence = TURBINES if lists_turbines(group) else WINDOWS if labels_windows(group) else UNKNOWN
        names.setdefault((sentence, fault), []).extend(own)
        lost += own if fault or (sentence == UNKNOWN and _looks_like_data(group)) else []
    said = [f"{one.format(some_of(sorted(own), FILES_NAMED))} {fault}".rstrip() for (one, fault), own in names.items()]
    return LeftOut([*said, *(f"Not read: {why}" for why in list(seen.unreadable.values())[:FILES_NAMED])], lost)


def _looks_like_data(group: Group) -> bool:
    numbers = [one for one in group.columns.values() if one.is_number and len(one.raw) >= ROWS_OF_DATA]
    return len(numbers) > 1 or any(one.stamps is not None or one.is_time_of_day for one in group.columns.values())
