"""Records, headroom and rules, on a made-up farm whose oil reaches 60 °C and whose windings reach 100."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from windray import tables
from windray.config import DAY, Config
from windray.detectors.interface import Case, Day
from windray.detectors.limits import Limits
from windray.detectors.limits.reasons import days_to_limit
from windray.detectors.running import BEFORE_WARM_UP, HISTORY, STATE, detect_all, summarised
from windray.features.cleaning import Records, clean
from windray.features.limits import measure_limits
from windray.features.logbook import Logbook
from windray.features.splits import Split
from windray.features.trip_limits import TripSettings, learn_trip_limits, readings_at_stops
from windray.features.turbine import known_at

START, TRAINED, DAYS = datetime(2025, 1, 1, tzinfo=UTC), 20, 46
PHASES = ["Phase1_Temp", "Phase2_Temp", "Phase3_Temp"]
OIL, PHASE, POWER = pl.col("Oil_Temp"), pl.col("Phase2_Temp"), pl.col("P")
NOW = (pl.col("time") - START).dt.total_minutes() / 1440 - TRAINED  # in days from the end of training
WOBBLE = pl.int_range(pl.len()) * 7 % 5


def config(trip=None, rules=(), air="Air"):
    return Config(
        workspace="unused",
        sources={"scada": {"path": "unused", "turbine": "T", "time": "t"}},
        signals={"power": "P", "wind_speed": "V", "ambient_temperature": air, "rated_power": 2000}
        | {"trip_limits": {"Oil_Temp": trip} if trip else {}},
        components={"GEARBOX": ["Oil_Temp"], "GENERATOR": PHASES},
        rules=rules,
    )


def scada(calm=(0, 0), days=DAYS):
    """Each day has hours at full load, except the `calm` ones."""
    row, rng = np.arange(days * 144), np.random.default_rng(0)
    still = (row / 144 - TRAINED >= calm[0]) & (row / 144 - TRAINED < calm[1])
    wind = np.where(still, 5, 10 + 4 * np.sin(row * np.pi / 72)) + rng.normal(0, 0.1, len(row))
    load = np.minimum(1, (wind / 12) ** 3)
    heat = {"Oil_Temp": 45 + 15 * load, "Air": 5, "P": 2000 * load} | dict.fromkeys(PHASES, 40 + 60 * load)
    rows = pl.DataFrame({name: level + rng.normal(0, 0.2, len(row)) for name, level in heat.items()} | {"V": wind})
    return rows.with_columns(time=START + pl.int_range(pl.len()) * timedelta(minutes=10))


def during(first, hours, signal, value):
    inside = NOW.is_between(first - 1e-6, first + hours / 24 - 1e-6, "left")
    return pl.when(inside).then(value).otherwise(signal).alias(signal.meta.output_name())


def record(first, last=None, kind="failure", component="GEARBOX"):
    start, end = (START + (TRAINED + day) * DAY for day in (first, last or first))
    return pl.DataFrame([("default", "T1", start, end, component, None, kind)], tables.MAINTENANCE, orient="row")


def records(rows, name="T1", alarms=None):
    alarms = tables.ALARMS.to_frame() if alarms is None else alarms
    end = START + len(rows) // 144 * DAY
    return Records(tables.TurbineId("default", name), START, end, rows, alarms, tables.MAINTENANCE.to_frame())


NO_RECORDS = tables.MAINTENANCE.to_frame()


def nights(*turbines, config=config(), maintenance=NO_RECORDS, fitted=True, called_normal=None, retrained=None):  # noqa: B008
    """The findings of each day after training, by that day's number. The turbines are T1, T2 and so on.

    On the day `retrained`, a version to which no earlier day looks hot takes over.
    """
    split, names = Split.of(START, START + TRAINED * DAY, 0.25), [f"T{at + 1}" for at in range(len(turbines))]
    limits = measure_limits(scada().head(TRAINED * 144), config, START, split.end)
    detector = Limits(Limits.Settings(), config)
    cleaned = [clean(records(rows, name), config, limits).turbine for name, rows in zip(names, turbines, strict=True)]
    days = pl.concat(summarised(detector, one) for one in cleaned)
    if fitted:
        version, trained = SimpleNamespace(limits=limits), days.filter(pl.col("date") < split.end.date())
        training = SimpleNamespace(summaries=lambda: trained, version=version, maintenance=maintenance, split=split)
        detector.learned = detector.fit(training)
    found, state = {}, {}
    for number in range(len(turbines[0]) // 144 - TRAINED):
        end = split.end + (number + 1) * DAY
        day = Day(
            (end - DAY).date(), "default", names, end, False, limits, None, None, known_at(maintenance, end), None
        )
        told = (
            {("T1", "GEARBOX"): (split.end + called_normal * DAY).date()}
            if called_normal and number >= called_normal
            else {}
        )
        day.called_normal = told
        day.worked = Logbook(day.maintenance, day.ids, config).repairs_by_place(day.date)
        today = {"limits": days.filter(date=day.date).drop("farm")}
        if number == retrained:
            detector.learned, own = None, STATE.format("limits")
            state[BEFORE_WARM_UP.format(own)], state[own] = state[own], state[own].clear()
        result = detect_all({"limits": detector}, day, today, state, lambda _: {})
        assert not result.failures
        found[number], state = [one for _, one in result.findings], result.state
    case = Case(
        "T1", "GEARBOX", day.date, [vars(one) for one in found[number]], state[HISTORY.format("limits")], None, None
    )
    assert len(list(detector.charts(case))) == sum(one.judged for one in found[number])
    return found


def alerting(found):
    return [day for day, own in found.items() if any(one.alert for one in own)]


HOT_OIL = during(2, 6, OIL, 90 + WOBBLE)


def test_hot_oil_alerts_that_day_and_for_two_weeks():
    found = nights(scada().with_columns(HOT_OIL))
    assert alerting(found) == list(range(2, 16))
    (one,) = found[2]
    assert (one.component, one.signal, one.value, one.unit, one.probability) == ("GEARBOX", "Oil_Temp", 94, "°C", None)
    assert (one.normal, one.against_limit) == (pytest.approx(60.5, abs=0.5), True)
    assert "reached 94 °C on 23 Jan 2025; this type's record is 6" in one.reason


def test_a_winding_that_cleaning_takes_for_broken_alerts_without_a_power_reading():
    rows = scada().with_columns(during(2.5, 0.5, PHASE, 201 + WOBBLE), during(2, 24, POWER, None))
    assert alerting(nights(rows))[0] == 2


def test_a_worse_fault_scores_higher():
    found = [nights(scada(days=23).with_columns(during(2, 6, OIL, top + WOBBLE))) for top in (80, 120, 300)]
    assert 1 < found[0][2][0].score < found[1][2][0].score < found[2][2][0].score


def test_one_phase_that_stays_up_alerts():
    (one,) = nights(scada().with_columns(during(2, 999, PHASE, PHASE + 15)))[2]
    assert (one.alert, one.component, round(one.value)) == (True, "GENERATOR", 16)


@pytest.mark.parametrize("phase", PHASES)
def test_a_spread_names_the_phase_that_stands_apart_first(phase):
    (one,) = nights(scada(days=24).with_columns(during(2, 999, pl.col(phase), pl.col(phase) + 15)))[2]
    assert (one.signal, {one.signal, *one.other_signals}) == (phase, set(PHASES))


@pytest.mark.parametrize(
    "changes",
    [
        [during(2.5, 1 / 6, OIL, 850)],
        [during(2.5, 1 / 6, OIL, 110)],
        [during(2.5, 1, PHASE, 191), during(2.5 + 1 / 144, 4 / 6, PHASE, 205)],
        [during(2.5, 50, PHASE, 205)],
        [during(2.5, 2, OIL, 150)],
        [during(2.5, 2, PHASE, 0)],
        [during(2.5, 12, PHASE, 70)],
        [during(2, 48, pl.col(name), pl.col(name) * 1.8 + 32) for name in ("Oil_Temp", *PHASES)],
    ],
    ids=["impossible", "spike", "unplugged briefly", "unplugged", "unplugged at 150", "dead", "stuck", "fahrenheit"],
)
def test_a_bad_sensor_or_feed_is_no_fault(changes):
    rows = scada(days=26)
    for change in changes:
        rows = rows.with_columns(change)
    assert alerting(nights(rows)) == []


@pytest.mark.parametrize("air", ["Air", None])
def test_a_summer_after_a_winters_training_raises_no_record(air):
    warmer = {"Air": 28, "Oil_Temp": 18} | dict.fromkeys(PHASES, 28)
    rows = scada().with_columns(pl.col(name) + rise * (NOW / 10).clip(0, 1) for name, rise in warmer.items())
    assert alerting(nights(rows, rows, rows, config=config(air=air))) == []


@pytest.mark.parametrize(("degrees", "alerts"), [(50, []), (95, [3, 4])])
def test_a_gale_across_midnight_raises_a_slow_parts_record_but_not_without_end(degrees, alerts):
    """Training's windings rise 60 °C, on days with four hours at full load. The gale lasts from 08:00 to 02:00."""
    power = pl.when(pl.col("time").dt.hour().is_between(4, 7)).then(2000).otherwise(400) + WOBBLE
    rows = scada(days=25).with_columns(P=power).with_columns(during(2 + 8 / 24, 18, POWER, 2000 + WOBBLE))
    rows = rows.with_columns(during(3, 2, pl.col(name), 100 + degrees + WOBBLE / 10) for name in PHASES)
    assert alerting(nights(rows.with_columns(V=12 * (POWER / 2000) ** (1 / 3)))) == alerts


def test_an_alert_on_the_power_leaves_the_records_of_its_days():
    rows = scada(days=23).with_columns(HOT_OIL)
    assert alerting(nights(rows, maintenance=record(-20, None, "alert", "performance"))) == [2]


def test_a_fault_that_the_farm_shares_alerts_on_each_turbine():
    assert len(nights(*[scada(days=23).with_columns(HOT_OIL)] * 3)[2]) == 3


@pytest.mark.parametrize(
    ("hours", "turbines", "maintenance"),
    [(6, 1, record(-99)), (120, 3, record(-99)), (120, 1, record(-19, -13, "alert")), (120, 1, record(-15))],
    ids=["an extreme day", "one turbine", "in alert", "before a failure"],
)
def test_a_fault_in_training_does_not_lift_the_record(hours, turbines, maintenance):
    faulty = scada(days=23).with_columns(during(-19, hours, OIL, 90 + WOBBLE)).with_columns(HOT_OIL)
    assert alerting(nights(faulty, *[scada(days=23)] * (turbines - 1), maintenance=maintenance)) == [2]


@pytest.mark.parametrize(("calm", "last"), [((0, 0), 4), ((3, 9), 8)])
def test_a_work_order_ends_it_only_once_the_part_has_run_normally_at_load(calm, last):
    found = nights(scada(calm).with_columns(HOT_OIL), maintenance=record(4.5))
    assert max(day for day, own in found.items() if any(one.alert or not one.judged for one in own)) == last


def test_calling_it_normal_answers_the_days_before_it():
    assert alerting(nights(scada().with_columns(HOT_OIL), called_normal=5)) == [2, 3, 4]


def test_headroom_alerts_on_an_untrained_first_day_and_outlasts_a_calm():
    rows = scada(calm=(1, 20)).with_columns(during(0, 24, OIL, OIL + 12.5))
    found = nights(rows, config=config(trip=75), fitted=False)
    assert found[0][0].reason == "Oil_Temp trips at 75 °C; reached 73 on 21 Jan 2025"
    assert alerting(found) == list(range(20))


def test_an_alert_stays_undecided_through_a_calm_that_outlasts_the_history():
    found = nights(scada((1, 66), 88).with_columns(during(0, 24, OIL, OIL + 13)), config=config(trip=75))
    assert [one.judged for one in found[65]] == [False]
    assert found[66] == []


@pytest.mark.parametrize("retrained", [10, 64])
def test_a_retraining_leaves_an_alert_waiting_for_its_day_at_load(retrained):
    found = nights(scada((3, 66), 88).with_columns(HOT_OIL), retrained=retrained)
    assert [one.judged for one in found[65]] == [False]
    assert found[66] == []


def test_a_retraining_on_a_night_without_rows_leaves_an_alert_waiting_too():
    rows = scada((3, 66), 88).with_columns(HOT_OIL)
    found = nights(rows.with_columns(pl.when(~NOW.is_between(63, 65, "left")).then(pl.exclude("time"))), retrained=63)
    assert [one.judged for one in found[65]] == [False]
    assert found[66] == []


def test_part_load_shows_what_full_load_would_bring():
    rows = scada(days=21).with_columns(during(0, 24, POWER, POWER / 2), during(0, 24, OIL, OIL + 9))
    (one,) = nights(rows, config=config(trip=75), fitted=False)[0]
    assert one.alert
    assert one.value < 70
    assert "about 76 at sustained full load on a warm day" in one.reason  # 69.6 + 12 x 0.5


def test_a_steady_rise_gives_a_time_to_the_limit():
    (one,) = nights(scada().with_columns(OIL + 0.4 * NOW.clip(0)), config=config(trip=75))[25]
    soonest, _, latest = one.reason.split()[-4:-1]
    assert int(soonest) <= 11 <= int(latest)  # 70.6 °C, rising by 0.4 a day
    assert days_to_limit(np.arange(-8, 0), np.array([70, 72] * 4), 75, 2.5) is None


def test_a_rise_too_slow_to_date_gives_no_time_to_the_limit():
    (one,) = nights(scada().with_columns(OIL + 7.5 + 0.03 * NOW.clip(0)), config=config(trip=75))[25]
    assert one.reason == "Oil_Temp trips at 75 °C; reached 69 on 15 Feb 2025"


@pytest.mark.parametrize(("first", "hours", "days"), [(2.5, 1, [2]), (2.5, 5 / 6, []), (3 - 1 / 48, 1, [3])])
def test_a_rule_needs_its_duration_also_across_midnight(first, hours, days):
    rule = {"name": "Hot oil", "component": "gearbox", "when": "Oil_Temp > 63 AND P < 2500", "for": "1h"}
    found = nights(
        scada(days=25).with_columns(during(first, hours, OIL, 65)), config=config(rules=[rule]), fitted=False
    )
    assert alerting(found) == days
    assert all((found[day][0].component, found[day][0].value) == ("GEARBOX", 65) for day in days)


def test_the_log_gives_a_limit_only_for_a_code_that_stops_a_hot_part():
    rows, alarms = scada(), []
    for day, code in ((1, "hot"), (4, "hot"), (9, "hot"), (2, "yaw"), (5, "yaw"), (7, "yaw")):
        rows = rows.with_columns(during(day + 0.25 + 1 / 144, 1, POWER, 0))
        rows = rows.with_columns(during(day + 0.25, 1 / 6, OIL, 75.2)) if code == "hot" else rows
        alarms.append(("default", "T1", START + (TRAINED + day + 0.25) * DAY, None, code, None, None))
    log = pl.DataFrame(alarms, tables.ALARMS, orient="row").sort("start")
    found = learn_trip_limits([readings_at_stops(records(rows, alarms=log), config(), TripSettings())], TripSettings())
    assert {name: (one.limit, one.code) for name, one in found.items()} == {"Oil_Temp": (75.2, "hot")}
