"""How findings become scores, worked out by hand."""

from datetime import date

import polars as pl
import pytest
from pydantic import ValidationError

from windray import Finding
from windray.detectors.combine import Combined, OpenAlert

OPEN = OpenAlert("A1", date(2025, 1, 1), "fault", confirmed=False, snoozed=False)


def finding(component="GEARBOX", **fields):
    return Finding(turbine="T1", component=component, **fields)


def combined(*findings, status="ok", failed=()):
    """Each finding comes with its detector's name."""
    conditions = pl.DataFrame(
        {"turbine": ["T1"], "status": [status], "failure": ["its file is damaged"], "failed_detectors": None}
    )
    return Combined(findings, conditions, ["GEARBOX", "PITCH"], failed)


def rows(*findings, alerts=None, **options):
    alerts = {("T1", name): alert for name, alert in (alerts or {}).items()}
    return {row["component"]: row for row in combined(*findings, **options).rows(alerts)}


def test_components_fail_independently():
    found = rows(("a", finding(probability=0.1)), ("a", finding("PITCH", probability=0.2)))
    assert found["turbine"]["probability"] == pytest.approx(1 - 0.9 * 0.8)
    assert {row["reason"] for row in found.values()} == {"Nothing unusual."}


def test_a_further_detector_adds_only_what_it_sees_beyond_a_healthy_component():
    found = rows(
        ("log", finding(probability=0.1, calibrated=True)),
        ("log", finding("PITCH", probability=0.1, calibrated=True)),
        ("log", finding(None, probability=0.15)),
        ("sensors", finding(probability=0.52, calm_probability=0.02)),
        ("sensors", finding("PITCH", probability=0.02, calm_probability=0.02)),
    )
    assert [row["probability"] for row in found.values()] == pytest.approx([1 - 0.9 * 0.5, 0.1, 1 - 0.85 * 0.5])
    assert (found["GEARBOX"]["calibrated"], found["PITCH"]["calibrated"]) == (False, True)


def test_the_finding_that_alerts_is_told_first_and_gives_the_facts():
    found = rows(
        ("a", finding(kind="data", reason="A sensor is stuck", signal="Shaft", status="sensor_fault")),
        ("b", finding(reason="The shaft is warm", signal="Shaft", score=0.6)),
        ("c", finding(reason="Oil reached 80 °C.", signal="Oil", value=80, normal=62, alert=True)),
    )
    assert found["GEARBOX"]["reason"] == "Oil reached 80 °C. The shaft is warm. A sensor is stuck."
    assert [found["GEARBOX"][name] for name in ("signal", "deviation", "status")] == ["Oil", 18, "sensor_fault"]
    assert found["turbine"]["reason"].startswith("GEARBOX: Oil reached 80 °C.")


def test_the_turbines_row_calls_no_part_the_likeliest_for_having_a_finding():
    found = rows(("a", finding(probability=0.02, reason="Oil is warm")), ("a", finding("PITCH", probability=0.2)))
    assert found["turbine"]["reason"] == "GEARBOX: Oil is warm."


def test_a_turbine_that_has_stood_until_no_component_has_a_probability_has_none_itself():
    idle = [("a", finding(name, judged=False)) for name in ("GEARBOX", "PITCH")]
    base_rate = ("a", finding("turbine", probability=0.014))
    assert rows(*idle, base_rate, status="stopped")["turbine"]["probability"] is None
    known = rows(idle[0], ("a", finding("PITCH", probability=0.5)), base_rate, status="stopped")
    assert known["turbine"]["probability"] == pytest.approx(1 - 0.5 * 0.986)


def test_a_component_that_cannot_be_scored_has_no_probability_and_keeps_its_alert():
    findings = [
        ("feeds", finding(kind="data", reason="Oil is in °F", status="sensor_fault", blinds=True)),
        ("sensors", finding(probability=0.01)),
        ("sensors", finding("PITCH", probability=0.2)),
    ]
    found = rows(*findings)
    assert (found["GEARBOX"]["probability"], found["GEARBOX"]["reason"]) == (None, "Oil is in °F.")
    assert found["turbine"]["reason"] == "GEARBOX could not be scored."
    assert not combined(*findings).verdicts([("T1", "GEARBOX")])["T1", "GEARBOX"].judged


@pytest.mark.parametrize(
    ("options", "status", "reason"),
    [
        ({}, "unwatched", "No detector gives it a probability."),
        ({"failed": ["drift"]}, "failed", "drift failed today and is left out."),
        ({"status": "no_data"}, "no_data", "No data came for this day."),
        ({"status": "failed"}, "failed", "It could not be scored: its file is damaged."),
    ],
)
def test_a_component_of_which_nothing_is_known_never_reads_as_healthy(options, status, reason):
    row = rows(**options)["GEARBOX"]
    assert (row["status"], row["reason"], row["probability"]) == (status, reason, None)


def test_a_turbine_none_of_whose_components_is_watched_does_not_read_as_healthy():
    assert rows()["turbine"]["reason"] == "GEARBOX and PITCH could not be scored."


def test_a_component_that_the_config_lacks_has_a_row_only_while_its_alert_is_open():
    findings = [
        ("a", finding("YAW", reason="It hunts", alert=True)),
        *(("b", finding(one, probability=0)) for one in ("GEARBOX", "PITCH")),
    ]
    assert list(rows(*findings)) == ["GEARBOX", "PITCH", "turbine"]
    found = rows(*findings, alerts={"YAW": OPEN})
    assert [(row["reason"], row["alert_id"]) for row in (found["YAW"], found["turbine"])] == [("It hunts.", "A1")] * 2


def test_only_a_finding_that_asks_for_an_alert_opens_one_whatever_its_score():
    verdicts = combined(("a", finding(score=5)), ("a", finding("PITCH", alert=True, reason="Why", score=0.1))).verdicts(
        []
    )
    assert {place: one.level for place, one in verdicts.items()} == {("T1", "PITCH"): 1}


@pytest.mark.parametrize(
    "fields", [{"alert": True}, {"probability": 1.2}, {"kind": "warning"}, {"value": "hot"}, {"reasons": "Why"}]
)
def test_a_finding_that_makes_no_sense_is_refused(fields):
    with pytest.raises(ValidationError):
        finding(**fields)


LEARNING = {"kind": "data", "notable": False, "status": "learning", "reason": "It is new"}


def test_a_turbine_whose_parts_are_all_learning_has_no_probability_and_still_shows_an_alert():
    findings = [
        ("a", finding(**LEARNING)),
        ("a", finding("PITCH", **LEARNING)),
        ("a", finding("turbine", probability=0.1)),
    ]
    assert {(one["status"], one["probability"], one["reason"]) for one in rows(*findings).values()} == {
        ("learning", None, "It is new.")
    }
    findings.append(("b", finding(alert=True, reason="Oil reached 94 °C")))
    assert combined(*findings).verdicts([])["T1", "GEARBOX"].level == 1
    gearbox = rows(*findings, alerts={"GEARBOX": OPEN})["GEARBOX"]
    assert (gearbox["status"], gearbox["alert"], gearbox["reason"]) == (
        "learning",
        True,
        "Oil reached 94 °C. It is new.",
    )


def test_a_part_that_another_detector_gives_a_probability_is_not_learning():
    gearbox = rows(("log", finding(probability=0.1)), ("sensors", finding(**LEARNING)))["GEARBOX"]
    assert (gearbox["status"], gearbox["reason"]) == ("ok", "It is new.")


def test_the_deviation_is_the_distance_from_normal_or_else_that_from_a_limit():
    def facts(*findings):
        row = rows(*(("any", one) for one in findings))["GEARBOX"]
        return row["signal"], row["deviation"], row["z_score"]

    limit = {"reason": "At its limit", "alert": True, "value": 76, "normal": 75, "against_limit": True}
    warm = finding(reason="Runs 12.6 above normal", signal="Phase3", value=72.6, normal=60, z_score=9)
    assert facts(finding(signal="Phase3", **limit), warm) == ("Phase3", 12.6, 9)
    assert facts(finding(signal="Phase1", other_signals=("Phase2", "Phase3"), **limit), warm) == ("Phase3", 12.6, 9)
    assert facts(finding(signal="Oil", **limit), warm) == ("Oil", 1, None)
