"""A backtest's results, as text and as a page."""

from collections.abc import Iterable, Sequence

import polars as pl
from matplotlib.figure import Figure

from windray.evaluation.comparison import Comparison
from windray.evaluation.measures import AlertMeasures, Caught
from windray.report.backtest_charts import detection_figure, reliability_figure
from windray.report.listing import as_text
from windray.report.pages import simple_page
from windray.report.pictures import house_style

HOW_TO_READ = (
    "A failure is caught if its component was flagged 2 to 60 days before it, and has an alert standing if it was "
    "flagged in its last 14 days. Chance is what the same alerts get when they are shifted in time. An alert is false "
    "unless it opened between 60 days before and 7 days after a recorded failure of its component, so a real fault "
    "that nobody recorded counts as false. Brackets hold 95% intervals, from resampled turbine-months. Each model and "
    "the baselines go through the same detector as the whole; a model's own flags do not. Brier skill is over the "
    "base rate of these days. CARE can reach 0.6 with no true hit: read it beside the rest."
)
Sections = list[tuple[str, pl.DataFrame]]


def backtest_text(comparison: Comparison) -> str:
    return _text(
        [(f"{_scope(comparison)}. {_weights(comparison)}".strip(), _by_detector(comparison)), *_more(comparison)]
    )


def origins_text(comparisons: Sequence[Comparison]) -> str:
    """The recorded failures and false alerts of backtests on successive days, added up."""
    rows = []
    for name in (one.name for one in comparisons[0].detectors if one.alerts):
        own = [one.alerts[each.budget] for each in comparisons for one in each.detectors if one.name == name]
        if len(own) == len(comparisons):
            total = (
                pl.DataFrame([one.model_dump(exclude={"families", "shapes"}) for one in own]).sum().row(0, named=True)
            )
            rate = f"{total['false_alerts'] / total['turbine_years']:.1f}"
            rows.append({"Detector": name} | _recorded_cells(total) | {"False a turbine-year": rate})
    return _text([(f"All {len(comparisons)} origins, {comparisons[0].first} to {comparisons[-1].last}", _table(rows))])


def backtest_page(comparison: Comparison) -> str:
    with house_style():
        sections: list[tuple[str, str | pl.DataFrame | Figure]] = [
            (_scope(comparison), _by_detector(comparison)),
            ("How to read it", f"{HOW_TO_READ} {_weights(comparison)}"),
            ("Caught against false", detection_figure(comparison)),
            *_more(comparison),
        ]
        if comparison.detectors[0].probabilities.reliability:
            sections.append(("Do the probabilities come true?", reliability_figure(comparison)))
        return simple_page(f"Backtest, {comparison.first} to {comparison.last}", sections)


def _scope(comparison: Comparison) -> str:
    basis = "calibrated on recorded failures" if comparison.detectors[0].calibrated else "resting on the prior"
    return f"{comparison.turbines} turbines, a budget of {comparison.budget:g} false alerts a turbine-year, {basis}"


def _weights(comparison: Comparison) -> str:
    earned = ", ".join(f"{model} {'yes' if gain else 'no'}" for model, gain in comparison.gains.items())
    return f"Weight earned on planted faults: {earned}." if earned else ""


def _by_detector(comparison: Comparison) -> pl.DataFrame:
    return _table(
        {"Detector": one.name}
        | _alert_cells(one.alerts[comparison.budget])
        | {"Brier": _number(one.probabilities.brier, ".4f"), "Skill": _number(one.probabilities.brier_skill, ".3f")}
        for one in comparison.detectors
        if one.alerts
    )


def _more(comparison: Comparison) -> Sections:
    whole, budget = comparison.detectors[0], comparison.budget
    constant = whole.probabilities.brier_of_constant
    rival = f". The earlier records' constant rate has a Brier score of {constant:.4f}" if constant else ""
    by_budget = (
        {"Budget": f"{one.budget:g}"} | _alert_cells(one) | _family_cells(one, 1) for one in whole.alerts.values()
    )
    sections = [(f"The whole, by budget{rival}", _table(by_budget))]
    matched = {one.name: one.matched[budget] for one in comparison.detectors}
    if matched[whole.name].families:
        rows = (
            {"Detector": name, "False": str(one.false_alerts)} | _family_cells(one) for name, one in matched.items()
        )
        sections.append(
            (f"Planted faults caught, where at most {budget:g} false alerts a turbine-year came", _table(rows))
        )
    if shapes := matched[whole.name].shapes:
        rows = (
            {"Detector": name}
            | {f"{shape}, of {shapes[shape].planted}": str(own.caught) for shape, own in one.shapes.items()}
            for name, one in matched.items()
        )
        sections.append(("The same, by shape", _table(rows)))
    if comparison.sensor_faults:
        rows = (
            {
                "Fault": shape,
                "Named within a week": f"{one.named} of {one.planted}",
                "A part over 50%": str(one.misread),
            }
            for shape, one in comparison.sensor_faults.items()
        )
        untouched = f"{comparison.share_of_days_suspect:.1%} of the untouched turbine-days have a sensor named"
        sections.append((f"Planted sensor faults; {untouched}", _table(rows)))
    return sections


def _alert_cells(one: AlertMeasures) -> dict[str, str]:
    recorded = _recorded_cells(dict(one)) | {"Lead time, days": _number(one.median_lead_days, "g")}
    return {
        "False a turbine-year": "{:.1f} [{:.1f}, {:.1f}]".format(one.false_per_turbine_year, *one.false_interval),
        **({"Planted caught": _caught(next(iter(one.families.values())), interval=True)} if one.families else {}),
        **(recorded | {"CARE": _number(one.care, ".2f")} if one.failures else {}),
        "Days flagged": f"{one.share_of_days_flagged:.1%}",
    }


def _recorded_cells(one: dict) -> dict[str, str]:
    return {
        "Caught (chance)": f"{one['caught']} of {one['failures']} ({one['caught_by_chance']:.1f})",
        "Standing (chance)": f"{one['standing']} ({one['standing_by_chance']:.1f})",
    }


def _family_cells(one: AlertMeasures, skipped: int = 0) -> dict[str, str]:
    return {name.capitalize(): _caught(own) for name, own in list(one.families.items())[skipped:]}


def _caught(one: Caught, interval: bool = False) -> str:
    bounds = " [{:.0%}, {:.0%}]".format(*one.interval) if interval else ""
    return f"{one.caught} of {one.planted}{bounds}" + (f", {one.median_lead_days:g} d ahead" if one.caught else "")


def _text(sections: Sections) -> str:
    return "\n\n".join(f"{heading}\n{as_text(table)}" for heading, table in sections)


def _table(rows: Iterable[dict[str, str]]) -> pl.DataFrame:
    return pl.DataFrame(list(rows))


def _number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)
