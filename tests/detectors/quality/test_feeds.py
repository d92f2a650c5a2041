"""The feed checks, on ten made-up days of which the last is changed."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from tests.farm_days import RAN_ALL_DAY, step
from windray import DetectorSettings, tables
from windray.config import DAY, Config
from windray.detectors.interface import Review
from windray.detectors.quality import Quality
from windray.errors import InputError
from windray.features.checks.alarm_log import ALARM_FEED, is_dead
from windray.features.checks.changes import change_frame
from windray.features.checks.readings import FeedChange, Kind
from windray.features.cleaning import Records, clean
from windray.features.limits import CleaningLimits, measure_limits
from windray.features.summaries import CONDITIONS
from windray.features.turbine import Mode, midnight
from windray.features.turbine_types import type_limits
from windray.pipelines.scoring.farm_day import FarmScorer
from windray.pipelines.scoring.summaries import DailyTables

START, ROWS, T1 = datetime(2025, 1, 1, tzinfo=UTC), 10 * 144, tables.TurbineId("default", "T1")
LAST = (START + 9 * DAY).date()
CONFIG = Config(
    workspace="unused",
    sources={"scada": {"path": "unused", "turbine": "T", "time": "t"}},
    signals={
        "power": "P",
        "wind_speed": "V",
        "ambient_temperature": "Air",
        "drivers": ["Rpm"],
        "rated_power": 2000,
        "status": {"column": "S", "running": "Run"},
    },
    components={"GEARBOX": ["Oil_Temp", "Bear_Temp"], "GENERATOR": ["Stator_Temp", "Rotor_Temp"], "YAW": {}},
)
P, V, GEARBOX, HEAT = pl.col("P"), pl.col("V"), pl.col("Oil_Temp", "Bear_Temp"), pl.col("^(.*_Temp|Air)$")
NOISE = pl.Series(np.random.default_rng(1).normal(0, 1, ROWS))


def scada():
    rng = np.random.default_rng(0)
    wind = 9 + 5 * np.sin(np.arange(ROWS) / 15) + rng.normal(0, 0.2, ROWS)
    power = np.minimum(2000, 1.2 * wind**3) * rng.normal(1, 0.01, ROWS)
    heat = {"Oil_Temp": (42, 14), "Bear_Temp": (45, 20), "Stator_Temp": (45, 50), "Rotor_Temp": (35, 25)}
    return pl.DataFrame(
        {"P": power, "V": wind, "Air": 15 + rng.normal(0, 3, ROWS), "Rpm": 1000 + power / 4, "S": ["Run"] * ROWS}
        | {name: rest + rise * power / 2000 + rng.normal(0, 1, ROWS) for name, (rest, rise) in heat.items()}
    ).with_columns(time=pl.Series([START + row * timedelta(minutes=10) for row in range(ROWS)]))


def limits_of(rows):
    return measure_limits(rows, CONFIG, START, START + 10 * DAY)


SCADA = scada()
LIMITS = type_limits({T1: limits_of(SCADA)}, CONFIG)
FORMAT_1 = CleaningLimits(  # as the migration leaves them
    signals={name: one.model_copy(update={"working": 0, "present": 0}) for name, one in LIMITS.signals.items()},
    **LIMITS.model_dump(include={"rated_power", "curve_wind", "curve_power"}),
)


def cleaned(*changes, hours=24, limits=LIMITS, keep=True):
    """The turbine, changed in its last hours."""
    rows = pl.concat([SCADA.head(-6 * hours), SCADA.with_columns(changes).tail(6 * hours)], how="vertical_relaxed")
    records = Records(
        T1, START, START + 10 * DAY, rows.filter(keep), tables.ALARMS.to_frame(), tables.MAINTENANCE.to_frame()
    )
    return clean(records, CONFIG, limits)


QUALITY = Quality(DetectorSettings(), CONFIG)


def feeds(found, day=LAST, state=None, limits=LIMITS):
    changes = change_frame(T1, found.changes).filter(day=day)
    return step(FarmScorer(CONFIG, {"quality": QUALITY}, limits), [T1], day, state, changes=changes)


def failures(scored, fleet=1):
    """What fails the night, in a fleet of so many turbines."""
    failed = {}
    QUALITY.review(
        Review(scored.scores["date"][0], True, fleet, [scored.notes["quality"]], pytest.fail, failed.setdefault)
    )
    return failed


def blind(found):
    return set(feeds(found).scores.filter(pl.col("reason").str.contains("Not scored"))["component"])


ALL, SENSED = {"GEARBOX", "GENERATOR", "YAW", "turbine"}, {"GEARBOX", "GENERATOR", "turbine"}
CHANGES = {
    "watts": (P * 1000, "W for kW", ALL),
    "megawatts": (P / 1000, "MW for kW", ALL),
    "megawatts under a cap": (P.clip(upper_bound=1000) / 1000, "MW for kW", ALL),
    "knots": (V * 1.944, "knots", ALL),
    "km/h": (V * 3.6, "km/h", ALL),
    "a larger turbine": (P * 1.65, "another type", ALL),
    "a new word": (pl.lit("Running").alias("S"), '"Running"', ALL),
    "fahrenheit": (HEAT * 1.8 + 32, "°F for °C", SENSED),
    "kelvin": (HEAT + 273.15, "kelvin", SENSED),
    "tenths": (HEAT * 10, "tenths", SENSED),
    "fahrenheit in the gearbox alone": (GEARBOX * 1.8 + 32, "°F for °C", {"GEARBOX", "turbine"}),
    "fahrenheit in the air alone": (pl.col("Air") * 1.8 + 32, "°F", SENSED),
    "radians a second": (pl.col("Rpm") * 0.1047, "another unit", SENSED),
    "a sensor gone": (pl.lit(None).alias("Oil_Temp"), "renamed", {"GEARBOX"}),
    "the power gone": (pl.lit(None).alias("P"), "renamed", ALL),
}


@pytest.mark.parametrize("limits", [LIMITS, FORMAT_1], ids=["today", "format 1"])
@pytest.mark.parametrize(("change", "cause", "components"), CHANGES.values(), ids=CHANGES)
def test_a_change_is_named_and_blinds_what_depends_on_it(change, cause, components, limits):
    found = cleaned(change, limits=limits)
    assert {one.day for one in found.changes if one.kind != Kind.UNTOLD} == {LAST}
    (message,) = failures(feeds(found)).values()
    assert cause in message
    assert f"On {LAST}, on T1" in message
    assert blind(found) == components


SPELL = (2 - (pl.col("time").dt.hour() + pl.col("time").dt.minute() / 60 - 14).abs() / 2).clip(0, 1)  # 10:00 to 18:00
STILL = [(20 + NOISE).alias(name) for name in CONFIG.sensors] + [pl.lit(0.0).alias("Rpm"), pl.lit("Stop").alias("S")]
REAL = {
    "a calm": [V / 6, (NOISE - 5).alias("P"), *STILL],
    "a planned stop": [pl.lit(0.0).alias("P"), *STILL],
    "a stop whose meter flickers": [(1.5 + NOISE).alias("P"), *STILL],
    "a stop with the sensors off": [pl.lit(0.0).alias("P"), pl.lit(None).alias("Oil_Temp")],
    "a stop from 01:00 with the sensors off": [
        pl.when(pl.col("time").dt.hour() < 1).then(P.clip(lower_bound=300)).otherwise(0.0).alias("P"),
        pl.when(pl.col("time").dt.hour() < 1).then("Oil_Temp"),
    ],
    "a gearbox 40 °C too hot": [GEARBOX + 40],
    "a bearing 70 °C too hot": [pl.col("Bear_Temp") + 70],
    "a sensor of each component 60 °C too hot": [pl.col("Bear_Temp", "Stator_Temp") + 60],
    "two components that overheat for some hours": [pl.col("^.*_Temp$") + 60 * SPELL],
    "a heat wave": [HEAT + 20],
    "a derate by half": [P / 2],
    "a deep cap": [P.clip(upper_bound=200) + NOISE],
    "an error code": [pl.lit(65535.0).alias("P")],
}


@pytest.mark.parametrize("limits", [LIMITS, FORMAT_1], ids=["today", "format 1"])
@pytest.mark.parametrize("changes", REAL.values(), ids=REAL)
def test_what_a_turbine_really_does_fails_no_night(changes, limits):
    assert failures(feeds(cleaned(*changes, limits=limits))) == {}


@pytest.mark.parametrize("change", [P * 1000, HEAT * 1.8 + 32])
def test_a_change_at_local_midnight_is_found_on_its_first_day(change):
    assert "GEARBOX" in blind(cleaned(change, hours=2))


def test_changed_readings_reach_no_model():
    turbine = cleaned(GEARBOX * 1.8 + 32).turbine
    assert np.isnan(turbine.signals["Oil_Temp"]).tolist() == [False] * (ROWS - 144) + [True] * 144
    assert not np.isnan(turbine.signals["Stator_Temp"]).any()
    assert (cleaned(V * 3.6).turbine.mode[-144:] == Mode.MISSING).all()


def test_fahrenheit_in_training_and_celsius_now():
    limits = limits_of(SCADA.with_columns(HEAT * 1.8 + 32))
    assert "°C for °F" in feeds(cleaned(limits=limits)).scores.filter(component="GEARBOX")["reason"].item()


def test_fahrenheit_is_found_where_training_had_no_air_temperature():
    limits = limits_of(SCADA.with_columns(pl.lit(None, pl.Float64).alias("Air")))
    assert blind(cleaned(HEAT * 1.8 + 32, limits=limits)) == SENSED


def test_a_driver_that_first_moves_in_a_gale_is_in_no_other_unit():
    limits = limits_of(SCADA.with_columns(Rpm=NOISE / 4))  # as a pitch angle, which is about 0 below rated wind
    assert not blind(
        cleaned((20 + NOISE).alias("V"), (2000 + NOISE).alias("P"), (20 + NOISE).alias("Rpm"), limits=limits)
    )


def test_a_day_of_one_row_fails_the_night_only_where_the_fleet_shares_it():
    found = cleaned(P.clip(lower_bound=900), keep=pl.col("time") <= START + 9 * DAY)
    assert blind(found) == ALL
    assert failures(feeds(found), fleet=2)
    assert not failures(feeds(found), fleet=3)


def test_a_sensor_that_training_lacked_too_is_no_change():
    lacking = limits_of(SCADA.with_columns(pl.lit(None, pl.Float64).alias("Oil_Temp")))
    limits = type_limits({T1: lacking, T1._replace(turbine="T2"): LIMITS}, CONFIG)
    found = cleaned(pl.lit(None).alias("Oil_Temp"), limits=limits)
    assert (failures(feeds(found)), blind(found)) == ({}, set())


@pytest.mark.parametrize(
    ("power", "fits"),
    [(P * 1.65, False), (P * 0.425, False), (P * 0.75, False), (P.clip(upper_bound=1200), True), (P * 0.92, True)],
    ids=["3.3 MW", "850 kW", "1.5 MW", "capped", "worn"],
)
def test_training_leaves_out_a_turbine_of_another_type_even_of_two(power, fits):
    limits = type_limits({T1: limits_of(SCADA.with_columns(power)), T1._replace(turbine="T2"): LIMITS}, CONFIG)
    assert list(limits.misfits) == ([] if fits else [T1.key])
    if not fits:
        assert limits.curve_power[-1] == pytest.approx(2000, rel=0.02)
        assert {one.kind for one in cleaned(limits=limits).changes} == {Kind.TYPE}


def test_a_turbine_without_rows_has_no_changes():
    records = Records(T1, START, START + DAY, SCADA.clear(), tables.ALARMS.to_frame(), tables.MAINTENANCE.to_frame())
    assert {one.kind for one in clean(records, CONFIG, LIMITS).changes} == {Kind.UNTOLD}
    assert clean(replace(records, end=START), CONFIG, LIMITS).changes == ()


def nights(*parts, memory=LIMITS.feeds.memory):
    """Each day's failures, for rows that are taken from each of the frames for so many days in turn."""
    frames = [frame for frame, days in parts for _ in range(days)]
    rows = pl.concat([frame[144 * day : 144 * (day + 1)].cast(SCADA.schema) for day, frame in enumerate(frames)])
    records = Records(T1, START, START + 10 * DAY, rows, tables.ALARMS.to_frame(), tables.MAINTENANCE.to_frame())
    found, state, said = clean(records, CONFIG, LIMITS), None, []
    limits = LIMITS.model_copy(update={"feeds": LIMITS.feeds.model_copy(update={"memory": memory})})
    for day in range(10):
        scored = feeds(found, (START + day * DAY).date(), state, limits)
        state = scored.state
        said.append(" ".join(failures(scored).values()))
    return said


LASTING = [P * 1000, P / 1000, P * 1.65, V * 1.944, pl.col("S").replace("Run", "Running"), pl.col("Oil_Temp") + None]


@pytest.mark.parametrize("lull", ["a calm", "a planned stop"])
@pytest.mark.parametrize("change", LASTING, ids=["W", "MW", "type", "knots", "word", "column"])
def test_a_change_lasts_through_days_that_cannot_show_it_and_ends_with_its_mend(change, lull):
    still = SCADA.with_columns(REAL[lull])
    said = nights((still, 1), (SCADA.with_columns(change), 2), (still.with_columns(change), 5), (SCADA, 1), (still, 1))
    assert list(map(bool, said)) == [False] + [True] * 7 + [False] * 2
    assert said[7].startswith("From 2025-01-02 to")


def test_a_change_that_no_day_can_show_is_forgotten_in_the_end():
    said = nights((SCADA.with_columns(P / 1000), 1), (SCADA.with_columns(REAL["a planned stop"]), 9), memory=3 * DAY)
    assert list(map(bool, said)) == [True] * 4 + [False] * 6
    assert "Up to 2025-01-04, it has not run enough" in said[3]


def test_training_again_does_not_hide_a_new_word_for_running():
    renamed = SCADA.with_columns(S=pl.when(pl.col("time") > START + 3 * DAY).then(pl.lit("Running")).otherwise("S"))
    assert failures(feeds(cleaned(pl.lit("Running").alias("S"), limits=limits_of(renamed))))


@pytest.mark.parametrize(
    ("gaps", "days"),
    [([1] * 59, 2), ([1] * 30 + [25] + [1] * 28, 4), ([1, 3] * 29, 11), ([12] * 4, 30), ([], 30)],
    ids=["daily", "daily but once", "every other day", "seldom", "never"],
)
def test_an_alarm_feed_is_dead_once_its_silence_is_too_long_for_chance(gaps, days):
    heard = [LAST - int(back) * DAY for back in np.cumsum([0, *gaps])[::-1]]
    assert [is_dead(heard, LAST + silent * DAY, LIMITS.feeds) for silent in (0, days - 1, days)] == [False, False, True]


def test_days_on_which_the_whole_farm_stands_do_not_count_as_silence_of_its_alarm_log():
    log = {"path": "unused", "turbine": "T", "start": "s", "code": "c"}
    sources = {"scada": {"path": "unused", "turbine": "T", "time": "t"}, "alarms": log}
    config = Config(workspace="w", sources=sources, signals=CONFIG.signals, components={"YAW": {"alarm_codes": "1"}})
    scorer, state, failed = FarmScorer(config, {"quality": Quality(DetectorSettings(), config)}, LIMITS), {}, []
    for number, does in enumerate(["raises"] * 50 + ["stands"] * 5 + ["runs"] * 2 + ["stands"]):
        day = LAST + number * DAY
        changes = change_frame(T1, [FeedChange(day, Kind.HEARD, ALARM_FEED, "")] * (does == "raises"))
        ran = RAN_ALL_DAY | T1._asdict() | {"day": day, "hours_running": 24 * (does != "stands")}
        today = DailyTables(conditions=pl.DataFrame([ran], CONDITIONS), changes=changes)
        scored = scorer.step("default", day, midnight(day + DAY), today, state)
        state = scored.state
        failed += [number] * bool(failures(scored))
    assert failed == [56, 57]  # a farm with daily alarms may run for one day without any


def test_training_refuses_a_rated_power_in_another_unit():
    config = CONFIG.model_copy(update={"signals": CONFIG.signals.model_copy(update={"rated_power": 2})})
    with pytest.raises(InputError, match=r"signals\.rated_power is 2, but P reaches 20\d\d"):
        type_limits({T1: measure_limits(SCADA, config, START, START + 10 * DAY)}, config)


def test_a_component_whose_sensors_training_lacked_too_is_unwatched():
    limits = LIMITS.model_copy(update={"absent": {T1.key: ("Oil_Temp", "Bear_Temp")}})
    scored = feeds(cleaned(GEARBOX * np.nan, limits=limits), limits=limits)
    assert scored.scores.filter(component="GEARBOX").select("status", "reason").row(0) == (
        "unwatched",
        "Nothing watches Oil_Temp and Bear_Temp until this turbine sends its readings.",
    )


@pytest.mark.parametrize(
    ("change", "components"),
    [
        (GEARBOX + 68, {"GEARBOX"}),
        (GEARBOX + 90, {"GEARBOX"}),
        (pl.col("^.*_Temp$") + 70, {"GEARBOX", "GENERATOR"}),
        (HEAT * 1.8 + 32, set()),  # the air shows the unit
        (GEARBOX + 273.15, set()),
    ],
    ids=["68 °C", "90 °C", "two parts", "°F everywhere", "kelvin"],
)
def test_heat_that_reads_like_fahrenheit_alerts_unless_the_air_does_too(change, components):
    alerts = feeds(cleaned(change)).findings.filter("alert", kind="fault")
    assert set(alerts["component"]) == components
    assert all("check the unit" in reason.lower() for reason in alerts["reason"])
