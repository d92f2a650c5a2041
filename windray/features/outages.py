"""Stoppages and forced outages, read from the starts and ends of a farm's alarms."""

from datetime import datetime, timedelta
from functools import cache
from itertools import chain

import polars as pl

from windray import tables
from windray.config import DAY, WHOLE_TURBINE, Config
from windray.config.outages import Outages
from windray.config.stops import SERVICE, STANDBY
from windray.features.alarm_meanings import WARNING, Meanings
from windray.features.alarms import alarm_names, among, is_among, rules_of

FORCED_OUTAGE = "forced outage"  # the `fault` of an outage among the maintenance records
TURBINE = ("farm", "turbine")
HOURS = (pl.col("end") - pl.col("start")).dt.total_seconds() / 3600

# `code`, `message` and `category` are the first alarm's, and `neighbours` the farm's other turbines that stop in
# the same hour of the clock. A stoppage has lasted long enough at `long_at`, and turns out to be the whole farm's at
# `shared_at`: between the two, a fault of its own is known as an outage.
STOPPAGES = pl.Schema(
    {name: tables.ALARMS[name] for name in (*TURBINE, "start", "end", "code", "message", "category")}
    | {"component": pl.String(), "kind": pl.String(), "alarms": pl.UInt32(), "neighbours": pl.UInt32()}
    | {"long_at": tables.TIME, "shared_at": tables.TIME}
)
STOPPAGE_DETAILS = "stoppages"  # the folder under details/ that has each day's recent stoppages
RECENT = 30 * DAY
RECENT_STOPPAGES = pl.Schema(
    {name: kind for name, kind in STOPPAGES.items() if name not in ("neighbours", "long_at", "shared_at")}
    | {"hours": pl.Float64()}
)


def reads_outages(config: Config) -> bool:
    """Whether outages are read from the log: on request, or where the log is all that there is."""
    return config.outages is not None or not config.has_scada


def gives_ends(config: Config) -> bool:
    return any(source.tells_ends for source in config.sources.alarms)


def run_in(rules: Outages) -> timedelta:
    """How much of the log before a stoppage decides where it begins, and its kind."""
    return rules.longest_alarm + max(rules.after_service, rules.join_within) + 2 * DAY


def standing_alarms(alarms: pl.DataFrame, config: Config, now: datetime) -> pl.DataFrame:
    """The alarms begun before `now` that are not routine, as `with_ends` gives them, each with `role` and `service`.

    A warning stops no turbine but may foretell a fault, so it is kept as an instant.
    """
    alarms, role, named = alarms.with_columns(code=alarm_names(alarms)), pl.col("role"), ["code", "message", "category"]
    kinds, meanings = alarms.select(named).unique(), Meanings(config)
    kinds = kinds.with_columns(role=pl.Series([meanings.role(*one) for one in kinds.rows()], dtype=pl.String))
    kept = alarms.join(kinds.filter(role.ne_missing(STANDBY)), named, nulls_equal=True, maintain_order="left")
    return with_ends(kept, config, now).with_columns(
        service=role.eq_missing(SERVICE), end=pl.when(role == WARNING).then("start").otherwise("end")
    )


def with_ends(alarms: pl.DataFrame, config: Config, now: datetime) -> pl.DataFrame:
    """The alarms begun before `now`, by turbine and start, each with an end.

    One that has no end yet stands until `now`, its next raising or `longest_alarm`. Where no source gives ends, an
    alarm is an instant.
    """
    start, following = pl.col("start"), pl.col("start").shift(-1).over(*TURBINE, "code")
    latest = start + (rules_of(config).longest_alarm if gives_ends(config) else timedelta(0))
    end = pl.min_horizontal("end", latest, pl.when(following > start).then(following), pl.lit(now, tables.TIME))
    return (
        alarms.filter(start < now)
        .sort(*TURBINE, "start", "code", "category", "message")
        .with_columns(end=pl.max_horizontal(start, end))
    )


def joined(log: pl.DataFrame, rules: Outages, *facts: pl.Expr, **named: pl.Expr) -> pl.DataFrame:
    """A row for each run of a turbine's alarms that overlap or lie within `join_within`: its span, and these facts."""
    reached = pl.col("end").cum_max().shift().over(TURBINE)
    opens = (pl.col("start") > reached + rules.join_within).fill_null(True)
    runs = log.group_by(stoppage=opens.cum_sum(), maintain_order=True)
    return runs.agg(pl.first(*TURBINE, "start"), pl.max("end"), *facts, **named)


def farm_stoppages(standing: pl.DataFrame, config: Config) -> pl.DataFrame:
    """Rows of STOPPAGES, by turbine and start. Their `kind` is service, external, trip, farm-wide or outage."""
    rules = rules_of(config)
    stops = pl.col("role").ne_missing(WARNING)
    long_from = pl.col("start").filter(stops).first() + rules.min_duration
    found = joined(
        standing.filter(~pl.col("service")),
        rules,
        pl.first("code", "message", "category"),
        alarms=pl.len(),
        long_at=pl.max_horizontal("start", long_from).filter(stops, pl.col("end") >= long_from).min(),
    )
    found = found.with_columns(
        component=components_of(found, config),
        visited=during_service(found, standing.filter("service"), rules),
        external=among(found["category"], rules.external_categories),
        day=pl.col("start").dt.date(),
        neighbours=pl.col("turbine").n_unique().over("farm", pl.col("start").dt.truncate("1h")) - 1,
    )
    firsts = (
        found.filter(~pl.col("visited")).drop_nulls("long_at").group_by(*TURBINE, "day").agg(pl.col("long_at").min())
    )
    shared = firsts.group_by("farm", "day").agg(shared_at=pl.col("long_at").sort().slice(rules.most_turbines).first())
    kind = (
        pl.when("visited").then(pl.lit("service"))
        .when("external").then(pl.lit("external"))
        .when(pl.col("long_at").is_null()).then(pl.lit("trip"))
        .when(pl.col("shared_at").is_not_null()).then(pl.lit("farm-wide"))
        .otherwise(pl.lit("outage"))
    )  # fmt: skip
    found = found.join(shared, ["farm", "day"], how="left", maintain_order="left")
    return tables.conform(found.with_columns(kind=kind), STOPPAGES)


def recent_stoppages(alarms: pl.DataFrame, config: Config, now: datetime, span: timedelta = RECENT) -> pl.DataFrame:
    """Rows of RECENT_STOPPAGES for those begun within `span`, as known at `now`. One that still stands has no end."""
    alarms = alarms.filter(pl.col("start") >= now - span - run_in(rules_of(config)))
    found = farm_stoppages(standing_alarms(alarms, config, now), config).filter(pl.col("start") >= now - span)
    return tables.conform(
        found.with_columns(hours=HOURS, end=pl.when(pl.col("end") < now).then("end")), RECENT_STOPPAGES
    )


def components_of(alarms: pl.DataFrame, config: Config) -> pl.Series:
    """The component that lists each alarm's code, else its category, else WHOLE_TURBINE."""
    parts = config.components.items()

    @cache
    def component(code: str | None, category: str | None) -> str:
        by_code = (name for name, part in parts if is_among(code, part.alarm_codes))
        by_category = (name for name, part in parts if is_among(category, part.alarm_categories))
        return next(chain(by_code, by_category), WHOLE_TURBINE)

    return pl.Series("component", [*map(component, alarms["code"], alarms["category"])], pl.String)


def during_service(stoppages: pl.DataFrame, service: pl.DataFrame, rules: Outages) -> pl.Series:
    """Whether each stoppage begins during a visit that these service alarms show."""
    visits = service.select(
        *TURBINE,
        arrived=pl.col("start") - rules.before_service,
        left=pl.col("end").cum_max().over(TURBINE) + rules.after_service,
    )
    latest = stoppages.join_asof(visits, left_on="start", right_on="arrived", by=TURBINE, check_sortedness=False)
    return (latest["start"] <= latest["left"]).fill_null(False)


def by_code(stoppages: pl.DataFrame) -> pl.DataFrame:
    """For each first code, the stoppages that are no visit's, and those of them that were long."""
    counts = {"stoppages": pl.len(), "long": pl.col("long_at").count()}
    return stoppages.filter(pl.col("kind") != "service").group_by("code").agg(**counts)


def new_failures(stoppages: pl.DataFrame, maintenance: pl.DataFrame, config: Config) -> pl.DataFrame:
    """The forced outages as maintenance records, less those that a recorded failure already stands for."""
    near = rules_of(config).same_event
    outages = stoppages.filter(kind="outage").with_row_index()
    recorded = maintenance.filter(kind="failure")
    named = [config.component_named(name) or WHOLE_TURBINE for name in recorded["component"]]
    recorded = recorded.select(*TURBINE, failed="start", named=pl.Series(named, dtype=pl.String))
    same = outages.join(recorded, TURBINE).filter(
        pl.col("failed").is_between(pl.col("start") - near, pl.col("end") + near),
        (pl.col("named") == pl.col("component"))
        | (pl.col("named") == WHOLE_TURBINE)
        | (pl.col("component") == WHOLE_TURBINE),
    )
    fresh = outages.join(same, "index", how="anti", maintain_order="left")
    return tables.conform(fresh.with_columns(kind=pl.lit("failure"), fault=pl.lit(FORCED_OUTAGE)), tables.MAINTENANCE)
