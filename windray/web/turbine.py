"""Any turbine and component, alert or not, and the values that its charts fetch."""

from typing import Any

import polars as pl
from flask import Blueprint, Response, abort, g, request

from windray.alerts.register import Register
from windray.config import DAY, WHOLE_TURBINE
from windray.production.performance import PERFORMANCE
from windray.report.heat import worst_of_day
from windray.report.losses import CAUSES, LOST
from windray.report.reader import is_turbine
from windray.tables import DEFAULT_FARM, TurbineId
from windray.web.component import ROW_DAYS, YEAR, ComponentView, mark
from windray.web.responses import day_given, download, page
from windray.web.series import Series, as_lists

pages = Blueprint("turbine", __name__, url_prefix="/turbine")


@pages.get("")
def turbine() -> str | Response:
    name, register = _asked_turbine(), Register.read(g.reader.types)
    if (known := register.scored.turbines.get(name)) is None:
        abort(404, f'No turbine "{name}" has been scored.')
    wanted = min(max(day_given("day") or known.last, known.first), known.last)
    day = max((one for one in g.reader.scored_days if one <= wanted), default=wanted)
    scores = g.reader.scores_of(day).filter(is_turbine(*name))
    if scores.is_empty():
        abort(404, f"{name} was not scored on {day}.")
    config = g.reader.config_of(known.type)
    components = dict.fromkeys([*config.components, WHOLE_TURBINE, *([PERFORMANCE] if config.has_scada else [])])
    components |= scores.rows_by_key("component", named=True, unique=True, include_key=True)
    parts = scores.filter(pl.col("component") != WHOLE_TURBINE)
    worst = worst_of_day(parts if len(parts) else scores, alert_first=True)
    component = request.args.get("component") or worst["component"][0]
    if component not in components:
        abort(404, f'{name} has no component "{component}".')
    score, alerts = components[component], register.alerts.filter(is_turbine(*name))
    view = ComponentView(g.reader, config, name, component, known.first, day, day, alerts, score and score["signal"])
    if "csv" in request.args:
        names = {one: f"neighbours_{one}" for one in ("median", "low", "high")} | {"others": "neighbours_measured"}
        rows = view.daily.rename(names)
        return download(
            rows.select(pl.lit(name.farm).alias("farm"), pl.lit(name.turbine).alias("turbine"), pl.all()),
            f"turbine-{day}",
        )
    return page(
        "turbine.html",
        title=str(name),
        view=view,
        data=view.chart_data(),
        panels=view.panels,
        components=components,
        score=score,
        peaks=register.peaks,
        type=known.type,
    )


@pages.get("/chance.json")
def chance() -> dict[str, Any]:
    """The probability by day, the sizes that the reasons gave by signal, and the whole days of standstill."""
    series = _series(YEAR.days + 1)
    days = series.scores(request.args.get("component", WHOLE_TURBINE))
    stops = [mark("stop", day, day + DAY) for day in days.filter(status="stopped")["date"]]
    sizes = {
        signal: as_lists(series.every_day(rows), "deviation")["deviation"]
        for (signal,), rows in days.drop_nulls(["signal", "z_score"]).group_by("signal")
    }
    return as_lists(days.with_columns(chance=100 * pl.col("probability")), "chance") | {"sizes": sizes, "marks": stops}


@pages.get("/losses.json")
def losses() -> dict[str, Any]:
    lists = as_lists(_series(YEAR.days + 1).scores(WHOLE_TURBINE), *LOST)
    causes = [{"name": name, "label": label, "mwh": lists[f"lost_{name}_mwh"]} for name, label in CAUSES.items()]
    return {"time": lists["time"], "causes": causes}


@pages.get("/rows.json")
def rows() -> dict[str, Any]:
    series = _series(ROW_DAYS + 1)
    asked = request.args.getlist("signal")
    return series.rows([signal for signal in series.config.measurements if signal in asked])


def _asked_turbine() -> TurbineId:
    return TurbineId(request.args.get("farm", DEFAULT_FARM), request.args.get("turbine", ""))


def _series(most_days: int) -> Series:
    first, last, name = day_given("from"), day_given("to"), _asked_turbine()
    if not (first and last and 0 <= (last - first).days < most_days):
        abort(400, f"Give `from` and `to`, at most {most_days} days apart.")
    return Series(g.reader, g.reader.config_of(request.args.get("type")), name, first, last)
