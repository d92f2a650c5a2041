"""The engineer's guides work as typed, and name the buttons that the pages have."""

import re

import pytest

from tests.docs.snippets import DOCS, blocks, follow
from tests.fleets import UNTIL, amend, copy_of
from windray import Fleet
from windray.config import load_types
from windray.web.app import create_app
from windray.web.guards import Access


def save_sheet(page, path):
    """The page's example of a sheet, which is its first block of text."""
    path.write_text(next(text for language, text in blocks(page) if language == "text"), encoding="utf-8")


@pytest.fixture(scope="module")
def alerted(trained_fleet, tmp_path_factory):
    """The small fleet after limits.md, with the rule loosened so that its healthy gearboxes meet it."""
    config = copy_of(trained_fleet, tmp_path_factory.mktemp("engineer"))
    save_sheet("engineer/limits.md", config.parent / "costs.csv")
    follow("engineer/limits.md", config.parent, {"> 65 AND Wind_Speed_Avg < 6": "> 0 AND Wind_Speed_Avg < 60"})
    Fleet(config).score(UNTIL, UNTIL)
    return config


@pytest.fixture
def config(alerted, tmp_path):
    return copy_of(alerted, tmp_path)


def test_my_own_rule_inspection_and_costs_show_on_the_alert(alerted):
    alert = Fleet(alerted).alerts().row(0, named=True)
    assert "Hot bearing in light wind" in alert["reason"]
    assert (alert["urgent"], alert["inspect"]) == (True, "Take an oil sample first. Follow procedure M-12.")
    assert 0 < alert["money_at_risk"] - (250_000 - 40_000) <= 7 * 24 * 2 * 60  # at most a week at 2 MW


def test_the_example_conditions_are_valid_rules(config):
    conditions = re.findall(r"(?m)^\| [A-Z][^|]* \| `(.*)` \|$", (DOCS / "engineer/limits.md").read_text("utf-8"))
    rules = [{"name": f"Rule {number}", "when": when} for number, when in enumerate(conditions) if when != "when"]
    assert [len(one.rules) for one in load_types(amend(config, rules=rules)).values()] == [3]


def test_the_morning_is_served_and_written(config):
    said = follow("engineer/morning.md", config.parent, {"windray serve": "windray serve --port 0"})
    assert "The pages are at" in said
    assert f"{UNTIL}.html" in said


def test_alerts_are_answered_by_command_and_by_sheet(config):
    first, second = Fleet(config).alerts()["alert_id"][:2]
    save_sheet("engineer/answering.md", sheet := config.parent / "answers.csv")
    sheet.write_text(sheet.read_text().replace("A20250625-94471110", second).replace("2025-06-30", str(UNTIL)))
    assert "Cooler fan had seized" in follow("engineer/answering.md", config.parent, {"A20250609-0ff85cdf": first})
    answered = Fleet(config).alerts().select("alert_id", "state", "outcome", "owner").rows()
    assert {(first, "closed", "fault found", "Rui"), (second, "snoozed", None, "Ana")} <= set(answered)


def test_the_month_is_written_and_a_change_and_the_yaw_are_judged(config):
    own = {"--month 2025-06": "--month 2025-02", "F01 --turbine T05": "North --turbine T03", "2025-06-19": "2025-02-10"}
    said = follow("engineer/month.md", config.parent, own)
    assert "2025-02.html" in said
    assert "Power for its neighbours' power" in said
    assert re.search("T03: (aligned|misaligned|cannot tell)", said)


def test_every_button_that_the_guide_names_is_on_the_form(config):
    fleet = Fleet(config)
    client, name = create_app(fleet, Access()).test_client(), fleet.alerts()["alert_id"][0]
    forms = client.get(f"/alerts/{name}").text
    fleet.answer(name, "close", by="Ana")
    forms += client.get(f"/alerts/{name}").text
    guide = (DOCS / "engineer/answering.md").read_text("utf-8").partition("## Say what")[0]
    named = set(re.findall(r"(?m)^\|[^|]+\| (\w[^|]*) \|", guide)) - {"Press"} | {"Save"}
    assert named == set(re.findall(r'name="action"[^>]*>([^<]+)</button>', forms))
