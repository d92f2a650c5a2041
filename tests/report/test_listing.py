import subprocess
import sys
from datetime import UTC, date, datetime

import polars as pl
import pytest

from windray.production.table import PRODUCTION
from windray.report import listing
from windray.report.ranking import Ranking

TODAY, EARLIER = date(2025, 6, 14), date(2025, 6, 10)


def top_of_the_list(scores, production=None):
    return listing.top_of_the_list(Ranking.of(scores, []), production)


def test_alerts_keep_the_order_of_their_ids_and_each_is_counted_once(scores):
    day = [
        scores("T1", chance=0.9, since=EARLIER),
        scores("T2", chance=0.2, since=TODAY),
        scores("T3", chance=0.3, since=TODAY, on="PITCH"),
        scores("T4", chance=0.95, since=EARLIER, alert=False),
    ]
    ranking = Ranking.of(pl.concat(day), [day[n]["alert_id"][-1] for n in (1, 0, 2)])
    assert ranking.alerts.select("name", "component", "standing", "days").rows() == [
        ("T2", "GEARBOX", "new", 1),
        ("T1", "GEARBOX", "persisting", 5),
        ("T3", "PITCH", "new", 1),
    ]
    assert ranking.count("snoozed") == 1


def test_an_alert_on_no_listed_component_is_not_lost(scores):
    assert "40%  T1  whole turbine  new" in top_of_the_list(scores("T1", chance=0.4, since=TODAY, on="turbine"))


def test_a_long_stop_is_printed_though_it_is_no_alert(scores):
    stop = {"long_stop": True, "stopped_since": datetime(2025, 6, 12, 6, 10, tzinfo=UTC), "stop_mwh": 67}
    rows = [{"turbine": "T1", "long_stop": False}, {"turbine": "T7"} | stop]
    production = pl.DataFrame([row | {"farm": "default", "hours_known": 24} for row in rows], PRODUCTION)
    day = [scores("T1", reason='It stands with the alarm "It has stood still since noon".'), scores("T7")]
    assert top_of_the_list(pl.concat(day), production).splitlines()[1:] == [
        "T7: It has stood still since 2025-06-12 06:10 UTC, losing 67 MWh."
    ]


def test_turbines_without_data_are_named_and_never_look_healthy(scores):
    silent = [scores(name, chance=None, status="no_data") for name in ("T2", "T3")]
    assert top_of_the_list(pl.concat([scores("T1"), *silent])).splitlines() == [
        "2025-06-14: No alerts. 2 of 3 turbines could not be scored, or only in part.",
        "Not scored (no data): T2, T3.",
    ]


@pytest.mark.parametrize("status", ["sensor_fault", "stopped"])
def test_underperformance_has_no_probability_and_leaves_no_turbine_unscored(scores, status):
    own = scores("T1", chance=None, since=TODAY, status=status, alert_kind="loss").head(1)
    own = own.with_columns(component=pl.lit("performance"))
    assert Ranking.of(pl.concat([scores("T1"), own]), []).headline == "1 new alert, 0 still open. 1 turbine scored."


def test_an_alert_without_data_stays_listed_after_the_others(scores):
    day = [scores("T1", chance=None, since=EARLIER, status="no_data"), scores("T2", chance=0.1, since=EARLIER)]
    assert Ranking.of(pl.concat(day), []).alerts["name"].to_list() == ["T2", "T1"]
    assert " n/a  T1  GEARBOX" in top_of_the_list(pl.concat(day))


@pytest.mark.parametrize("calibrated", [True, False])
def test_the_list_says_when_a_chance_is_uncalibrated(scores, calibrated):
    text = top_of_the_list(scores("T1", chance=0.4, since=TODAY, calibrated=calibrated))
    assert ("40%*" in text, "Uncalibrated" in text) == (not calibrated, not calibrated)


def test_a_long_list_is_cut_and_says_so(scores):
    text = top_of_the_list(pl.concat(scores(f"T{n}", chance=0.5, since=TODAY if n < 13 else None) for n in range(27)))
    assert text.count("GEARBOX") == 10
    assert "and 3 more" in text


def test_names_and_reasons_cannot_drive_the_terminal(scores):
    text = top_of_the_list(scores("T\x1b[2J1", chance=0.5, since=TODAY, reason="a\x9b31m\u202eb\nc"))
    assert "T [2J1" in text
    assert text.replace("\n", "").isprintable()
    assert "a 31m b c" in text


def test_the_listing_loads_no_heavy_library():
    code = "import sys, windray.report.listing; print({'matplotlib', 'jinja2', 'ray', 'torch'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("alerts", "turbines", "kind", "shared"),
    [(3, 6, "fault", True), (3, 7, "fault", False), (2, 2, "fault", False), (3, 3, "loss", False)],
)
def test_a_fault_on_three_turbines_and_half_of_a_farm_is_one_entry(scores, alerts, turbines, kind, shared):
    day = [scores(f"T{n}", chance=0.2 + n / 10, since=TODAY, alert_kind=kind) for n in range(alerts)]
    text = top_of_the_list(pl.concat([*day, *(scores(f"T{n}") for n in range(alerts, turbines))]))
    assert text.count("Nothing unusual") == (1 if shared else alerts)
    assert ("40%  Gearbox on 3 of 6 turbines" in text, "Also on T1, T0." in text) == (shared, shared)


def test_a_turbine_that_is_learning_is_named_but_not_called_blind(scores):
    assert top_of_the_list(pl.concat([scores("T1"), scores("T2", chance=None, status="learning")])).splitlines() == [
        "2025-06-14: No alerts. 1 of 2 turbines scored.",
        "Still learning what is normal: T2.",
    ]


@pytest.mark.parametrize("status", ["unwatched", "learning"])
def test_a_part_that_is_unwatched_or_learning_leaves_its_turbine_scored(scores, status):
    part = scores("T1", chance=None, status=status).head(1).with_columns(component=pl.lit("BLADE"))
    headline, named = top_of_the_list(pl.concat([scores("T1"), part])).splitlines()
    assert (headline, named[-5:]) == ("2025-06-14: No alerts. 1 turbine scored.", ": T1.")


def test_a_turbine_with_two_causes_is_named_once_as_not_scored(scores):
    silent = [scores(name, chance=None, status="no_data") for name in ("T1", "T2")]
    stuck = scores("T1", chance=None, status="sensor_fault").head(1).with_columns(component=pl.lit("BLADE"))
    lines = top_of_the_list(pl.concat([*silent, stuck])).splitlines()[1:]
    assert lines == ["Not scored (sensor fault): T1.", "Not scored (no data): T2."]
