"""The charts of an alert: the daily residuals that its reason names, beside the neighbours'."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from windray.config import DAY, WHOLE_TURBINE, Config
from windray.detectors.charts import Chart, daily_chart
from windray.detectors.drift.history import DAYS_KEPT
from windray.detectors.drift.settings import DriftSettings
from windray.detectors.interface import Case
from windray.features.summaries import ALARM_LOG, READINGS
from windray.features.turbine import days_between
from windray.stats.medians import median
from windray.wording import part_name, signal_name

SUBJECTS_DRAWN = 2


class _Trend(NamedTuple):
    """One model's rows of the history on one subject, for the whole farm."""

    model: str
    subject: str
    rows: pl.DataFrame
    lift: float  # the turbine's last week less its neighbours', in standard deviations of all their days


def residual_charts(case: Case, history: pl.DataFrame, config: Config, settings: DriftSettings) -> list[Chart]:
    """A chart for each subject that the findings name, or else for the one that stands out most."""
    subjects = history.filter(turbine=case.turbine)["subject"].unique()
    own = [one for one in subjects if case.component in (config.components_of(one) or (WHOLE_TURBINE,))]
    rows = history.filter(pl.col("subject").is_in(own), pl.col("model") != READINGS).sort("model", "subject")
    trends = [
        _Trend(model, subject, farm, _lift(farm, case.turbine, settings.recent_days))
        for (model, subject), farm in rows.group_by("model", "subject", maintain_order=True)
        if case.turbine in farm["turbine"]
    ]
    # A sensor is shown by the model that scored most of its hours, and a fault by the model that is surest of it.
    trends.sort(key=lambda one: one.rows["hours"].to_numpy().sum() if one.subject in config.measurements else one.lift)
    best = {one.subject: one for one in trends}
    named = dict.fromkeys(name for one in case.findings for name in (one["signal"], *one["other_signals"]))
    drawn = [best[name] for name in named if name in best] or sorted(best.values(), key=lambda one: -one.lift)[:1]
    return [_chart(trend, case, config) for trend in drawn[:SUBJECTS_DRAWN]]


def _lift(farm: pl.DataFrame, turbine: str, days: int) -> float:
    levels, own = farm["levels"].to_numpy(), (farm["turbine"] == turbine).to_numpy()
    recent = levels[own][0, -days:] - np.nan_to_num(median(levels[~own, -days:].T))
    return float(np.nansum(recent) / days / (np.nanstd(levels) + 1e-9))


def _chart(trend: _Trend, case: Case, config: Config) -> Chart:
    days = days_between(case.date - (DAYS_KEPT - 1) * DAY, case.date)
    rows = trend.rows.select("turbine", value=pl.col("levels").arr.to_list(), date=days).explode("value", "date")
    if trend.subject not in config.measurements:
        what = "1 on each day with this alarm" if trend.model == ALARM_LOG else "How abnormal it looked on each day"
        return daily_chart(part_name(trend.subject), what, rows, case.turbine)
    chart = daily_chart(signal_name(trend.subject, config), "Measured less expected by day", rows, case.turbine)
    for one in case.findings:
        if one["signal"] == trend.subject and one["z_score"] is not None:
            caption = f"{chart.caption} The diamond is the figure above: the week, less what is normal for it."
            chart = replace(chart, caption=caption, marked=one["value"] - one["normal"])
    return replace(chart, signal=trend.subject)
