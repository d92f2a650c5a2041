"""`compare` and `yaw`: studies of a few neighbours' archived rows. They need no model version, and store nothing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl

from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader
from windray.archive.logs import by_farm
from windray.archive.partitions import read_maintenance
from windray.config import DAY, Config
from windray.errors import InputError
from windray.features.cleaning import Records, clean
from windray.features.limits import CleaningLimits, fleet_limits, measure_limits
from windray.features.turbine import Turbine, midnight
from windray.pipelines.outcomes import Printed
from windray.pipelines.queries import Selected, of_type, spelled
from windray.production.compare import BY_NEIGHBOURS, METHOD, POWER, effects
from windray.production.yaw import MISALIGNED, MISALIGNMENT, UNKNOWN, misalignments
from windray.wording import energy, listed
from windray.workspace.layout import Workspace

MOST_TURBINES = 13  # whose rows are held at once


@dataclass(frozen=True, kw_only=True)
class Comparison(Printed):
    """What a change did, as `Fleet.compare` returns it."""

    uplift: float | None  # the change of power in percent, or None where too few rows tell
    low: float | None  # the lower end of its interval
    high: float | None  # the upper end
    neighbours: tuple[str, ...]  # the turbines that it was compared with
    effects: pl.DataFrame = field(repr=False, compare=False)  # the change of power and of each sensor


@dataclass(frozen=True, kw_only=True)
class YawResult(Printed):
    """What `Fleet.yaw` returns."""

    turbines: pl.DataFrame = field(repr=False, compare=False)  # each turbine's misalignment


def compare(
    types: Mapping[str, Config], farm: str | None, turbine: str, change: date, days: int, neighbours: Selected
) -> Comparison:
    config, own, others = _with_neighbours(types, farm, turbine, neighbours)
    if not own.first.date() < change < own.last.date():
        raise InputError(
            f"The archive has {own.id.turbine} from {own.first.date()} to {own.last.date()}. "
            "Give a change that has days on both sides."
        )
    first = change - min(days, (change - own.first.date()).days) * DAY
    last = change + min(days, (own.last.date() - change).days) * DAY
    if (found := cleaned(_records(config, [own, *others], first, last), config)) is None:
        raise InputError(f"Neither {own.id.turbine} nor its neighbours ran from {first} to {last}.")
    table, names = effects(found[0], change, config, found[1]), tuple(one.id.turbine for one in others)
    heading = f"{own.id}, {change + DAY} to {last} against {first} to {change - DAY}, beside {listed(names)}."
    uplift, low, high = table.select("change", "low", "high").row(0)
    text = "\n".join([heading, *_effect_lines(table, config)])
    return Comparison(text=text, uplift=uplift, low=low, high=high, neighbours=names, effects=table)


def yaw(
    types: Mapping[str, Config],
    only: str | None,
    first: date | None,
    last: date | None,
    farms: Selected,
    turbines: Selected,
) -> YawResult:
    """By default, over the last year of each farm's rows."""
    if not (configs := [one for name, one in types.items() if one.signals.vane and only in (None, name)]):
        raise InputError("Name the wind's direction relative to the nacelle as signals.vane, and run `windray ingest`.")
    (farms, turbines), parts = spelled(types, farms, turbines), [MISALIGNMENT.to_frame()]
    for config in configs:
        for farm in by_farm([one for one in of_type(config, types) if farms is None or one.id.farm in farms]):
            end = min(last or date.max, max(one.last for one in farm).date())
            start = max(first or end - 364 * DAY, min(one.first for one in farm).date())
            for places in np.array_split(np.arange(len(farm)), -(-len(farm) // MOST_TURBINES)):
                group = [farm[place] for place in places]
                wanted = [one.id for one in group if turbines is None or one.id.turbine in turbines]
                if wanted and start <= end and (found := cleaned(_records(config, group, start, end), config)):
                    table = misalignments(found[0], config, found[1])
                else:
                    table = pl.DataFrame(
                        [one._asdict() | {"verdict": UNKNOWN, "hours": 0} for one in wanted], MISALIGNMENT
                    )
                parts.append(table.filter(pl.col("turbine").is_in([one.turbine for one in wanted])))
    table = pl.concat(parts).sort("farm", "turbine")
    return YawResult(text="\n".join(_yaw_lines(table)) or "The archive has no such turbine yet.", turbines=table)


def cleaned(fleet: Sequence[Records], config: Config) -> tuple[list[Turbine], CleaningLimits] | None:
    """Some turbines, cleaned by the limits of these same rows. None if none of them ran."""
    measured = [own for one in fleet if (own := measure_limits(one.scada, config, one.start, one.end))]
    if not measured:
        return None
    limits = fleet_limits(measured)
    return [clean(one, config, limits).turbine for one in fleet], limits


def _records(config: Config, turbines: Sequence[TurbineCoverage], first: date, last: date) -> list[Records]:
    workspace = Workspace.of(config)
    loader = Loader(workspace, config, read_maintenance(workspace))
    return [loader.records(one, midnight(first), midnight(last + DAY)) for one in turbines]


def _with_neighbours(
    types: Mapping[str, Config], farm: str | None, turbine: str, named: Selected
) -> tuple[Config, TurbineCoverage, list[TurbineCoverage]]:
    """The turbine, and the named neighbours or else those of its farm and type that are nearest to it by name."""
    farms, names = spelled(types, (farm,) if farm else None, (turbine, *(named or ())))
    assert names
    fleet = [(config, one) for config in types.values() if config.has_scada for one in of_type(config, types)]
    found = [
        (config, one) for config, one in fleet if one.id.turbine == names[0] and one.id.farm in (farms or one.id[:1])
    ]
    if not found:
        raise InputError(f"The archive has no SCADA rows of {names[0]}.")
    if len(found) > 1:
        raise InputError(f"{listed([one.id.farm for _, one in found])} each have a {names[0]}. Name the farm.")
    config, own = found[0]
    alike = [one for other, one in fleet if other is config and one.id.farm == own.id.farm]
    others = [one for one in alike if one is not own and (not named or one.id.turbine in names)]
    if strangers := sorted(set(names[1:]) - {one.id.turbine for one in others}):
        raise InputError(f"{strangers[0]} is no neighbour of {names[0]}. Name other turbines of its farm and type.")
    if not others:
        raise InputError(f"{names[0]} has no neighbour of its type, so a change cannot be told from the season.")
    nearest = sorted(others, key=lambda one: abs(alike.index(one) - alike.index(own)))
    return config, own, others if named else sorted(nearest[: MOST_TURBINES - 1])


def _effect_lines(table: pl.DataFrame, config: Config) -> Iterator[str]:
    rows, power = (
        table.rows(named=True),
        {POWER: "Power for its wind", BY_NEIGHBOURS: "Power for its neighbours' power"},
    )
    labels = [power.get(row["measure"]) or config.label(row["signal"]) for row in rows]
    for label, row in zip(labels, rows, strict=True):
        if row["change"] is None:
            said = (
                f"cannot tell: it needs {METHOD.fewest_hours:g} hours of normal running beside a neighbour on each side"
            )
        else:
            clear = "higher" if row["low"] > 0 else "lower" if row["high"] < 0 else "no clear change"
            said = f"{row['change']:+z5.1f} {row['unit'] or '':2} ({row['low']:+z.1f} to {row['high']:+z.1f})  {clear}"
        yield f"  {label:{max(map(len, labels))}}  {said}"
    own, check = rows[:2]
    before, after = own["hours_before"], own["hours_after"]
    yield f"The brackets hold the 95% intervals. Power rests on {before:,.0f} hours before and {after:,.0f} after."
    if None not in (own["change"], check["change"]) and not check["low"] <= own["change"] <= check["high"]:
        yield "The two figures for power disagree, so the anemometer may read differently now. If so, trust the second."


def _yaw_lines(table: pl.DataFrame) -> Iterator[str]:
    for row in table.iter_rows(named=True):
        name = f"{row['farm']}/" * (table["farm"].n_unique() > 1) + row["turbine"]
        own = "" if row["by_own_wind"] is None else f" By its own anemometer: {row['by_own_wind']:+.0f}°."
        if row["low"] is None:
            said = "cannot tell. It needs some weeks at partial load beside a neighbour, with a vane that moves"
        elif row["verdict"] == UNKNOWN:
            said = f"cannot tell. Anything from {row['low']:+.1f}° to {row['high']:+.1f}° fits"
        else:
            said = f"{row['verdict']}, at {row['degrees']:+.1f}° ({row['low']:+.1f}° to {row['high']:+.1f}°)"
        if row["verdict"] == MISALIGNED:
            mwh = "" if row["lost_mwh"] is None else f", {energy(row['lost_mwh'])} in these days"
            said += f". That costs {row['lost_percent']:.1f}% of its energy{mwh}"
        yield f"{name}: {said}.{own}"
    if table["by_own_wind"].count():
        yield "A nacelle's anemometer reads differently in a slanted flow, so its figure can be off by 10° or more."
