"""A backtest's charts."""

import numpy as np
from matplotlib.figure import Figure

from windray.detectors.replay import WHOLE
from windray.evaluation.comparison import Comparison, Contender
from windray.report.pictures import root_scales


def detection_figure(comparison: Comparison) -> Figure:
    """What each detector catches against the false alerts that really came, with the whole's interval or chance."""
    whole = list(comparison.detectors[0].matched.values())
    panels = [*whole[0].families, *([None] if whole[0].failures or not whole[0].families else [])]
    columns = min(len(panels), 3)
    figure = Figure(figsize=(2 + 3.4 * columns, 3.4 * -(-len(panels) // columns)), layout="constrained")
    for number, family in enumerate(panels, 1):
        axes = figure.add_subplot(-(-len(panels) // columns), columns, number)
        for detector in (one for one in comparison.detectors if one.alerts):
            points = detector.matched.values()
            caught = [one.families[family].caught if family else one.standing for one in points]
            axes.plot(
                [one.false_per_turbine_year for one in points],
                caught,
                "o-",
                ms=3,
                label=detector.name,
                **_line(detector),
            )
        rates = [one.false_per_turbine_year for one in whole]
        if family:
            bounds = np.array([one.families[family].interval for one in whole]).T * whole[0].families[family].planted
            axes.fill_between(rates, *bounds, color="black", alpha=0.1, linewidth=0)
            axes.set_ylabel(f"{family.capitalize()} caught, of {whole[0].families[family].planted}")
        else:
            axes.plot(rates, [one.standing_by_chance for one in whole], "k:", label=f"{WHOLE} by chance")
            axes.set_ylabel(f"Failures with an alert standing, of {whole[0].failures}")
        axes.set(xlabel="False alerts a turbine-year", xlim=(0, None), ylim=(0, None))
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
    root_scales(axes)
    axes.set(xlim=(0, 1), ylim=(0, 1), xticks=ticks, yticks=ticks)
    axes.set(xlabel="Probability given", ylabel="Share that failed within the horizon")
    axes.legend(frameon=False, loc="lower right")
    return figure


def _line(detector: Contender) -> dict:
    return {"color": "black", "linewidth": 2.5, "zorder": 3} if detector.name == WHOLE else {"linewidth": 1.2}
