"""What a morning's reader is told of one day. The report and the Today page both show it."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import polars as pl

from windray.alerts.ranking import rank
from windray.alerts.register import Register
from windray.alerts.shared import Entry
from windray.alerts.states import DISMISSED
from windray.config.stops import OF_THE_TURBINE
from windray.features.outages import reads_outages
from windray.production.period import Period
from windray.production.reliability import causes, long_stops
from windray.report.losses import losses, priced
from windray.report.ranking import Ranking
from windray.report.reader import EVERY_ROW, Reader, days_up_to
from windray.report.stops import read_stops, with_causes, with_grid_losses_joined
from windray.report.worklist import watch_list, work_list
from windray.tables import PLACE, TURBINE

DAYS_SHOWN = 30
RUNNERS_UP = 5

Row = dict[str, Any]


@dataclass(frozen=True)
class Briefing:
    ranking: Ranking
    days: list[date]  # those of the trends and the losses
    past: pl.DataFrame  # their scores
    alerts: list[Row]  # open and not snoozed, most urgent first; each has its `chances` by day
    snoozed: list[Row]
    runners_up: list[Row]
    work: pl.DataFrame
    chronic: pl.DataFrame
    long_stops: pl.DataFrame
    losses: pl.DataFrame
    period: Period  # the stops of those days
    stops: pl.DataFrame  # the last day's
    stops_recorded: bool  # an earlier release recorded none
    currency: str
    foretold: str  # what a chance is the chance of

    @classmethod
    def read(cls, reader: Reader, register: Register, scores: pl.DataFrame, farm: str | None = None) -> "Briefing":
        """For the day of `scores`, of the whole fleet or one farm."""
        wanted = pl.col("farm") == farm if farm else EVERY_ROW
        scores, day = scores.filter(wanted), scores["date"][0]
        ranked = rank(register).filter(wanted)
        ranking = Ranking.of(scores, ranked["alert_id"], ranked.filter("urgent")["alert_id"])
        days = [one for one in days_up_to(day, DAYS_SHOWN) if one >= reader.scored_days[0]]
        past = reader.scores(days, "probability", "alert", "status", where=wanted)
        period, work = read_stops(reader, days[0], day, wanted), work_list(reader, scores)
        today = replace(period, first=day)
        stops = long_stops(today, reader.types).filter(pl.col("end").is_null()).drop("key", "text", "end")
        told = stops.select(*TURBINE, status=pl.lit("stopped"))
        awake = ranked.filter(pl.col("snoozed_until").is_null())
        # The night's scores do not know of the answers given since.
        in_alert = pl.col("alert") & pl.struct(PLACE).is_in(awake.select(PLACE).to_struct().implode())
        dismissed = pl.col("alert_id").is_in(register.alerts.filter(state=DISMISSED)["alert_id"].implode())
        listed = scores.with_columns(pl.col("chronic") | dismissed)
        reader.remarks.update(register.problems)
        return cls(
            ranking=ranking,
            days=days,
            past=past,
            alerts=with_chances(awake, past, days),
            snoozed=with_chances(ranked.drop_nulls("snoozed_until"), past, days),
            runners_up=with_chances(ranking.runners_up.head(RUNNERS_UP), past, days),
            work=work.join(told, told.columns, "anti", maintain_order="left"),
            chronic=watch_list(reader, listed).with_columns(alert=in_alert),
            long_stops=priced(reader, stops, "lost_mwh").sort("start", *TURBINE),
            losses=losses(reader, period, wanted),
            period=period,
            stops=with_causes(today),
            stops_recorded=bool(reader.workspace.children(f"stops/day={day}")),
            currency=register.costs.currency,
            foretold=_foretold(reader),
        )

    @property
    def day(self) -> date:
        return self.ranking.day

    @property
    def entries(self) -> list[Entry]:
        return self.ranking.entries(self.alerts)

    @property
    def snoozed_entries(self) -> list[Entry]:
        return [Entry([alert]) for alert in self.snoozed]

    @property
    def by_farm(self) -> dict[str, list[Entry]]:
        """The entries by farm. The farm with the most urgent one comes first."""
        farms: dict[str, list[Entry]] = {}
        for entry in self.entries:
            farms.setdefault(entry.worst["farm"], []).append(entry)
        return farms

    @property
    def stop_list(self) -> pl.DataFrame:
        """The turbines' own faults first."""
        own = pl.col("category").is_in(OF_THE_TURBINE)
        return with_grid_losses_joined(self.stops).sort(~own, maintain_order=True)

    @property
    def causes(self) -> pl.DataFrame:
        return causes(self.period)

    @property
    def new(self) -> int:
        return sum(alert["opened"] == self.day for alert in self.alerts)

    @property
    def money_at_risk(self) -> float | None:
        amounts = [alert["money_at_risk"] for alert in self.alerts if alert["money_at_risk"] is not None]
        return sum(amounts) if amounts else None


def with_chances(rows: pl.DataFrame, past: pl.DataFrame, days: list[date]) -> list[Row]:
    """Each row with its component's probability on each of the days."""
    earlier = past.join(rows, PLACE, how="semi").select(*PLACE, "date", "probability")
    chances = {tuple(key): chance for *key, chance in earlier.iter_rows()}
    return [
        row | {"chances": [chances.get((*map(row.get, PLACE), day)) for day in days]}
        for row in rows.iter_rows(named=True)
    ]


def _foretold(reader: Reader) -> str:
    configs = reader.types.values()
    kinds = {
        "a fault that needs repair": any(config.has_scada or config.sources.maintenance for config in configs),
        "a forced outage": any(map(reads_outages, configs)),
    }
    return " or ".join(kind for kind, counts in kinds.items() if counts)
