"""A source's own column names and units, turned into the config's."""

from collections.abc import Mapping
from datetime import UTC
from zoneinfo import ZoneInfo

import polars as pl

from windray.config import Config, ScadaSource
from windray.config.sources import Era
from windray.config.units import UNITS, conversion
from windray.errors import InputError


class Changes:
    """Makes each signal from the columns that hold it in one era or another."""

    def __init__(self, source: ScadaSource, config: Config) -> None:
        self.zone = ZoneInfo(source.timezone)
        self.kept_in = config.unit
        self.units = config.stored_units(source)
        self.eras = {signal: source.eras(signal) for signal in config.columns}
        self.signals_of: dict[str, list[str]] = {}  # by column
        for signal, eras in self.eras.items():
            for column in dict.fromkeys(era.column for era in eras):
                self.signals_of.setdefault(column, []).append(signal)

    def signals(self, stamps: pl.DataFrame, columns: Mapping[str, pl.Series]) -> pl.DataFrame:
        """The stamps, with each signal that these columns hold."""
        held = dict.fromkeys(signal for column in columns for signal in self.signals_of[column])
        if all(self._is_as_named(signal) for signal in held):
            return stamps.hstack([columns[signal].alias(signal) for signal in held])
        return stamps.with_columns(self._signal(signal, columns).alias(signal) for signal in held)

    def check_unit(self, column: str, stated: str, file: str) -> None:
        """Refuse a file whose row of units says another than the config does, on any day."""
        for signal in self.signals_of[column]:
            units = {era.unit or self.kept_in(signal) for era in self.eras[signal] if era.column == column}
            known = sorted(unit for unit in units if unit in UNITS and UNITS[unit].standard == UNITS[stated].standard)
            if len(known) == len(units) and stated not in known:
                raise InputError(
                    f'{file} gives "{column}" in {stated}, and the config in {known[0]}. State the unit under the '
                    "`changes` of its source, or give such files a source of their own with "
                    f"`units: {{{signal}: {stated}}}`."
                )

    def _is_as_named(self, signal: str) -> bool:
        """Whether the signal is always the column of its own name, in the unit that is stored."""
        return all(era.column == signal and era.unit in (None, self.units.get(signal)) for era in self.eras[signal])

    def _signal(self, signal: str, columns: Mapping[str, pl.Series]) -> pl.Expr:
        """The signal from each era's column, or else the nearest era's: a fresh export uses new names for old days."""
        eras, values = self.eras[signal], pl.lit(None)
        for index, era in enumerate(eras):
            nearest = [eras[at] for at in sorted(range(len(eras)), key=lambda at: abs(at - index))]
            others = [one for one in nearest if one.column != era.column and len(self.signals_of[one.column]) == 1]
            readings = [self._converted(signal, one, columns) for one in (era, *others) if one.column in columns]
            in_era = pl.coalesce(readings) if readings else pl.lit(None)
            if era.start is None:
                values = in_era
            else:
                start = era.start.replace(tzinfo=self.zone).astimezone(UTC)
                values = pl.when(pl.col("time") >= start).then(in_era).otherwise(values)
        return values

    def _converted(self, signal: str, era: Era, columns: Mapping[str, pl.Series]) -> pl.Expr:
        readings, unit = pl.lit(columns[era.column]), self.units.get(signal)
        if era.unit is None or unit in (None, era.unit):
            return readings
        scale, offset = conversion(era.unit, unit or era.unit)
        return (readings * scale + offset).round(10)
