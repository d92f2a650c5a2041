from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from tests.report.conftest import MARKUP, document
from windray import tables
from windray.archive.ledger import Ledger, TurbineCoverage
from windray.config import Config
from windray.features.cleaning import Records
from windray.features.limits import fleet_limits, measure_limits
from windray.pipelines.check import PAGE, check_data
from windray.pipelines.run import Run
from windray.report.check.inspection import inspect, stretches
from windray.report.check.page import DataCheck
from windray.report.check.slips import slips
from windray.tables import TurbineId

START, END = datetime(2025, 3, 21, tzinfo=UTC), datetime(2025, 4, 1, tzinfo=UTC)
TIME = pl.datetime_range(START, END, "10m", closed="left", eager=True)
HOUR = timedelta(hours=1)
NO_RECORDS = tables.MAINTENANCE.to_frame()


def turbine(seed):
    """SCADA rows in the farm's shared wind, and an alarm for each of twenty stops."""
    own, shared = np.random.default_rng(seed), np.random.default_rng(0)
    gusts = np.convolve(shared.normal(size=len(TIME)), np.ones(12) / 3, "same")
    wind = 8 + 2.5 * np.sin(np.arange(len(TIME)) / 70) + gusts + own.normal(0, 0.2, len(TIME))
    power = 2000 * np.clip((wind - 3) / 9, 0, 1) ** 2
    stops = np.sort(own.choice(np.arange(10, len(TIME) - 10, 10), 20, replace=False))
    power[np.add.outer(stops, range(3))] = 0
    noise = own.normal(0, 0.3, (2, len(TIME)))
    scada = pl.DataFrame({"time": TIME, "kw": power, "wind": wind, "air": 12 + noise[0], "oil_temp": 50 + noise[1]})
    return scada, pl.DataFrame({"start": TIME.gather(stops) - timedelta(minutes=2)})


@pytest.fixture
def farm():
    return {f"T{n}": turbine(n) for n in range(1, 5)}


def changed(farm, names, scada=None, alarms=None):
    changes = (scada or {}, alarms or {})
    return farm | {name: tuple(a.with_columns(**b) for a, b in zip(farm[name], changes, strict=True)) for name in names}


def rated(config, power):
    return config.model_copy(update={"signals": config.signals.model_copy(update={"rated_power": power})})


@pytest.fixture
def config(config):
    return rated(config, 2000)


def check(farm, config, maintenance=NO_RECORDS):
    records = []
    for name, (scada, alarms) in farm.items():
        rows = scada.filter(pl.col("time").is_between(START, END, "left"))
        log = tables.conform(alarms, tables.ALARMS)
        records.append(Records(TurbineId("default", name), START, END, rows, log, NO_RECORDS))
    limits = fleet_limits([found for one in records if (found := measure_limits(one.scada, config, START, END))])
    inspections = [inspect(one.id, [one], config, limits, 100) for one in records]
    return DataCheck(inspections, Ledger(), config, limits, slips(inspections, maintenance, config))


def test_a_sound_farm_gets_no_warning(farm, config):
    assert check(farm, config).warnings == []


@pytest.mark.parametrize(("hours", "told"), [(1, "1 hour after"), (-8, "8 hours before")])
def test_a_turbine_in_another_time_zone_is_named(farm, config, hours, told):
    shift = hours * HOUR
    farm = changed(farm, ["T2"], {"time": pl.col("time") + shift}, {"start": pl.col("start") + shift})
    (warning,) = check(farm, config).warnings
    assert f"The wind at T2 is stamped {told} the same wind" in warning


def test_turbines_that_share_no_wind_are_not_taken_for_offset(farm, config):
    backwards = {"wind": pl.col("wind").reverse(), "kw": pl.col("kw").reverse()}
    assert check(changed(farm, ["T2"], backwards), config).warnings == []


def test_alarms_in_another_time_zone_are_found(farm, config):
    (warning,) = check(changed(farm, farm, alarms={"start": pl.col("start") + 2 * HOUR}), config).warnings
    assert "The alarms are stamped 2 hours after the stops" in warning


def test_a_restart_an_hour_after_each_stop_is_no_offset(farm, config):
    farm = {
        name: (scada, pl.concat([log, log.select(pl.col("start") + HOUR)]).sort("start"))
        for name, (scada, log) in farm.items()
    }
    assert check(farm, config).warnings == []


def test_a_chattering_log_that_ignores_stops_is_no_offset(farm, config):
    chatter = pl.DataFrame({"start": TIME.sample(300, seed=1).sort()})
    assert check({name: (scada, chatter) for name, (scada, _) in farm.items()}, config).warnings == []


@pytest.mark.parametrize(("day", "warnings"), [(30, 1), (29, 0)])
def test_only_the_hour_that_summer_time_skips_betrays_a_local_clock(farm, config, day, warnings):
    kept = pl.col("time").dt.truncate("1h") != datetime(2025, 3, day, 2, tzinfo=UTC)
    found = check({name: (scada.filter(kept), log) for name, (scada, log) in farm.items()}, config).warnings
    assert ["lack just the hour from 02:00 on 2025-03-30" in warning for warning in found] == [True] * warnings


@pytest.mark.parametrize(
    ("names", "change", "told"),
    [
        (["T3"], {"kw": pl.col("kw") * 1000}, "kw reaches 2,000,000 on T3 in 2025-03, but 2,000 elsewhere"),
        (["T3"], {"kw": pl.col("kw") / 1000}, "kw reaches 2 on T3 in 2025-03, but 2,000 elsewhere"),
        (["T1", "T2", "T3", "T4"], {"wind": pl.col("wind") * 1.944}, "likely in km/h, knots or mph"),
        (["T3"], {"wind": pl.col("wind") * 3.6}, "on T3 in 2025-03, so it is likely in km/h"),
        (["T3"], {"air": pl.col("air") * 1.8 + 32}, "air is typically 53.6 on T3 in 2025-03, so it is likely in °F"),
        (["T3"], {"oil_temp": pl.col("oil_temp") + 273}, "typically 323 on T3 in 2025-03, so it is likely in kelvin"),
    ],
)
def test_a_wrong_unit_is_named_with_its_place(farm, config, names, change, told):
    assert told in check(changed(farm, names, change), config).warnings[0]


def test_rated_power_in_another_unit_is_found(farm, config):
    assert "kw reaches 2,000, but signals.rated_power is 2." in check(farm, rated(config, 2)).warnings[0]


def test_a_missing_rated_power_is_named_before_training(farm, config):
    (warning,) = check(farm, rated(config, None)).warnings
    assert "Add signals.rated_power before you train, in the unit of kw." in warning


def test_a_sensor_with_only_a_few_readings_is_named_with_those_that_have_none(farm, config):
    farm = changed(farm, ["T1"], {"oil_temp": pl.when(pl.int_range(pl.len()) < 9).then("oil_temp")})
    farm = changed(farm, ["T2"], {"oil_temp": pl.lit(None, pl.Float64)})
    assert check(farm, config).warnings == ["Under 1% of the rows of T1, T2 have a reading of oil_temp."]


def test_a_month_of_standstill_is_no_wrong_unit(farm, config):
    assert check(changed(farm, ["T3"], {"kw": pl.col("air") / 10}), config).warnings == []


def test_a_turbine_that_only_the_records_name_is_said_once_on_every_check(config, tmp_path):
    (tmp_path / "scada.csv").write_text("unit,time,kw,wind,air,oil_temp\nT1,2025-01-01 00:00,1,2,3,4\n")
    (tmp_path / "orders.csv").write_text("unit,day,part\nT9,2025-01-01,GEARBOX\n")
    settings = document(tmp_path)
    orders = {"path": str(tmp_path / "orders.csv"), "turbine": "unit", "start": "day", "component": "part"}
    settings["sources"]["maintenance"] = orders
    for _ in range(2):  # the second check has nothing to ingest
        check_data(run := Run("check", Config.model_validate(settings)))
        assert sum("T9" in warning for warning in run.record.warnings) == 1
        assert "T9" in (tmp_path / "workspace" / PAGE).read_text()


def test_unmatched_components_are_named(farm, config):
    orders = {"component": ["gearbox", "Gear box", "Gear box", "Lift"], "kind": ["failure"] * 3 + ["service"]}
    (components,) = check(farm, config, pl.DataFrame(orders)).warnings
    assert '"Gear box" (2 records), so they count only for the whole turbine. Did you mean "GEARBOX"?' in components


def test_gaps_and_flags_are_counted_where_they_are(farm, config):
    farm = changed(farm, ["T2"], {"oil_temp": pl.when(pl.int_range(pl.len()) < 5).then(850).otherwise("oil_temp")})
    farm["T1"] = (farm["T1"][0][72:], farm["T1"][1])
    found = check(farm, config)
    assert found.rows == 4 * 11 * 144 - 72
    assert found.flag_table().filter(Flag="impossible").select("Count", "Most on").row(0) == (5, "T2 (5)")
    assert found.flag_table().filter(Flag="missing").is_empty()
    assert '<td class="held1" title="21 Mar: 50%">' in found.page()


def test_a_stray_stamp_costs_one_month_and_a_long_archive_a_year_at_a_time():
    months = ["1970-01", *(f"2024-{n:02}" for n in range(1, 13)), "2025-01"]
    first, last = datetime(1970, 1, 1, tzinfo=UTC), datetime(2025, 1, 9, 12, tzinfo=UTC)
    spans = stretches(TurbineCoverage(TurbineId("a", "b"), first, last, months, []))
    assert [(end - start).days for start, end in spans] == [31, 366, 9]


def test_cells_that_an_export_marks_as_missing_are_listed_on_the_page_without_a_warning(checked, tmp_path):
    _, run = checked("unit,time,kw,wind,air,oil_temp\nT1,2025-01-01 00:00,1,2,NaN,4\nT1,2025-01-01 00:10,1,2,3,oops\n")
    (warning,) = (one for one in run.record.warnings if "blanked" in one)
    assert "not a number" in warning
    assert "marked as missing" in (tmp_path / "workspace" / PAGE).read_text()


def test_a_damaged_turbine_costs_only_itself(checked):
    export = "unit,time,kw,wind,air,oil_temp\nT1,2025-01-01 00:00,1,2,3,4\nT2,2025-01-01 00:00,1,2,3,4\n"
    _, run = checked(export)
    run.workspace.write("archive/scada/default/T2/2025-01.parquet", b"damaged")
    summary, run = checked()
    assert summary.startswith("1 turbine and 4 signals")
    assert list(run.record.failures) == ["T2"]


def test_nine_rows_are_enough_for_a_data_check(checked, visit):
    rows = [
        f"'{MARKUP}',2025-01-01 00:{n}0,{100 * n},{4 + n},5,".replace('"', '""').replace("'", '"') for n in range(6)
    ]
    rows += [f"T2,2025-01-01 00:{n}0,{100 * n},{4 + n},5,40" for n in range(3)]
    summary, run = checked("\n".join(["unit,time,kw,wind,air,oil_temp", *rows, "T2,never,1,1,1,1"]))
    assert "2 turbines and 4 signals, from 2025-01-01 to 2025-01-01: 9 rows" in summary
    assert "1 row of the exports was dropped." in summary
    assert f"Under 1% of the rows of {MARKUP} have a reading of oil_temp." in run.record.warnings

    page = visit(summary.rpartition(" ")[2])
    assert page.locator("#planted, script").count() == 0
    assert page.locator("#coverage tbody th").all_inner_texts() == [MARKUP, "T2"] * 2
    assert page.locator("#signals tbody tr").last.locator("th, td").all_inner_texts()[:2] == ["oil_temp", "33%"]
    assert page.locator("#curve img").count() == 1
