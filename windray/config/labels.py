"""The `labels` section: what people call each signal, and the unit in which it is archived and shown."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import field_validator, model_validator

from windray.config.section import Section
from windray.config.sources import ScadaSource
from windray.config.units import UNITS, split_unit, unit_symbol
from windray.errors import did_you_mean


class Label(Section):
    """A signal's name for people, and its unit. A bare text is the name, and may end in a unit: `Gearbox oil (°C)`."""

    label: str | None = None  # the signal's name for people
    unit: str | None = None  # the unit in which it is archived and shown

    @model_validator(mode="before")
    @classmethod
    def _from_a_text(cls, given: Any) -> Any:
        return dict(zip(("label", "unit"), split_unit(given), strict=True)) if isinstance(given, str) else given

    @field_validator("unit")
    @classmethod
    def _usual_symbol(cls, unit: str | None) -> str | None:
        return (unit_symbol(unit) or unit) if unit else None


def label_of(signal: str, labels: Mapping[str, Label]) -> str:
    """The signal's label, or else its name without a unit."""
    return (signal in labels and labels[signal].label) or split_unit(signal)[0]


def unit_of(signal: str, labels: Mapping[str, Label], sources: Sequence[ScadaSource]) -> str | None:
    """The unit under `labels`, or in the signal's name, or else the standard one for what a source states."""
    if unit := (signal in labels and labels[signal].unit) or split_unit(signal)[1]:
        return unit
    stated = (era.unit for source in sources for era in source.eras(signal) if era.unit)
    return next((UNITS[unit].standard for unit in stated), None)


def check_sources(signals: Sequence[str], labels: Mapping[str, Label], sources: Sequence[ScadaSource]) -> None:
    """Refuse `columns` and `units` that name no signal, cannot be converted, or are a change that changes nothing."""
    for index, source in enumerate(sources):
        place = f"sources.scada[{index}]"
        keys = source.key_columns.values()
        for period in (source, *source.changes):
            for name in period.columns:
                if name not in (*signals, *keys):
                    mend = did_you_mean(name, signals) or " Write the config's name first, then the files'."
                    raise ValueError(f'{place}: "{name}" under `columns` is no signal or key column.{mend}')
            for name in period.units:
                if not any(period.names_unit_of(name, signal) for signal in signals):
                    raise ValueError(f'{place}: "{name}" under `units` is no signal.{did_you_mean(name, signals)}')
        for signal in signals:
            unit, eras = unit_of(signal, labels, sources), source.eras(signal)
            for era in eras:
                if era.unit and (unit not in UNITS or UNITS[unit].standard != UNITS[era.unit].standard):
                    raise ValueError(f'{place}: "{signal}" is kept in {unit}, to which {era.unit} does not convert.')
            if len(eras) > 1 and not eras[0].unit and eras[1].unit == unit and eras[1].column == eras[0].column:
                raise ValueError(
                    f'{place}: "{signal}" changes to {unit}, but from what? Give the unit before the change under the '
                    "source's `units`."
                )
