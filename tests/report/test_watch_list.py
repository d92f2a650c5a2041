from datetime import date

import polars as pl

from tests.report.conftest import TODAY
from windray.detectors.finding import Finding, findings_table
from windray.report.reader import Reader
from windray.report.worklist import watch_list
from windray.workspace import results


def test_the_watch_list_is_ranked_by_score_and_gives_each_parts_size_and_first_day(fleet, scores):
    day = [scores("T1", chronic=True), scores("T2", chronic=True, since=TODAY), scores("T3")]
    fleet.publish(*day)
    facts = {"component": "GEARBOX", "chronic": True, "normal": 60, "unit": "°C", "since": date(2025, 3, 1)}
    found = [
        Finding(turbine="T1", value=69, score=0.6, reason="Warm", **facts),
        Finding(turbine="T2", value=68, score=0.5, reason="Lesser", **facts),
        Finding(turbine="T2", value=80, score=1.3, reason="Hot", **facts),
    ]
    table = findings_table("default", TODAY, [("any", one) for one in found])
    fleet.workspace.write_frame(results.table_path("findings", TODAY), table)
    rows = watch_list(Reader(fleet.types), pl.concat(day))
    assert rows.select("rank", "turbine", "difference", "since", "alert", "reason").rows() == [
        (1, "T2", 20, date(2025, 3, 1), True, "Hot"),
        (2, "T1", 9, date(2025, 3, 1), False, "Warm"),
    ]


def test_a_parts_distance_from_its_trip_limit_is_not_given_as_its_difference(fleet, scores):
    day = [scores("T1", chronic=True), scores("T2", chronic=True)]  # T2's alert was dismissed
    fleet.publish(*day)
    trips = {"component": "GEARBOX", "alert": True, "value": 76, "normal": 75, "score": 2, "reason": "Trips"}
    found = [
        Finding(turbine="T1", **trips),
        Finding(turbine="T1", component="GEARBOX", chronic=True, value=70, normal=60, score=0.6, reason="Warm"),
        Finding(turbine="T2", **trips),
    ]
    table = findings_table("default", TODAY, [("any", one) for one in found])
    fleet.workspace.write_frame(results.table_path("findings", TODAY), table)
    rows = watch_list(Reader(fleet.types), pl.concat(day))
    assert rows.select("turbine", "difference", "reason").rows() == [("T2", None, "Trips"), ("T1", 10, "Warm")]
