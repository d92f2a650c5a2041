"""How each part of a farm stands against its type, and what is remembered of that from day to day."""

import numpy as np
import polars as pl

from windray.config import Config
from windray.detectors.interface import Day, DaysByPlace
from windray.detectors.peers.normal import Norms, daily_values
from windray.detectors.peers.settings import PeersSettings
from windray.features.logbook import NEVER
from windray.features.summaries import READINGS
from windray.stats.medians import median, median_of_others

DAYS_KEPT = 60


class Standing:
    """One farm after one more day. Every array is (turbines, measures), and some have a last axis of days."""

    def __init__(self, day: Day, norms: Norms, config: Config, settings: PeersSettings) -> None:
        self.day, self.norms, self.config, self.settings = day, norms, config, settings
        self.measures, keys = [one.measure for one in norms.normals], [one.key for one in day.ids]
        self.phases = np.array([len(one.signals) > 1 for one in self.measures])
        self.watch = np.array([one.watch for one in norms.normals])
        self.extreme = self.watch * np.where(self.phases, settings.extreme_phases, settings.extreme_heat)
        self.trained = np.array([[one.usual.get(key, np.nan) for one in norms.normals] for key in keys])
        shape = self.trained.shape
        self.state = {
            "differences": np.full((*shape, settings.standing_days), np.nan, np.float32),  # of the last loaded days
            "normals": np.full((*shape, settings.standing_days), np.nan, np.float32),  # on the same days
            "dates": np.full((*shape, settings.standing_days), NEVER, np.int32),  # those days
            "levels": np.full((*shape, DAYS_KEPT), np.nan, np.float32),  # the standing difference on each day
            "usual": self.trained.copy(),  # the difference in training, or else in the turbine's first days
            "accepted": np.zeros(shape),  # the difference that someone has called normal
            "called_normal": np.full(shape, NEVER),  # and when
            "since": np.array([[one.since.get(key, NEVER) for one in norms.normals] for key in keys]),
            "listed": np.zeros(shape, bool),
            "extreme": np.zeros(shape, bool),
            "growing": np.zeros(shape, bool),
        }
        if day.state is not None:  # of the same version, and so of the same measures. Turbines may come and go
            stored = day.state.filter(pl.col("turbine").is_in(day.turbines))
            rows = [day.turbines.index(name) for name in stored["turbine"][:: len(self.measures)]]
            for name, one in self.state.items():
                one[rows] = stored[name].to_numpy().reshape(-1, *one.shape[1:])
        if day.before_warm_up is not None:
            self._keep_answers(day.before_warm_up)
        # A new version's state begins with a warm-up, which cannot show why an alert opened before it.
        old = {place for place, opened in day.opened.items() if (day.date - opened).days >= DAYS_KEPT}
        self.in_old_alert = np.array([[(name, one.component) in old for one in self.measures] for name in day.turbines])
        values, normals = self._today()
        self.judged = np.isfinite(values - normals)
        self.level = self._remember(values - normals, normals)
        since_work = (self.state["dates"] > self._ordinals(day.worked)[..., None]).sum(axis=2)
        self.awaits_load = since_work < settings.fewest_days
        self.judged &= ~self.awaits_load
        self._accept()
        self.excess = self.level - self.state["accepted"]
        self._decide()

    def frame(self) -> pl.DataFrame:
        places = pl.DataFrame([{"turbine": name} | one.columns for name in self.day.turbines for one in self.measures])
        return places.hstack(pl.DataFrame({name: one.reshape(-1, *one.shape[2:]) for name, one in self.state.items()}))

    def _keep_answers(self, earlier: pl.DataFrame) -> None:
        """Take back each level that was called normal, since a warm-up may begin after the day of the answer.

        The new version may have another normal. The two versions' levels of the last day show by how much.
        """
        state, places = self.state, [tuple(one.columns.values()) for one in self.measures]
        for old in earlier.filter(pl.col("called_normal") != NEVER).iter_rows(named=True):
            if old["turbine"] in self.day.turbines and (place := (old["component"], old["signals"])) in places:
                at = self.day.turbines.index(old["turbine"]), places.index(place)
                moved = np.nan_to_num(state["levels"][at][-1] - old["levels"][-1])
                state["accepted"][at] = old["accepted"] and old["accepted"] + moved
                for name in ("called_normal", "listed", "extreme", "growing"):
                    state[name][at] = old[name]

    def _today(self) -> tuple[np.ndarray, np.ndarray]:
        """Today's values, and what the type would read at the same load and weather. NaN where either is unknown."""
        day, settings, measures = self.day, self.settings, self.measures
        means, rows = day.evidence.means.filter(model=READINGS), {name: at for at, name in enumerate(day.turbines)}
        at = np.array([rows[name] for name in means["turbine"]], int)
        load, airs, values = daily_values(means, at, len(rows), measures, self.config, settings)
        for one in (one for one in day.findings if one.status == "sensor_fault"):
            broken = {one.signal, *one.other_signals}
            values[rows[one.turbine], [not broken.isdisjoint(signals) for _, signals in measures]] = np.nan
        air = median(airs) if self.norms.air is not None else np.nan  # the farm's, which one wrong sensor cannot move
        features = [np.ones(len(load)), load, load**2, np.full(len(load), np.nan_to_num(air, nan=self.norms.air or 0))]
        normals = np.column_stack(features) @ np.array([one.coefficients for one in self.norms.normals]).T
        in_range = load[:, None] <= np.array([one.top_load for one in self.norms.normals]) + settings.load_margin

        # The weather is what the neighbours have gained on their usual. Where the load and the air already explain
        # the day, a neighbour that is extreme itself has a fault, which must not hide the same fault in another.
        gained = values - normals - np.nan_to_num(self.trained)
        faulty = in_range & np.isfinite(air) & (gained >= self.extreme)
        alone: np.ndarray = np.zeros_like(values)
        if np.isnan(
            air
        ):  # without neighbours too, the warmest sensor of the turbine's other components tells the weather
            parts = np.array([one.component for one in measures])
            others = np.where((parts[:, None] != parts) & ~self.phases, gained[:, None], np.nan)
            alone = np.fmax.reduce(others, axis=2, initial=0).clip(max=settings.most_weather)
        enough = np.isfinite(gained).sum(axis=0) > settings.fewest_neighbours
        weather = np.where(enough, median_of_others(np.where(faulty, np.nan, gained), 1, np.nan), np.nan)
        weather = np.where(np.isnan(weather) & in_range, alone, weather)
        return values, np.where(self.phases, np.where(in_range, normals.clip(0), np.nan), normals + weather)

    def _remember(self, differences: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Add today, and return the standing differences. A day without load leaves them as they were."""
        state, settings = self.state, self.settings
        dates = np.full(differences.shape, self.day.date.toordinal())
        for name, today in {"differences": differences, "normals": normals, "dates": dates}.items():
            state[name][self.judged] = np.dstack([state[name][..., 1:], today])[self.judged]
        kept = state["differences"]
        count, long = np.isfinite(kept).sum(axis=2), median(kept)
        level = np.minimum(long, median(kept[..., -settings.recent_days :]))
        level = np.where(count >= settings.fewest_days, level, np.nan)
        state["levels"] = np.dstack([state["levels"][..., 1:], level])
        state["usual"] = np.where(np.isnan(state["usual"]) & (count == settings.standing_days), long, state["usual"])
        return level.astype(float)

    def _ordinals(self, days: DaysByPlace) -> np.ndarray:
        found = np.full(self.trained.shape, NEVER)
        for (turbine, component), when in days.items():
            found[self.day.turbines.index(turbine), [one.component == component for one in self.measures]] = (
                when.toordinal()
            )
        return found

    def _accept(self) -> None:
        """Accept the level of the day that was called normal, or the earliest kept since, until it is gone again."""
        state, called = self.state, self._ordinals(self.day.called_normal)
        for row, at in np.argwhere(called != state["called_normal"]):
            levels = state["levels"][row, at, -1 - (self.day.date.toordinal() - called[row, at]) :]
            if called[row, at] == NEVER:  # it was undone
                state["called_normal"][row, at], state["accepted"][row, at] = NEVER, 0
            elif len(levels := levels[np.isfinite(levels)]):
                state["called_normal"][row, at] = called[row, at]
                state["accepted"][row, at] = levels[0] * (levels[0] >= self.settings.release * self.watch[at])
        state["accepted"][state["differences"].max(axis=2) < self.settings.release * self.watch] = 0

    def _decide(self) -> None:
        state, settings, today = self.state, self.settings, self.day.date.toordinal()
        # A part that was cooler than its type gains nothing until it passes the type.
        since, former = np.array(
            [[one.former.get(own.key, (NEVER, 0)) for own in self.day.ids] for one in self.norms.normals]
        ).T
        usual = np.where(self._ordinals(self.day.called_normal) < since, former, state["usual"])
        self.gain = self.level - np.maximum(usual, state["accepted"])
        shares = {
            "listed": self.excess / self.watch,
            "extreme": self.excess / self.extreme,
            "growing": self.gain / (settings.growth * self.watch),
        }
        for name, share in shares.items():
            state[name] = share >= np.where(state[name] | self.in_old_alert, settings.release, 1)
        state["extreme"] &= state["listed"]
        state["growing"] &= state["listed"]
        lasting = np.where(state["since"] == NEVER, today, state["since"])
        high = self.level >= settings.release * self.watch
        state["since"] = np.where(
            np.isnan(self.level), state["since"], np.where(high, np.minimum(lasting, today), NEVER)
        )
