"""The alarm that a stop began with."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.features.alarms import alarm_names, among
from windray.features.turbine import Turbine


def stop_alarms(turbines: Sequence[Turbine], owners: np.ndarray, stopped: np.ndarray, config: Config) -> np.ndarray:
    """The alarm's text for each stop, or an empty one. `owners` index the turbines, and `stopped` are datetime64."""
    found, before = np.full(len(owners), "", object), 0
    spans: dict[int, list[int]] = {}  # by stop: the log's rows from a day before, from the window, and after it
    logs: list[pl.DataFrame] = []
    reach = np.array([-DAY, -config.production.alarm_window, config.cadence], "timedelta64[us]")
    for owner in np.unique(owners).tolist():
        if len(log := turbines[owner].alarms):
            stops = np.flatnonzero(owners == owner)
            rows = before + log["start"].to_numpy().searchsorted(stopped[stops, None] + reach)
            spans |= {stop: span for stop, span in zip(stops.tolist(), rows.tolist(), strict=True) if span[1] < span[2]}
            logs.append(log)
            before += len(log)
    if not spans:
        return found

    needed = np.unique(np.concatenate([np.arange(day_before, last) for day_before, _, last in spans.values()]))
    log = pl.concat(logs)[needed]
    names, ends = alarm_names(log), log["end"].to_numpy()
    routine = among(names, config.outages.routine_codes if config.outages else ()).to_numpy()
    keys, texts = names.to_list(), log.select("code", "message").rows()
    for stop, span in spans.items():
        day_before, first, last = needed.searchsorted(span).tolist()
        began, earlier = stopped[stop], Counter(keys[day_before:first])
        day_end = began.astype("datetime64[D]") + 1  # a later end is not yet known
        # Routine entries recur, and the alarm that keeps a turbine standing does not end at once.
        ranked = [
            (routine[row], ends[row] < min(began + reach[2], day_end), earlier[keys[row]], not ends[row] < day_end, row)
            for row in range(first, last)
            if keys[row] and not ends[row] < began
        ]
        if ranked:
            found[stop] = " ".join(" ".join(filter(None, texts[min(ranked)[-1]])).split())
    return found
