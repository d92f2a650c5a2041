"""Finding the turbines' rated power in a sheet that lists them."""

from collections.abc import Set
from typing import NamedTuple

from windray.exports.cells.numbers import typed_numbers
from windray.exports.cells.text import as_code, as_text
from windray.exports.proposal.survey import FolderSurvey, Group
from windray.exports.proposal.vocabulary import NameRule

RATED_POWER = NameRule("rated power, nominal power, capacity, nennleistung", unless="derived reactive")
UNIT_RATIOS = (1, 1e3, 1e6, 1e-3, 1e-6)  # the sheet and the readings may each be in W, kW or MW
PEAK_RANGE = (0.8, 1.2)  # of rated power


class RatedPower(NamedTuple):
    value: float  # in the unit of the power readings
    sheet: Group


def find_rated_power(turbines: Set[str], peak: float, seen: FolderSurvey) -> RatedPower | None:
    """The rated power that a sheet gives all of these turbines, if their `peak` reading comes near it.

    The peak shows the unit of the readings, and rules out readings that are a share of rated power.
    """
    for sheet in seen.groups:
        stated = _stated(turbines, sheet)
        for ratio in UNIT_RATIOS:
            if stated and PEAK_RANGE[0] <= peak / (stated * ratio) <= PEAK_RANGE[1]:
                return RatedPower(stated * ratio, sheet)
    return None


def _stated(turbines: Set[str], sheet: Group) -> float | None:
    """The number in the sheet's column of rated power, if each of the turbines has a row with that same number."""
    if (rated := RATED_POWER.best(sheet.columns)) is None:
        return None
    numbers, _ = typed_numbers({rated: as_text(sheet.columns[rated].raw)}, mark=None, whole=())[rated]
    for column in sheet.columns.values():
        ratings = dict(zip(as_code(column.raw), numbers, strict=False))
        values: set[float | None] = {ratings.get(turbine) for turbine in turbines}
        if len(values) == 1 and None not in values:
            return values.pop()
    return None
