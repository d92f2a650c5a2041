"""Power against the curve: a turbine that gives less than it should for its wind, or that stands for long."""

from collections.abc import Collection, Iterator
from datetime import date

import numpy as np

from windray.config import UNDERPERFORMANCE, Config
from windray.detectors.charts import Chart
from windray.detectors.finding import Finding, Status
from windray.detectors.interface import Case, Day, Detector, Review
from windray.detectors.performance.farm import FarmLoss
from windray.detectors.performance.reasons import underperformance
from windray.detectors.performance.shortfall import anemometer_explains, follow_shortfall, threshold_for
from windray.detectors.performance.state import Baseline, Episode, go_on_from
from windray.production.table import long_stop, power_curves
from windray.tables import DEFAULT_FARM


class Performance(Detector):
    """Its settings are the config's `production`, which the model version keeps with the power curves."""

    budget_weight = 0.25

    def missing_inputs(self, trained: Config, models: Collection[str]) -> list[str]:
        return [] if trained.has_scada else ["SCADA rows"]

    def detect(self, day: Day) -> Iterator[Finding]:
        books = day.books
        assert books
        baseline = Baseline.trained(day.ids, books.curves).restored(day.turbines, day.state)
        episode = Episode.empty(len(day.turbines)).restored(day.turbines, day.state)
        farm = FarmLoss.empty(len(day.turbines)).restored(day.turbines, day.state)
        if day.before_warm_up is not None:
            go_on_from(day.before_warm_up, day.turbines, baseline, episode, farm)
        threshold = threshold_for(self.budget, books.settings)
        self._take_answers(day, baseline, episode, threshold)
        judged, books.shortfall = follow_shortfall(books, baseline, episode, farm, threshold)
        day.state = baseline.frame(day.turbines)
        for part in (episode, farm):
            day.state = day.state.hstack(part.frame(day.turbines).drop("turbine"))
        if day.warm_up:
            return
        anemometer = anemometer_explains(episode, baseline, books.settings)
        scores = np.maximum(episode.cusum / threshold, episode.alerted)
        for row, turbine in enumerate(day.turbines):
            suspected = books.shortfall.suspected[row] and episode.lost[row] > 0
            yield Finding(
                turbine=turbine,
                component=UNDERPERFORMANCE,
                kind="loss",
                alert=suspected and judged[row] and scores[row] >= 1,
                score=scores[row] if judged[row] else np.nan,
                judged=judged[row],
                **(underperformance(episode, row, anemometer[row], books, self.config) if suspected else {}),
            )
        for row in np.flatnonzero((farm.farm_told > 0) & (farm.farm_lost > 0) & (episode.alerted == 0)).tolist():
            yield (told := Finding(turbine=day.turbines[row], kind="loss", **farm.told(row)))
            day.note = day.note or f"{day.farm}: " * (day.farm != DEFAULT_FARM) + f"{told.reason}."
        for turbine, hours in zip(day.turbines, books.blind_hours, strict=True):
            if hours:
                reason = (
                    f"The farm's anemometers may be iced, so the wind and the loss of {hours:.1f} hours are unknown"
                )
                yield Finding(turbine=turbine, kind="data", reason=reason)
        for stop in books.table().filter("long_stop").iter_rows(named=True):
            since, seen = stop["stopped_since"].date(), stop["hours_known"]
            status: Status = "stopped" if seen else "no_data"
            yield Finding(turbine=stop["turbine"], kind="loss", reason=long_stop(stop), since=since, status=status)

    def review(self, review: Review) -> None:
        for note in review.notes if review.is_last else ():
            review.warn(note)

    def _take_answers(self, day: Day, baseline: Baseline, episode: Episode, threshold: float) -> None:
        """Learn a level anew that was called normal, or take that back. After work, only a further bad day alerts."""
        called, worked = (
            np.array([days.get((name, UNDERPERFORMANCE), date.min).toordinal() for name in day.turbines])
            for days in (day.called_normal, day.worked)
        )
        is_new, is_undone = called > baseline.called_normal, called < baseline.called_normal
        baseline.former_level[is_new] = baseline.level[is_new]
        baseline.known_days[is_new] = episode.cusum[is_new] = 0
        baseline.level[is_undone], baseline.highest[is_undone] = baseline.former_level[is_undone], np.nan
        baseline.known_days[is_undone] = self.config.production.baseline_days
        baseline.called_normal[:] = called

        has_ended = (baseline.worked < worked) & (worked < day.date.toordinal())
        episode.cusum[has_ended] = episode.cusum[has_ended].clip(max=self.config.alerts.closes_below * threshold)
        episode.alerted[has_ended], baseline.worked[has_ended] = 0, worked[has_ended]

    def charts(self, case: Case) -> Iterator[Chart]:
        if case.component == UNDERPERFORMANCE and (curves := power_curves(case.books, case.turbine)) is not None:
            caption = "Power in kW by wind speed in m/s: as learned, and over the last two weeks."
            lines = curves.select("wind", now="now_kw", learned="then_kw")
            yield Chart("Power curve, then and now", caption, lines, signal=self.config.signals.power)
