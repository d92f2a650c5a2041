"""The season opens no alert, a whole farm's loss does, and only readings that could show a fault close its alert."""

import numpy as np
import polars as pl
import pytest

import windray
from tests.fleets import amend
from tests.wind_farm import day, days_of, fleet_of

ONLY_POWER = {"detectors": dict.fromkeys(("limits", "drift", "peers"), False)}
TRAINED = 20


def scored(folder, t, shared=None, **own):
    fleet = fleet_of(folder, t, shared, config=ONLY_POWER, **own)
    fleet.train(until=day(TRAINED))
    fleet.score(day(TRAINED), day(int(t[-1])))
    return fleet


def in_alert(fleet, turbine="A"):
    """The numbers of the days with an open alert."""
    rows = fleet.scores(turbine=turbine).filter(component="performance", alert=True)
    return [(one - day(0)).days for one in rows["date"]]


def test_a_hot_calm_in_which_all_anemometers_read_a_little_high_opens_no_alert(tmp_path):
    t = days_of(30)
    summer = {"wind": np.where(t < TRAINED, 8 + 3 * np.sin(5 * t), 5.8), "air": np.where(t < TRAINED, 10, 26)}
    fleet = scored(tmp_path, t, summer | {"reads": 0.2 * (t >= TRAINED)})  # 11% of the power at 5.8 m/s
    assert fleet.alerts().is_empty()
    assert fleet.findings(start=day(0)).is_empty()


def test_a_loss_of_the_whole_farm_alerts_on_each_turbine_even_in_the_heat(tmp_path):
    t = days_of(32)
    fleet = scored(tmp_path, t, {"share": np.where(t < TRAINED, 1, 0.85), "air": np.where(t < TRAINED, 10, 22)})
    assert all(in_alert(fleet, name)[-7:] == list(range(25, 32)) for name in "ABCD")


def test_a_small_loss_of_the_whole_farm_is_told_through_a_retraining_until_it_is_mended(tmp_path):
    t = days_of(60)
    fleet = scored(tmp_path, t[: 36 * 24], shared := {"share": 1 - 0.05 * (t[: 36 * 24] >= 24)})
    fleet_of(tmp_path, t, shared | {"share": 1 - 0.05 * ((t >= 24) & (t < 42))}, config=ONLY_POWER)
    fleet.train(until=day(36), promote=True)
    warnings = fleet.score(day(36), day(41)).warnings
    fleet.score(day(42), day(59))
    told = fleet.findings(start=day(0)).filter(pl.col("reason").str.contains("whole farm"))
    last = told.filter(date=day(41))
    assert last.select("turbine", "since").rows() == [(name, day(24)) for name in "ABCD"]
    assert last["value"].to_list() == pytest.approx([95] * 4, abs=1)
    assert day(26) <= told["date"].min() <= day(31)
    assert told["date"].max() < day(50)
    assert sum("whole farm" in one for one in warnings) == 1


@pytest.mark.parametrize(("fault", "size", "hiding"), [("askew", 20, 17), ("cap", 900, 7)])
def test_wind_in_which_a_fault_costs_nothing_does_not_close_its_alert_but_a_mend_does(tmp_path, fault, size, hiding):
    t = days_of(48, 72)
    wind = np.where((t >= 26) & (t < 36), hiding, 9.5 + 3 * np.sin(5 * t))
    lasts = (t >= TRAINED) & (t < 38)
    days = in_alert(scored(tmp_path, t, {"wind": wind}, A={fault: np.where(lasts, size, 2000 * (fault == "cap"))}))
    assert days[0] < 26
    assert days == list(range(days[0], days[-1] + 1))
    assert 38 <= days[-1] < 45


def test_the_days_before_a_small_derate_is_suspected_are_booked_too(tmp_path):
    t = days_of(27, 144)
    days = scored(tmp_path, t, {"wind": 6}, A={"share": np.where(t < TRAINED, 1, 0.95)}).production(turbine="A")
    assert days["lost_underperforming_mwh"][0] == 0
    assert days["lost_underperforming_mwh"].sum() == pytest.approx(days["produced_mwh"].sum() * 5 / 95, rel=0.06)


def test_a_retraining_in_another_season_keeps_the_alert_with_its_first_day_and_its_size(tmp_path):
    """The alerted turbine keeps its curve of the poor season, by which it now looks sound."""
    t = days_of(95)
    season = np.interp(t, [TRAINED, 45], [0.93, 1])
    fleet = fleet_of(tmp_path, t, {"share": season}, config=ONLY_POWER, A={"share": season * np.where(t < 26, 1, 0.93)})
    for first, last in ((TRAINED, 87), (88, 94)):
        fleet.train(until=day(first), promote=True)
        fleet.score(day(first), day(last))
    found = fleet.findings(turbine="A", start=day(87)).filter(component="performance")
    assert found["alert"].to_list() == [True] * 8
    assert found["since"].unique().to_list() == [day(26)]
    assert fleet.production(turbine="A", start=day(88))["performance_ratio"].mean() == pytest.approx(0.93, abs=0.015)
    assert fleet.alerts()["turbine"].to_list() == ["A"]


@pytest.mark.slow
def test_a_slow_decline_does_not_become_normal(tmp_path):
    t = days_of(400)
    fleet = scored(tmp_path, t, A={"share": np.interp(t, [60, 400], [1, 0.9])})
    assert in_alert(fleet)[-1] == 399
    assert fleet.alerts().filter(pl.col("turbine") != "A").is_empty()


def test_a_loss_of_the_whole_farm_is_no_longer_told_once_it_is_called_normal(tmp_path):
    t = days_of(42)
    scored(tmp_path, t[: 36 * 24], {"share": 1 - 0.05 * (t[: 36 * 24] >= 24)})
    fleet_of(tmp_path, t, {"share": 1 - 0.05 * (t >= 24)}, config=ONLY_POWER)
    fleet = windray.Fleet(amend(tmp_path / "fleet.yaml", production={"farm_normal_from": day(36)}))
    fleet.train(until=day(36), promote=True)
    fleet.score(day(36), day(41))
    assert fleet.findings().filter(pl.col("reason").str.contains("whole farm"))["date"].max() == day(35)
