"""The sheet that says what each signal is."""

import re
from collections.abc import Callable

from windray.config import Config
from windray.config.labels import Label
from windray.config.units import split_unit
from windray.errors import InputError
from windray.exports.formats.header import fold
from windray.exports.sheets import read_sheet


def with_sheet_labels(config: Config, warn: Callable[[str], None]) -> Config:
    """The config with the labels and units of `sources.labels`, where it gives none itself.

    They are only shown, so a sheet that cannot be read costs a warning and no more.
    """
    if (sheet := config.sources.labels) is None:
        return config
    columns = sheet.model_dump(include={"signal", "label", "unit"}, exclude_none=True)
    try:
        rows = read_sheet(sheet, config, columns).drop_nulls("signal").to_dicts()
    except InputError as error:
        warn(f"Signals go without the labels of sources.labels. {error}")
        return config
    spellings: list[Callable[[str], str]] = [str, _without_unit, bare_name]  # the closest one that fits counts
    described = [{spell(row["signal"]): row for row in rows} for spell in spellings]
    found = {}
    for signal in config.columns:
        fitting = (known.get(spell(signal)) for spell, known in zip(spellings, described, strict=True))
        if row := next(filter(None, fitting), None):
            own, (label, unit) = config.labels.get(signal, Label()), split_unit(row.get("label") or "")
            unit = config.unit(signal) or row.get("unit") or split_unit(row["signal"])[1] or unit
            found[signal] = Label(label=own.label or label or None, unit=unit)
    if not found:
        warn(f'The column "{sheet.signal}" of {sheet.path} names none of the signals. Check sources.labels.signal.')
    return config.model_copy(update={"labels": config.labels | found})


def bare_name(name: str) -> str:
    """A name for loose matching: without unit, punctuation and a final `Avg`, which scanned sheets spell `Aug`."""
    return re.sub(r"(?<=.)a(ug|us|vg?)$", "", re.sub(r"\W", "", _without_unit(name)))


def _without_unit(name: str) -> str:
    return fold(split_unit(name)[0])
