"""Peers: how a part stands against its type at the same load and weather, and its phases against each other."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.detectors.charts import Chart, daily_chart
from windray.detectors.finding import Finding
from windray.detectors.interface import Case, Day, Detector
from windray.detectors.peers.normal import Measure, Norms, learn, measures_of
from windray.detectors.peers.settings import PeersSettings
from windray.detectors.peers.standing import DAYS_KEPT, Standing
from windray.detectors.training import Training
from windray.features.labels import as_if_undone
from windray.features.turbine import days_between, known_at
from windray.stats.medians import median
from windray.wording import listed, short_date


class Peers(Detector):
    Settings = PeersSettings
    Learned = Norms
    learned: Norms

    def missing_inputs(self, trained: Config, models: Collection[str]) -> list[str]:
        if not trained.has_scada:
            return ["SCADA rows"]
        return [] if measures_of(trained) else ["a component with a temperature sensor"]

    def fit(self, training: Training) -> Norms:
        start, end = training.split.start.date(), training.split.end.date()
        means = training.readings(max(start, end - self.settings.training_days * DAY), end - DAY)
        records = known_at(training.maintenance.sort("start"), training.split.end)
        norms = learn(means, records, self.config, self.settings)
        undone, starts = as_if_undone(records)
        before = (
            {one.measure: one.usual for one in learn(means, undone, self.config, self.settings).normals}
            if starts
            else {}
        )
        for (turbine, part), since in starts.items():
            for one in (one for one in norms.normals if one.measure.component == part):
                one.former[turbine.key] = since, before.get(one.measure, {}).get(turbine.key, 0)
        if lacking := set(measures_of(self.config)) - {one.measure for one in norms.normals}:
            parts = listed(sorted({one.component for one in lacking}))
            training.say(f"peers cannot compare all of {parts}: training had too few healthy days under load.")
        return norms

    def detect(self, day: Day) -> Iterator[Finding]:
        if not self.learned.normals:
            return
        standing = Standing(day, self.learned, self.config, self.settings)
        day.state, state = standing.frame(), standing.state
        if day.warm_up:
            return
        alerts, scores = state["extreme"] | state["growing"], standing.excess / standing.extreme
        awaiting_load = standing.in_old_alert & np.isnan(standing.level) & np.isfinite(standing.trained)
        for component in sorted({one.component for one in standing.measures} & {*self.config.components}):
            own = np.flatnonzero([one.component == component for one in standing.measures])
            worst = own[np.lexsort([one[:, own] for one in (np.fmax(scores, -np.inf), state["listed"], alerts)])[:, -1]]
            for row, (at, judged) in enumerate(zip(worst, standing.judged[:, own].any(axis=1), strict=True)):
                if awaiting_load[row, own].any() and not alerts[row, at]:
                    yield Finding(turbine=day.turbines[row], component=component, judged=False)
                elif state["listed"][row, at]:
                    yield self._finding(standing, row, at)
                elif np.isfinite(score := scores[row, at]):
                    yield Finding(turbine=day.turbines[row], component=component, score=max(score, 0), judged=judged)

    def _finding(self, standing: Standing, row: int, at: int) -> Finding:
        state = {name: one[row, at] for name, one in standing.state.items()}
        (component, signals), level = standing.measures[at], standing.level[row, at]
        normal, unit = float(median(state["normals"])), self.config.unit(signals[0]) or "°C"
        names, since = listed([*map(self.config.label, signals)]), date.fromordinal(state["since"])
        reason = f"{names} runs {level:.0f} {unit} above its type at the same load and weather"
        if signals[1:]:
            reason = (
                f"Its phases lie {normal + level:.0f} {unit} apart under load, where {normal:.0f} is usual for its type"
            )
        reason += f". It has stood out since {short_date(since)}"
        if state["growing"]:
            reason += f". The difference has grown by {standing.gain[row, at]:.0f} {unit}"
        if standing.awaits_load[row, at]:
            reason += ". That is from before the work, which has not shown its effect yet"
        return Finding(
            turbine=standing.day.turbines[row],
            component=component,
            alert=standing.judged[row, at] and (state["extreme"] or state["growing"]),
            notable=state["extreme"] or state["growing"],
            chronic=True,
            reason=reason,
            signal=signals[0],
            other_signals=signals[1:],
            value=normal + level,
            normal=normal,
            unit=unit,
            since=since,
            score=standing.excess[row, at] / standing.extreme[at],
            judged=standing.judged[row, at],
        )

    def charts(self, case: Case) -> Iterator[Chart]:
        if case.state is None:
            return
        days = days_between(case.date - (DAYS_KEPT - 1) * DAY, case.date)
        for one in case.findings:
            signals = (one["signal"], *one["other_signals"])
            rows = case.state.filter(**Measure(case.component, signals).columns)
            rows = rows.select("turbine", value=pl.col("levels").arr.to_list(), date=days).explode("value", "date")
            title = "Spread between the phases" if signals[1:] else self.config.label(signals[0])
            what = f"{one['unit']} above its type at the same load and weather, over its last loaded days"
            if len(rows):
                yield replace(daily_chart(title, what, rows, case.turbine), title=f"{title}: against its type")
