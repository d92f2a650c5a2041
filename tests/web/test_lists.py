"""The lists of turbines and their downloads, as Chromium shows them on a desk and on a phone."""

import re
import shutil
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest

from tests.report.conftest import TODAY, scores_of
from tests.web.conftest import client_of, serving, table
from windray import tables
from windray.detectors.charts import Chart
from windray.detectors.limits import Limits
from windray.features.turbine import midnight
from windray.pipelines.report import write_report
from windray.report.listing import top_of_the_list
from windray.report.ranking import Ranking
from windray.workspace import results

CUT_OFF = "cell => [cell.textContent, cell.scrollWidth > cell.clientWidth]"


def fleet_rows(page, address):
    page.goto(address)
    return [" ".join(text.split()) for text in page.locator(".fleet tbody :is(th, .now)").all_text_contents()]


def with_type_behind(fleet, nights):
    """T1 loses 3 MWh on each of five days. G1, which has an alert, loses 10 on each that its type was scored for."""
    fleet.configure(types={"default": {}, "G87": {}})
    for back in reversed(range(5)):
        day, scores, lost = TODAY - timedelta(back), [], {"T1": {"lost_stopped_mwh": 3}}
        if back >= nights:
            scores = [scores_of("G1", day, chance=0.4, since=TODAY - timedelta(4)).with_columns(type=pl.lit("G87"))]
            lost["G1"] = {"lost_stopped_mwh": 10, "type": "G87"}
        fleet.publish(scores_of("T1", day), *scores)
        fleet.production(day, **lost)


def test_a_type_that_is_a_night_behind_stays_on_every_page(fleet, screen):
    with_type_behind(fleet, 1)
    with serving(fleet.path) as address:
        for path in ("losses", ""):
            screen.goto(address + path)
            assert "55.0 MWh lost" in screen.inner_text("main")  # 5 x 3 and 4 x 10
        assert "1 of 2" in screen.inner_text(".tiles")
        assert fleet_rows(screen, f"{address}fleet") == ["G1", "not scored", "T1", "1% Gearbox"]
        assert screen.locator(".fleet tbody tr").first.locator(".risk4").count() == 4


def test_the_work_list_and_the_report_say_since_when_a_type_is_behind(fleet):
    with_type_behind(fleet, 3)
    told = "Type G87 was last scored for 2025-06-11."
    assert table(client_of(fleet), "/?csv=work").select("turbine", "since", "reason").rows() == [
        ("G1", "2025-06-12", told)
    ]
    assert told in Path(write_report(fleet.types)).read_text()
    assert table(client_of(fleet), "/losses?csv=1&type=G87")["turbine"].to_list() == ["G1"]


def test_a_turbine_that_left_the_fleet_keeps_its_losses(week):
    week.production(TODAY - timedelta(3), T9={"lost_stopped_mwh": 7})
    assert table(client_of(week), "/losses?csv=1")["turbine"].to_list() == ["T9"]


def without_chance(rows, *components, **values):
    blind = pl.col("component").is_in(components)
    changes = {"probability": None} | values
    return rows.with_columns(
        pl.when(blind).then(pl.lit(value)).otherwise(name).alias(name) for name, value in changes.items()
    )


def test_a_turbine_that_is_blind_or_stands_still_never_ranks_as_healthy(fleet, screen):
    fleet.publish(
        scores_of("sound", chance=0.04),
        without_chance(scores_of("part"), "PITCH", status="sensor_fault"),
        scores_of("still", status="stopped"),
        without_chance(scores_of("broken", status="stopped"), "GEARBOX", "PITCH", status="stopped"),  # 1% of its own
        scores_of("blade", chance=0.3, on="turbine", since=TODAY),
    )
    with serving(fleet.path) as address:
        assert fleet_rows(screen, f"{address}fleet") == [
            *("blade", "30% Whole turbine"),
            *("broken", "stopped"),
            *("still", "1% Gearbox stopped"),
            *("part", "1% Gearbox 1 part not judged"),
            *("sound", "4% Gearbox"),
        ]
        assert screen.locator("text=1 part not judged").is_visible()
        assert screen.locator("tr:has-text('broken') td.gap.still").count() == 1


@pytest.fixture
def urgent(fleet):
    """T2's oil is at its trip limit, while another detector gives its gearbox 2%."""
    near_limit = scores_of("T2", chance=0.02, since=TODAY, deviation=-2.0, unit="°C")
    fleet.publish(scores_of("T1", chance=0.6, since=TODAY), near_limit)
    finding = {"farm": "default", "turbine": "T2", "component": "GEARBOX", "date": TODAY, "kind": "fault"}
    finding |= {"detector": "limits", "alert": True, "reason": "Oil is at its limit."}
    fleet.workspace.write_frame(results.table_path("findings", TODAY), pl.DataFrame([finding], tables.FINDINGS))
    return fleet


def test_an_urgent_alert_comes_first_and_shows_no_other_detectors_chance(urgent, screen):
    with serving(urgent.path) as address:
        assert fleet_rows(screen, f"{address}fleet") == ["T2", "urgent Gearbox", "T1", "60% Gearbox"]
        screen.click("text=T2")
        assert screen.inner_text(".tabs [aria-current] b") == "urgent"
        screen.goto(address)
        assert "below normal" not in screen.inner_text(".cards")
        assert [("urgent" in card, "%" in card) for card in screen.locator(".cards li").all_inner_texts()] == [
            (True, False),
            (False, True),
        ]


def test_an_urgent_alert_shows_no_chance_in_the_report_or_the_terminal(urgent):
    assert "T2 · Gearbox · urgent" in Path(write_report(urgent.types)).read_text()
    scores = results.read_scores(urgent.workspace, TODAY)
    ids = scores.filter(component="GEARBOX")["alert_id"].reverse()
    lines = top_of_the_list(Ranking.of(scores, ids, urgent=ids[:1])).splitlines()
    assert [line[:9] for line in lines[2:6:2]] == ["urgent T2", "  60%  T1"]


def test_an_urgent_alert_puts_at_risk_all_that_a_repair_in_time_saves(urgent):
    (urgent.folder / "costs.csv").write_text("component,replacement,repair,inspection\nGEARBOX,100000,20000,5000\n")
    urgent.configure(costs={"path": "costs.csv"})
    assert table(client_of(urgent), "/?csv=alerts")["money_at_risk"].cast(float).to_list() == [80_000, 0.6 * 80_000]


def test_an_urgent_alerts_page_draws_its_limit_before_the_daily_means(urgent, monkeypatch):
    chart = Chart("Oil at its highest", "", pl.DataFrame({"day": [1, 2], "oil": [60, 74]}), signal="oil_temp")
    monkeypatch.setattr(Limits, "charts", lambda *_: [chart])
    name = results.read_scores(urgent.workspace, TODAY).filter(turbine="T2")["alert_id"].max()
    for address in (f"/alerts/{name}", "/turbine?turbine=T2"):
        above, _, below = client_of(urgent).get(address).text.partition('id="charts"')
        assert (chart.title in above, chart.title in below) == (True, False)


def test_cards_are_numbered_without_gaps_and_a_shared_one_is_as_old_as_its_first_alert(fleet):
    yesterday = TODAY - timedelta(1)
    for day in (yesterday, TODAY):
        fleet.publish(
            scores_of("T1", day, chance=0.9, since=TODAY) if day == TODAY else scores_of("T1", day),
            *(scores_of(name, day, chance=0.8, since=yesterday) for name in ("T2", "T3")),
            scores_of("T4", day, chance=0.3, since=yesterday, on="PITCH"),
        )
    page = client_of(fleet).get("/").text
    headings = [re.sub("<.*?>", "", one).split() for one in re.findall("(?s)<h4>(.*?)</h4>", page)]
    assert [" ".join(one) for one in headings] == ["1 Gearbox on 3 of 4 turbines 2 days", "2 T4 · Pitch 2 days"]
    assert re.sub("<.*?>", "", re.search('class="shared">(.*)', page)[1]).startswith("T1 new, ")


def test_losses_and_the_report_give_a_turbine_the_same_availability(fleet):
    fleet.publish(scores_of("T1"))
    fleet.configure(stops={"categories": {"out of environmental specification": ["Storm"], "forced outage": ["Trip"]}})
    fleet.production(TODAY, T1={"availability": 15 / 24})
    fleet.hours(TODAY, T1={})
    start = midnight(TODAY)
    fleet.stops(("T1", start, 6, {"alarm": "Storm"}), ("T1", start + timedelta(hours=12), 3, {"alarm": "Trip"}))
    client = client_of(fleet)
    shown = table(client, "/losses?csv=1")["availability"], table(client, "/report?csv=turbines")["owner_by_time"]
    assert [float(one.item()) for one in shown] == [21 / 24] * 2  # the storm does not count


def test_a_bookmarked_filter_follows_the_newest_day(week, screen):
    with serving(week.path) as address:
        bookmarks = []
        for path in ("", "fleet", "losses", "turbine?turbine=T1"):
            screen.goto(address + path)
            with screen.expect_navigation():
                screen.click("button:text('Show')")
            bookmarks.append(screen.url)
        screen.goto(f"{address}?day={TODAY - timedelta(1)}")
        bookmarks.append(address + screen.get_attribute("[aria-label='The day after']", "href")[1:])
        week.publish(scores_of("T1", TODAY + timedelta(1)))
        for bookmark in bookmarks:
            screen.goto(bookmark)
            assert "15 Jun" in screen.inner_text("h1"), bookmark


def test_a_phone_shows_the_whole_name_after_a_long_farms(fleet, phone):
    rows = scores_of("T11").with_columns(farm=pl.lit("Hill of Towie"))
    fleet.publish(rows)
    with serving(fleet.path) as address:
        phone.goto(f"{address}fleet")
        cells = [phone.eval_on_selector(".heat tbody th", CUT_OFF)]
    phone.set_content(Path(write_report(fleet.types)).read_text())
    assert [*cells, phone.eval_on_selector(".heat tbody th", CUT_OFF)] == [["Hill of Towie/T11", False]] * 2


def test_downloads_are_named_for_their_list_days_and_filters(week, page):
    week.publish(scores_of("T1"), scores_of("Młyn 3/北"))
    names = {
        "turbine?turbine=T1": "turbine-2025-06-14-T1-GEARBOX",
        "turbine?turbine=T1&component=PITCH&hours=24": "turbine-2025-06-14-T1-PITCH",
        "turbine?turbine=Młyn 3/北": "turbine-2025-06-14-Młyn-3-北-GEARBOX",
        "fleet?component=PITCH&q=&days=7": "fleet-2025-06-08-to-2025-06-14-PITCH",
        "losses?q=T2": "losses-2025-06-08-to-2025-06-14-T2",
        "alerts?state=closed": "alerts-closed",
    }
    with serving(week.path) as address:
        for path, name in names.items():
            page.goto(address + path)
            with page.expect_download() as download:
                page.click("text=Download CSV")
            assert download.value.suggested_filename == f"windray-{name}.csv"
    assert client_of(week).get("/fleet?csv=1").headers["Cache-Control"] == "no-store"


def test_the_report_links_to_nothing_that_a_mail_would_lack(week, browser, tmp_path):
    mailed = shutil.copy(write_report(week.types), tmp_path / "mailed.html")
    page = browser.new_page()
    page.goto(f"file://{mailed}")
    links = page.eval_on_selector_all("a", "links => links.map(link => link.getAttribute('href'))")
    assert links
    assert [link for link in links if not (link.startswith("#") and page.locator(f"[id='{link[1:]}']").count())] == []
    page.close()
