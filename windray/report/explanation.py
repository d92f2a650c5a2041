"""The panels that explain one alert."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import polars as pl

from windray.config import WHOLE_TURBINE, Config
from windray.detectors.charts import daily_chart
from windray.detectors.interface import Case, Detector
from windray.detectors.registry import Lineup
from windray.detectors.running import HISTORY, STATE
from windray.failures import Failure, or_failure
from windray.production.table import BOOKS
from windray.report import charts
from windray.report.details import DRAWINGS, leading_features, on_component, subjects_of
from windray.report.panels import Panel
from windray.report.reader import Reader, is_turbine
from windray.report.series import Series
from windray.report.trends import by_first_model
from windray.wording import counted, duration, part_name, signal_name

SIGNALS_DRAWN = 2
REPAIRS_LISTED = 5


def detector_panels(reader: Reader, config: Config, place: Mapping[str, Any], day: date) -> list[Panel]:
    """What each detector draws of a `farm`, `turbine` and `component` on a day. One that fails is remarked on.

    The charts mark the component's repairs, and the day on which its alert `opened` if `place` has that. A
    detector that found nothing today is given its findings of that day.
    """
    farm, turbine, component = place["farm"], place["turbine"], place["component"]
    days = [reader.findings(one, is_turbine(farm, turbine)) for one in (day, place.get("opened") or day)]
    findings = pl.concat([days[0], days[1].join(days[0].filter(component=component), "detector", "anti")])
    findings = findings.filter(component=component)
    repairs = _work(reader.maintenance(config, day), place, config).filter("own")["start"].dt.date().to_list()
    state, panels = reader.state(config, day, farm), list[Panel]()

    def drawn(name: str, detector: Detector) -> list[Panel]:
        history, own = state.get(HISTORY.format(name)), state.get(STATE.format(name))
        case = Case(turbine, component, day, findings.filter(detector=name).to_dicts(), history, own, state.get(BOOKS))
        return [charts.panel(chart, place.get("opened"), repairs) for chart in detector.charts(case)]

    for name, detector in Lineup.of(config).ready.items():
        if isinstance(found := or_failure(drawn, name, detector), Failure):
            reader.remarks.add(f"The charts of {name} are left out: {found}")
        else:
            panels += [replace(panel, detector=name) for panel in found]
    return panels


def _work(records: pl.DataFrame, place: Mapping[str, Any], config: Config) -> pl.DataFrame:
    """The turbine's records other than routine service, latest first. `own` marks those on this component."""
    records = records.filter(pl.col("kind") != "service", is_turbine(place["farm"], place["turbine"]))
    parts = [config.component_named(name) or WHOLE_TURBINE for name in records["component"]]
    return records.with_columns(pl.Series("own", parts, pl.String) == place["component"]).sort("start", descending=True)


@dataclass(frozen=True)
class AlertData:
    """What the workspace still holds on the alerts. Any of the tables may be empty."""

    evidence: pl.DataFrame  # the last days' rows that have an expected value
    details: Mapping[str, pl.DataFrame]  # by model, with the `day` that each row was written for
    stops: pl.DataFrame  # the last weeks'
    maintenance: pl.DataFrame  # as known at the day's end


@dataclass(frozen=True)
class Explanation:
    alert: Mapping[str, Any]  # a row of the register
    drawn: list[Panel]  # by the detectors
    data: AlertData
    config: Config
    series: Series  # the turbine's last weeks

    def panels(self) -> list[Panel]:
        """A signal's rows come before its first chart. Then come the models' own explanations, and the records."""
        details = on_component(self.data.details, self.alert, self.config)
        signals = [panel.signal for panel in self.drawn if panel.signal]
        borrowed = leading_features(details["gated_fusion"])["feature"][:1] if "gated_fusion" in details else ()
        drawn = [*self.drawn, *filter(None, (self._residuals(one) for one in borrowed if one not in signals))]
        first = {panel.signal: panel for panel in reversed(drawn)}
        measured = [self._measured(panel.signal) if first[panel.signal] is panel else None for panel in drawn]
        panels = [one for pair in zip(measured, drawn, strict=True) for one in pair]
        if not signals:
            signals = subjects_of(self._on_turbine(self.data.evidence), self.alert["component"], self.config)
            panels += map(self._measured, signals[:SIGNALS_DRAWN])
        panels += [DRAWINGS[model].draw(rows, self.config) for model, rows in details.items()]
        return sorted(filter(None, [*panels, self._stops(), self._repairs()]), key=lambda panel: panel.wide)

    def _on_turbine(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(farm=self.alert["farm"], turbine=self.alert["turbine"])

    def _measured(self, sensor: str | None) -> Panel | None:
        if not sensor or (rows := self._on_turbine(self.data.evidence).filter(subject=sensor)).is_empty():
            return None
        image = charts.measured_against_expected(by_first_model(rows, "subject").sort("time"))
        title = f"{signal_name(sensor, self.config)}: measured against expected"
        return Panel(title, "The last days, while it ran normally.", image=image)

    def _residuals(self, signal: str) -> Panel | None:
        """The chart of a signal that gave away a component without sensors. No detector draws it for that component."""
        rows = self.series.of_farm([signal]).select("turbine", "date", value="residual")
        if self.alert["turbine"] not in rows["turbine"]:
            return None
        chart = daily_chart(
            signal_name(signal, self.config), "Measured less expected by day", rows, self.alert["turbine"]
        )
        return charts.panel(replace(chart, signal=signal), self.alert["opened"])

    def _stops(self) -> Panel | None:
        stops = self._on_turbine(self.data.stops).filter(component=self.alert["component"])
        if stops.is_empty():
            return None
        latest = stops.sort("start", descending=True).head(REPAIRS_LISTED)
        lasted = pl.Series([duration(hours) for hours in latest["hours"]])
        table = latest.select(From="start", Lasted=lasted, Category="category", Alarm=pl.coalesce("alarm", "code"))
        return Panel("Latest stops", "Those that this component caused.", table=table)

    def _repairs(self) -> Panel | None:
        work, part = _work(self.data.maintenance, self.alert, self.config), part_name(self.alert["component"])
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
