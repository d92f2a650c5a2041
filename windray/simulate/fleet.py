"""A fleet, one turbine at a time."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.random import Generator, SeedSequence, default_rng

from windray import tables
from windray.errors import InputError
from windray.simulate import sensors, truth
from windray.simulate.alarms import alarm_log
from windray.simulate.clock import CADENCE, DAY, HOUR, START, Clock
from windray.simulate.description import fleet_config
from windray.simulate.farm import Farm, draw_farm
from windray.simulate.faults import FAULT_RATE, HIGHEST_FAULT_RATE, Fault, draw_faults
from windray.simulate.field_faults import FieldFault, deal_field_faults, with_oil_trips, with_repairs
from windray.simulate.glitches import Glitch, corrupt, draw_glitches
from windray.simulate.maintenance import work_orders
from windray.simulate.physics import field_signals, operate, operating_signals, sensor_signals
from windray.simulate.spells import Spell, draw_spells
from windray.simulate.stoppages import Stoppage, draw_stoppages
from windray.tables import TurbineId

FARM_SIZE = 25
OUTAGES_PER_YEAR = 6


@dataclass(frozen=True)
class SimulatedTurbine:
    """The three tables that the archive would hold, then the truth behind them."""

    id: TurbineId
    scada: pl.DataFrame
    alarms: pl.DataFrame
    maintenance: pl.DataFrame
    faults: pl.DataFrame
    stoppages: pl.DataFrame
    sensor_faults: pl.DataFrame


def simulate_fleet(
    turbines: int,
    days: int,
    seed: int,
    *,
    start: date = START,
    cadence: timedelta = CADENCE,
    fault_rate: float = FAULT_RATE,
    field_faults: Sequence[str] = (),
) -> Iterator[SimulatedTurbine]:
    """`fault_rate` is slow faults a turbine-year. At 0, a seed gives the same weather, turbines and sensor noise.

    Each farm gets one of each of the `field_faults`, which are names from `FIELD_KINDS`.
    """
    if turbines < 1 or seed < 0:
        raise InputError(f"Simulate at least one turbine, with a seed of 0 or more; got {turbines} and {seed}.")
    if not 0 <= fault_rate <= HIGHEST_FAULT_RATE:
        raise InputError(f"The fault rate lies between 0 and {HIGHEST_FAULT_RATE:g} a turbine-year, not {fault_rate}.")
    config = fleet_config(days, start=start, cadence=cadence)
    schema = tables.scada_schema([*config.measurements, *(sensors.PHASES if field_faults else ())], config.codes)
    return _turbines(turbines, Clock(start, days, cadence.total_seconds()), seed, fault_rate, field_faults, schema)


def _turbines(
    count: int, clock: Clock, seed: int, fault_rate: float, kinds: Sequence[str], schema: pl.Schema
) -> Iterator[SimulatedTurbine]:
    for site, first in enumerate(range(0, count, FARM_SIZE), start=1):
        for_farm = default_rng(SeedSequence(seed, spawn_key=(site, 0)))
        farm = draw_farm(clock, for_farm)
        for unit, own in enumerate(deal_field_faults(clock, for_farm, kinds, min(FARM_SIZE, count - first)), start=1):
            rng = default_rng(SeedSequence(seed, spawn_key=(site, unit)))
            yield _turbine(
                TurbineId(f"F{site:02}", f"T{unit:02}"), clock, rng, farm, fault_rate, own if kinds else None, schema
            )


def _turbine(
    turbine: TurbineId,
    clock: Clock,
    rng: Generator,
    farm: Farm,
    fault_rate: float,
    field: list[FieldFault] | None,
    schema: pl.Schema,
) -> SimulatedTurbine:
    """`field` is None in a fleet without field faults, whose turbines have no phase sensors and no oil trip."""

    def named(frame: pl.DataFrame) -> pl.DataFrame:
        return frame.with_columns(farm=pl.lit(turbine.farm), turbine=pl.lit(turbine.turbine)).select(
            "farm", "turbine", *frame.columns
        )

    for_faults, for_stoppages, for_spells, for_glitches, for_scada, for_alarms, for_orders = rng.spawn(7)
    faults = draw_faults(clock, for_faults, fault_rate)
    stoppages = draw_stoppages(clock, for_stoppages, farm, faults)
    spells = draw_spells(clock, for_spells, farm, stoppages)
    glitches = draw_glitches(clock, for_glitches)

    def running_oil(stops: list[Stoppage]) -> np.ndarray:
        signals, running = _signals(clock, deepcopy(for_scada), farm, faults, field, stops, spells)
        return signals[sensors.OIL] * running

    if field is not None:
        stoppages = with_oil_trips(clock, with_repairs(stoppages, field), running_oil)
    return SimulatedTurbine(
        id=turbine,
        scada=tables.conform(named(_scada(clock, for_scada, farm, faults, field, stoppages, spells, glitches)), schema),
        alarms=named(alarm_log(clock, for_alarms, faults, stoppages, spells)),
        maintenance=named(work_orders(clock, for_orders, stoppages, glitches)),
        faults=named(truth.fault_table(clock, faults, field or [])),
        stoppages=named(truth.stoppage_table(clock, stoppages)),
        sensor_faults=named(truth.sensor_fault_table(clock, glitches)),
    )


def _signals(
    clock: Clock,
    rng: Generator,
    farm: Farm,
    faults: list[Fault],
    field: list[FieldFault] | None,
    stoppages: list[Stoppage],
    spells: list[Spell],
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """What working sensors read, and the rows in which the turbine runs."""
    now = operate(clock, rng, farm, clock.during(stoppages))
    signals = operating_signals(rng, now) | sensor_signals(clock, rng, farm, now, faults, spells)
    return signals if field is None else field_signals(clock, rng.spawn(1)[0], now, signals, field), now.running


def _scada(
    clock: Clock,
    rng: Generator,
    farm: Farm,
    faults: list[Fault],
    field: list[FieldFault] | None,
    stoppages: list[Stoppage],
    spells: list[Spell],
    glitches: list[Glitch],
) -> pl.DataFrame:
    signals, running = _signals(clock, rng, farm, faults, field, stoppages, spells)
    for glitch in glitches:
        signals[glitch.sensor] = corrupt(clock, rng, glitch, signals[glitch.sensor])
    status = pl.Series(["Run", "Stop", "Idle"]).gather(np.select([running, clock.during(stoppages)], [0, 1], 2))
    outages = clock.during(clock.spans(rng, OUTAGES_PER_YEAR, HOUR / 2, 2 * DAY))
    columns = {"time": clock.seconds, **signals, sensors.POWER_LIMIT: farm.power_limit, sensors.STATUS: status}
    return pl.DataFrame(columns).filter(~outages).with_columns(clock.stamp("time"))
