"""Trip limits and rules as a user gives them, and the real faults of the casebook."""

import re

import numpy as np
import polars as pl
import pytest
import yaml

import windray
from benchmarks.casebook import cases
from tests import wind_farm
from tests.fleets import DATA, UNTIL, amend, small_fleet
from windray.config import DAY, load_config, load_types
from windray.errors import InputError

real = pytest.mark.skipif(not DATA.is_dir(), reason="the real data is absent")
CONFIG = """workspace: w
sources: {scada: {path: x, turbine: T, time: t}}
signals: {power: P, wind_speed: V, categorical: State, other: Air temp}
components: {GEARBOX: [Oil]}
rules:
  - {name: Fine, when: "abs(Oil - \\"Air temp\\") > 1e1 and State in ('a', 'from')", for: 30m}
"""


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"when": "Oill > 70"}, 'Did you mean "Oil"'),
        ({"when": "Oil >"}, "cannot be read"),
        ({"when": "Oil + 1"}, "true or false"),
        ({"when": "1 > 0"}, "names no signal"),
        ({"when": "State > 3"}, "cannot be read"),
        ({"when": "Oil > avg(Oil)"}, "not a function of a rule"),
        ({"when": "Oil IN (SELECT a FROM read_csv('a.csv'))"}, "SELECT is not allowed"),
        ({"when": "Oil > 1; Oil < 2"}, "not allowed"),
        ({"when": "Oil > 1", "component": "GEARBX"}, 'Did you mean "GEARBOX"'),
        ({"when": "Oil > 1", "for": "soon"}, "not a duration"),
    ],
)
def test_a_wrong_rule_is_refused_by_name_and_place(tmp_path, rule, message):
    (path := tmp_path / "fleet.yaml").write_text(
        f"{CONFIG}  - {yaml.safe_dump({'name': 'Mine'} | rule, default_flow_style=True)}"
    )
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        load_config(path)
    assert all(part in str(refusal.value) for part in ("line 7", "rules[1]", '"Mine"'))


def test_a_shared_rule_that_one_type_cannot_read_is_refused_with_that_types_name(tmp_path):
    larger = "{sources: {scada: {path: y, turbine: T, time: t}}, signals: {other: Outside}}"
    (path := tmp_path / "fleet.yaml").write_text(f"{CONFIG}types:\n  Small:\n  Large: {larger}\n")
    with pytest.raises(InputError, match=r'"Air temp" is no signal.*for the type Large'):
        load_types(path)


def test_limits_and_rules_hold_from_the_next_night_with_a_version_that_never_fitted_them(tmp_path):
    config = small_fleet(tmp_path, models=[], detectors={"limits": False})
    windray.Fleet(config).train(UNTIL)
    signals = yaml.safe_load(config.read_text())["signals"] | {"trip_limits": {"Gear_Oil_Temp_Avg": 40}}
    signals["vane"] = signals["other"][-1]  # the models read it already, so it needs no training either
    for day, name in ((UNTIL, "Warm"), (UNTIL + DAY, "Edited")):
        rule = {"name": name, "when": f"Gear_Oil_Temp_Avg > {len(name)}", "for": "1h"}
        fleet = windray.Fleet(amend(config, detectors={}, signals=signals, rules=[rule]))
        assert not any("have changed" in warning for warning in fleet.score(day=day).warnings)
        reasons = fleet.findings().filter(detector="limits", alert=True, date=day)["reason"]
        assert reasons.str.contains("trips at 40").any()
        assert reasons.str.starts_with(name).any()


@pytest.mark.slow
def test_an_old_alert_waits_for_load_through_two_retrainings_on_nights_without_rows(tmp_path):
    t, day = wind_farm.days_of(96), wind_farm.day
    t = t[(t < 88) | (t >= 91)]
    wind, heat = np.where(t < 22, 10 + 3 * np.sin(6 * t), 5), 30 * ((t >= 21) & (t < 22))
    config = {"components": {"GEARBOX": ["Oil"]}, "detectors": dict.fromkeys(("drift", "peers", "performance"), False)}
    fleet = wind_farm.fleet_of(tmp_path, t, {"wind": wind}, "AB", config, A={"heat": heat})
    for first, last in ((20, 87), (88, 88), (89, 89)):
        fleet.train(until=day(first), models=[], promote=True)
        fleet.score(day(first), day(last))
    fleet.score(day(90), day(95))
    assert fleet.scores(turbine="A").filter(component="GEARBOX", date=day(95))["alert"].item()


def caught(case):
    fleet = windray.Fleet(case.config)
    fleet.train(case.first, models=[])
    fleet.score(case.first, max(day for _, _, day in case.failures))
    asked = fleet.findings().filter(detector="limits", alert=True)
    eves = set(asked.select("turbine", "component", pl.col("date") + DAY).rows())
    return len(eves & set(case.failures)), set(asked["turbine"])


@real
def test_four_of_edps_five_failures_have_an_alert_on_their_eve(tmp_path):
    assert caught(cases.edp_2016(tmp_path)) == (4, {"T06", "T07"})


@real
def test_real_gearbox_trips_are_foreseen_and_the_log_gives_their_limit(tmp_path, cli):
    case = cases.gearbox_trips(tmp_path)
    assert caught(case) == (5, set(cases.TRIPS))
    (limit,) = re.findall(r"gearbox_oil_temp trips at ([\d.]+) \(code 5615", cli("check", "-c", case.config))
    assert float(limit) == pytest.approx(cases.TRIP_LIMIT, abs=2)
