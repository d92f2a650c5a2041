"""Icing events by the rule of IEA Wind Task 19."""

import numpy as np

from windray.config import DAY
from windray.config.production import Production
from windray.features.turbine import rows_in
from windray.production.curves import Operation
from windray.production.neighbours import FarmDay

STILL_WIND = 0.005  # m/s from one row to the next


def iced_rows(
    rows: Operation,
    potential: np.ndarray,
    tenth: np.ndarray,
    running: np.ndarray,
    flat: np.ndarray,
    run: int,
    settings: Production,
) -> np.ndarray:
    """(turbine-days, rows of a day): those of the `running` rows that lie within an icing event.

    An event begins with a `run` of rows under the curve's `tenth` percentile in frost. It lasts until a thaw, or until
    as many rows with enough wind lie above it. Each day is judged alone, so an event must begin anew after midnight.
    Rows at a `flat` power may be a cap's, and begin an event only if ice also has most of the day's other rows.
    """
    low = running & (rows.power < np.minimum(tenth, potential) * (1 - settings.icing_margin))
    telling, cold = running & (potential > settings.telling_load), rows.air < settings.frost_below
    ended = _latest(_on_end(telling & ~low, run) | (rows.air > settings.thaw_above))
    iced = _latest(_on_end(low & cold & ~flat, run)) > ended
    mostly = 2 * (iced & telling & ~flat).sum(axis=1, keepdims=True) > (telling & ~flat).sum(axis=1, keepdims=True)
    return running & np.where(mostly, _latest(_on_end(low & cold, run)) > ended, iced)


def doubt_lasting_ice(today: FarmDay, iced_days: np.ndarray, settings: Production) -> None:
    """Count each turbine's days of ice that no neighbour shares. Past `icing_alone`, its ratios take those rows.

    Otherwise a derate would pass for ice, and raise no alert, for as long as the frost lasts.
    """
    potential, energy = today.amount("iced_potential"), today.amount("iced_energy")
    clear = today.amount("ratio_potential")
    judged = potential + clear >= settings.least_energy
    iced = judged & (potential > settings.iced_share * (potential + clear))
    iced_days[:] = np.where(iced & (iced.sum() == 1), iced_days + 1, np.where(judged, 0, iced_days))
    doubted = (iced_days > settings.icing_alone / DAY) & (potential > 0)
    free, whole = today.amount("free_energy"), np.where(doubted, potential, np.nan)
    free_potential = np.nan_to_num(free / today["free_ratio"])
    given_back = {
        "ratio": (clear * today.amount("ratio") + energy) / (clear + whole),
        "ratio_potential": clear + potential,
        "free_ratio": (free + energy) / (free_potential + whole),
        "free_energy": free + energy,
        "icing_loss": 0,
    }
    for name, values in given_back.items():
        today[name] = np.where(doubted, values, today[name])
    today["row_iced"] = np.where(doubted[:, None], 0, today["row_iced"])


def doubted_calms(today: FarmDay, lasting: np.ndarray, settings: Production) -> np.ndarray:
    """(turbines, rows): where a standing turbine reads a calm that may be an iced anemometer's.

    Wind dies down, and a cup that is free keeps moving. So until a thaw, a calm is doubted that comes within
    `icing_run` of good power, or whose readings stand still. Such a run of other rows ends the doubt too.
    `lasting` has 1 where it held at the last midnight, and is set for the next.
    """
    power, wind, cold = today["row_power"], today["row_wind"], today["row_air"] <= settings.thaw_above
    run, long = (rows_in(span, DAY / power.shape[1]) for span in (settings.icing_run, settings.frozen_for))
    windy = (today["row_potential"] >= settings.enough_wind) | (today["row_gale"] > 0)
    calm = (power <= settings.standing_below) & ~windy
    still = _on_end(calm & ~(np.abs(np.diff(wind, append=wind[:, -1:])) > STILL_WIND), long)
    begun = (power > settings.sure_wind) | still
    ended = _on_end(~calm & ~begun & ~np.isnan(power), run) | (calm & ~cold)
    doubted = _latest(np.c_[lasting > 0, begun])[:, 1:] > _latest(np.c_[lasting < 0, ended])[:, 1:]
    lasting[:] = doubted[:, -1]
    return doubted & calm


def _latest(flags: np.ndarray) -> np.ndarray:
    """For each row, the number of the last flagged one up to it, or -1."""
    return np.maximum.accumulate(np.where(flags, np.arange(flags.shape[1]), -1), axis=1)


def _on_end(flags: np.ndarray, rows: int) -> np.ndarray:
    """Whether each row and those that follow it are all flagged."""
    padded = np.pad(flags, ((0, 0), (0, rows - 1)))
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, rows, axis=1).all(axis=2))
