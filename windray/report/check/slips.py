"""All that the data check warns of."""

from collections.abc import Iterator, Sequence

import polars as pl

from windray.config import Config
from windray.errors import did_you_mean
from windray.features.checks.units import unit_warnings
from windray.report.check.clocks import clock_warnings
from windray.report.check.inspection import Inspection, fleet_quantiles
from windray.wording import counted, percent, some_of

NAMED = 5
MUCH_CLEANED = 0.2
HARDLY_READ = 0.01  # of a turbine's rows


def slips(inspections: Sequence[Inspection], maintenance: pl.DataFrame, config: Config) -> list[str]:
    return [
        *_missing_rated_power(config),
        *unit_warnings(fleet_quantiles(inspections), config),
        *clock_warnings({one.id: one.clocks for one in inspections}),
        *_unmatched_components(maintenance, config),
        *_unusable_signals(inspections, config),
        *_mistyped_labels(config),
    ]


def _missing_rated_power(config: Config) -> Iterator[str]:
    if not config.signals.rated_power:
        yield (
            "Lost energy needs the turbines' rated power. Add signals.rated_power before you train, in the unit of "
            f"{config.signals.power}."
        )


def _unmatched_components(maintenance: pl.DataFrame, config: Config) -> Iterator[str]:
    records = maintenance.filter(pl.col("kind") != "service").drop_nulls("component")
    counts = records.group_by("component").len().sort(-pl.col("len").cast(pl.Int64), "component")
    unknown = {name: number for name, number in counts.iter_rows() if not config.component_named(name)}
    if unknown:
        names = [f'"{name}" ({counted(number, "record")})' for name, number in unknown.items()]
        hint = did_you_mean(next(iter(unknown)), config.components) if len(unknown) == 1 else ""
        yield (
            f"No component in the config matches the maintenance records' {some_of(names, NAMED)}, so they count only "
            f"for the whole turbine.{hint} Map them with `component.map`, or add them under `components`."
        )


def _mistyped_labels(config: Config) -> Iterator[str]:
    """Labels that miss a signal narrowly. Others may be of signals that are left out, or of another type's."""
    for name in sorted(config.labels.keys() - set(config.columns)):
        if mend := did_you_mean(name, set(config.columns) - config.labels.keys()):
            yield f'"{name}" under labels is no signal.{mend}'


def _unusable_signals(inspections: Sequence[Inspection], config: Config) -> Iterator[str]:
    empty: dict[tuple[str, ...], list[str]] = {}
    for name in config.columns:
        if lacking := tuple(str(one.id) for one in inspections if one.readings[name] < HARDLY_READ * one.rows):
            empty.setdefault(lacking, []).append(name)
        readings = sum(one.readings[name] for one in inspections)
        impossible = sum(one.flags["impossible", name] for one in inspections)
        if impossible > MUCH_CLEANED * readings:
            yield (
                f"Cleaning takes {percent(impossible / readings)} of {name}'s readings for impossible. Check its unit, "
                "or give its true range under signals.ranges."
            )
    for lacking, names in empty.items():
        turbines, signals = some_of(lacking, NAMED), some_of(names, NAMED)
        yield f"Under {percent(HARDLY_READ)} of the rows of {turbines} have a reading of {signals}."
