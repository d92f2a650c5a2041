"""The panels that explain one alert."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from windray.config import WHOLE_TURBINE, Config
from windray.health.settings import DEFAULTS
from windray.health.summaries import ALARM_LOG, READINGS
from windray.production.performance import PERFORMANCE
from windray.report import charts
from windray.report.details import DRAWINGS, leading_features, on_component, subjects_of
from windray.report.panels import Panel
from windray.report.reader import days_up_to
from windray.report.trends import by_first_model
from windray.stats.medians import median
from windray.tables import TurbineId
from windray.wording import counted, duration, part_name, signal_name

SUBJECTS_DRAWN = 2
REPAIRS_LISTED = 5


@dataclass(frozen=True)
class AlertData:
    """What the workspace still holds on the alerts. Any of the tables may be empty."""

    history: pl.DataFrame  # the whole fleet's daily residuals, as `History` stores them
    evidence: pl.DataFrame  # the last days' rows that have an expected value
    details: Mapping[str, pl.DataFrame]  # by model, with the `day` that each row was written for
    stoppages: pl.DataFrame  # the last weeks', from the alarm log
    maintenance: pl.DataFrame  # as known at the day's end
    curves: Mapping[TurbineId, pl.DataFrame | None]  # power curves, then and now


class Trend(NamedTuple):
    """One model's daily residuals on one subject, today last."""

    model: str
    subject: str
    own: np.ndarray
    others: np.ndarray  # (neighbours, days)
    hours: int

    @property
    def lift(self) -> float:
        """How far the last week stands above the neighbours', in the spread of all their days."""
        fleet = np.append(self.others, self.own)
        recent = self.own[-DEFAULTS.recent_days :] - np.nan_to_num(median(self.others[:, -DEFAULTS.recent_days :].T))
        return float(np.nansum(recent) / DEFAULTS.recent_days / (np.nanstd(fleet) + 1e-9))

    def mention(self, reason: str, config: Config) -> re.Match[str] | None:
        """Where the reason names the subject. An alarm code counts only after the word alarm.

        A name within a longer label does not count: "Gearbox oil" names a sensor, and not the gearbox.
        """
        words = f"alarm {self.subject}" if self.model == ALARM_LOG else config.label(self.subject)
        for label in map(config.label, config.measurements):
            if len(label) > len(words):
                reason = reason.replace(label, " " * len(label))
        return re.search(rf"(?<!\w){re.escape(words)}(?!\w)", reason, re.IGNORECASE)


@dataclass(frozen=True)
class Explanation:
    alert: Mapping[str, Any]  # a row of the register
    day: date
    data: AlertData
    config: Config

    def panels(self) -> list[Panel]:
        if self.alert["component"] == PERFORMANCE:
            return self._power_curve()
        details = on_component(self.data.details, self.alert, self.config)
        trends = self._trends(self._subjects(self.data.history))
        if "gated_fusion" in details:  # a component without sensors is shown by the signals that gave it away
            trends = [*trends[:1], *self._trends(leading_features(details["gated_fusion"])["feature"][:1].to_list())]
        pairs = ((self._measured(trend.subject), self._neighbours(trend)) for trend in trends)
        panels = [panel for pair in sorted(pairs, key=lambda pair: pair[0] is None) for panel in pair if panel]
        if not trends:
            panels += filter(None, map(self._measured, self._subjects(self.data.evidence)[:SUBJECTS_DRAWN]))
        panels += [DRAWINGS[model].draw(rows, self.config) for model, rows in details.items()]
        panels += filter(None, [self._stoppages(), self._repairs()])
        return sorted(panels, key=lambda panel: panel.wide)

    def _on_turbine(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(farm=self.alert["farm"], turbine=self.alert["turbine"])

    def _subjects(self, rows: pl.DataFrame) -> list[str]:
        """The rows' subjects that belong to the alert's component."""
        return subjects_of(self._on_turbine(rows), self.alert["component"], self.config)

    def _trends(self, subjects: Sequence[str]) -> list[Trend]:
        """The subjects that the alert's reason names, in its order, else the one that stands out most."""
        farm = self.data.history.filter(
            pl.col("subject").is_in(subjects), pl.col("model") != READINGS, farm=self.alert["farm"]
        )
        trends = []
        for (model, subject), rows in farm.sort("model", "subject").group_by("model", "subject", maintain_order=True):
            daily, own = rows["levels"].to_numpy(), (rows["turbine"] == self.alert["turbine"]).to_numpy()
            if own.any():
                trends.append(Trend(model, subject, daily[own][0], daily[~own], rows["hours"].to_numpy().sum()))

        # A sensor is shown by the model that scored most of its hours, a fault by the model that is surest of it.
        trends.sort(key=lambda one: one.hours if one.subject in self.config.measurements else one.lift)
        best = sorted({one.subject: one for one in trends}.values(), key=lambda one: -one.lift)
        places = {
            one.subject: found.start() for one in best if (found := one.mention(self.alert["reason"], self.config))
        }
        places[self.alert["signal"]] = -1
        named = sorted((one for one in best if one.subject in places), key=lambda one: places[one.subject])
        return named[:SUBJECTS_DRAWN] or best[:1]

    def _measured(self, sensor: str) -> Panel | None:
        rows = self._on_turbine(self.data.evidence).filter(subject=sensor)
        if rows.is_empty():
            return None
        rows = by_first_model(rows, "subject").sort("time")
        title, caption = f"{self._named(sensor)}: measured against expected", "The last days, while it ran normally."
        return Panel(title, caption, image=charts.measured_against_expected(rows))

    def _neighbours(self, trend: Trend) -> Panel:
        if trend.subject in self.config.measurements:
            what = "Measured less expected by day"
        elif trend.model == ALARM_LOG:
            what = "1 on each day with this alarm"
        else:
            what = "How abnormal it looked on each day"
        beside = f"beside the farm's {counted(len(trend.others), 'other turbine')}"
        days = days_up_to(self.day, len(trend.own))
        repairs = self._work().filter("own")["start"].dt.date().to_list()
        told = self.alert["signal"] == trend.subject and self.alert["z_score"] is not None
        size = self.alert["deviation"] if told and trend.subject in self.config.measurements else None
        figure = "" if size is None else " The diamond is the figure above: the week, less what is normal for it."
        return Panel(
            f"{self._named(trend.subject)}: against its {'neighbours' if len(trend.others) else 'own past'}",
            f"{what}, {beside}.{figure}" if len(trend.others) else f"{what}.{figure}",
            image=charts.against_neighbours(days, trend.own, trend.others, self.alert["opened"], repairs, size),
        )

    def _named(self, subject: str) -> str:
        return signal_name(subject, self.config) if subject in self.config.measurements else part_name(subject)

    def _power_curve(self) -> list[Panel]:
        if (curve := self.data.curves.get(TurbineId(self.alert["farm"], self.alert["turbine"]))) is None:
            return []
        caption = "Power in kW by wind speed: as learned, and over the last two weeks."
        return [Panel("Power curve, then and now", caption, image=charts.power_curve(curve))]

    def _work(self) -> pl.DataFrame:
        """The turbine's records other than routine service, latest first. `own` marks those on this component."""
        records = self._on_turbine(self.data.maintenance).filter(pl.col("kind") != "service")
        parts = [self.config.component_named(name) or WHOLE_TURBINE for name in records["component"]]
        own = pl.Series("own", parts, pl.String) == self.alert["component"]
        return records.with_columns(own).sort("start", descending=True)

    def _stoppages(self) -> Panel | None:
        stops = self._on_turbine(self.data.stoppages).filter(component=self.alert["component"])
        if stops.is_empty():
            return None
        latest = stops.sort("start", descending=True).head(REPAIRS_LISTED)
        lasted = pl.Series([duration(hours) for hours in latest["hours"]])
        alarm = pl.concat_list("code", "message").list.unique(maintain_order=True).list.join(": ")
        table = latest.select(From="start", Lasted=lasted, Kind="kind", Alarm=alarm)
        return Panel("Latest stoppages", "Those that began with an alarm of this component.", table=table)

    def _repairs(self) -> Panel | None:
        work, part = self._work(), part_name(self.alert["component"])
        if work.is_empty():
            kept = self.config.sources.maintenance
            return Panel("Past repairs", "None is recorded on this turbine.") if kept else None
        own = len(work.filter("own"))
        listed = work.sort("own", descending=True, maintain_order=True).head(REPAIRS_LISTED)
        parts = pl.Series([part_name(name or "") for name in listed["component"]])
        return Panel(
            "Past repairs",
            f"{counted(own, 'record') if own else 'None'} for {part}, and {len(work) - own:,} for other components.",
            table=listed.select(Date=pl.col("start").dt.date(), Component=parts, Kind="kind", Finding="fault"),
        )
