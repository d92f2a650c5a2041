"""A backtest's results, as text and as a page."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from windray.evaluation.comparison import WHOLE, Comparison, Detector
from windray.evaluation.measures import AlertMeasures
from windray.report.pages import simple_page
from windray.report.pictures import house_style

HOW_TO_READ = (
    "A failure is caught if its component was flagged 2 to 60 days before it. An alert is false unless it opened "
    "between 60 days before and 7 days after a recorded failure of its component, so a real fault that nobody "
    "recorded counts as false. Each model and the LightGBM baseline go through the same health stage as the whole. "
    "Brier skill is over the base rate of these days. CARE can reach 0.6 with no true hit: read it beside the rest."
)


def backtest_text(comparison: Comparison) -> str:
    style = {"tbl_formatting": "ASCII_MARKDOWN", "tbl_hide_column_data_types": True, "tbl_hide_dataframe_shape": True}
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, **style):  # type: ignore[arg-type]
        return f"{_scope(comparison)}\n{_by_detector(comparison)}\n\nThe whole, by budget:\n{_by_budget(comparison)}"


def backtest_page(comparison: Comparison) -> str:
    with house_style():
        return _page(comparison)


def _page(comparison: Comparison) -> str:
    return simple_page(
        f"Backtest, {comparison.first} to {comparison.last}",
        [
            (_scope(comparison), _by_detector(comparison)),
            ("How to read it", HOW_TO_READ),
            ("The whole, by budget", _by_budget(comparison)),
            ("Caught against false", trade_figure(comparison)),
            ("Do the probabilities come true?", reliability_figure(comparison)),
        ],
    )


def trade_figure(comparison: Comparison) -> Figure:
    kinds = {"caught": "Recorded failures caught"}
    if _at_budget(comparison, comparison.detectors[0]).planted:
        kinds["planted_caught"] = "Planted faults caught"
    figure = Figure(figsize=(2 + 4.5 * len(kinds), 4), layout="constrained")
    for axes, (count, label) in zip(figure.subplots(1, len(kinds), squeeze=False)[0], kinds.items(), strict=True):
        for detector in comparison.detectors:
            points = [(one.false_per_turbine_year, getattr(one, count)) for one in detector.alerts.values()]
            axes.plot(*zip(*points, strict=True), marker="o", markersize=4, label=detector.name, **_line(detector))
        axes.set(xlabel="False alerts a turbine-year", ylabel=label)
        axes.locator_params(axis="y", integer=True)
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def reliability_figure(comparison: Comparison) -> Figure:
    figure = Figure(figsize=(5, 4.4), layout="constrained")
    axes, bins = figure.subplots(), comparison.detectors[0].probabilities.reliability
    axes.plot([0, 1], [0, 1], color="grey", linestyle=":", label="exactly")
    axes.plot(
        [one.predicted for one in bins],
        [one.observed for one in bins],
        "ko-",
        clip_on=False,
        label=f"{WHOLE} (component-days)",
    )
    for one in bins:
        axes.annotate(f"{one.days:,}", (one.predicted, one.observed), (5, -12), textcoords="offset points", size=8)
    ticks = [0, 0.02, 0.1, 0.2, 0.4, 0.6, 0.8, 1]
    for scale in (axes.set_xscale, axes.set_yscale):  # by the root, or most points would lie in one corner
        scale("function", functions=(lambda share: np.sqrt(np.maximum(share, 0)), np.square))
    axes.set(xlim=(0, 1), ylim=(0, 1), xticks=ticks, yticks=ticks)
    axes.set(xlabel="Probability given", ylabel="Share that failed within the horizon")
    axes.legend(frameon=False, loc="lower right")
    return figure


def _line(detector: Detector) -> dict:
    return {"color": "black", "linewidth": 2.5, "zorder": 3} if detector.name == WHOLE else {"linewidth": 1.2}


def _scope(comparison: Comparison) -> str:
    basis = "calibrated on recorded failures" if comparison.detectors[0].calibrated else "resting on the prior"
    return f"{comparison.turbines} turbines, a budget of {comparison.budget:g} false alerts a turbine-year, {basis}"


def _at_budget(comparison: Comparison, detector: Detector) -> AlertMeasures:
    return detector.alerts[comparison.budget]


def _by_detector(comparison: Comparison) -> pl.DataFrame:
    return _table(
        {"Detector": one.name}
        | _alert_cells(_at_budget(comparison, one))
        | {"Brier": _number(one.probabilities.brier, ".4f"), "Skill": _number(one.probabilities.brier_skill, ".3f")}
        for one in comparison.detectors
    )


def _by_budget(comparison: Comparison) -> pl.DataFrame:
    return _table(
        {"Budget": f"{budget:g}"} | _alert_cells(one) for budget, one in comparison.detectors[0].alerts.items()
    )


def _alert_cells(one: AlertMeasures) -> dict[str, str]:
    planted = {
        "Planted caught": f"{one.planted_caught} of {one.planted}",
        "Their lead time, days": _number(one.planted_median_lead_days, "g"),
    }
    return {
        "Caught": f"{one.caught} of {one.failures}",
        "Lead time, days": _number(one.median_lead_days, "g"),
        **(planted if one.planted else {}),
        "False a turbine-year": f"{one.false_per_turbine_year:.2f}",
        "Days flagged": f"{one.share_of_days_flagged:.1%}",
        "CARE": _number(one.care, ".2f"),
    }


def _table(rows: Iterable[dict[str, str]]) -> pl.DataFrame:
    return pl.DataFrame(list(rows))


def _number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)
