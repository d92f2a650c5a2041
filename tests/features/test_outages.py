import shutil
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from tests.fleets import DATA, ROOT, table
from windray import Fleet, tables
from windray.config import DAY, Config, load_config, parse_section
from windray.errors import InputError
from windray.features.alarm_codes import code_counts, mistakes, proposed_lists
from windray.features.alarm_feed import dead_since
from windray.features.labels import healthy
from windray.features.outages import farm_stoppages, new_failures, standing_alarms
from windray.features.turbine import Turbine, instant

START = datetime(2025, 1, 1, tzinfo=UTC)
MINUTE = timedelta(minutes=1)
CATEGORIES = {"p": "pitch", "y": "yaw", "g": "grid"}


def configured(**sections):
    given = {
        "workspace": "w",
        "sources": {"alarms": {"path": "a", "turbine": "t", "start": "s", "end": "e", "code": "c"}},
        "outages": {"routine_codes": "idle", "service_codes": "visit", "external_categories": "GRID"},
        "components": {"PITCH": {"alarm_categories": "pitch"}, "BLADE": {"alarm_codes": "p9"}},
    }
    return parse_section(Config, given | sections, "test")


CONFIG = configured()


def log(*alarms):
    """An alarm is its code, its start and end in minutes, and perhaps its turbine."""
    rows = [
        (
            "F",
            (*turbine, "T")[0],
            START + start * MINUTE,
            end and START + end * MINUTE,
            code,
            None,
            CATEGORIES.get(code[0]),
        )
        for code, start, end, *turbine in alarms
    ]
    return pl.DataFrame(rows, tables.ALARMS, orient="row")


def stoppages(*alarms, now=START + 100 * DAY):
    return farm_stoppages(standing_alarms(log(*alarms), CONFIG, now), CONFIG)


def kinds(*alarms, **when):
    return stoppages(*alarms, **when)["kind"].to_list()


def test_alarms_within_ten_minutes_are_one_stoppage_named_by_the_lowest_first_code():
    found = stoppages(
        ("y1", 0, 60), ("p1", 0, 5), ("y2", 70, 120), ("idle", 120, 135), ("y1", 131, 250), ("p9", 400, 401)
    )
    assert found.select("code", "component", "kind", "alarms").rows() == [
        ("p1", "PITCH", "outage", 3),
        ("y1", "turbine", "trip", 1),
        ("p9", "BLADE", "trip", 1),
    ]


@pytest.mark.parametrize(("start", "kind"), [(98, "outage"), (99, "service"), (280, "service"), (281, "outage")])
def test_a_visit_owns_what_begins_from_a_minute_before_it_to_two_hours_after(start, kind):
    assert kinds(("visit", 100, 160), ("p1", start, start + 300)) == [kind]


def test_four_turbines_on_one_day_are_the_farms_trouble_even_if_one_blames_the_grid():
    three = [("p1", 100 * n, 100 * n + 200, str(n)) for n in range(3)]
    assert kinds(*three, ("p1", 900, 1100, "0")) == ["outage"] * 4
    assert kinds(*three, ("g1", 900, 1100)) == ["farm-wide"] * 3 + ["external"]


def test_a_stoppage_is_an_outage_only_once_it_has_lasted():
    assert kinds(("p1", 0, 500), now=START + 119 * MINUTE) == ["trip"]
    assert kinds(("p1", 0, None), now=START + 121 * MINUTE) == ["outage"]


def test_a_lost_end_is_the_codes_next_raising_or_the_longest_alarm():
    assert stoppages(("p1", 0, None), ("p1", 30, 31), ("y1", 999, None))["end"].to_list() == [
        START + 31 * MINUTE,
        START + 999 * MINUTE + 14 * DAY,
    ]


def test_an_outage_with_a_work_order_of_its_component_counts_once():
    found = stoppages(("p1", 0, 300), ("p1", 10_000, 10_300), ("p1", 20_000, 20_300))
    orders = [
        ("F", "T", START + at * MINUTE, None, part, None, "failure") for at, part in ((900, "pitch"), (10_000, "BLADE"))
    ]
    fresh = new_failures(found, pl.DataFrame(orders, tables.MAINTENANCE, orient="row"), CONFIG)
    assert fresh["start"].to_list() == found["start"][1:].to_list()


@pytest.mark.skipif(not (DATA / "alarm-fleet").exists(), reason="the real alarm log is absent")
def test_the_real_log_has_561_outages(tmp_path):
    path = shutil.copyfile(ROOT / "examples/alarm-fleet/fleet.yaml", tmp_path / "fleet.yaml")
    Fleet(path).ingest()
    config, log = load_config(path), table(path, "archive/alarms").sort("farm", "turbine", "start")
    outages = farm_stoppages(standing_alarms(log, config, START), config).filter(kind="outage")
    later = outages["start"].is_between(datetime(2018, 7, 1, tzinfo=UTC), datetime(2019, 2, 15, tzinfo=UTC))
    assert (len(outages), later.sum()) == (561, 143)


@pytest.mark.parametrize(("hours_apart", "silent_days"), [(1, 1), (72, 6)])
def test_a_feed_is_dead_after_a_day_and_twice_its_usual_gap(hours_apart, silent_days):
    raised = instant(START) + np.arange(50) * np.timedelta64(hours_apart, "h")
    moments = raised[-1] + np.timedelta64(silent_days, "D") + np.array([-1, 1], "timedelta64[h]")
    assert dead_since(raised, moments, DAY, CONFIG.outages, START).tolist() == [None, raised[-1].item()]


def test_a_code_in_both_lists_is_refused():
    with pytest.raises(InputError, match='"7" is in both routine_codes and service_codes'):
        configured(outages={"routine_codes": [7], "service_codes": ["7"]})


def test_a_category_that_never_occurs_and_a_code_that_never_ends_are_named():
    alarms = log(("p1", 0, 1), ("g1", 0, 1), ("idle", 0, None), ("visit", 0, 1), *(("y1", n, None) for n in range(10)))
    misspelt, endless = mistakes(code_counts(alarms), configured(components={"PITCH": {"alarm_categories": "pich"}}))
    assert 'components.PITCH.alarm_categories: no alarm has the category "pich". Did you mean "pitch"?' in misspelt
    assert '(1, such as "y1")' in endless


def test_without_routine_codes_a_standby_is_known_by_its_words():
    words = {"1": "Waiting for wind", "2": "Cable untwisting", "3": "Standby heater fault", "4": "Remote stop"}
    alarms = log(*((code, 1440 * at, 1440 * at + 200) for at, code in enumerate(words)))
    alarms = alarms.with_columns(message=pl.col("code").replace_strict(words))

    def standing(**lists):
        return standing_alarms(alarms, configured(outages=lists), START + 9 * DAY)["code"].to_list()

    assert standing(service_codes="4") == ["3", "4"]
    assert standing(routine_codes="1") == ["2", "3", "4"]


def test_codes_are_proposed_by_their_words_and_else_by_their_frequency():
    messages = {"1": "Cable untwisting", "2": "Manual stop", "3": "Manual yaw error", "4": "Pitch slow", "5": None}
    alarms = log(*((code, 0, 1) for code in "1234"), *((code, 1440 * day, None) for code in "35" for day in range(30)))
    alarms = alarms.with_columns(message=pl.col("code").replace_strict(messages))
    assert proposed_lists(alarms) == {
        "routine_codes": ["5", "1"],
        "service_codes": ["2"],
        "technical standby": ["1"],
        "scheduled maintenance": ["2"],
    }


def test_an_outage_takes_a_day_either_side_from_the_healthy_rows_and_not_a_failures_weeks():
    records = new_failures(stoppages(("p1", 1440 * 40, 1440 * 41)), tables.MAINTENANCE.to_frame(), CONFIG)
    turbine = Turbine(tables.TurbineId("F", "T"), START, DAY, np.zeros(60), {}, {}, {}, log(), records)
    assert np.flatnonzero(~healthy(turbine, CONFIG, "PITCH")).tolist() == [39, 40, 41]
    assert np.flatnonzero(~healthy(turbine, CONFIG, "BLADE")).tolist() == [40, 41]


def test_without_service_codes_a_visit_is_known_by_its_words():
    alarms = log(("1", 0, 200), ("p1", 30, 300)).with_columns(message=pl.Series(["Manual stop", "Pitch fault"]))
    for lists, kind in (({}, "service"), ({"service_codes": "9"}, "outage")):
        config = configured(outages=lists)
        assert farm_stoppages(standing_alarms(alarms, config, START + DAY), config)["kind"].to_list() == [kind]


@pytest.mark.parametrize(
    ("message", "category", "stops", "found"),
    [
        ("Pitch fault", "Stop", {}, ["outage"]),
        ("Pitch fault", "Warning", {}, ["trip"]),
        ("Pitch battery warning", None, {}, ["trip"]),
        ("Pitch battery warning", None, {"categories": {"forced outage": "p1"}}, ["outage"]),
        ("Pitch fault", None, {"ignore": "p1"}, []),
        ("System OK", None, {}, []),
    ],
)
def test_an_alarm_that_stops_no_turbine_is_no_outage_however_long_it_stands(message, category, stops, found):
    alarms = log(("p1", 0, 900)).with_columns(message=pl.lit(message), category=pl.lit(category, pl.String))
    config = configured(stops=stops)
    assert farm_stoppages(standing_alarms(alarms, config, START + DAY), config)["kind"].to_list() == found


def test_a_warning_that_chatters_is_no_outage():
    alarms = log(*(("p1", minute, minute + 1) for minute in range(0, 900, 5))).with_columns(category=pl.lit("Warning"))
    assert farm_stoppages(standing_alarms(alarms, CONFIG, START + DAY), CONFIG)["kind"].to_list() == ["trip"]


def test_a_storm_of_an_external_category_takes_in_the_alarms_that_follow_it():
    alarms = log(("g1", 0, 900), ("p1", 1, 900)).with_columns(message=pl.Series(["Storm shutdown", "Brake applied"]))
    assert farm_stoppages(standing_alarms(alarms, CONFIG, START + DAY), CONFIG)["kind"].to_list() == ["external"]
