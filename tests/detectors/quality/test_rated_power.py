"""Without `signals.rated_power`, training shows only that the rated power is at least so much."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

from tests.detectors.quality.test_feeds import CONFIG, LAST, SCADA, START, P, V
from tests.farm_days import step
from tests.fleets import DATA
from tests.wind_farm import SIGNALS, day, days_of, fleet_of
from windray import DetectorSettings, tables
from windray.config import DAY, Config
from windray.detectors.quality import Quality
from windray.features.checks.changes import change_frame
from windray.features.checks.readings import Kind
from windray.features.cleaning import Records, clean
from windray.features.limits import measure_limits
from windray.features.turbine_types import type_limits
from windray.pipelines.scoring.farm_day import FarmScorer

UNRATED = CONFIG.model_copy(update={"signals": CONFIG.signals.model_copy(update={"rated_power": None})})
FARM = [tables.TurbineId("default", f"T{number}") for number in range(3)]
HISTORIES = {"calm": SCADA.filter(V < 8.5), "capped": SCADA.with_columns(P.clip(upper_bound=1600)), "windy": SCADA}


def cleaned(turbine, rows, config, limits, start=START, end=START + 10 * DAY):
    logs = tables.ALARMS.to_frame(), tables.MAINTENANCE.to_frame()
    return clean(Records(turbine, start, end, rows, *logs), config, limits)


def blinded(history, powers):
    """The reasons of the turbines that a gale leaves unscored, by name."""
    limits = type_limits(dict.fromkeys(FARM, measure_limits(history, UNRATED, START, START + 10 * DAY)), UNRATED)
    changes = [
        change_frame(turbine, cleaned(turbine, SCADA.with_columns(power), UNRATED, limits).changes)
        for turbine, power in zip(FARM, powers, strict=True)
    ]
    scorer = FarmScorer(UNRATED, {"quality": Quality(DetectorSettings(), UNRATED)}, limits)
    scores = step(scorer, FARM, LAST, changes=pl.concat(changes).filter(day=LAST)).scores
    return dict(scores.filter(component="turbine", status="sensor_fault").select("turbine", "reason").rows())


@pytest.mark.parametrize("history", HISTORIES.values(), ids=HISTORIES)
def test_more_power_than_ever_across_a_farm_is_weather(history):
    assert blinded(history, [P, P, P]) == {}


@pytest.mark.parametrize("history", HISTORIES.values(), ids=HISTORIES)
def test_a_larger_turbine_and_watts_are_still_found(history):
    assert list(blinded(history, [P, P * 1.65, P])) == ["T1"]
    assert ["W for kW" in reason for reason in blinded(history, [P * 1000] * 3).values()] == [True] * 3


def test_one_turbine_that_levels_off_higher_is_of_another_type():
    larger = (1.2 * V**3).clip(upper_bound=2500).alias("P")
    assert "another type" in blinded(SCADA, [P, larger, P])["T1"]


@pytest.mark.parametrize(("cap", "freed"), [(500, "ABCD"), (1000, "A")])
def test_power_above_a_cap_that_lasted_all_through_training_counts_once_it_is_lifted(tmp_path, cap, freed):
    t = days_of(34, 72)
    lifted = {name: {"cap": np.where(t < 20, cap, 2000)} for name in freed}
    config = {"signals": SIGNALS | {"rated_power": None}, "production": {"power_unit": "kW"}}
    fleet = fleet_of(tmp_path, t, {"cap": cap}, config=config | {"components": {"GEARBOX": ["Oil"]}}, **lifted)
    fleet.train(until=day(20), models=[])
    assert not fleet.score(day(20), day(33)).failures
    exported = pl.read_parquet(tmp_path / "scada.parquet").filter(pl.col("time").dt.date() >= day(20), turbine="A")
    assert fleet.production(turbine="A")["produced_mwh"].sum() == pytest.approx(exported["P"].sum() / 3000, rel=0.01)
    assert fleet.alerts().is_empty()


def test_more_power_than_the_wind_can_give_is_still_impossible():
    limits = measure_limits(SCADA, UNRATED, START, START + 10 * DAY)
    coded = SCADA.with_columns(
        SCADA["P"].clone().scatter([50, 60, 70, 80], [3277.0, 6553.5, 3277, 3277]),
        SCADA["V"].clone().scatter([50, 60, 70, 80], [8, 25, None, 3277]),
    )
    assert np.flatnonzero(cleaned(FARM[0], coded, UNRATED, limits).flags["impossible", "P"]).tolist() == [
        50,
        60,
        70,
        80,
    ]


@pytest.mark.parametrize(("size", "misfits"), [(1, 0), (1.25, 1)])
def test_training_takes_a_higher_top_for_another_type_only_with_more_power_at_partial_load_too(size, misfits):
    histories = [HISTORIES["capped"], SCADA.with_columns(P * size), HISTORIES["capped"]]
    limits = [measure_limits(rows, UNRATED, START, START + 10 * DAY) for rows in histories]
    assert len(type_limits(dict(zip(FARM, limits, strict=True)), UNRATED).misfits) == misfits


def test_an_anemometer_that_reads_high_does_not_make_a_calm_look_like_rated_power():
    histories = [HISTORIES["calm"].with_columns(V * bias) for bias in (1, 1, 1.11)]
    limits = [measure_limits(rows, UNRATED, START, START + 10 * DAY) for rows in histories]
    assert not type_limits(dict(zip(FARM, limits, strict=True)), UNRATED).levels_off


@pytest.mark.parametrize(
    ("file", "columns"),
    [
        ("quarter/scada.parquet", ("turbine", "time", "WTURPower", "WNACWindSpeed")),
        ("la-haute-borne/scada-2014.parquet", ("Wind_turbine_name", "Date_time", "P_avg", "Ws_avg")),
    ],
)
def test_a_real_farm_that_is_trained_on_its_calm_days_keeps_its_gales(file, columns):
    if not (DATA / file).exists():
        pytest.skip("the data is absent")
    rows = pl.read_parquet(DATA / file).select(**dict(zip(("turbine", "time", "P", "V"), columns, strict=True)))
    if rows["time"].dtype == pl.String:
        rows = rows.with_columns(pl.col("time").str.to_datetime(time_zone="UTC"))
    rows = rows.cast({"time": tables.TIME, "turbine": pl.String}).sort("time")
    span = [datetime(rows["time"][-1].year, month, 1, tzinfo=UTC) for month in (7, 10)]
    rows = rows.filter(pl.col("time").is_between(*span, "left")).with_columns(
        calm=V.mean().over(pl.col("time").dt.date()) < V.mean()
    )
    config = Config(
        workspace="unused",
        sources={"scada": {"path": "unused", "turbine": "T", "time": "t"}},
        signals={"power": "P", "wind_speed": "V"},
        components={"YAW": {}},
    )
    farm = {tables.TurbineId("default", name): own for (name,), own in rows.group_by("turbine")}
    limits = type_limits(
        {name: measure_limits(own.filter("calm"), config, *span) for name, own in farm.items()}, config
    )
    assert limits.rated_power < 1500  # of 2,000 and 2,050
    assert not limits.misfits
    for name, own in farm.items():
        found = cleaned(name, own, config, limits, *span)
        assert not {one.kind for one in found.changes} & {Kind.TYPE, Kind.HIGH, Kind.UNIT}
        assert not found.flags["impossible", "P"].any()
