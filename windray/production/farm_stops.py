"""A farm's stops of one day: each turbine's wind by its neighbours, its stops, and the stop that outlasts the night."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import compress

import numpy as np

from windray.config import DAY, Config
from windray.config.production import Production
from windray.config.stops import GRID
from windray.features.alarm_meanings import Meanings
from windray.features.turbine import midnight
from windray.production.alarms import DayAlarms
from windray.production.categories import farm_wide
from windray.production.icing import doubted_calms
from windray.production.neighbours import FarmDay, implied_potential, row_potential
from windray.production.state import BooksState
from windray.production.stops import DayRows, Stop, day_stops, hours_of

FACTS = ("code", "system", "stands", "sign", "flood", "farm_ran")  # of a stop, in `BooksState.stop_facts`


@dataclass(frozen=True)
class FarmStops:
    """Its arrays have a value for each turbine."""

    by_turbine: list[tuple[DayRows, list[Stop]]]
    idle: np.ndarray  # (turbines, rows): standing, and in no stop
    blind: np.ndarray  # likewise, but no anemometer of the farm can be believed, so that the row is not known

    @property
    def step(self) -> float:
        return self.by_turbine[0][0].step

    @property
    def hours(self) -> np.ndarray:
        """Of the stops that are not by order."""
        own = (
            [hours_of(rows, one.start, one.end) for one in stops if one.sign != "order"]
            for rows, stops in self.by_turbine
        )
        return np.array([*map(sum, own)], float)

    def lost(self, loss: str) -> np.ndarray:
        """The day's energy of the stops that are booked as this loss."""
        return np.array([sum(one.loss_today for one in own if one.booked_as == loss) for _, own in self.by_turbine])

    @property
    def shown(self) -> list[Stop]:
        """The stop that goes on, else the one that came from the day before, else the costliest, else an empty one."""
        return [
            max(
                (one for one in stops if one.sign != "order"),
                key=lambda one: (one.goes_on, one.since < one.start < one.end, one.loss_today),
                default=Stop(0),
            )
            for _, stops in self.by_turbine
        ]


def follow_stops(
    day: date,
    end: datetime,
    today: FarmDay,
    alarms: Sequence[list[dict]],
    state: BooksState,
    settings: Production,
    config: Config,
) -> FarmStops:
    """Find each turbine's stops, and leave in the `state` the one that goes on."""
    idle, meanings = today["row_power"] <= settings.standing_below, Meanings(config)
    doubted = doubted_calms(today, state.calm_doubted, settings)
    implied = implied_potential(row_potential(today, doubted, settings), state.exposure)

    def stops_of(turbine: int, rows: DayRows, shared: Collection[float] = ()) -> list[Stop]:
        log = DayAlarms(alarms[turbine], meanings, rows.step, settings.alarm_window.total_seconds())
        stop = _remembered(state, turbine)
        quiet = not (stop or log.lasting or idle[turbine].any())
        return [] if quiet else day_stops(rows, log, stop, end.timestamp(), settings, shared)

    by_turbine = [(rows, stops_of(at, rows)) for at, rows in enumerate(_rows(day, today, implied, settings))]
    _mark_farm_wide([stops for _, stops in by_turbine], meanings)
    for turbine, (rows, stops) in enumerate(by_turbine):  # only now is it known which stops the farm's restart ends
        if shared := [one.since for one in stops if one.sign == "farm"]:
            stops[:] = stops_of(turbine, rows, shared)

    for turbine, (_, stops) in enumerate(by_turbine):
        _remember(state, turbine, next((one for one in stops if one.goes_on), Stop(0)))
        idle[turbine, [row for one in stops for row in one.lost]] = False
    blind = idle & doubted & np.isnan(implied)
    return FarmStops(by_turbine, idle & ~blind, blind)


def _mark_farm_wide(by_turbine: Sequence[Sequence[Stop]], meanings: Meanings) -> None:
    owners = np.array([turbine for turbine, own in enumerate(by_turbine) for one in own if one.sign in ("", "visit")])
    stops = [one for own in by_turbine for one in own if one.sign in ("", "visit")]
    on_grid = [meanings.of_stop(one.code, one.alarm, one.system).category == GRID for one in stops]
    shared = farm_wide(
        owners, np.array([one.since for one in stops]), np.array(on_grid, bool), len(by_turbine), meanings.config
    )
    for stop in compress(stops, shared):
        stop.sign = "farm"


def _rows(day: date, today: FarmDay, implied: np.ndarray, settings: Production) -> list[DayRows]:
    power, own, shut = today["row_power"], today["row_potential"], today["row_shut"]
    potential = np.nan_to_num(np.where(np.isnan(implied), own, implied))
    windy = (potential > settings.enough_wind) & ~(own < settings.enough_wind / 2) | (potential > settings.sure_wind)
    # Some controllers set their limit to nothing in any stop, so it is an order only where the neighbours share it.
    ordered = (shut > 0) & (today.of_neighbours(shut) > 0.5) if np.nansum(shut) else shut > 0
    iced, lacking = today["row_iced"] > 0, own - power
    part = (power > settings.standing_below) & (lacking > np.maximum(settings.part_row * own, settings.enough_wind))
    part_loss, air = np.where(part & ~iced & ~(today["row_held"] > 0), lacking, 0), today["row_air"]
    frozen = (air < settings.frost_below) & (potential > settings.sure_wind) & (own < settings.frozen_share * potential)
    weather = iced | frozen, air > settings.thaw_above, today["row_gale"] > 0
    back = today.of_neighbours(np.where(np.isnan(power), np.nan, power > settings.standing_below)) > 0.5
    arrays = zip(power, potential, windy, ordered, back, *weather, part_loss, strict=True)
    return [DayRows(midnight(day).timestamp(), DAY.total_seconds() / power.shape[1], *one) for one in arrays]


def _remembered(state: BooksState, turbine: int) -> Stop | None:
    if not state.stop_since[turbine]:
        return None
    facts = json.loads(state.stop_facts[turbine] or "{}")
    return Stop(float(state.stop_since[turbine]), float(state.stop_loss[turbine]), state.stop_alarm[turbine], **facts)


def _remember(state: BooksState, turbine: int, stop: Stop) -> None:
    state.stop_since[turbine], state.stop_loss[turbine], state.stop_alarm[turbine] = stop.since, stop.loss, stop.alarm
    state.stop_facts[turbine] = json.dumps({name: vars(stop)[name] for name in FACTS}) if stop.since else ""
