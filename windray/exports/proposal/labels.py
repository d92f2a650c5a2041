"""Finding the sheet that describes the signals."""

from collections.abc import Collection
from typing import NamedTuple

from windray.config.units import unit_symbol
from windray.exports.cells.text import as_text
from windray.exports.labels import bare_name
from windray.exports.proposal.signals import MEASURED
from windray.exports.proposal.survey import FolderSurvey, Group
from windray.exports.proposal.vocabulary import NameRule

LABEL = NameRule("label, long id, message, meaning")
FEWEST_SIGNALS = 2


class LabelTable(NamedTuple):
    sheet: Group
    keys: dict[str, str]  # those of `sources.labels`


def descriptions(signals: Collection[str], seen: FolderSurvey) -> dict[str, str]:
    """What a sheet says of each signal, where most have names such as `sensor_12` that tell nothing."""
    if 2 * sum(map(MEASURED.fits, signals)) > len(signals) or not (sheet := label_sheet(signals, seen)):
        return {}
    group, keys = sheet
    names, labels = (as_text(group.columns[keys.get(key, keys["signal"])].raw) for key in ("signal", "label"))
    said = {bare_name(name): label for name, label in zip(names, labels, strict=True) if name and label}
    return {signal: said[bare_name(signal)] for signal in signals if bare_name(signal) in said}


def label_sheet(signals: Collection[str], seen: FolderSurvey) -> LabelTable | None:
    """The table without times that has a row for most signals."""
    wanted, best, most = set(map(bare_name, signals)), None, FEWEST_SIGNALS - 1
    for group in seen.groups:
        if len(group.places) > 1 or any(column.stamps is not None for column in group.columns.values()):
            continue
        for name, column in group.columns.items():
            if (named := len(wanted.intersection(map(bare_name, column.cells)))) > most:
                others = {other: one for other, one in group.columns.items() if other != name}
                units = (
                    other
                    for other, one in others.items()
                    if 2 * sum(map(bool, map(unit_symbol, one.cells))) > len(one.cells)
                )
                keys = {"signal": name, "label": LABEL.best(others), "unit": next(units, None)}
                best, most = LabelTable(group, {key: value for key, value in keys.items() if value}), named
    return best
