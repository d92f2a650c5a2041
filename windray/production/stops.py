"""Stops: the hours that a turbine stood while it had wind, the energy that they lost, and the stop that goes on."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from windray.config.production import Production
from windray.features.turbine import midnight
from windray.production.neighbours import FarmDay
from windray.production.state import BooksState


@dataclass(frozen=True)
class Stopped:
    hours: np.ndarray
    loss: np.ndarray
    curtailed: np.ndarray  # the energy lost standing by order
    alarm: np.ndarray  # of the stop that goes on, else of the one that ended, else of the costliest; or empty


def follow_stops(day: date, today: FarmDay, implied: np.ndarray, state: BooksState, settings: Production) -> Stopped:
    """Step the stops through the day's hours. `implied` is (turbines, hours): the potential by the neighbours' wind."""
    since, loss, alarm = state.stop_since, state.stop_loss, state.stop_alarm
    standing, running, own = today.amount("standing_hours"), today.amount("running_hours"), today["standing_potential"]
    potential = np.nan_to_num(np.where(np.isnan(implied), own, implied))
    windy = (potential > settings.enough_wind) & ~(own < settings.enough_wind / 2) | (potential > settings.sure_wind)
    standing_since = np.nan_to_num((today["standing_since"] - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    last_alarm, worst_alarm = today["last_alarm"], today["worst_alarm"]

    # Some controllers set their limit to nothing in any stop, so it is an order only where the neighbours share it.
    shut = today["shut_hours"]
    ordered = np.where(today.of_neighbours(np.sign(shut)) > 0.5, shut, 0) if np.nansum(shut) else np.zeros_like(shut)

    overnight = np.where(standing[:, 0] > 0, alarm, "")
    hours, total, curtailed = np.zeros((3, len(standing)))
    for hour, start in enumerate(midnight(day).timestamp() + 3600 * np.arange(24)):
        stood = standing[:, hour] > 0
        if not stood.any() and not since.any():
            continue
        lasting = loss >= settings.sure_stop
        by_order = (ordered[:, hour] > 0) & ~lasting
        curtailed += np.where(by_order, standing[:, hour] * potential[:, hour], 0)
        stopped = stood & ~by_order & (windy[:, hour] | lasting)
        lost = np.where(stopped, standing[:, hour] * potential[:, hour], 0)
        hours += np.where(stopped, standing[:, hour], 0)
        total += lost

        ended = (running[:, hour] > 0) | (stood & ~stopped)
        since[ended], loss[ended], alarm[ended] = 0, 0, ""
        lasts = stopped & (standing_since > 0) & (standing_since < start + 3600)  # to the day's end
        begins = lasts & (since == 0)
        since[begins], alarm[begins] = np.maximum(standing_since, start)[begins], last_alarm[begins]
        loss[lasts] += lost[lasts]

    lapsed = ~today.seen & (loss < settings.sure_stop)
    since[lapsed], loss[lapsed], alarm[lapsed] = 0, 0, ""
    shown = np.where(since > 0, alarm, np.where(overnight != "", overnight, worst_alarm))
    shown = np.where((hours > 0) | (since > 0), shown, "")
    return Stopped(hours, total + today.amount("start_stop_loss"), curtailed, shown)
