"""The order of the open alerts, the costs behind it, and what to inspect."""

import polars as pl
import pytest

from tests.alerts.nights import COSTS, day
from windray import Finding
from windray.alerts.costs import CostTable
from windray.alerts.inspection import OTHERWISE, what_to_inspect
from windray.alerts.listing import alert_table
from windray.alerts.ranking import rank
from windray.alerts.track_record import track_record
from windray.config import load_types
from windray.detectors.finding import DOUBTS
from windray.report.ranking import Ranking
from windray.workspace import results


def ranked(nights, *columns):
    return rank(nights.register).select(columns).rows()


def test_alerts_are_ranked_by_money_where_costs_are_given(nights):
    nights.chance[0, 0, :2] = 0.2, 0.8
    nights.score(0)
    assert ranked(nights, "component", "money_at_risk") == [("HYDRAULIC_GROUP", None), ("GEARBOX", None)]
    nights.with_costs()
    assert ranked(nights, "component", "money_at_risk") == [("GEARBOX", 16_000), ("HYDRAULIC_GROUP", 13_600)]


def test_with_a_price_the_energy_of_a_failures_downtime_is_at_risk_too(nights):
    nights.with_costs(price_per_mwh=50, downtime="10d")
    nights.chance[:, :2, 0] = 0.5
    nights.produce(0, expected_mwh=20.0, hours_known=24.0)
    nights.produce(1, expected_mwh=4.0, hours_known=12.0)  # 24 MWh in a day and a half
    nights.score(0, 1)
    assert ranked(nights, "turbine", "money_at_risk") == [("T01", 0.5 * (80_000 + 10 * 16 * 50)), ("007", 40_000)]


def test_degrees_count_beside_sigma(nights):
    nights.chance[0, :, 0], nights.degrees[0, :, 0] = (0.9, 0.4, 0.3), (1.5, 3, 12)
    nights.score(0)
    assert ranked(nights, "deviation", "minor") == [(12, False), (3, False), (1.5, True)]


def test_a_confirmed_alert_does_not_sink_and_a_snoozed_one_does(nights):
    nights.with_costs()
    nights.chance[0, :, 0], nights.chance[1, :, 0], nights.degrees[1, 1, 0] = (0.9, 0.7, 0.3), (0.9, 0.02, 0.5), 0.5
    nights.score(0)
    fading, snoozed, other = nights.ids()
    nights.answer(fading, "confirm")
    nights.answer(snoozed, "snooze")
    nights.score(1)
    assert ranked(nights, "alert_id", "money_at_risk", "trend") == [
        (fading, 56_000, "falling"),
        (other, 40_000, "rising"),
        (snoozed, 72_000, "unknown"),
    ]


def test_an_alert_is_steady_only_after_a_whole_week_at_its_level(nights):
    nights.chance[1:, 0, 0] = 0.8
    nights.score(0, 7)
    assert ranked(nights, "trend") == [("unknown",)]  # a week before, its chance was 1%
    nights.score(8)
    assert ranked(nights, "trend") == [("steady",)]


def test_on_site_a_doubtful_sensor_is_checked_before_the_part(nights):
    nights.chance[0, 0, 0], nights.reason = 0.5, f"Oil runs warm; {DOUBTS['step']}"
    nights.score(0)
    ((checks,),) = ranked(nights, "inspect")
    assert checks.index("hand-held instrument") < checks.index("oil sample")


def test_underperformance_is_priced_by_its_lost_energy(nights):
    nights.with_costs(price_per_mwh=80)
    nights.chance[:, 0, 1] = 0.5
    nights.score(0, 1)
    for number, lost in enumerate((2.0, 4.0)):
        nights.produce(number, lost_underperforming_mwh=lost)
        scores = nights.scores(number).with_columns(pl.col("component").replace("HYDRAULIC_GROUP", "performance"))
        scores = scores.with_columns(pl.col("alert_kind").replace("fault", "loss"), probability=None)
        nights.workspace.write_frame(results.scores_path(day(number)), scores)
    assert ranked(nights, "component", "money_at_risk") == [("performance", 3 * 30 * 80)]
    assert track_record(nights.register).lost_mwh == 6


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (COSTS.replace("20000,5000", ",5000"), 'line 2: "repair" is empty'),
        (COSTS.replace("100000", "100"), "line 2: the repair costs more"),
        (COSTS + "gearbox,3,2,1\n", "line 4: gearbox has two rows"),
        (COSTS.replace("GEARBOX", "Gear box"), 'no row for GEARBOX.*Did you mean "gear box"'),
    ],
)
def test_a_bad_costs_sheet_is_named_and_stops_no_list(nights, sheet, message):
    nights.with_costs(sheet)
    nights.chance[0, 0, 0] = 0.5
    assert pl.Series(nights.score(0).warnings).str.contains(message).to_list() == [True]
    assert ranked(nights, "money_at_risk") == [(None,)]


def test_a_costs_sheet_as_a_spreadsheet_saves_it_gives_each_type_its_own(nights):
    text = "Costs 2024\n\nPart;Model;New;Mend;Look\nGearbox;;€ 100.000,00;20.000,50;500\nGearbox;V90;9,5;2;1\n"
    nights.with_costs(text, component="Part", type="Model", replacement="New", repair="Mend", inspection="Look")
    nights.path.write_text(f"{nights.path.read_text()}types: {{G87: , V90: }}\n")
    types = load_types(nights.path)
    costs = CostTable.read(types)
    assert [costs.of(config, "GEARBOX") for config in types.values()] == [(100_000, 20_000.5, 500), (9.5, 2, 1)]


def test_what_to_inspect_follows_the_components_name_unless_the_config_says(nights):
    nights.configure(alerts={"inspect": {"gearbox": "Ring Rui."}})
    assert what_to_inspect("GEARBOX", nights.config) == "Ring Rui."
    assert "greasing" in what_to_inspect("GENERATOR_BEARING", nights.config)
    assert "insulation" in what_to_inspect("Generator", nights.config)
    assert what_to_inspect("Tower", nights.config) == OTHERWISE


@pytest.mark.parametrize("costs", [False, True])
def test_a_reading_at_its_limit_ranks_first_whatever_chance_another_detector_gives(nights, costs):
    if costs:
        nights.with_costs()
    nights.chance[:, :, 0], nights.degrees[:, :, 0] = (0.9, 0.01, 0.3), (12, 0.5, 5)
    facts = {"signal": "Oil", "value": 74, "normal": 75, "unit": "°C"}
    near = Finding(turbine="007", component="GEARBOX", alert=True, reason="1 °C from its trip limit", **facts)
    nights.findings["North", 0] = [near]
    for number in (0, 1):  # on the second day, its alert is only still open
        nights.score(number)
        assert ranked(nights, "probability", "urgent", "minor") == [
            (0.01, True, False),
            (0.9, False, False),
            (0.3, False, False),
        ]
    listed = alert_table(nights.register, rank(nights.register)).splitlines()[3:]
    assert [line.split()[5] for line in listed] == ["urgent", "90%*", "30%*"]


def test_an_alert_on_the_whole_turbine_is_listed_beside_that_of_a_component(nights):
    nights.chance[:, 0, 0] = nights.chance[:, 0, 2] = nights.chance[:, 1, 0] = 0.5
    nights.score(0)
    listed = Ranking.of(nights.scores(0), nights.ids()).alerts
    assert sorted(listed.select("turbine", "component").rows()) == [
        ("007", "GEARBOX"),
        ("T01", "GEARBOX"),
        ("T01", "turbine"),
    ]
