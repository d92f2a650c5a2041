"""The morning's page: the ranked list, the fleet by day, and the alerts in detail."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from windray.config import DAY, Config
from windray.report.explanation import AlertData, Explanation
from windray.report.heat import RISK_STEPS, fleet_heat, risk_shade
from windray.report.pages import render
from windray.report.ranking import TURBINE, Ranking

ALERTS_IN_DETAIL = 15
ALERTS_UNFOLDED = 25
RUNNERS_UP = 5


def morning_page(ranking: Ranking, past: pl.DataFrame, data: AlertData, config: Config, remarks: Sequence[str]) -> str:
    """The report as HTML. `past` holds the scores of the last weeks, the day's own included."""
    first = min(past["date"])
    days = [first + n * DAY for n in range((ranking.day - first).days + 1)]
    key = [*TURBINE, "component"]

    def with_trend(rows: pl.DataFrame) -> list[dict[str, Any]]:
        earlier = past.join(rows, key, how="semi").rows_by_key([*key, "date"], named=True, unique=True)
        return [
            row | {"trend": [earlier.get((*map(row.get, key), day), {}).get("probability") for day in days]}
            for row in rows.iter_rows(named=True)
        ]

    alerts = with_trend(ranking.alerts)
    return render(
        "morning.html",
        title=f"Fleet report for {ranking.day:%A} {ranking.day.day} {ranking.day:%B %Y}",
        ranking=ranking,
        alerts=alerts,
        unfolded=ALERTS_UNFOLDED,
        snoozed=with_trend(ranking.rows.filter(standing="snoozed")),
        runners_up=with_trend(ranking.runners_up.head(RUNNERS_UP)),
        days=len(days),
        heat=fleet_heat(past, days),
        risk_steps=RISK_STEPS,
        risk_shade=risk_shade,
        explanations=[(alert, Explanation(alert, data, config).panels()) for alert in alerts[:ALERTS_IN_DETAIL]],
        remarks=remarks,
        run=ranking.rows.row(0, named=True),
    )
