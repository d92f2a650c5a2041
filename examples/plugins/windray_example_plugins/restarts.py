"""A detector for a turbine that keeps stopping and starting, which wears its brake, pitch system and breaker."""

from collections.abc import Iterator
from datetime import timedelta

import polars as pl
from pydantic import Field

import windray


class Restarts(windray.Detector):
    """It counts starts beyond the farm's median, since a light wind stops and starts every turbine."""

    class Settings(windray.DetectorSettings):
        days: int = Field(default=3, ge=1, le=60)  # over which the starts are added up
        margin: float = Field(default=1.5, gt=0)  # times the most that training showed

    def summarise(self, rows: pl.DataFrame) -> pl.DataFrame:
        starts = pl.col("running") & ~pl.col("running").shift(fill_value=True)
        return rows.group_by(date=pl.col("time").dt.date()).agg(starts=starts.sum().cast(pl.Int64))

    def fit(self, training: windray.Training) -> float:
        """The extra starts within `days` that only one day in a hundred passed, and at least one a day."""
        sums = self.extra_starts(training.summaries(), "farm")["extra"]
        return max(sums.quantile(0.99) or 0, self.settings.days)

    def detect(self, day: windray.Day) -> Iterator[windray.Finding]:
        days, limit = self.settings.days, self.settings.margin * self.learned
        for turbine, extra in self.extra_starts(day.history).filter(date=day.date).select("turbine", "extra").rows():
            if extra > self.learned:
                yield windray.Finding(
                    turbine=turbine,
                    alert=extra >= limit,
                    score=extra / limit,
                    reason=f"It started {extra:.0f} times more than its neighbours in {days} days.",
                    value=extra,
                    normal=0,
                    since=day.date - timedelta(days - 1),
                )

    def extra_starts(self, summaries: pl.DataFrame, *farm: str) -> pl.DataFrame:
        daily = summaries.sort("date").with_columns(extra=pl.col("starts") - pl.median("starts").over(*farm, "date"))
        return daily.with_columns(
            pl.col("extra").rolling_sum_by("date", f"{self.settings.days}d").over(*farm, "turbine")
        )
