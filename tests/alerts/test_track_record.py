"""What the published alerts were worth, against sums done by hand."""

import polars as pl
import pytest

from tests.alerts.nights import TURBINES, day
from windray.alerts.ranking import rank
from windray.alerts.track_record import track_record
from windray.features.turbine import midnight


def test_the_track_record_adds_up(nights):
    nights.with_costs(price_per_mwh=100)
    nights.configure(alerts={"longest_lead": "20d"})
    nights.chance[5:15, 0, 0] = 0.5  # caught ten days ahead,
    nights.record(0, "GEARBOX", 15)
    for number, stopped in {15: 10.0, 16: 20.0, 17: 0.0, 18: 7.0}.items():  # at a loss of 30 MWh
        nights.produce(number, lost_stopped_mwh=stopped, availability=0.0 if stopped else 1.0)
    nights.chance[19, 0, 1] = 0.5  # too late, so missed, though not false
    nights.record(0, "HYDRAULIC_GROUP", 20)
    nights.chance[0, 1, 1] = 0.5  # nothing came of it
    nights.chance[20, 1, 1] = 0.5  # too soon to say
    nights.chance[22:, 2, :2] = 0.5  # one inspection finds a fault, and the other alert is dismissed
    nights.record(2, "GEARBOX", 90)  # not on a scored day
    nights.score(0, 9)
    nights.score(10, 25, version="v2")
    nights.register.answer(nights.ids()[-2], "close", outcome="fault found")
    nights.register.answer(nights.ids()[-1], "dismiss")

    record = track_record(nights.register)
    assert (record.caught, record.missed, record.false_alerts, record.pending) == (2, 1, 2, 1)
    assert record.failures["lead_days"].to_list() == [10, None, 4]
    assert record.saved == (100_000 + 30 * 100 - 20_000) * 10 / 20 + (100_000 - 20_000)
    assert (record.spent, record.missed_cost, record.lost_mwh) == (2 * 2_000, 20_000, 30)
    assert record.false_per_turbine_year == pytest.approx(2 / (3 * 26 / 365))
    assert record.versions.select("model_version", "alerts", "true", "false").rows() == [
        ("v1", 2, 1, 1),
        ("v2", 4, 2, 1),
    ]
    part = track_record(nights.register, day(16), day(21))
    assert (part.caught, part.missed, len(part.alerts), part.saved) == (0, 1, 2, 0)


def test_a_fault_that_is_logged_twice_earns_one_saving_and_loses_its_energy_once(nights):
    nights.with_costs()
    nights.chance[0, 0, 0] = 0.5
    for number in (6, 7):
        nights.record(0, "GEARBOX", number)
        nights.produce(number, lost_stopped_mwh=10.0, availability=0.0)
    nights.score(0, 7)
    record = track_record(nights.register)
    assert (record.caught, record.saved, record.lost_mwh) == (2, 80_000 * 6 / 60, 20)


def test_an_alert_that_went_quiet_long_before_the_failure_saves_nothing(nights):
    nights.with_costs()
    nights.chance[0, :2, 0], nights.chance[7:, 1, 0] = 0.5, 0.5
    for turbine in (0, 1):
        nights.record(turbine, "GEARBOX", 10)
    nights.score(0, 10)
    assert track_record(nights.register).failures.select("lead_days", "saved").rows() == [(3, 4_000), (10, 0)]


def test_an_empty_workspace_has_empty_figures(nights):
    record = track_record(nights.register)
    assert (record.caught, record.saved, record.false_per_turbine_year, record.first) == (0, None, None, None)
    assert rank(nights.register).is_empty()
    assert not (nights.folder / "workspace").exists()


def test_a_fleet_without_scada_is_judged_by_its_forced_outages_even_once_their_evidence_is_gone(nights):
    log = {"path": "alarms.csv", "turbine": "Unit", "start": "On", "end": "Off", "code": "Code"}
    parts = {"GEARBOX": {"alarm_codes": [1]}, "HYDRAULIC_GROUP": {"alarm_codes": [2]}}
    nights.configure(sources={"alarms": log}, signals=None, components=parts, alerts={"horizon": "7d"})
    nights.chance[2:6, 0, 0] = nights.chance[40:42, 1, 0] = 0.5  # the second opens on the day of an outage
    stops = [(0, 5, "outage"), (0, 6, "service"), (1, 40, "outage"), (2, 0, "outage")]
    for listed in (28, 57):
        rows = [
            TURBINES[turbine]._asdict() | {"component": "GEARBOX", "start": midnight(day(number)), "kind": kind}
            for turbine, number, kind in stops
            if listed - 30 < number <= listed
        ]
        nights.workspace.write_frame(f"details/stoppages/day={day(listed)}/run-0000.parquet", pl.DataFrame(rows))
    nights.score(0, 57)
    nights.workspace.write("register/outages.parquet", b"PAR1")
    assert track_record(nights.register).pending == 2  # without the outages, no alert is called false
    nights.score(57)
    nights.workspace.delete_folder("details")
    nights.score(58)
    record = track_record(nights.register)
    assert record.failures.select("date", "caught", "lead_days").rows() == [(day(5), True, 3), (day(40), False, None)]
    assert record.alerts.select("opened", "result").rows() == [(day(40), "false"), (day(2), "true")]
