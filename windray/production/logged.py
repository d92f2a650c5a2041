"""Stops from the alarm log alone, for a fleet without SCADA. They have hours, and no energy."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from itertools import pairwise

import polars as pl

from windray import tables
from windray.config import Config
from windray.config.stops import GRID, SERVICE
from windray.features.alarm_meanings import HOW, NO_CAUSE, ROUTINE, Meanings, by_words
from windray.features.alarms import alarm_names, among, rules_of
from windray.features.outages import during_service, gives_ends, joined, run_in, with_ends
from windray.production.alarms import FLOOD_LENGTH, TOGETHER
from windray.production.categories import farm_wide
from windray.production.stop_table import HOURS, STOPS

START, END, CUT = pl.col("start"), pl.col("end"), pl.col("cut")


def with_meanings(alarms: pl.DataFrame, config: Config) -> pl.DataFrame:
    """The alarms that can stop a turbine, each with its `meaning`.

    A routine code does so only if its words or `stops.categories` say why: others merely inform, as warnings do.
    """
    alarms = alarms.with_columns(
        code=alarm_names(alarms), message=pl.when(pl.col("code").is_not_null()).then("message")
    )
    alarms, meanings = alarms.drop_nulls("code"), Meanings(config)
    kinds = alarms.select("code", "message", "category").unique()
    rows = kinds.rows()
    listed = [name for names in config.stops.categories.values() for name in names]
    told = pl.Series([by_words(message or code) in ROUTINE for code, message, _ in rows], dtype=pl.Boolean)
    kinds = kinds.with_columns(meaning=pl.Series([meanings.of(*row).category for row in rows], dtype=pl.String)).filter(
        pl.col("meaning").ne_missing(NO_CAUSE),
        ~pl.Series([meanings.only_warns(*row) for row in rows], dtype=pl.Boolean),
        told | among(kinds["code"], listed) | ~among(kinds["code"], rules_of(config).routine_codes),
    )
    return alarms.join(kinds, ["code", "message", "category"], nulls_equal=True, maintain_order="left")


def logged_stops(alarms: pl.DataFrame, edges: Sequence[datetime], turbines: int, config: Config) -> pl.DataFrame:
    """A farm's rows of STOPS between the `edges` of a day. `alarms` come of `with_meanings`.

    Faults and visits that overlap or lie within `join_within` are one stop. A standby or an order takes only the
    time that those leave, so that it hides no fault.
    """
    rules, first, now = rules_of(config), edges[0], edges[-1]
    standing = with_ends(alarms.filter(first - run_in(rules) <= START), config, now)
    routine = pl.col("meaning").is_in(ROUTINE).fill_null(False)
    faults, others = _faults(standing.filter(~routine), turbines, config), _joined(standing.filter(routine), config)
    visited = during_service(faults, standing.filter(meaning=SERVICE), rules)
    sign = pl.when("shared").then(pl.lit("farm")).when(visited).then(pl.lit("visit"))
    today = (first < END) | (first <= START)
    faults, others = faults.with_columns(sign=sign).filter(today), others.filter(today)
    taken = defaultdict(list)
    for turbine, start, end in faults.select("turbine", "start", "end").rows():
        taken[turbine].append((start, end))
    stops = faults.to_dicts() + [part for one in others.to_dicts() for part in _outside(one, taken[one["turbine"]])]
    rows = [
        stop | {"since": stop["start"], "start": max(stop["start"], start), "end": min(stop["end"], end)}
        | {"goes_on": stop["end"] >= end}
        for stop in stops
        for start, end in pairwise(edges)
        if stop["start"] < end and (stop["end"] > start or stop["start"] >= start)
    ]  # fmt: skip
    hours = (END - START).dt.total_microseconds() / 3.6e9 * gives_ends(config)
    return pl.DataFrame(rows, STOPS).with_columns(hours=hours).sort("turbine", "start")


def logged_hours(
    farm: str, turbines: Sequence[str], unheard: Collection[str], stops: pl.DataFrame, edges: Sequence[datetime]
) -> pl.DataFrame:
    """Rows of HOURS. Of a turbine that is `unheard`, as in a dead feed, only the hours of its stops are known."""
    spans = [(farm, turbine, *span) for turbine in turbines for span in pairwise(edges)]
    rows = pl.DataFrame(spans, {name: HOURS[name] for name in ("farm", "turbine", "start", "end")}, orient="row")
    part = pl.Series(edges).search_sorted(stops["start"], "right") - 1
    stopped = stops.with_columns(start=pl.Series(edges).gather(part)).group_by("turbine", "start").agg(pl.sum("hours"))
    whole = (END - START).dt.total_seconds() / 3600
    known = pl.when(pl.col("turbine").is_in(list(unheard))).then(pl.col("hours").fill_null(0)).otherwise(whole)
    rows = rows.join(stopped, ["turbine", "start"], "left", maintain_order="left")
    return tables.conform(rows.with_columns(hours_known=known, hours_idle=0, hours_reduced=0), HOURS)


def _faults(standing: pl.DataFrame, turbines: int, config: Config) -> pl.DataFrame:
    """The runs of these alarms, each with whether the farm `shared` it.

    A stop is excused until `min_duration` after the grid is back, or the farm: at least half of those that stopped, and
    so many that the rest make no stop of the farm. What still stands then is a new stop, and not an old grid alarm's.
    """
    rules, faults = rules_of(config), _joined(standing, config)
    owners, starts = faults["turbine"].rle_id().to_numpy(), faults["start"].dt.epoch("s").to_numpy()
    faults = faults.with_columns(shared=farm_wide(owners, starts, faults["on_grid"].to_numpy(), turbines, config))
    few = max(rules.most_turbines, math.ceil(config.stops.farm_share * turbines) - 1)
    left = pl.min_horizontal(pl.len() // 2, pl.when(pl.col("on_grid").any()).then(rules.most_turbines).otherwise(few))
    event = (START.diff() > rules.join_within).fill_null(True).cum_sum()
    back = END.sort(descending=True).get(left).over(event)
    backs = faults.filter("shared").sort("start").select("stoppage", back=back)
    faults = faults.join(backs, "stoppage", "left", maintain_order="left")
    faults = faults.with_columns(cut=pl.coalesce("back", "grid_back") + rules.min_duration)

    late = standing.join(faults.filter(CUT < END).select("turbine", "cut", last="end"), "turbine")
    old = pl.col("meaning").eq_missing(GRID) & (START < CUT)
    late = late.filter(CUT < END, pl.col("last") >= END).with_columns(
        pl.when(~old).then(pl.col("code", "message", "category")), start=pl.max_horizontal(START, CUT)
    )
    rest = _joined(late.sort("turbine", "start", "code"), config).with_columns(shared=False)
    return pl.concat([faults.with_columns(end=pl.min_horizontal(END, CUT)), rest], how="diagonal").sort(
        "turbine", "start"
    )


def _joined(standing: pl.DataFrame, config: Config) -> pl.DataFrame:
    """A row for each run of alarms, with its first one. One that says only how the turbine stopped gives way."""
    only_how = pl.coalesce("message", "code").str.contains(HOW)

    def first(name: str) -> pl.Expr:
        return pl.col(name).get((START.dt.epoch("s") + only_how.cast(pl.Int64) * TOGETHER).arg_min())

    early = START.first() + config.production.alarm_window >= START
    return joined(
        standing,
        rules_of(config),
        first("code"),
        alarm=pl.concat_str(first("code"), first("message"), separator=" ", ignore_nulls=True).replace("", None),
        on_grid=pl.col("meaning").eq_missing(GRID).filter(early).any(),
        grid_back=pl.when(first("meaning") == GRID).then(END.filter(pl.col("meaning") == GRID).max()),
        stands=pl.lit(True),
        system=first("category"),
        flood=pl.col("code").filter(early).drop_nulls().unique(maintain_order=True).head(FLOOD_LENGTH),
    )


def _outside(stop: dict, taken: Sequence[tuple[datetime, datetime]]) -> Iterator[dict]:
    """The parts of a stop that these spans, which are in order, leave."""
    start = stop["start"]
    for first, last in (*taken, (stop["end"], stop["end"])):
        if (end := min(first, stop["end"])) > start:
            yield stop | {"start": start, "end": end}
        start = max(start, last)
