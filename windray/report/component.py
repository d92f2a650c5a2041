"""One turbine's component up to a day: its charts, what is marked on them, and the models' explanations."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any

import polars as pl

from windray.config import DAY, UNDERPERFORMANCE, WHOLE_TURBINE, Config
from windray.config.section import format_duration
from windray.config.stops import FORCED
from windray.features.turbine import midnight
from windray.production.table import BOOKS, power_curves
from windray.report.details import DRAWINGS, leading_features, on_component
from windray.report.explanation import detector_panels
from windray.report.panels import Panel
from windray.report.reader import Reader, is_turbine
from windray.report.series import FINEST, Series, as_lists, first_archived
from windray.report.stops import read_stops, with_causes
from windray.tables import TurbineId
from windray.wording import part_name

MONTH, YEAR = 29 * DAY, 365 * DAY  # before the last day
ROW_DAYS = 10  # a span of at most this many days is drawn from the rows
SIGNALS_BORROWED = 2
REDRAWN = ("drift", "performance")  # the detectors whose charts of a signal the page has among its own
AROUND = 4 * DAY  # before and after a maintenance record, so that one of a day or two is drawn from the rows


def mark(kind: str, start: date, end: date | None = None, **more: str) -> dict[str, Any]:
    """A stretch of time that the charts shade."""
    begins, ends = (one if isinstance(one, datetime) else midnight(one) for one in (start, end or start))
    return {"kind": kind, "start": begins.timestamp(), "end": ends.timestamp(), **more}


@dataclass(frozen=True)
class ComponentView:
    reader: Reader
    config: Config
    turbine: TurbineId
    component: str
    first_scored: date
    day: date  # the charts' last
    explained: date  # the day whose explanations are shown
    alerts: pl.DataFrame  # the turbine's rows of the register
    signal: str | None  # the one that the reason names

    @cached_property
    def first(self) -> date:
        """The charts' first day: that of the earliest thing to draw, from a month to a year back."""
        drawn = self._year.filter(pl.any_horizontal(pl.col("mean", "residual").is_not_null()))
        earliest = min([self.first_scored, self.day - MONTH, *drawn["date"], *self.stops["start"].dt.date()])
        return max(self.day - YEAR, earliest)

    @property
    def shows_energy(self) -> bool:
        return self.component in (WHOLE_TURBINE, UNDERPERFORMANCE) and self.config.has_scada

    @property
    def has_chance(self) -> bool:
        return self.component in (WHOLE_TURBINE, *self.config.components)

    @cached_property
    def signals(self) -> list[str]:
        """The component's sensors, after the signal that the reason names. One without sensors borrows some."""
        sensors = part.sensors if (part := self.config.components.get(self.component)) else ()
        if not sensors and "gated_fusion" in self.details:
            leading = leading_features(self.details["gated_fusion"])["feature"]
            sensors = tuple(one for one in leading if one in self.config.measurements)[:SIGNALS_BORROWED]
        named = (
            [self.signal]
            if self.signal in self.config.measurements and self.signal not in self.config.signals.operating
            else []
        )
        return list(dict.fromkeys(filter(None, [*named, *sensors])))

    @property
    def conditions(self) -> list[str]:
        """Power and wind, which are drawn under every component's sensors."""
        return [self.config.signals.power, self.config.signals.wind_speed] if self.config.has_scada else []

    @property
    def drawn(self) -> list[str]:
        return list(dict.fromkeys([*self.signals, *self.conditions]))

    @cached_property
    def in_order(self) -> list[str]:
        """The drawn signals. After the one that the reason names come those furthest from expected in the last week."""
        week = self._year.filter(pl.col("date").is_between(self.explained - 6 * DAY, self.explained))
        sizes = dict(week.drop_nulls("residual").group_by("signal").agg(pl.mean("residual").abs()).rows())
        return sorted(self.drawn, key=lambda one: (one in self.conditions, one != self.signal, -sizes.get(one, 0)))

    @cached_property
    def modelled(self) -> list[str]:
        """The signals that have an expected value on any day."""
        return self.daily.drop_nulls("expected")["signal"].unique().to_list()

    @cached_property
    def daily(self) -> pl.DataFrame:
        return self._year.filter(pl.col("date") >= self.first)

    @cached_property
    def _year(self) -> pl.DataFrame:
        return self._series.daily(self._series.possible_readings(self.drawn))

    @cached_property
    def _series(self) -> Series:
        return Series(self.reader, self.config, self.turbine, self.day - YEAR, self.day)

    @cached_property
    def first_archived(self) -> date:
        return first_archived(self.config, self.turbine) or self.first

    def days_around(self, record: Mapping[str, Any]) -> tuple[date, date] | None:
        """The first and last day to show of a maintenance record, unless it is older than the archive."""
        start, end = record["start"].date(), (record["end"] or record["start"]).date()
        return (start - AROUND, min(end + AROUND, self.day)) if end >= min(self.first, self.first_archived) else None

    @cached_property
    def records(self) -> pl.DataFrame:
        """The turbine's maintenance records, latest first."""
        records = self.reader.maintenance(self.config, self.day).filter(is_turbine(*self.turbine))
        return records.sort("start", descending=True)

    @cached_property
    def stops(self) -> pl.DataFrame:
        """The turbine's stops of the year, latest first."""
        period = read_stops(self.reader, self.day - YEAR, self.day, is_turbine(*self.turbine))
        return with_causes(period).sort("start", descending=True)

    @cached_property
    def own_stops(self) -> pl.DataFrame:
        """Those that the component caused. What is no listed component has all."""
        listed = self.component in self.config.components
        return self.stops.filter(component=self.component) if listed else self.stops

    @cached_property
    def curve(self) -> dict[str, list[float | None]] | None:
        state = self.reader.state(self.config, self.explained, self.turbine.farm) if self.shows_energy else {}
        curve = power_curves(state.get(BOOKS), self.turbine.turbine)
        if curve is None or curve.is_empty():
            return None
        return curve.fill_nan(None).select("wind", then="then_kw", now="now_kw").to_dict(as_series=False)

    @cached_property
    def details(self) -> dict[str, pl.DataFrame]:
        details = self.reader.details(self.config, self.explained, is_turbine(*self.turbine))
        return on_component(details, self.turbine._asdict() | {"component": self.component}, self.config)

    @property
    def panels(self) -> list[Panel]:
        """The detectors' charts of an alert or finding, less those that the page draws itself, and the models' own."""
        then_open = self.alerts.filter(
            pl.lit(self.explained).is_between("opened", "last_day"), component=self.component
        )
        place = self.turbine._asdict() | {"component": self.component, "opened": then_open["opened"].max()}
        found = self.reader.findings(self.explained, is_turbine(*self.turbine)).filter(component=self.component)
        own = detector_panels(self.reader, self.config, place, self.explained) if len(found) or len(then_open) else []
        drawn = [*self.signals, self.config.signals.power] if self.curve else self.signals
        panels = [panel for panel in own if not (panel.detector in REDRAWN and panel.signal in drawn)]
        panels += [DRAWINGS[model].draw(rows, self.config) for model, rows in self.details.items()]
        return sorted(panels, key=lambda panel: panel.wide)

    def chart_data(self, shown_from: date | None = None) -> dict[str, Any]:
        """All that charts.js draws at once. Spans that need a file a day are fetched by the charts themselves."""
        start, end = midnight(self.first).timestamp(), midnight(self.day + DAY).timestamp()
        columns = ("mean", "measured", "expected", "others", "residual", "median", "low", "high")
        return {
            "first": start,
            "last": end,
            "from": midnight(shown_from).timestamp() if shown_from else start,
            "to": end,
            "rowDays": ROW_DAYS,
            "grain": f"rows of {format_duration(max(self.config.cadence, FINEST)).replace('m', ' min')}",
            "signals": {
                signal: as_lists(self.daily.filter(signal=signal), *columns) | {"unit": self.config.unit(signal)}
                for signal in self.drawn
            },
            "curve": self.curve,
            "stops": self._stops_by_day(),
            "marks": self._marks(),
        }

    def _stops_by_day(self) -> dict[str, list[Any]]:
        counts = self.own_stops.group_by(date=pl.col("start").dt.date()).agg(
            all=pl.len(), outages=(pl.col("category") == FORCED).sum()
        )
        days = Series(self.reader, self.config, self.turbine, self.first, self.day).every_day(counts)
        return as_lists(days.fill_null(0), "all", "outages") if len(counts) else {}

    def _marks(self) -> list[dict[str, Any]]:
        whole = self.component == WHOLE_TURBINE
        alerts = self.alerts if whole else self.alerts.filter(component=self.component)
        work = self.records.filter(pl.col("kind") != "service").select("start", "end", "component", "kind")
        stops = self.stops.select("start", "until")
        return [
            *(mark("stop", start, end) for start, end in stops.iter_rows()),
            *(mark("alert", opened, last + DAY) for opened, last in alerts.select("opened", "last_day").iter_rows()),
            *(
                mark(
                    "repair" if whole or self.config.component_named(part) == self.component else "other",
                    start,
                    end,
                    label=f"{part_name(part)} {kind}" if part else kind.capitalize(),
                )
                for start, end, part, kind in work.iter_rows()
            ),
        ]
