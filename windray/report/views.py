"""What the web pages show. `web/` reaches it through `Fleet.pages`, and adds the requests and the templates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache, cached_property
from itertools import chain
from typing import Any, ClassVar

import polars as pl

from windray.alerts import answering, track_record
from windray.alerts.answers import OUTCOMES
from windray.alerts.costs import currency_of
from windray.alerts.ranking import RANKED, rank
from windray.alerts.register import Register, UnknownAlertError
from windray.alerts.states import SNOOZED, STATES
from windray.config import DAY, UNDERPERFORMANCE, WHOLE_TURBINE, Config
from windray.config.stops import STOP_CATEGORIES
from windray.errors import InputError
from windray.production.period import STOP_COLUMNS
from windray.report.briefing import Briefing
from windray.report.component import ROW_DAYS, YEAR, ComponentView
from windray.report.heat import day_cells, day_labels, worst_of_day
from windray.report.losses import CAUSES, LOST, losses
from windray.report.month import MonthReport, ReadPeriod, month_of
from windray.report.pages import environment
from windray.report.reader import EVERY_ROW, NotScoredError, Reader, days_up_to, is_turbine
from windray.report.series import Series, as_lists, first_archived
from windray.report.spreadsheet import as_csv
from windray.report.stops import one_stop, read_stops
from windray.tables import PLACE, SCORES, TURBINE, TurbineId
from windray.workspace import versions
from windray.workspace.layout import Workspace

SHOWN_BEFORE, SHOWN_AFTER = 90 * DAY, 30 * DAY  # of an alert's charts

Values = dict[str, Any]  # by the names that a template or a chart uses


class UnknownNameError(InputError):
    """No farm, turbine or component of this name has been scored."""


@dataclass(frozen=True)
class Views:
    """It remembers what it has read, so each request takes a `fresh` one."""

    NOT_FOUND: ClassVar = (UnknownNameError, UnknownAlertError, NotScoredError)
    CHANGED: ClassVar = answering.ChangedError
    STATES: ClassVar = (*STATES, SNOOZED)
    MOST_DAYS: ClassVar = {"daily": YEAR.days + 1, "rows": ROW_DAYS + 1}  # that a chart may fetch at once
    templates = staticmethod(environment)
    csv = staticmethod(as_csv)

    types: Mapping[str, Config]
    read_period: ReadPeriod

    def fresh(self) -> "Views":
        return Views(self.types, self.read_period)

    @cached_property
    def reader(self) -> Reader:
        return Reader(self.types)

    @cached_property
    def register(self) -> Register:
        return Register.read(self.types)

    @property
    def currency(self) -> str:
        return currency_of(self.types)

    def days_up_to(self, last: date, count: int) -> list[date]:
        """So many days, but none before the first scored one."""
        return [day for day in days_up_to(last, count) if day >= self.reader.scored_days[0]]

    def briefing(self, scores: pl.DataFrame, farm: str | None) -> Briefing:
        if farm and farm not in scores["farm"]:
            raise UnknownNameError(f'No farm "{farm}" has been scored.')
        return Briefing.read(self.reader, self._register_on(scores["date"][0]), scores, farm)

    def today_list(self, name: str | None, briefing: Briefing, wanted: pl.Expr) -> pl.DataFrame | None:
        """One of the briefing's lists as it is downloaded, or None if there is no such list."""
        lists = {
            "alerts": lambda: rank(self._register_on(briefing.day)).filter(wanted),
            "work": lambda: briefing.work.with_columns(pl.col("components").list.join(", ")),
            "chronic": lambda: briefing.chronic,
            "stops": lambda: briefing.long_stops,
            "stoppages": lambda: briefing.stops.select(STOP_COLUMNS).drop("curtailed_mwh", "icing_mwh"),
            "codes": lambda: briefing.causes,
        }
        return lists[name]() if name in lists else None

    def worst_by_turbine(self, scores: pl.DataFrame, by_name: bool) -> pl.DataFrame:
        """Each turbine's worst row. Alerts come first, as ranked, then turbines that are blind or stand still."""
        unknown, rows = pl.col("probability").is_null(), worst_of_day(self._ranked(scores), pl.col("rank"))
        order = "rank", ~unknown, pl.col("status") != "stopped", pl.col("blind") == 0, -pl.col("probability")
        return rows.sort(*(() if by_name else order), *TURBINE, nulls_last=True)

    def _ranked(self, scores: pl.DataFrame) -> pl.DataFrame:
        """One day's scores, with the `rank` of each row's own alert and whether that is `urgent`."""
        ranked = rank(self._register_on(scores["date"][0])) if scores["alert"].any() else RANKED.to_frame()
        return scores.join(ranked.select(*PLACE, "rank", "urgent", alert=True), [*PLACE, "alert"], "left")

    @cached_property
    def _register_on(self) -> Callable[[date], Register]:
        """The register as it stood on a day."""
        last = self.reader.scored_days[-1]
        return cache(lambda day: self.register if day == last else Register.read(self.types, day))

    def past_scores(self, turbines: pl.DataFrame, days: list[date], wanted: pl.Expr = EVERY_ROW) -> pl.DataFrame:
        where = wanted & pl.col("turbine").is_in(turbines["turbine"].implode())
        rows = self.reader.scores(days, "probability", "alert", "status", where=where)
        return rows.join(turbines, TURBINE, "semi", maintain_order="left")

    def heat(self, turbines: pl.DataFrame, days: list[date], wanted: pl.Expr) -> Values:
        return {"cells": day_cells(self.past_scores(turbines, days, wanted), days), "labels": day_labels(days)}

    def losses(self, days: list[date], wanted: pl.Expr) -> pl.DataFrame:
        return losses(self.reader, read_stops(self.reader, days[0], days[-1], wanted), wanted)

    def alerts(self) -> pl.DataFrame:
        self.reader.remarks.update(self.register.problems)
        return self.register.alerts

    def alert(self, alert_id: str) -> Values:
        register = self.register
        alert = register.alert(alert_id)
        alert |= next(rank(register).filter(alert_id=alert["alert_id"]).iter_rows(named=True), {})
        name = TurbineId(alert["farm"], alert["turbine"])
        known, alerts = register.scored.turbines[name], register.alerts.filter(is_turbine(*name))
        # An alert's last day says least of why it was raised, so a closed one is shown by its worst.
        told = register.peaks[alert["alert_id"]] if alert["closed"] else alert | {"date": alert["last_day"]}
        view = ComponentView(
            reader=self.reader,
            config=self.reader.config_of(alert["type"]),
            turbine=name,
            component=alert["component"],
            first_scored=known.first,
            day=min(known.last, alert["last_day"] + SHOWN_AFTER),
            explained=told["date"],
            alerts=alerts,
            signal=told["signal"],
        )
        return {
            "alert": alert,
            "told": told,
            "history": register.history(alert_id).reverse(),
            "repeats": alerts.filter(pl.col("follows") == alert["alert_id"])["alert_id"].to_list(),
            "view": view,
            "shown_from": max(view.first, alert["opened"] - SHOWN_BEFORE),
            "currency": register.costs.currency,
            "outcomes": OUTCOMES,
        } | answering.choices(register, alert["alert_id"])

    def answer(self, alert_id: str, action: str, **given: Any) -> None:
        answering.answer(self.register, alert_id, action, source="web", **given)

    def turbine(self, name: TurbineId, component: str | None, day: date | None) -> Values:
        """A turbine up to a day, by default its latest, and one component, by default its worst."""
        if (known := self.register.scored.turbines.get(name)) is None:
            raise UnknownNameError(f'No turbine "{name}" has been scored.')
        config = self.reader.config_of(known.type)
        began = min(known.first, first_archived(config, name) or known.first)
        day, scores = min(max(day or known.last, began), known.last), SCORES.to_frame()
        if day >= known.first:
            day = max((one for one in self.reader.scored_days if one <= day), default=day)
            if (scores := self.reader.scores_of(day).filter(is_turbine(*name))).is_empty():
                raise UnknownNameError(f"{name} was not scored on {day}.")
        scores, register = self._ranked(scores), self._register_on(day)
        components = dict.fromkeys(
            [*config.components, WHOLE_TURBINE, *([UNDERPERFORMANCE] if config.has_scada else [])]
        )
        components |= scores.rows_by_key("component", named=True, unique=True, include_key=True)
        parts = scores.filter((pl.col("component") != WHOLE_TURBINE) | pl.col("rank").is_not_null())
        shown = component or next(chain(worst_of_day(parts, pl.col("rank"))["component"], components))
        if shown not in components:
            raise UnknownNameError(f'{name} has no component "{shown}".')
        score, alerts = components[shown], register.alerts.filter(is_turbine(*name))
        signal = score and score["signal"]
        view = ComponentView(self.reader, config, name, shown, known.first, day, day, alerts, signal)
        return {"view": view, "components": components, "score": score, "peaks": register.peaks, "type": known.type}

    def series(self, type_name: str | None, name: TurbineId, first: date, last: date) -> Series:
        return Series(self.reader, self.reader.config_of(type_name), name, first, last)

    def chance_chart(self, series: Series, component: str) -> Values:
        """The probability by day, and the sizes that the reasons gave by signal."""
        days = series.scores(component)
        sizes = {
            signal: as_lists(series.every_day(rows), "deviation")["deviation"]
            for (signal,), rows in days.drop_nulls(["signal", "z_score"]).group_by("signal")
        }
        chances = as_lists(days.with_columns(chance=100 * pl.col("probability")), "chance")
        return chances | {"sizes": sizes}

    def losses_chart(self, series: Series) -> Values:
        lists = as_lists(series.scores(WHOLE_TURBINE), *LOST)
        causes = [{"name": name, "label": label, "mwh": lists[f"lost_{name}_mwh"]} for name, label in CAUSES.items()]
        return {"time": lists["time"], "causes": causes}

    def month(self, first: date | None, last: date | None, farm: str | None) -> Values:
        """A missing day is the end of the other's month. Without both, it is the last month that has ended."""
        if not (days := self.reader.scored_days):
            self.reader.scores_of(None)  # raises
        farms = sorted({name.farm for name in self.register.scored.turbines})
        if farm and farm not in farms:
            raise UnknownNameError(f'No farm "{farm}" has been scored.')
        ended = month_of(days[-1] + DAY, -1)[1]
        month = month_of(first or last or max((day for day in days if day <= ended), default=days[-1]))
        report = MonthReport.read(
            self.reader, self.register, self.read_period, first or month[0], last or month[1], farm
        )
        steps = {"←": month_of(month[0], -1), "→": month_of(month[0], 1)}
        steps = {arrow: one for arrow, one in steps.items() if one[0] <= days[-1] and one[1] >= days[0]}
        return {"report": report, "farms": farms, "steps": steps}

    def stop(self, name: TurbineId, time: datetime) -> Values:
        if (found := one_stop(self.reader, name, time)) is None:
            raise UnknownNameError(f"{name} has no stop at {time:%Y-%m-%d %H:%M} UTC.")
        stop, history = found
        choices = {"categories": STOP_CATEGORIES, "components": list(self.types[stop["type"]].components)}
        return {"stop": stop, "history": history, "revision": f"{stop['start'].timestamp()}-{len(history)}"} | choices

    def track_record(self, first: date | None, last: date | None) -> Values:
        self.reader.scores_of(None)  # raises if nothing is scored
        record = track_record.track_record(self.register, first, last)
        self.reader.remarks.update(self.register.problems)
        live = (Workspace.of(config).read_document(versions.LIVE, versions.Live) for config in self.types.values())
        return {
            "record": record,
            "live": {one.version for one in live if one},
            "formula": track_record.FORMULA,
            "currency": self.register.costs.currency,
        }
