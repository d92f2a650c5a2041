"""A backtest on the outage yardstick, as text and as a page."""

from typing import TYPE_CHECKING

import polars as pl

from windray.evaluation.outages import MEASURES, Estimate, OutageResults
from windray.report.listing import as_text
from windray.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HOW_TO_READ = (
    "At each midnight, each turbine that is not in a stoppage gets its chance of a failure within the horizon. The "
    "baseline is a logistic regression on five decayed counts of its outages and stoppages. Brier skill is over the "
    "rate of these days. The lift is how much more often the top 5% of each day's list fail than the average turbine. "
    "Brackets hold 95% intervals, from resampling turbines."
)


def outages_text(results: OutageResults) -> str:
    table = f"{as_text(_table(results))}\n" if results.forecasters else ""
    return f"{_scope(results)}\n{table}{_alerts(results)}"


def outages_page(results: OutageResults) -> str:
    from windray.report.pages import Block, simple_page  # workers import this module, and need no matplotlib

    sections: list[tuple[str, Block]] = [("", _scope(results))]
    if results.forecasters:
        sections += [("", _table(results)), ("How to read it", HOW_TO_READ)]
        sections += [("Do the probabilities come true?", reliability_figure(results))]
    return simple_page(f"Outages, {results.first} to {results.last}", [*sections, ("Alerts", _alerts(results))])


def reliability_figure(results: OutageResults) -> "Figure":
    from matplotlib.figure import Figure

    from windray.report.pictures import BLUE, MUTED, house_style, root_scales

    bins = results.reliability
    given, top = [100 * one.probability for one in bins], 105 * max(max(one.rate.high, one.probability) for one in bins)
    with house_style():
        figure = Figure(figsize=(5, 4.4), layout="constrained")
        axes = figure.subplots()
        axes.plot([0, top], [0, top], color=MUTED, linestyle=":", label="exactly")
        axes.vlines(given, [100 * one.rate.low for one in bins], [100 * one.rate.high for one in bins], BLUE, alpha=0.4)
        axes.plot(given, [100 * one.rate.value for one in bins], "o-", color=BLUE, label="windray, with 95% intervals")
        root_scales(axes)
        ticks = [tick for tick in (0, 1, 2, 5, 10, 20, 40, 70, 100) if tick <= top]
        axes.set(xlim=(0, top), ylim=(0, top), xticks=ticks, yticks=ticks, xlabel="Probability given, %")
        axes.set_ylabel(f"Turbine-days followed by a failure within {results.horizon_days} days, %")
        axes.legend(loc="upper left")
    return figure


def _scope(results: OutageResults) -> str:
    unheard = f" On {results.unheard_days:,} of them the feed was dead." if results.unheard_days else ""
    return (
        f"From {results.first} to {results.last} there were {counted(results.failures, 'failure')}, and one followed "
        f"{results.rate:.1%} of {results.turbine_days:,} turbine-days within {results.horizon_days} days.{unheard}"
    )


def _alerts(results: OutageResults) -> str:
    return (
        f"Of {counted(results.alerts, 'alert')}, {results.true_alerts} were followed by a failure of their component "
        f"({results.true_by_chance:.1f} by chance). The rest are {results.false_per_turbine_year:.2f} a turbine-year."
    )


def _table(results: OutageResults) -> pl.DataFrame:
    columns = {name: [_written(found[measure]) for measure in MEASURES] for name, found in results.forecasters.items()}
    return pl.DataFrame({"Measure": MEASURES, **columns})


def _written(one: Estimate) -> str:
    return f"{one.value:.3f} [{one.low:.3f}, {one.high:.3f}]"
