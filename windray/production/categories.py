"""A stop's category and component, from its alarm, the work orders and the wind."""

import numpy as np
import polars as pl

from windray.config import WHOLE_TURBINE, Config
from windray.config.stops import CORRECTIVE, FORCED, GRID, OF_THE_TURBINE, REQUESTED, SERVICE, UNCLASSIFIED, WEATHER
from windray.features.alarm_meanings import NO_CAUSE, Meanings
from windray.features.alarms import rules_of
from windray.features.outages import components_of
from windray.tables import TURBINE

OF_ORDERS = {"failure": FORCED, "sensor": FORCED, "repair": CORRECTIVE, "service": SERVICE}  # the first counts
ALARM = ("code", "alarm", "system")


def categorised(stops: pl.DataFrame, maintenance: pl.DataFrame, config: Config) -> pl.DataFrame:
    """The stops with their `category`, its `basis`, and their `component`. The first rule that fits decides."""
    if stops.is_empty():
        return stops
    meant, order, sign = pl.col("meant"), pl.col("order"), pl.col("sign").fill_null("")
    faulty, by_hand = meant.is_null() | (meant == FORCED), (meant == SERVICE) | (sign == "visit")
    lasting = pl.col("end") - pl.col("since") > config.stops.order_lasts
    rules: list[tuple[pl.Expr, pl.Expr | str, pl.Expr | str]] = [
        (sign == "order", REQUESTED, "power limit"),
        (by_hand & order.is_in([FORCED, CORRECTIVE]), CORRECTIVE, "work order"),
        (faulty & pl.col("in_service") & (sign != "low wind"), SERVICE, "work order"),
        (faulty & (sign == "visit"), pl.when(lasting).then(pl.lit(CORRECTIVE)).otherwise(pl.lit(SERVICE)), "visit"),
        (faulty & (sign == "farm") & pl.col("code").is_not_null(), GRID, "farm-wide"),
        (meant.is_not_null(), meant, pl.col("meant_by")),
        (sign.is_in(["low wind", "ice", "storm"]), WEATHER, sign),
        (order.is_not_null(), order, "work order"),
        (pl.col("code").is_not_null() & pl.col("stands"), FORCED, "alarm"),
        (sign == "farm", UNCLASSIFIED, "farm-wide"),
    ]
    categories = [pl.when(fits).then(_value(category)) for fits, category, _ in rules]
    bases = [pl.when(fits).then(_value(basis)) for fits, _, basis in rules]
    found = _with_orders(_with_meanings(stops, config), maintenance, config).with_columns(
        category=pl.coalesce(*categories, pl.lit(UNCLASSIFIED)), basis=pl.coalesce(bases)
    )
    component = pl.coalesce(pl.when(pl.col("basis") == "work order").then("order_part"), "part", "order_part")
    return found.with_columns(component=pl.when(pl.col("category").is_in(OF_THE_TURBINE)).then(component)).select(
        stops.columns
    )


def farm_wide(owners: np.ndarray, starts: np.ndarray, on_grid: np.ndarray, turbines: int, config: Config) -> np.ndarray:
    """Which of a farm's stops, by their turbines and starts in seconds, have a cause that is no turbine's own.

    More than `most_turbines` must stop within `join_within`, and either be `farm_share` of the farm, or have one among
    them that stopped `on_grid` alarms. In a smaller farm, all must stop.
    """
    rules, near = rules_of(config), rules_of(config).join_within.total_seconds()

    def any_near(among: np.ndarray) -> np.ndarray:
        times = np.sort(starts[among])
        return times.searchsorted(starts + near, "right") > times.searchsorted(starts - near)

    together = sum((any_near(owners == one) for one in np.unique(owners)), np.zeros(len(starts), int))
    many = together > min(rules.most_turbines, max(turbines - 1, 1))
    return many & ((together >= config.stops.farm_share * turbines) | any_near(on_grid))


def _value(given: pl.Expr | str) -> pl.Expr:
    return pl.lit(given) if isinstance(given, str) else given


def _with_meanings(stops: pl.DataFrame, config: Config) -> pl.DataFrame:
    alarms, meanings = stops.select(ALARM).unique(), Meanings(config)
    found = [meanings.of_stop(*alarm) for alarm in alarms.rows()]
    alarms = alarms.with_columns(
        meant=pl.Series([one.category for one in found], dtype=pl.String),
        meant_by=pl.Series([one.basis for one in found], dtype=pl.String),
        part=components_of(alarms.rename({"system": "category"}), config).replace(WHOLE_TURBINE, None),
    )
    found_rows = stops.join(alarms, ALARM, "left", nulls_equal=True, maintain_order="left")
    ignored = pl.col("meant").eq_missing(NO_CAUSE)  # by a config that is newer than the stop
    return found_rows.with_columns(
        pl.when(~ignored).then(pl.col(name)).alias(name) for name in ("meant", "part", *ALARM)
    )


def _with_orders(stops: pl.DataFrame, maintenance: pl.DataFrame, config: Config) -> pl.DataFrame:
    """The stops with the category and component of the work order that each overlaps, as `order` and `order_part`.

    A repair that was ordered only once the stop had begun counts as a failure, and service much later as nothing.
    An order without an end explains only the longest stop within `order_lasts`. A stop is `in_service` if it began
    within a service order that has an end, and lasts no longer than that.
    """
    lasts, stops = config.stops.order_lasts, stops.with_row_index()
    orders = maintenance.with_columns(end=pl.when(pl.col("end") > pl.col("start")).then("end")).filter(
        pl.col("start") <= stops["end"].max(), pl.coalesce("end", pl.col("start") + lasts) >= stops["since"].min()
    )
    orders = orders.select(
        *TURBINE,
        "kind",
        opened="start",
        closed=pl.coalesce("end", pl.col("start") + lasts),
        short=pl.col("end") - pl.col("start") <= lasts,
        order_part=pl.Series([*map(config.component_named, orders["component"])], dtype=pl.String),
    )
    length, rules = pl.col("end") - pl.col("since"), rules_of(config)
    delay, kind = pl.col("opened") - pl.col("since"), pl.col("kind")
    found = (
        stops.select("index", *TURBINE, "since", "end")
        .join(orders, TURBINE)
        .filter(pl.col("opened") <= pl.col("end"), pl.col("closed") >= pl.col("since"))
        .filter((kind != "service") | (delay <= rules.after_service))
        .with_columns(
            kind=pl.when(kind == "repair", delay > -rules.before_service).then(pl.lit("failure")).otherwise("kind")
        )
        .filter(pl.col("short").is_not_null() | (length == length.max().over(*TURBINE, "opened")))
        .sort(pl.col("kind").replace_strict(list(OF_ORDERS), range(len(OF_ORDERS)), default=len(OF_ORDERS)), "opened")
        .group_by("index")
        .agg(
            pl.first("order_part"),
            order=pl.col("kind").replace_strict(OF_ORDERS, default=None).first(),
            in_service=(
                (pl.col("kind") == "service") & pl.col("short") & (pl.col("opened") <= pl.col("since"))
            ).first(),
        )
    )
    return stops.join(found, "index", "left", maintain_order="left")
