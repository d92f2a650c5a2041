"""Readings beyond the type's records, parts near their trip limits, and the user's rules. It needs no network."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from windray.detectors.charts import Chart, daily_chart
from windray.detectors.finding import Finding
from windray.detectors.interface import Case, Day, Detector
from windray.detectors.limits import learning
from windray.detectors.limits.days import PEAK, SPREAD, DailyPeaks
from windray.detectors.limits.gauges import Gauge, Weeks
from windray.detectors.limits.reasons import reason
from windray.detectors.limits.rules import HOUR, column, rule_findings
from windray.detectors.limits.settings import LimitSettings
from windray.detectors.training import Training
from windray.detectors.units import unit_of
from windray.wording import short_date, signal_name

# The alerts that wait for a day at load. The state keeps them when the history no longer shows their hot days.
WAITING = pl.Schema(
    {"turbine": pl.String, "component": pl.String, "signal": pl.String, "load": pl.Float64, "date": pl.Date}
)
UNPROVEN = "It has not run normally at that load since"


class Limits(Detector):
    Settings = LimitSettings
    Learned = learning.Learned
    reads_extremes = True
    runs_unfitted = True

    @cached_property
    def _daily(self) -> DailyPeaks:
        return DailyPeaks(self.config, self.settings)

    def fit(self, training: Training) -> learning.Learned:
        return learning.learn(training, self.config, self.settings)

    def summarise(self, rows: pl.DataFrame) -> pl.DataFrame:
        return self._daily.of(rows)

    def detect(self, day: Day) -> Iterator[Finding]:
        weeks, found = Weeks(day, self.learned or learning.Learned(), self.config, self.settings), []
        for gauge in weeks.gauges():
            for turbine in np.unique(weeks.turbine[gauge.score >= min(self.settings.watch, 1)]):
                if weeks.names[turbine] in day.turbines and (one := self._judged(gauge, weeks, turbine)):
                    found.append((*one, gauge.kind))
        worst = {(one[0].turbine, one[0].component, one[2]): one for one in sorted(found, key=lambda one: one[0].level)}
        yield from (finding for finding, _, _ in worst.values())
        waiting = [row for _, row, _ in found if row]
        for row in self._still_waiting(day, {row[:3] for row in waiting}):
            waiting.append(row)
            yield self._unproven(row)
        day.state = pl.DataFrame(waiting, WAITING, orient="row")
        for rule in self.config.rules:
            yield from rule_findings(rule, day, self.config)

    def _judged(self, gauge: Gauge, weeks: Weeks, turbine: int) -> tuple[Finding, tuple | None] | None:
        """One turbine's finding, if any, and its row of `WAITING` if the part has not run normally since it was hot."""
        settings, day, name, age = self.settings, weeks.day, weeks.names[turbine], weeks.age
        rows = np.flatnonzero((weeks.turbine == turbine) & ~np.isnan(gauge.score))
        if called_normal := day.called_normal.get((name, gauge.component)):
            rows = rows[age[rows] < (day.date - called_normal).days]
        worked = day.worked.get((name, gauge.component), date.min)
        hot, shown, waiting = self._last_spell(gauge, age, rows), rows[:0], None
        if len(hot):
            latest = hot[age[hot] < age[hot[-1]] + max(settings.hold.days, 1)]
            load = settings.same_load * np.nan_to_num(weeks.load[latest], nan=settings.least_load).max().clip(max=1)
            row = name, gauge.component, weeks.odd_first(gauge, hot[-1])[0], load, weeks.date_of(hot[-1])
            if not (np.nan_to_num(weeks.load[rows[rows > hot[-1]]]) >= load).any():
                waiting = row
            if weeks.date_of(hot[-1]) <= worked:  # whether the work helped shows on the next day at that load
                since_work = rows[age[rows] < (day.date - worked).days]
                if not (np.nan_to_num(weeks.load[since_work]) >= load).any():
                    return self._unproven(row), row
            elif waiting or age[hot[-1]] < settings.hold.days:
                shown = latest[age[latest] < (day.date - worked).days]
        if not (alert := len(shown) > 0):
            shown = rows[(age[rows] == 0) & (gauge.score[rows] >= settings.watch)]
            if gauge.kind != "trip" or not len(shown):
                return None
        passed = hot[(gauge.score[hot] >= 1) & (age[hot] < (day.date - worked).days)]
        if alert and gauge.score[shown].max() < 1 and len(passed):  # tell of the last day that passed the threshold
            shown = passed[-1:]
        worst = shown[gauge.score[shown].argmax()]
        signal, *others = weeks.odd_first(gauge, worst)
        finding = Finding(
            turbine=name,
            component=gauge.component,
            alert=alert,
            reason=reason(gauge, weeks, rows, worst) + (f". {UNPROVEN}" if waiting and age[hot[-1]] else ""),
            signal=signal,
            other_signals=tuple(others),
            value=gauge.value[worst],
            normal=gauge.bound[worst],
            unit=unit_of(signal, self.config),
            against_limit=True,
            since=weeks.date_of(hot[0] if alert else worst),
            score=gauge.score[worst],
        )
        return finding, waiting

    def _last_spell(self, gauge: Gauge, age: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The rows of the latest spell. It begins at a score of 1, and days that are still hot prolong it."""
        still_hot = self.config.alerts.closes_below if gauge.kind == "trip" else self.settings.still_hot
        spell: list[int] = []
        for row in rows[gauge.score[rows] >= min(still_hot, 1)]:
            if spell and age[spell[-1]] - age[row] <= self.settings.hold.days:
                spell.append(row)
            elif gauge.score[row] >= 1:
                spell = [row]
        return np.array(spell, int)

    def _unproven(self, row: tuple) -> Finding:
        """For a row of `WAITING`: a remark that keeps its alert open."""
        told = f"{self.config.label(row[2])} ran hot on {short_date(row[4])}. {UNPROVEN}"
        return Finding(turbine=row[0], component=row[1], reason=told, notable=False, judged=False)

    def _still_waiting(self, day: Day, shown: set[tuple]) -> Iterator[tuple]:
        """Yesterday's rows of `WAITING` that today does not settle, less those that the history has `shown` again.

        Their hot day has left the history, or is not hot by a new version's records.
        """
        earlier = [rows for rows in (day.state, day.before_warm_up) if rows is not None]
        for row in {row[:3]: row for rows in earlier for row in rows.rows() if row[:3] not in shown}.values():
            turbine, component, signal, load, hot = row
            today = day.summaries.filter(pl.col("power") >= load * day.limits.rated_power, turbine=turbine)
            ran = PEAK.format(signal) in today and today[PEAK.format(signal)].count()
            if turbine in day.turbines and not ran and day.called_normal.get((turbine, component), hot) <= hot:
                yield row

    def charts(self, case: Case) -> Iterator[Chart]:
        if (history := case.history) is None:
            return
        for finding in case.findings:
            signal, others = finding["signal"], tuple(finding["other_signals"] or ())
            rule = next((one for one in self.config.rules if finding["reason"].startswith(f"{one.name}: ")), None)
            columns = [(SPREAD if others else PEAK).format(one) for one in (signal, *others)]
            if rule and (name := column(rule, "longest")) in history:
                rows = history.select("turbine", "date", value=pl.col(name) / HOUR.total_seconds())
                yield daily_chart(rule.name, "The hours for which it held without a break", rows, case.turbine)
            elif signal and (name := next((one for one in columns if one in history), "")):
                title, what = f"{signal_name(signal, self.config)}, daily peak", "Each day's highest reading"
                if others:
                    title, what = "Widest spread between the phases", "Each day's widest spread"
                rows = history.select("turbine", "date", value=history[name])
                chart = daily_chart(title, what, rows, case.turbine)
                lines = chart.lines.with_columns(pl.lit(finding["normal"]).alias("record or trip limit"))
                yield replace(chart, title=title, lines=lines, signal=signal)
