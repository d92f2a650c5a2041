"""A turbine's charts, as Chromium shows them on a desk and on a phone."""

import re
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from tests.fleets import UNTIL, amend, change_scada, copy_of
from tests.report.conftest import TODAY, scores_of
from tests.web.conftest import SAME_SITE, client_of, serving, table
from tests.web.test_pages import chart_data
from windray import Fleet, tables
from windray.report import trends
from windray.web.app import create_app
from windray.web.guards import Access

GEARBOX = "turbine?turbine=T1&component=GEARBOX"


def at(month, day, hour=0, minute=0, year=2025):
    return datetime(year, month, day, hour, minute, tzinfo=UTC)


def archive(fleet):
    """T1 since January 2024. It idles at 30 °C in a calm until noon, and then runs at 60 °C.

    On 10 June it stops at 14:20, and starts again on the 11th at 15:00.
    """
    time = pl.datetime_range(at(1, 1, year=2024), at(6, 14, 23, 50), "10m", eager=True).alias("time")
    windy = pl.col("time").dt.hour() >= 12
    runs = windy & ~pl.col("time").is_between(at(6, 10, 14, 20), at(6, 11, 15), "left")
    rows = time.to_frame().with_columns(kw=1000.0 * runs, wind=2.0 + 6 * windy, oil_temp=30.0 + 30 * runs)
    for (month,), part in rows.group_by(pl.col("time").dt.strftime("%Y-%m")):
        fleet.workspace.write_frame(f"archive/scada/default/T1/{month}.parquet", part)


@pytest.fixture
def unmodelled(week):
    archive(week)
    week.stops(("T1", at(6, 10, 14, 20), 24 + 40 / 60, {}))
    records = {
        "start": [at(3, 5, year=2024), at(6, 10, 15)],
        "end": [None, at(6, 11, 14)],
        "component": ["PITCH", "GEARBOX"],
        "kind": ["failure", "repair"],
    }
    rows = pl.DataFrame(records | {"farm": "default", "turbine": "T1"})
    week.workspace.write_frame("archive/maintenance/records.parquet", tables.conform(rows, tables.MAINTENANCE))
    return week


@pytest.fixture
def modelled(unmodelled):
    means = {"farm": "default", "model": "nbm", "subject": "oil_temp", "residual": True, "day": TODAY}
    rows = pl.DataFrame(means | {"turbine": ["T1", "T2"], "actual": [60.0, 56.0], "level": [5.0, 1.0]})
    trends.store(unmodelled.workspace, rows, TODAY)
    unmodelled.evidence("T1", excess=4.5)
    return unmodelled


def test_the_sensor_furthest_from_expected_is_charted_first(unmodelled):
    amend(unmodelled.path, components={"GEARBOX": ["oil_temp", "front", "rear"]})
    means = {"farm": "default", "turbine": "T1", "model": "nbm", "residual": True, "day": TODAY, "actual": 60.0}
    rows = pl.DataFrame(means | {"subject": ["oil_temp", "front", "rear"], "level": [1.0, -3.0, 9.0]})
    trends.store(unmodelled.workspace, rows, TODAY)
    charted = re.findall(r'data-kind="measured" data-signal="(\w+)"', client_of(unmodelled).get(GEARBOX).text)
    assert charted == ["rear", "front", "oil_temp"]


def wait_for_span(page, text):
    page.wait_for_selector(f"#charts [role=status]:text-is('{text}')")


def legend(page, title):
    """The lines that a chart lists, with their values on its last day or row."""
    chart = page.locator(f".chart[aria-label='{title}']")
    chart.press("ArrowLeft")
    listed = chart.locator(".u-series:visible")
    return dict(zip(*(listed.locator(part).all_text_contents()[1:] for part in ("th", "td")), strict=True))


def test_the_legend_names_the_lines_that_are_drawn_and_says_which_are_weighted(modelled, screen):
    with serving(modelled.path) as address:
        screen.goto(address + GEARBOX)
        assert legend(screen, "oil_temp") == {
            "Daily mean": "45",
            "Neighbours under load": "56",
            "Expected under load": "55",
            "Measured under load": "60",
        }
        assert list(legend(screen, "oil_temp, above expected")) == ["Neighbours", "This turbine"]
        assert [legend(screen, name) for name in ("kw", "wind")] == [{"Daily mean": "500"}, {"Daily mean": "5"}]
        assert screen.locator("[data-mark]:visible").all_inner_texts() == ["alert", "failure or repair", "stop"]
        screen.click("button:text-is('Day')")
        wait_for_span(screen, "14 Jun 2025 to 14 Jun 2025, rows of 10 min")
        assert list(legend(screen, "oil_temp")) == ["Expected", "Measured"]
        assert legend(screen, "kw") == {"Measured": "1,000"}
        assert screen.locator("[data-mark]:visible").all_inner_texts() == ["alert"]


def test_without_a_model_the_readings_are_drawn_and_no_empty_chart(unmodelled, screen):
    with serving(unmodelled.path) as address:
        screen.goto(address + GEARBOX)
        assert legend(screen, "oil_temp") == {"Daily mean": "45"}
        assert "above expected" not in screen.inner_text("#charts")


def test_a_reading_that_no_sensor_gives_is_left_out_of_the_daily_mean(trained_fleet, tmp_path):
    config, spoiled = copy_of(trained_fleet, tmp_path), pl.int_range(pl.len()) % 9 == 0
    change_scada(config, "T01", pl.when(spoiled).then(65535.0).otherwise(50.0).alias("Gear_Oil_Temp_Avg"))
    Fleet(config).ingest()
    client = create_app(Fleet(config), Access()).test_client()
    rows = table(client, "/turbine?farm=North&turbine=T01&component=GEARBOX&csv=1")
    assert rows.filter(signal="Gear_Oil_Temp_Avg", date=str(UNTIL))["mean"].to_list() == ["50.0000"]


def test_a_month_from_before_a_sensor_was_added_keeps_its_power(unmodelled):
    name = "archive/scada/default/T1/2025-05.parquet"
    unmodelled.workspace.write_frame(name, unmodelled.workspace.read_frame(name).drop("oil_temp"))
    rows = table(client_of(unmodelled), f"/{GEARBOX}&csv=1").filter(date="2025-05-20")
    assert rows.select("signal", "mean").rows() == [("kw", "500.0000"), ("oil_temp", None), ("wind", "5.0000")]


def test_a_stop_and_a_repair_are_marked_from_start_to_end(unmodelled):
    marks = chart_data(client_of(unmodelled), f"/{GEARBOX}")["marks"]
    assert [(one["kind"], one["start"], one["end"]) for one in marks if one["kind"] in ("stop", "repair")] == [
        ("stop", at(6, 10, 14, 20).timestamp(), at(6, 11, 15).timestamp()),
        ("repair", at(6, 10, 15).timestamp(), at(6, 11, 14).timestamp()),
    ]


def test_a_maintenance_row_leads_to_its_days_even_before_the_first_scored_one(unmodelled, screen):
    with serving(unmodelled.path) as address:
        screen.goto(address + GEARBOX)
        wait_for_span(screen, "14 Jun 2024 to 14 Jun 2025, daily values")
        assert "11 Jun 2025" in screen.inner_text("#repairs tbody tr")
        screen.click("#repairs >> text=10 Jun 2025")
        wait_for_span(screen, "6 Jun 2025 to 14 Jun 2025, rows of 10 min")
        tag, plot = (screen.locator(f".chart >> nth=0 >> {part}") for part in (".tag", ".u-over"))
        assert tag.inner_text() == "Gearbox repair"
        edge, box = tag.bounding_box()["x"], plot.bounding_box()
        assert (edge - box["x"]) / box["width"] == pytest.approx((4 + 15 / 24) / 9, abs=0.01)

        screen.click("#repairs >> text=5 Mar 2024")
        wait_for_span(screen, "1 Mar 2024 to 9 Mar 2024, rows of 10 min")
        assert tag.inner_text() == "Pitch failure"
        assert legend(screen, "oil_temp") == {"Measured": "60"}
        assert "Scoring began on 8 Jun 2025" in screen.inner_text(".lead")
        assert screen.evaluate("document.documentElement.scrollWidth") <= screen.viewport_size["width"]


def test_the_zoom_is_kept_across_tabs_and_back(unmodelled, screen):
    with serving(unmodelled.path) as address:
        screen.goto(address + GEARBOX)
        screen.click("button:text-is('Month')")
        screen.click("[aria-label=Earlier]")
        wait_for_span(screen, month := "1 May 2025 to 30 May 2025, daily values")
        with screen.expect_navigation():
            screen.click(".tabs >> text=Pitch")
        wait_for_span(screen, month)
        screen.click("button:text-is('Week')")
        screen.go_back()
        wait_for_span(screen, month)
        screen.goto(f"{address}{GEARBOX}&hours=many&end=soon")
        wait_for_span(screen, "14 Jun 2024 to 14 Jun 2025, daily values")


def test_a_finger_zooms_by_dragging_sideways_and_scrolls_by_dragging_up(unmodelled, phone):
    def drag(start, end):
        box, session = phone.locator(".u-over").first.bounding_box(), phone.context.new_cdp_session(phone)
        for step in range(6):
            x, y = (one + (other - one) * step / 5 for one, other in zip(start, end, strict=True))
            point = {"x": box["x"] + x * box["width"], "y": box["y"] + y * box["height"]}
            session.send(
                "Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": [point]}
            )
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    with serving(unmodelled.path) as address:
        phone.goto(f"{address}{GEARBOX}&hours=720")
        drag((10.5 / 30, 0.5), (25.5 / 30, 0.5))  # from 16 May on
        wait_for_span(phone, zoomed := "26 May 2025 to 10 Jun 2025, daily values")
        drag((0.5, 0.9), (0.6, 0))
        phone.wait_for_function("() => scrollY > 0")
        wait_for_span(phone, zoomed)


def test_up_to_hides_later_alerts_and_a_note_stands_beside_the_reason(fleet, screen):
    opened = TODAY - timedelta(2)
    for day in (date(2025, 6, 11), opened):
        fleet.publish(scores_of("T1", day, chance=0.6, since=opened if day == opened else None, reason="Oil is hot."))
    client_of(fleet).post(
        f"/alerts/{fleet.alert_id}", data={"action": "note", "note": "Ask Ana", "by": "Bo"}, headers=SAME_SITE
    )
    with serving(fleet.path) as address:
        screen.goto(address + GEARBOX)
        assert screen.inner_text("#alerts .long").splitlines() == ["On 12 Jun 2025: Oil is hot.", "Ask Ana"]
        screen.fill("[name=day]", "2025-06-11")
        screen.click("button:text('Show')")
        screen.wait_for_selector("#alerts >> text=None has been raised")


@pytest.mark.slow
def test_a_turbine_is_found_and_zoomed_on_s3(fleet, s3, page):
    fleet.configure(workspace="s3://wind/charts", storage={"endpoint_url": s3.endpoint_url})
    fleet.publish(scores_of("T1", chance=0.6, since=TODAY), scores_of("T2"))
    fleet.production(TODAY, T1={"lost_stopped_mwh": 3})
    fleet.evidence("T1", excess=4.5)
    archive(fleet)
    with serving(fleet.path) as address:
        page.goto(f"{address}losses")
        assert "3.0 MWh lost" in page.inner_text("main")
        page.click("nav >> text=Fleet")
        page.click(".fleet >> text=T1")
        page.wait_for_selector("[data-kind=chance] .uplot")
        assert legend(page, "Chance of a fault (%)") == {"Chance": "60 %"}
        page.fill("[name=day]", "2024-02-01")
        page.click("button:text('Show')")
        wait_for_span(page, "1 Jan 2024 to 1 Feb 2024, daily values")
        page.click("button:text-is('Day')")
        wait_for_span(page, "1 Feb 2024 to 1 Feb 2024, rows of 10 min")
        assert legend(page, "oil_temp") == {"Measured": "60"}
        with page.expect_download() as download:
            page.click("text=Download CSV")
        assert pl.read_csv(download.value.path()).filter(signal="oil_temp")["mean"].to_list() == [45] * 32
