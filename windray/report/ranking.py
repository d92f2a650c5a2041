"""One day's scores in the order in which they deserve attention."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from windray.alerts.coverage import IS_NOT_WATCHED, IS_WATCHED, IS_WHOLE
from windray.alerts.shared import Entry, entries
from windray.tables import PLACE, TURBINE, TurbineId
from windray.wording import counted

STANDING = pl.Enum(["new", "persisting", "snoozed", "no alert"])
IS_UNSCORED = pl.col("probability").is_null() & (pl.col("status") != "ok") & (IS_WATCHED | IS_NOT_WATCHED)


@dataclass(frozen=True)
class Ranking:
    """A day's scores in ranked order, with each row's `name`, `standing`, its alert's `days`, and whether `urgent`."""

    day: date
    horizon_days: int
    rows: pl.DataFrame

    @classmethod
    def of(cls, scores: pl.DataFrame, in_order: Iterable[str], urgent: Iterable[str] = ()) -> "Ranking":
        """The alerts in the order of these ids, which `alerts.ranking.rank` gives. Other rows follow by probability."""
        repeats_a_components = IS_WHOLE & pl.col("alert_id").is_duplicated()
        own = [flag & ~repeats_a_components for flag in (pl.col("alert"), pl.col("alert_id").is_not_null())]
        standing = (
            pl.when(own[0] & (pl.col("alert_since") == pl.col("date")))
            .then(pl.lit("new"))
            .when(own[0])
            .then(pl.lit("persisting"))
            .when(own[1])
            .then(pl.lit("snoozed"))
            .otherwise(pl.lit("no alert"))
        )
        places = {name: place for place, name in enumerate(in_order)}
        place = pl.when(own[1]).then(pl.col("alert_id").replace_strict(places, default=None, return_dtype=pl.Int64))
        rows = scores.with_columns(
            name=turbine_names(scores),
            urgent=own[1] & pl.col("alert_id").is_in(list(urgent)),
            standing=standing.cast(STANDING),
            days=(pl.col("date") - pl.col("alert_since")).dt.total_days() + 1,
        ).sort(place, "standing", -pl.col("probability"), *PLACE, nulls_last=True)
        return cls(scores["date"][0], scores["horizon_days"][0], rows)

    @property
    def alerts(self) -> pl.DataFrame:
        """Those that are not snoozed, most urgent first."""
        return self.rows.filter(pl.col("standing").is_in(["new", "persisting"]))

    def entries(self, alerts: Iterable[dict[str, Any]]) -> list[Entry]:
        """These ranked alerts of the day, with a fault that a farm shares as one entry."""
        return entries(alerts, (TurbineId(*key) for key in self.rows.select(TURBINE).unique().iter_rows()))

    @property
    def runners_up(self) -> pl.DataFrame:
        """The components that show something and have no alert, likeliest first."""
        alone = pl.len().over(TURBINE) == 1
        return self.rows.filter(~IS_WHOLE | alone, "notable", ~IS_UNSCORED | IS_NOT_WATCHED, standing="no alert")

    @property
    def turbines(self) -> int:
        return self.rows.n_unique(TURBINE)

    @property
    def turbines_unscored(self) -> int:
        """Those on which missing or faulty data, a stop or a failed run left a watched part without a probability."""
        return self.rows.filter(IS_UNSCORED, ~IS_NOT_WATCHED).n_unique(TURBINE)

    @property
    def turbines_scored(self) -> int:
        """The others, less those that are still learning as a whole. One unwatched or learning part does not count."""
        return self.turbines - self.rows.filter(IS_UNSCORED, ~IS_NOT_WATCHED | IS_WHOLE).n_unique(TURBINE)

    def count(self, standing: str) -> int:
        return len(self.rows.filter(standing=standing))

    @property
    def unscored(self) -> pl.DataFrame:
        """A row for each cause, with the turbines' `names` and the `components` that it left without a probability."""
        return _by_cause(self.rows.filter(IS_UNSCORED))

    @property
    def not_watched(self) -> pl.DataFrame:
        """Those of `unscored` that are still being learned, or that nothing watches."""
        return self.unscored.filter(IS_NOT_WATCHED).sort("status", maintain_order=True)

    @property
    def headline(self) -> str:
        new, persisting = self.count("new"), self.count("persisting")
        alerts = f"{counted(new, 'new alert')}, {persisting:,} still open" if new + persisting else "No alerts"
        if not (unscored := self.turbines_unscored):
            some = f"{self.turbines_scored:,} of " * (self.turbines_scored < self.turbines)
            return f"{alerts}. {some}{counted(self.turbines, 'turbine')} scored."
        return f"{alerts}. {unscored:,} of {counted(self.turbines, 'turbine')} could not be scored, or only in part."


def as_answered(scores: pl.DataFrame, ranked: pl.DataFrame) -> pl.DataFrame:
    """The scores with the answers given since. `ranked` has the alerts that are still open."""
    name, awake = pl.col("alert_id"), ranked.filter(pl.col("snoozed_until").is_null())
    is_open, is_awake = (name.is_in(rows["alert_id"].implode()).fill_null(False) for rows in (ranked, awake))
    return scores.with_columns(alert=is_awake, alert_id=pl.when(is_open).then(name))


def turbine_names(frame: pl.DataFrame) -> pl.Series:
    return pl.Series("name", [str(TurbineId(*key)) for key in frame.select(TURBINE).iter_rows()], pl.String)


def _by_cause(rows: pl.DataFrame) -> pl.DataFrame:
    """Group rows by status and reason. Where the turbine's own row shares a cause, it speaks for the components."""
    covered = ~IS_WHOLE & IS_WHOLE.any().over(*TURBINE, "status")
    told = rows.filter(~covered).sort(PLACE)
    by_turbine = told.group_by("name", "status", "reason", maintain_order=True).agg(components="component")
    return by_turbine.group_by("status", "reason", "components", maintain_order=True).agg(names="name")
