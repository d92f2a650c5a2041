"""The models' own explanations as panels. A model that is not listed here is not drawn."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import polars as pl

from windray.config import WHOLE_TURBINE, Config
from windray.report.heat import Cell, HeatMap, sparse
from windray.report.panels import Panel
from windray.report.ranking import turbine_names
from windray.tables import TIME
from windray.wording import counted, part_name, percent

MOST_BARS = 6
MOST_SIGNALS = 7
STOPPAGES = 2
SHADES = 6


class Drawing(NamedTuple):
    days: int  # how far back its table is read
    schema: pl.Schema  # the columns that it needs
    draw: Callable[[pl.DataFrame, Config], Panel]  # from the rows on one turbine's component


def subjects_of(rows: pl.DataFrame, component: str, config: Config) -> list[str]:
    """The rows' subjects that belong to a component."""
    subjects = rows["subject"].drop_nulls().unique().sort()
    return [one for one in subjects if component in (config.components_of(one) or (WHOLE_TURBINE,))]


def on_component(
    details: Mapping[str, pl.DataFrame], place: Mapping[str, Any], config: Config
) -> dict[str, pl.DataFrame]:
    """By model, the rows on the place's farm, turbine and component. A model that has none is left out."""
    found = {}
    for model, rows in details.items():
        rows = rows.filter(farm=place["farm"], turbine=place["turbine"])
        if subjects := subjects_of(rows, place["component"], config):
            found[model] = rows.filter(pl.col("subject").is_in(subjects))
    return found


def attention(rows: pl.DataFrame, config: Config) -> Panel:
    """The attention weights of the window that ends last. Windows of successive days may overlap."""
    rows = rows.filter(day=rows["day"].max()).drop_nulls().drop_nans()
    weights = rows.group_by("signal", "time").agg(pl.col("weight").mean()).sort("time")
    totals = weights.group_by("signal").agg(pl.col("weight").sum()).sort("weight", "signal", descending=True)
    highest, whole = max([1e-9, *weights["weight"]]), max(1e-9, sum(totals["weight"]))
    heat = []
    for signal, total in totals.head(MOST_SIGNALS).iter_rows():
        cells = [
            Cell(f"weight{round((SHADES - 1) * weight / highest)}", f"{time:%d %b %H:%M}: {weight:.3f}")
            for _, time, weight in weights.filter(signal=signal).iter_rows()
        ]
        heat.append((f"{config.label(signal)} ({percent(total / whole)})", cells))
    times = [f"{time:%d %b %H:%M}" for time in weights["time"].unique(maintain_order=True)]
    caption = "The signals and hours that counted most (darkest) when this component last looked abnormal."
    return Panel("Which signals stood out", caption, heat=HeatMap(sparse(times, 2), heat), model="ctsan")


def leading_features(rows: pl.DataFrame) -> pl.DataFrame:
    """The features that spoke most for a fault, on average over the days."""
    means = rows.group_by("feature").agg(pl.col("contribution").fill_nan(None).mean())
    return means.filter(pl.col("contribution") > 0).sort("contribution", "feature", descending=True).head(MOST_BARS)


def contributions(rows: pl.DataFrame, config: Config) -> Panel:
    leading = leading_features(rows)
    bars = [
        (config.label(feature), share / leading["contribution"][0], percent(share / leading["contribution"].sum()))
        for feature, share in leading.select("feature", "contribution").iter_rows()
    ]
    caption = "The leading signals' shares in the likeness to earlier faults, over the last week."
    return Panel("What spoke for a fault", caption, bars=bars, model="gated_fusion")


def odd_signals(rows: pl.DataFrame, config: Config) -> Panel:
    counts = rows.filter("alarm")["subject"].value_counts().sort("count", "subject", descending=True).head(MOST_BARS)
    bars = [
        (config.label(signal), count / counts["count"][0], counted(count, "time")) for signal, count in counts.rows()
    ]
    caption = "How often in the last week the signals did not fit together, with this one the furthest off."
    return Panel(
        "Out of step with the other signals", caption if bars else "Never in the last week.", bars=bars, model="mstfan"
    )


def forecast(rows: pl.DataFrame, config: Config) -> Panel:
    time, subject = rows.sort("time").select("time", "subject").row(-1)
    curve = rows.filter(time=time, subject=subject).drop_nulls("probability").sort("horizon_minutes")
    bars = [
        (f"within {_span(minutes)}", chance, percent(chance))
        for minutes, chance in curve.select("horizon_minutes", "probability").iter_rows()
    ]
    caption = f"{part_name(subject)}: the chance of any stop, however short, as forecast on {time:%d %b at %H:%M}."
    return Panel("Alarm forecast", caption, bars=bars, model="t2v_lstm")


def _span(minutes: int) -> str:
    days, rest = divmod(minutes, 24 * 60)
    if not rest:
        return counted(days, "day")
    return f"{minutes / 60:.3g} h" if minutes >= 60 else f"{minutes} min"


def similar_stoppages(rows: pl.DataFrame, config: Config) -> Panel:
    table = []
    for start in rows["start"].drop_nulls().unique().sort(descending=True).head(STOPPAGES):
        cases = rows.filter(start=start).sort("similarity", descending=True)
        table.append(("This turbine", start, cases["fault"][0], "", cases["alarms"][0]))
        names = turbine_names(cases.select(farm="case_farm", turbine="case_turbine"))
        for name, case in zip(names, cases.iter_rows(named=True), strict=True):
            fault = case["case_fault"] or "not recorded"
            table.append((f"↳ {name}", case["case_start"], fault, percent(case["similarity"]), case["case_alarms"]))
    return Panel(
        "Similar past stoppages",
        "Its latest stoppages with their likely cause, each above the past cases whose alarms were most alike.",
        table=pl.DataFrame(table, ["Turbine", "Stopped", "Fault", "Alike", "Alarms in order"], orient="row"),
        wide=True,
        model="secnn",
    )


def _needing(*texts: str, **others: pl.DataType | type[pl.DataType]) -> pl.Schema:
    return pl.Schema({**dict.fromkeys(("farm", "turbine", "subject", *texts), pl.String), "time": TIME, **others})


DRAWINGS = {
    "ctsan": Drawing(7, _needing("signal", weight=pl.Float32), attention),
    "mstfan": Drawing(7, _needing(alarm=pl.Boolean), odd_signals),
    "gated_fusion": Drawing(7, _needing("feature", contribution=pl.Float32), contributions),
    "t2v_lstm": Drawing(7, _needing(horizon_minutes=pl.Int32, probability=pl.Float32), forecast),
    "secnn": Drawing(
        21,
        _needing(
            *("alarms", "fault", "case_farm", "case_turbine", "case_fault", "case_alarms"),
            start=TIME,
            case_start=TIME,
            similarity=pl.Float32,
        ),
        similar_stoppages,
    ),
}
