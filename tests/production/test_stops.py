"""Stops as a night finds them, and the figures of a period."""

from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from tests.production.farm import CONFIG, DAY, DAYS, ONSET, P, V, changed, mwh_taken, score, table
from windray import tables
from windray.config import Config
from windray.config.stops import CORRECTIVE, FORCED, GRID, REQUESTED, SERVICE, STANDBY, UNCLASSIFIED, UNKNOWN, WEATHER
from windray.features.turbine import days_between, midnight
from windray.production import floods
from windray.production.availability import availability, by_category
from windray.production.logged import logged_hours, logged_stops, with_meanings
from windray.production.period import Period
from windray.production.reclassified import ENTRIES
from windray.production.reliability import by_component, causes, long_stops, repeat_offenders
from windray.production.stop_table import day_edges, zone_of

HOUR, MINUTE = timedelta(hours=1), timedelta(minutes=1)
STOP, FROST = P.clip(upper_bound=-5), (pl.col("Air") / 10 - 4).alias("Air")
WINDY = ONSET + 6 * HOUR


def at(text):
    return datetime.fromisoformat(f"2025-{text}").replace(tzinfo=UTC)


def period(stops, hours, first, last, config=CONFIG, orders=(), entries=()):
    turbines = hours.select("farm", "turbine", type=pl.lit("default")).unique().sort("turbine")
    records = pl.DataFrame([("default", "T0", *one) for one in orders], tables.MAINTENANCE, orient="row")
    said = pl.DataFrame([{"farm": "default", "turbine": "T0", "by": "Ana"} | one for one in entries], ENTRIES)
    return Period.of((first, last), turbines, (stops, hours), {"default": config}, {"default": records}, said)


def of_power(days, **given):
    stored = (pl.concat(getattr(day, name) for day in days) for name in ("stops", "hours"))
    return period(*stored, DAYS[0], DAYS[-1], **given)


def costliest(days, **given):
    return of_power(days, **given).stops().sort("lost_mwh").row(-1, named=True)


def log_config(**sections):
    source = {"path": "unused", "turbine": "T", "start": "s", "end": "e", "code": "c"}
    parts = {"PITCH": {"alarm_codes": ["1", "11"]}, "YAW": {"alarm_codes": ["2"]}}
    return Config(workspace="unused", sources={"alarms": source}, components=parts, **sections)


def of_log(alarms, first, last, config=None, turbines=1, unscored=(), **given):
    """A period of a fleet that has only these alarms: (turbine, start, end, code, message)."""
    config, names = config or log_config(), [f"T{number}" for number in range(turbines)]
    log = with_meanings(pl.DataFrame([("default", *one, None) for one in alarms], tables.ALARMS, orient="row"), config)
    stops, hours = [], []
    for day in set(days_between(first - DAY, last + DAY)) - set(unscored):
        edges = day_edges(day, midnight(day + DAY), zone_of("default", config))
        stops.append(logged_stops(log, edges, turbines, config))
        hours.append(logged_hours("default", names, (), stops[-1], edges))
    return period(pl.concat(stops), pl.concat(hours), first, last, config, **given)


def test_a_stop_over_midnight_is_one_row_from_its_alarms_start_to_its_end():
    rows, alarm = (
        changed(0, STOP, first=WINDY, end=WINDY + 19 * HOUR),
        (WINDY - 3 * MINUTE, WINDY + 19 * HOUR + 4 * MINUTE),
    )
    stop = costliest(score(rows, alarms=[(*alarm, "901", "Pitch fault")]))
    assert (stop["start"], stop["end"], stop["category"], stop["alarm"]) == (*alarm, FORCED, "901 Pitch fault")
    assert stop["hours"] == pytest.approx(19 + 7 / 60)
    assert stop["lost_mwh"] == pytest.approx(mwh_taken(rows), rel=0.03)


def test_hours_sum_to_the_periods_and_energies_to_the_production_table():
    gap = ~pl.col("time").is_between(WINDY + DAY, WINDY + DAY + 5 * HOUR, "left")
    capped = changed(1, pl.min_horizontal(P, 800), pl.lit(800.0).alias("Limit"), end=ONSET + DAY)
    days = score(changed(0, STOP, first=WINDY, end=WINDY + 2 * DAY).filter(gap), capped, changed(2, P / 2, FROST))
    found, production = of_power(days), pl.concat(day.production for day in days)
    hours = by_category(found, ["turbine"])
    assert hours.group_by("turbine").agg(pl.sum("hours"))["hours"].to_list() == pytest.approx([8 * 24] * 3)
    assert hours.filter(category=UNKNOWN)["hours"].to_list() == pytest.approx([5, 0, 0])
    assert hours.filter(turbine="T0", category=UNCLASSIFIED)["hours"].item() == pytest.approx(43)
    for column in production.select("produced_mwh", "^lost_.*$").columns:
        expected = production.group_by("turbine").agg(pl.sum(column)).sort("turbine")[column].to_list()
        assert availability(found, ["turbine"])[column].to_list() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("message", "ends", "category", "alarm"),
    [
        ("Run", False, UNCLASSIFIED, None),
        ("Pause pressed on keyboard", True, SERVICE, "Pause pressed on keyboard"),
        ("Remote stop", True, REQUESTED, "Remote stop"),
        ("Grid loss", True, GRID, "Grid loss"),
        ("Blade 2 too slow", True, FORCED, "Blade # too slow"),
    ],
)
def test_the_first_alarm_gives_the_category(message, ends, category, alarm):
    rows = changed(0, STOP, first=WINDY, end=WINDY + HOUR)
    stop = costliest(score(rows, alarms=[(WINDY, WINDY + HOUR if ends else None, None, message)]))
    assert (stop["category"], stop["alarm"]) == (category, alarm)


def test_an_alarm_that_says_only_how_it_stopped_gives_way_to_the_one_that_says_why():
    alarms = [
        (WINDY, WINDY + HOUR, "0", "Stop, rotor idling"),
        (WINDY + MINUTE / 6, WINDY + MINUTE, "3", "DC link high"),
    ]
    by_power = costliest(score(changed(0, STOP, first=WINDY, end=WINDY + HOUR), alarms=alarms))
    by_log = of_log([("T0", *one) for one in alarms], DAYS[0], DAYS[0]).stops().row(0, named=True)
    for stop in (by_power, by_log):
        assert (stop["start"], stop["hours"], stop["category"], stop["alarm"]) == (WINDY, 1, FORCED, "3 DC link high")


@pytest.mark.parametrize("end", [None, ONSET], ids=["open", "a record with one time"])
def test_a_work_order_explains_a_stop_and_makes_a_visit_a_repair(end):
    rows = changed(0, STOP, first=WINDY, end=WINDY + HOUR)
    silent, by_hand = score(rows), score(rows, alarms=[(WINDY, WINDY + HOUR, None, "Manual stop")])
    service, failure = ([(ONSET, end, "GEARBOX", None, kind)] for kind in ("service", "failure"))
    found = [costliest(days, orders=orders)["category"] for days in (silent, by_hand) for orders in (service, failure)]
    assert found == [SERVICE, FORCED, SERVICE, CORRECTIVE]


@pytest.mark.parametrize(("ends", "excused"), [(HOUR, 80 / 60), (None, 2)])
def test_a_turbine_that_does_not_restart_after_a_standby_is_not_excused_by_it(ends, excused):
    rows = changed(0, STOP, first=WINDY, end=WINDY + 19 * HOUR)
    days = score(rows, alarms=[(WINDY, ends and WINDY + ends, "8", "Cable untwisting")])
    stops = of_power(days).stops().filter(pl.col("hours") > 1)
    assert stops["category"].to_list() == [STANDBY, UNCLASSIFIED]
    assert stops["hours"].to_list() == pytest.approx([excused, 19 - excused])


def test_service_that_begins_a_day_into_a_stop_does_not_explain_it():
    order = (WINDY + DAY, WINDY + DAY + HOUR, None, None, "service")
    assert (
        costliest(score(changed(0, STOP, first=WINDY, end=WINDY + 2 * DAY)), orders=[order])["category"] == UNCLASSIFIED
    )


def test_service_in_a_calm_is_a_stop_that_loses_nothing_and_a_warning_is_none():
    calm = [changed(number, STOP, V / 10, first=WINDY, end=WINDY + 5 * HOUR) for number in range(3)]
    days = score(
        *calm,
        alarms=[
            (WINDY + HOUR, WINDY + 3 * HOUR, "7", "Service mode"),
            (WINDY + 4 * HOUR, WINDY + 9 * HOUR, "5", "Fan fault"),
        ],
    )
    stops = of_power(days).stops().filter(pl.col("category") != WEATHER, turbine="T0")
    assert stops.select("hours", "lost_mwh").rows() == [(2, 0)]


def test_a_trip_of_a_few_minutes_is_a_stop_only_if_the_power_shows_it():
    alarms = [(time + MINUTE, time + 6 * MINUTE, "901", "Yaw fault") for time in (WINDY, WINDY + HOUR)]
    stops = of_power(score(changed(0, P / 2, first=WINDY, end=WINDY + 10 * MINUTE), alarms=alarms)).stops()
    assert stops.filter(category=FORCED).select("start", "end").rows() == [alarms[0][:2]]


def test_two_days_of_ice_are_booked_as_icing_and_raise_no_alert():
    iced = changed(0, P * 0.6, FROST, end=ONSET + 2 * DAY)
    days = score(iced)
    assert table(days)["lost_icing_mwh"].sum() == pytest.approx(mwh_taken(iced), rel=0.15)
    assert table(days).select(pl.sum_horizontal("^lost_(under|curt).*$").sum()).item() < 0.02 * mwh_taken(iced)
    assert not any(day.scores["alert"].any() for day in days)


@pytest.mark.parametrize(
    ("changes", "message", "ice"),
    [
        ((STOP, FROST, V * 0.45), None, True),
        ((STOP, FROST), "Ice detected", True),
        ((STOP, FROST), None, False),
        ((STOP, V * 0.45), None, False),
        ((STOP, FROST, V * 0.45), "Pitch fault", False),
    ],
    ids=["frozen anemometer", "ice alarm", "frost alone", "low anemometer in warm air", "a fault in ice"],
)
def test_a_stop_that_ice_began_is_lost_to_icing(changes, message, ice):
    rows = changed(0, *changes, first=WINDY, end=WINDY + 17 * HOUR)
    days = score(rows, alarms=[(WINDY, WINDY + 17 * HOUR, "9", message)] * bool(message))
    names, taken = ("lost_stopped_mwh", "lost_icing_mwh"), mwh_taken(rows)
    booked = table(days).select(pl.sum(*names)).row(0)
    assert booked == pytest.approx((0, taken) if ice else (taken, 0), abs=0.04 * taken)
    figures = availability(of_power(days), ["turbine"])[0]
    assert figures.select(names).row(0) == pytest.approx(booked, abs=1e-4)
    assert (figures["owner_by_time"].item() == 1) == ice


CALM = pl.col("V") / 10


@pytest.mark.parametrize(
    ("before", "wind", "air", "known"),
    [
        (P, CALM, FROST, 6 + 10),
        (P.clip(upper_bound=100), pl.lit(0.0).alias("V"), FROST, 6 + 10),
        (P.clip(upper_bound=100), CALM, FROST, 48),
        (P, CALM, pl.col("Air"), 48),
        (P, CALM + 28, FROST, 48),
    ],
    ids=["the wind drops at once", "the readings stand still", "the wind dies down", "warm air", "a cold storm"],
)
def test_hours_in_which_all_anemometers_may_be_iced_are_unknown_and_no_calm(before, wind, air, known):
    stands = pl.col("time") >= WINDY
    changes = pl.when(stands).then(STOP).otherwise(before), pl.when(stands).then(wind).otherwise("V"), air
    days = score(*(changed(one, *changes, first=WINDY - HOUR, end=WINDY + 32 * HOUR) for one in range(3)))
    assert table(days)["hours_known"][:2].sum() == pytest.approx(known)
    assert of_power(days).running()["hours_known"].to_list() == pytest.approx([6 * 24 + known] * 3)
    assert ("may be iced" in days[1].scores.filter(component="turbine")["reason"][0]) == (known < 48)


def test_a_whole_day_of_iced_anemometers_has_no_loss_and_no_availability():
    farm = [changed(one, STOP, CALM, FROST, first=WINDY, end=ONSET + 2 * DAY) for one in range(3)]
    assert table(score(*farm)).select("lost_icing_mwh", "expected_mwh", "availability").row(1) == (None,) * 3


def test_one_turbine_that_runs_gives_the_wind_of_all_whose_anemometers_are_iced():
    farm = [changed(one, STOP, CALM, FROST, first=WINDY, end=WINDY + 17 * HOUR) for one in range(2)]
    assert table(score(*farm))["lost_icing_mwh"].sum() == pytest.approx(mwh_taken(farm[0]), rel=0.15)


def test_a_turbine_that_heavy_ice_stops_is_excused_until_the_thaw():
    since, time = WINDY + 2 * HOUR, pl.col("time")
    power = pl.when(time < since).then(P / 2).otherwise(STOP).alias("P")
    air = pl.when(time < since + 5 * HOUR).then(FROST).otherwise("Air").alias("Air")
    stops = of_power(score(changed(0, power, air, first=WINDY, end=WINDY + 19 * HOUR))).stops()
    found = stops.filter(pl.col("hours") > 1).select("category", "end", pl.col("icing_mwh") > 0)
    assert found.rows() == [(WEATHER, since + 5 * HOUR, True), (UNCLASSIFIED, WINDY + 19 * HOUR, False)]


def test_a_storm_that_no_alarm_names_excuses_a_turbine_until_the_wind_has_dropped():
    wind = V / 10 + pl.when(pl.col("time") < WINDY + 3 * HOUR).then(22).otherwise(12)
    farm = [changed(0, STOP, wind, first=WINDY, end=WINDY + 5 * HOUR)]
    farm += [changed(number, STOP, wind, first=WINDY, end=WINDY + 3 * HOUR) for number in (1, 2)]
    stops = of_power(score(*farm)).stops().filter(pl.col("start").is_between(WINDY, WINDY + 3 * HOUR))
    assert stops.filter(basis="storm").select("category", "hours").rows() == [(WEATHER, 3)] * 3
    assert stops.filter(category=UNCLASSIFIED).select("turbine", "start").rows() == [("T0", WINDY + 3 * HOUR)]


def test_a_grid_loss_does_not_excuse_a_fault_that_outlasts_it():
    alarms = [(WINDY, WINDY + HOUR, "1", "Grid loss"), (WINDY + MINUTE, WINDY + 17 * HOUR, "2", "Converter fault")]
    stops = of_power(score(changed(0, STOP, first=WINDY, end=WINDY + 17 * HOUR), alarms=alarms)).stops()
    assert stops.filter(pl.col("hours") > 1).select("category", "hours").rows() == [(GRID, 3), (FORCED, 14)]


@pytest.mark.parametrize(
    ("late", "rest"),
    [([("1", None)], FORCED), ([("5", "Grid loss")], UNCLASSIFIED), ([("5", "Grid loss"), ("2", None)], FORCED)],
    ids=["its fault", "only the grid alarm", "a fault behind the grid alarm"],
)
def test_a_turbine_that_stays_down_after_its_farm_restarts_is_not_the_grids(late, rest):
    alarms = [(f"T{number}", at("03-01 20:00"), at("03-01 23:00"), "1", None) for number in range(1, 6)]
    alarms += [("T0", at(f"03-01 20:0{2 * n}"), at("03-04 01:00"), *one) for n, one in enumerate(late)]
    stops = of_log(alarms, *MARCH, turbines=6).stops().sort("start")
    assert stops.filter(turbine="T0").select("category", "hours").rows() == [(GRID, 3 + 2), (rest, 48)]
    assert stops.filter(pl.col("turbine") != "T0").select("category", "hours").rows() == [(GRID, 3)] * 5


def test_in_the_log_a_fault_that_outlasts_a_grid_alarm_is_the_turbines_and_a_late_feeder_is_the_grids():
    alarms = [("T0", at("03-01 01:00"), at("03-01 02:00"), "5", "Grid loss")]
    alarms += [("T0", at("03-01 01:05"), at("03-01 09:00"), "1", None)]
    alarms += [(f"T{n}", at("03-02 01:00"), at(f"03-02 {20 if n < 4 else 10}:00"), "5", "Grid loss") for n in range(10)]
    stops = of_log(alarms, *MARCH, turbines=10).stops().filter(turbine="T0").sort("start")
    assert stops.select("category", "hours").rows() == [(GRID, 3), (FORCED, 5), (GRID, 19)]


def test_by_its_power_too_a_turbine_that_stays_down_after_its_farm_restarts_is_not_the_grids():
    farm = [changed(one, STOP, first=WINDY, end=WINDY + hours * HOUR) for one, hours in enumerate((17, 1, 1))]
    days = score(*farm, alarms=[(WINDY, WINDY + 17 * HOUR, "2", "Converter fault")])
    stops = of_power(days).stops().filter(pl.col("hours") > 1.5, turbine="T0")
    assert stops.select("category", "hours").rows() == [(GRID, 3), (FORCED, 14)]


def test_a_fault_in_a_visit_is_a_repair_if_it_lasts_for_days_and_the_grids_if_the_farm_stops_too():
    visits = [("T0", at(f"03-0{day} 08:00"), at(f"03-0{day} 09:00"), "7", "Service mode") for day in (1, 2, 6)]
    faults = [("T0", at(f"03-0{day} 10:00"), at(f"03-0{end} 15:00"), "1", None) for day, end in ((1, 1), (2, 5))]
    faults += [(name, at("03-06 10:00"), at("03-08 15:00"), "1", None) for name in ("T0", "T1")]
    stops = of_log(visits + faults, *MARCH, turbines=2).stops().filter(turbine="T0", code="1")
    assert stops.select("category", "component").rows() == [(SERVICE, None), (CORRECTIVE, "PITCH"), (GRID, None)]


def test_a_cap_in_frost_and_a_derate_after_a_frosty_night_are_no_icing():
    dense = P * (273.15 + pl.col("Air")) / (273.15 + FROST)
    capped = table(score(changed(0, pl.min_horizontal(dense, 800).alias("P"), FROST)))
    assert capped["lost_icing_mwh"].sum() < 0.2 * capped["lost_curtailed_mwh"].sum()
    night = pl.when(pl.col("time").dt.hour() < 3).then(FROST).otherwise("Air").alias("Air")
    assert score(changed(0, P * 0.85, night))[-1].scores["alert"].any()


@pytest.mark.parametrize(("turbines", "alert"), [(1, True), (3, False)])
def test_a_week_of_ice_is_a_shortfall_unless_neighbours_share_it(turbines, alert):
    days = score(*(changed(number, P * 0.7, FROST) for number in range(turbines)))
    assert days[-1].scores["alert"].any() == alert
    assert (table(days)["lost_icing_mwh"] > 0).to_list() == [True] * 3 + [not alert] * 5


MARCH = date(2025, 3, 1), date(2025, 3, 31)


def test_a_month_with_a_clock_change_and_a_stop_across_its_end_is_as_by_hand():
    """Paris's March has 743 hours, and ends at 22:00 UTC. The 10th is not scored, which leaves 719 known."""
    alarms = [
        ("T0", at("03-05 08:00"), at("03-05 11:00"), "7", "Service mode"),
        ("T0", at("03-30 00:30"), at("03-30 02:30"), "2", "Yaw fault"),  # 01:30 to 04:30 on the clock
        ("T0", at("03-31 17:00"), at("04-01 04:00"), "1", "Pitch fault"),  # 5 hours of March, and 6 of April
    ]
    config = log_config(stops={"timezone": "Europe/Paris"})
    both = of_log(alarms, MARCH[0], date(2025, 4, 1), config, unscored=[date(2025, 3, 10)])
    march, april = both.months()
    hours = dict(by_category(march, []).filter(pl.col("hours") > 0).select("category", "hours").rows())
    assert hours == {"full performance": 709, SERVICE: 3, FORCED: 7, UNKNOWN: 24}
    figures = availability(march, []).select("hours", "coverage", "owner_by_time", "maker_by_time", "owner_by_energy")
    assert figures.row(0) == pytest.approx((743, 719 / 743, 709 / 719, 712 / 719, None))
    assert march.stops().select("end", "hours").row(-1) == (None, 5)
    assert april.stops().select("start", "end", "hours").rows() == [(*alarms[2][1:3], 6)]
    parts = by_component(march).select("component", "failures", "repaired", "mtbf_hours", "mttr_hours")
    assert parts.rows() == [("PITCH", 1, 0, 709, None), ("YAW", 1, 1, 709, 2)]


DAY_ONE = date(2025, 3, 1), date(2025, 3, 1)


def test_which_categories_count_is_a_setting_and_the_configs_codes_beat_the_words():
    alarms = [("T0", at("03-01 00:00"), at("03-01 06:00"), "1", "Pitch fault")]
    config = log_config(stops={"categories": {"Force_majeure": 1}, "owner": [], "maker": "force majeure"})
    assert availability(of_log(alarms, *DAY_ONE, config), []).select("^.*by_time$").row(0) == (1, 0.75)


def test_a_standby_hides_no_fault_and_a_farm_that_stops_at_once_has_lost_its_grid():
    alarms = [
        ("T0", at("03-01 01:00"), at("03-01 09:00"), "8", "Standby"),
        ("T0", at("03-01 02:00"), at("03-01 03:00"), "1", None),
    ]
    alarms += [(f"T{number}", at("03-01 12:00"), at("03-01 14:00"), "2", None) for number in range(4)]
    found = causes(of_log(alarms, *DAY_ONE, turbines=6)).select("category", "stops", "hours")
    assert found.rows() == [(GRID, 4, 8), (STANDBY, 2, 7), (FORCED, 1, 1)]


def test_without_scada_a_warning_that_stands_is_no_stop_unless_the_config_says_so():
    words = {"1": "Pitch battery warning", "2": "Yaw warning, turbine stopped", "3": "Oil warning"}
    alarms = [("T0", at(f"03-0{code}T01:00"), at(f"03-0{code}T09:00"), code, text) for code, text in words.items()]
    config = log_config(stops={"categories": {"forced outage": ["3"]}})
    stops = of_log(alarms, at("03-01T00:00").date(), at("03-03T00:00").date(), config).stops()
    assert sorted(stops["code"]) == ["2", "3"]


def test_repeat_offenders_are_of_faults_only():
    alarms = [
        ("T0", at(f"03-01 {hour:02}:00"), at(f"03-01 {hour:02}:30"), *alarm)
        for hours, alarm in (((1, 2, 3), ("1", None)), ((5, 6), ("2", None)), ((8, 9, 10), ("9", "Low wind")))
        for hour in hours
    ]
    found = of_log(alarms, *DAY_ONE)
    assert repeat_offenders(found, 3).select("component", "stops", "hours").rows() == [("PITCH", 3, 1.5)]
    assert found.stops()["category"].to_list()[-1] == WEATHER


@pytest.mark.parametrize(
    ("moved", "followed"),
    [
        ([("10:07", "11:05")], [True]),
        ([("09:00", "16:00")], [True]),
        ([("10:00", "10:20"), ("10:40", "11:00"), ("11:20", "12:00")], [True, True, False]),
        ([("09:35", "09:45"), ("13:00", "14:00")], [True, False]),
        ([("13:00", "14:00")], [False]),
    ],
    ids=["moved", "grown", "split", "moved off itself", "gone"],
)
def test_a_reclassification_follows_its_stop_through_a_rescoring(moved, followed):
    alarms = [("T0", at(f"03-01 {start}"), at(f"03-01 {end}"), "1", None) for start, end in moved]
    entry = {"start": at("03-01 10:00"), "end": at("03-01 11:00"), "category": SERVICE}
    stops = of_log(alarms, *DAY_ONE, entries=[entry]).stops()
    assert stops["category"].to_list() == [SERVICE if one else FORCED for one in followed]


@pytest.mark.parametrize(("category", "component"), [(FORCED, "PITCH"), (SERVICE, "PITCH"), (GRID, None)])
def test_a_reclassified_stop_keeps_its_component_unless_its_cause_lay_outside(category, component):
    entry = {"start": at("03-01 10:00"), "end": at("03-01 11:00"), "category": category}
    stops = of_log([("T0", entry["start"], entry["end"], "1", None)], *DAY_ONE, entries=[entry]).stops()
    assert stops.select("category", "component").rows() == [(category, component)]


def test_a_stop_of_46_hours_from_one_at_night_is_long_and_keeps_its_key_once_it_has_ended():
    alarms = [
        ("T0", at("03-01 01:00"), at("03-02 23:00"), "1", "Pitch fault"),
        ("T1", at("03-01 09:00"), at("03-02 08:00"), "1", None),
    ]
    types = {"default": log_config()}
    ended = long_stops(of_log(alarms, date(2025, 3, 2), date(2025, 3, 2), turbines=2), types)
    assert ended["text"].to_list() == [
        'It stood still for 46.0 h, from 2025-03-01 01:00 to 2025-03-02 23:00 UTC; it stopped on "1 Pitch fault"'
    ]
    going_on = [("T0", at("03-01 01:07"), None, "1", None)]
    assert long_stops(of_log(going_on, date(2025, 3, 3), date(2025, 3, 3)), types).select("key", "end").rows() == [
        (ended["key"].item(), None)
    ]


def test_a_flood_without_a_component_gets_that_of_the_most_similar_earlier_stop_or_of_a_better_secnn():
    def flood(hour, *codes):
        return [
            ("T0", at(f"03-01 {hour:02}:0{n}"), at(f"03-01 {hour:02}:30"), code, "Fault")
            for n, code in enumerate(codes)
        ]

    alarms = [
        *flood(1, "1", "50", "51"),
        *flood(3, "2", "60", "61"),
        *flood(5, "50", "51", "52"),
        *flood(7, "2", "50", "51", "52"),
    ]
    config, stops = log_config(), of_log(alarms, *DAY_ONE).stops()
    found = floods.proposals(stops, stops, floods.DIAGNOSES.to_frame(), config).row(0, named=True)
    assert (found["proposed"], found["method"], found["similar"][0]["start"]) == ("PITCH", "tf-idf", at("03-01 01:00"))

    entry = {"start": at("03-01 03:00"), "end": at("03-01 03:30"), "category": FORCED, "component": "YAW"}
    stops = of_log(alarms, *DAY_ONE, entries=[entry]).stops()
    secnn = pl.DataFrame(
        [("default", "T0", at(f"03-01 0{hour}:00"), "YAW") for hour in (3, 5)], floods.DIAGNOSES, orient="row"
    )
    assert floods.proposals(stops, stops, secnn, config).select("proposed", "method").rows() == [("YAW", "secnn")]
