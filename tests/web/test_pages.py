"""What the pages and their downloads hold, asked for without a browser."""

import json
import re
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tests.report.conftest import TODAY, document, scores_of
from tests.web.conftest import SAME_SITE, client_of, table
from windray import Fleet
from windray.alerts.register import Register
from windray.pipelines.report import write_report
from windray.report import score_copy, trends
from windray.report.reader import Reader
from windray.web import responses
from windray.web.app import create_app
from windray.web.guards import Access
from windray.workspace.storage import Storage

PAGES = ("/", "/fleet", "/alerts", "/losses", "/report", "/track-record", "/turbine?turbine=T1", "/turbine?turbine=T3")


def chart_data(client, address):
    return json.loads(re.search(r'<script type="application/json">(.*?)</script>', client.get(address).text)[1])


def turbines_listed(client, address):
    return re.findall(r'<th scope="row"><a [^>]*>(.*?)</a>', client.get(address).text)


def test_before_the_first_night_each_page_says_what_to_do(fleet):
    client = client_of(fleet)
    assert "windray score" in client.get("/").text
    assert {address: client.get(address).status_code for address in PAGES} == dict.fromkeys(PAGES, 404) | {
        "/alerts": 200
    }


def test_today_warns_when_the_nights_have_stopped(week):
    assert "Nothing is known of the days since" in client_of(week).get("/").text


def test_the_work_list_gives_the_day_on_which_each_trouble_began(week):
    rows = table(client_of(week), "/?csv=work").select("turbine", "status", "since", "blind").rows()
    assert rows == [("T3", "no_data", "2025-06-13", "true")]


@pytest.mark.parametrize(
    ("address", "status"),
    [
        ("/alerts/A1", 404),
        ("/?farm=Nowhere", 404),
        ("/turbine?turbine=T1&component=BLADE", 404),
        ("/turbine?turbine=T1&day=1999-01-01", 200),
        ("/turbine?turbine=T1&day=0001-01-01", 400),
        ("/turbine/rows.json?turbine=T1&from=2025-01-01&to=2025-06-14", 400),
        ("/fleet?page=-3&days=many&q=(", 200),
        ("/fleet?day=2025-01-01", 404),
        ("/track-record?from=2025-06-14&to=2025-06-01", 400),
        ("/track-record?from=2020-01-01&to=2020-02-01", 200),
    ],
)
def test_a_mistyped_address_gets_a_page_and_no_crash(week, address, status):
    assert client_of(week).get(address).status_code == status


def test_the_fleet_is_filtered_ordered_and_paged(week, monkeypatch):
    client = client_of(week)
    assert turbines_listed(client, "/fleet") == ["T1", "T3", "T2"]
    assert turbines_listed(client, "/fleet?component=PITCH") == ["T3", "T2", "T1"]
    assert turbines_listed(client, "/fleet?q=t2") == ["T2"]
    monkeypatch.setattr(responses, "ROWS_A_PAGE", 2)
    assert turbines_listed(client, "/fleet?order=name&page=2") == ["T3"]
    assert len(table(client, "/fleet?component=PITCH&csv=1")) == 3 * 7


def test_each_type_is_shown_with_its_own_components(fleet):
    fleet.configure(types={"default": {}, "G87": {"components": {"GEARBOX": ["olie"], "PITCH": {}}}})
    fleet.publish(scores_of("T1"), scores_of("G1").with_columns(type=pl.lit("G87")))
    client = client_of(fleet)
    assert turbines_listed(client, "/fleet?type=G87") == ["G1"]
    shown = [chart_data(client, f"/turbine?turbine={name}&component=GEARBOX")["signals"] for name in ("T1", "G1")]
    assert list(map(set, shown)) == [{"oil_temp", "kw", "wind"}, {"olie", "kw", "wind"}]
    fleet.publish(scores_of("T1", TODAY + timedelta(1)))
    assert "No turbine of type G87 was scored" in client.get("/").text


def without_scada(week):
    log = {"path": "alarms.csv", "turbine": "unit", "start": "on", "end": "off", "code": "code"}
    week.configure(
        sources={"alarms": log},
        signals=None,
        components={"GEARBOX": {"alarm_codes": [7]}},
        outages={"min_duration": "2h"},
    )


def test_a_fleet_without_scada_has_every_page_and_a_report(week):
    without_scada(week)
    alarm = {"code": "7", "alarm": "Oil low"}
    week.stops(*(("T1", datetime(2025, 6, day, 8, tzinfo=UTC), 3, alarm) for day in (9, 14)))
    client = client_of(week)
    assert {client.get(address).status_code for address in (*PAGES, f"/alerts/{week.alert_id}")} == {200}
    assert table(client, "/?csv=stoppages")["start"].to_list() == ["2025-06-14 08:00:00"]
    assert table(client, "/?csv=codes").select("cause", "stops", "hours").rows() == [("Oil low", "2", "6.0000")]
    assert Path(write_report(week.types)).read_text().count("Oil low") == 4  # the day's, the worst, the alert's two


def test_a_grid_loss_is_one_row_below_the_turbines_own_faults(week):
    start = datetime(2025, 6, 14, 8, tzinfo=UTC)
    grid = {"alarm": "1", "sign": "farm"}
    assert "stops are not recorded" in client_of(week).get("/").text
    week.stops(("T1", start, 9, grid), ("T2", start, 8, grid), ("T3", start, 3, {"alarm": "7"}))
    listed = re.search('id="stops".*?</section>', client_of(week).get("/").text, re.S)[0]
    assert re.findall('class="name">(?:<a.*?>)?(.*?)<', listed) == ["T3", "2 turbines"]


def test_a_turbines_stops_are_listed_and_marked(week):
    without_scada(week)
    week.stops(("T1", datetime(2025, 6, 10, 8, tzinfo=UTC), 3, {"alarm": "7"}))
    client, start = client_of(week), datetime(2025, 6, 10, 8, tzinfo=UTC).timestamp()
    assert {"kind": "stop", "start": start, "end": start + 3 * 3600} in chart_data(client, "/turbine?turbine=T1")[
        "marks"
    ]
    assert chart_data(client, "/turbine?turbine=T1")["stops"]["outages"][-5:] == [1, 0, 0, 0, 0]
    assert re.search("2025-06-10 08:00.*3.0 h.*forced outage", client.get("/turbine?turbine=T1").text, re.S)


@pytest.mark.slow
def test_the_pages_read_and_answer_on_s3(fleet, s3):
    fleet.configure(workspace="s3://wind/pages", storage={"endpoint_url": s3.endpoint_url})
    fleet.publish(scores_of("T1", chance=0.6, since=TODAY - timedelta(2)), scores_of("T3"))
    client = client_of(fleet)
    assert {client.get(address).status_code for address in PAGES} == {200}
    client.post(f"/alerts/{fleet.alert_id}", data={"action": "confirm", "by": "Ana"}, headers=SAME_SITE)
    assert table(client_of(fleet), "/alerts?csv=1")["state"].to_list() == ["confirmed"]
    assert s3.exists("wind/pages/alerts/alerts.parquet")


def test_a_turbine_is_drawn_beside_its_farm_from_trends_alone(week, monkeypatch):
    means = pl.DataFrame({"turbine": ["T1", "T2", "T3", "T4"], "actual": 60.0, "level": [5.0, 0.0, 1.0, 3.0]})
    fixed = {"farm": "default", "model": "nbm", "subject": "oil_temp", "residual": True, "day": TODAY}
    trends.store(week.workspace, means.with_columns(**{key: pl.lit(one) for key, one in fixed.items()}), TODAY)
    week.evidence("T1", excess=4.5)
    read, opened = Storage.read, []
    monkeypatch.setattr(Storage, "read", lambda self, path: opened.append(path) or read(self, path))

    drawn = chart_data(client_of(week), "/turbine?turbine=T1")["signals"]["oil_temp"]
    last = [drawn[name][-1] for name in ("measured", "expected", "residual", "low", "median", "high")]
    assert last == pytest.approx([60, 55, 5, 0.2, 1, 2.6])
    assert (drawn["measured"][-2], drawn["residual"][-2]) == (None, None)
    assert not [path for path in opened if "/evidence/" in path]


def test_each_model_that_spoke_of_the_component_explains_itself(week):
    week.details("mstfan", "T1", "oil_temp", alarm=[True, True, False])
    week.details("ctsan", "T1", "GEARBOX", signal=["air", "oil_temp"], weight=[0.25, 0.75])
    week.details("t2v_lstm", "T1", "pitch jam", horizon_minutes=[10, 20], probability=0.9)
    gearbox, pitch = (
        client_of(week).get(f"/turbine?turbine=T1&component={name}").text for name in ("GEARBOX", "PITCH")
    )
    said = ("2 times", "oil_temp (75%)", "within 20 min")
    assert [(text in gearbox, text in pitch) for text in said] == [(True, False), (True, False), (False, True)]


def test_zoomed_in_it_shows_the_archive_and_what_the_published_run_expected(week):
    week.scada("T1", 61.0)
    week.evidence("T1", excess=4.5)
    week.evidence("T1", excess=4.5, expected=99.0, run_id="killed")
    address = "/turbine/rows.json?turbine=T1&from=2025-06-13&to=2025-06-14&signal=oil_temp&signal=farm"
    ((time, measured, expected),) = client_of(week).get(address).json.values()
    assert set(np.diff(time)) == {600}
    assert measured == [None] * 144 + [61] * 144
    assert expected == [None] * 144 + [50, *[None] * 5] * 24


def test_losses_are_summed_by_turbine_and_cause(week):
    for back in range(2):
        week.production(TODAY - timedelta(back), T1={"lost_stopped_mwh": 3}, T2={"lost_curtailed_mwh": 5}, T3=None)
    client = client_of(week)
    rows = table(client, "/losses?csv=1").select("turbine", pl.col("^lost_(stopped_|curtailed_)?mwh$").cast(float))
    assert rows.rows() == [("T2", 0, 10, 10), ("T1", 6, 0, 6)]
    drawn = client.get("/turbine/losses.json?turbine=T1&from=2025-06-12&to=2025-06-14").json
    assert drawn["causes"][0]["mwh"] == [None, 3, 3]


def test_an_availability_has_its_coverage_and_icing_is_unknown_on_older_days(week):
    week.production(TODAY - timedelta(1), T2={"lost_stopped_mwh": 3})
    name = f"production/day={TODAY - timedelta(1)}/production.parquet"
    week.workspace.write_frame(name, week.workspace.read_frame(name).drop("lost_icing_mwh"))
    week.production(TODAY, T1={"hours_known": 5, "lost_icing_mwh": 4})
    for address in ("/", "/losses"):
        shown = re.findall('data-label="(?:icing|availability|coverage)">(.*?)<', client_of(week).get(address).text)
        assert shown == ["4.0", "100.0%", "3.0%", "n/a", "100.0%", "14.3%"]  # 5 and 24 hours of 168


def test_a_night_adds_to_a_copy_of_the_scores_that_has_no_icing(week):
    score_copy.update(Reader(week.types))
    name = score_copy.FILES.path("default", TODAY)
    week.workspace.write_frame(name, week.workspace.read_frame(name).drop("lost_icing_mwh"))
    week.publish(scores_of("T1", TODAY + timedelta(1)))
    week.production(TODAY + timedelta(1), T1={"lost_icing_mwh": 4})
    score_copy.update(Reader(week.types))
    drawn = client_of(week).get("/turbine/losses.json?turbine=T1&from=2025-06-14&to=2025-06-15").json
    assert drawn["causes"][-1] == {"name": "icing", "label": "Icing", "mwh": [None, 4]}


@pytest.mark.parametrize("rated", [None, 2000])
def test_losses_without_energy_ask_for_the_rated_power_only_if_it_is_missing(week, rated):
    week.configure(signals=document(week.folder)["signals"] | {"rated_power": rated})
    page = client_of(week).get("/losses").text
    assert ("No energy is known" in page, "signals.rated_power" in page) == (True, not rated)


def test_with_a_price_losses_are_given_in_money(week):
    week.configure(costs={"price_per_mwh": 60, "currency": "DKK"})
    week.production(TODAY, T1={"lost_stopped_mwh": 30, "lost_curtailed_mwh": 5})
    assert "2,100\N{NO-BREAK SPACE}DKK" in client_of(week).get("/losses").text


def test_the_size_in_a_reason_is_the_one_that_its_chart_draws(fleet):
    facts = {"signal": "oil_temp", "deviation": 4.2}
    fleet.publish(scores_of("T1", TODAY - timedelta(1), **facts))  # chronic heat, which is no residual
    fleet.publish(scores_of("T1", z_score=5.0, **facts))
    drawn = client_of(fleet).get("/turbine/chance.json?turbine=T1&component=GEARBOX&from=2025-06-13&to=2025-06-14")
    assert drawn.json["sizes"] == {"oil_temp": [None, 4.2]}


def test_a_turbines_chances_come_from_its_farms_copy_unless_their_day_has_changed_since(week, monkeypatch):
    score_copy.update(Reader(week.types))
    week.publish(scores_of("T2", chance=0.5, on="PITCH", run_id="a rescoring that was killed"))
    read, opened = Storage.read, []
    monkeypatch.setattr(Storage, "read", lambda self, path: opened.append(path) or read(self, path))
    address = "/turbine/chance.json?turbine=T2&component=PITCH&from=2025-06-11&to=2025-06-14"
    assert client_of(week).get(address).json["chance"] == [12, 12, 12, 50]
    assert [Path(path).parent.name for path in opened if "/scores/" in path] == ["day=2025-06-14"]

    score_copy.update(Reader(week.types))
    assert client_of(week).get(address).json["chance"] == [12, 12, 12, 50]
    week.workspace.write("register/farms/default/2025-06.parquet", b"PAR1")
    assert client_of(week).get(address).json["chance"] == [12, 12, 12, 50]


def test_a_closed_alert_is_shown_by_its_worst_day(fleet):
    since = TODAY - timedelta(2)
    fleet.publish(scores_of("T1", since, chance=0.6, since=since, reason="Very hot."))
    fleet.publish(scores_of("T1", since + timedelta(1), chance=0.1, since=since, reason="Cooling."))
    fleet.publish(scores_of("T1"))
    assert "on 12 Jun 2025:</span> Very hot." in client_of(fleet).get(f"/alerts/{fleet.alert_id}").text


def test_a_turbine_opens_on_its_alert_though_another_component_is_likelier(fleet):
    rows = scores_of("T1", chance=0.005, since=TODAY, on="PITCH", reason="It jams.")
    fleet.publish(rows)
    assert '<p class="lead">It jams.' in client_of(fleet).get("/turbine?turbine=T1").text
    assert "<span>Pitch</span>" in client_of(fleet).get("/fleet").text


def test_a_damaged_table_costs_only_its_part_of_a_page(week):
    for name in (
        "scores/day=2025-06-10/scores.parquet",
        "trends/default/2025-06.parquet",
        "production/day=2025-06-14/production.parquet",
        "stops/day=2025-06-14/stops.parquet",
    ):
        week.workspace.write(name, b"PAR1")
    client = client_of(week)
    assert [address for address in PAGES if client.get(address).status_code != 200] == ["/report"]  # it would be wrong
    assert "Some of scores/ is damaged" in client.get("/").text


def test_the_pages_need_neither_ray_nor_torch():
    code = "import sys, windray.web.app; print({'ray', 'torch'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_turbine_page_of_a_day_whose_scores_were_deleted_says_so(week):
    Register.read(week.types)
    week.workspace.delete_folder(f"scores/day={TODAY - timedelta(6)}")
    assert client_of(week).get(f"/turbine?turbine=T1&day={TODAY - timedelta(6)}").status_code == 404


def test_the_chances_of_format_1_are_drawn_before_any_night_has_copied_them(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "stored/format-1.zip", tmp_path)
    Fleet(tmp_path / "fleet.yaml").ingest()
    stored = pl.read_parquet(tmp_path / "workspace/scores").filter(turbine="T01", component="GEARBOX").sort("date")
    query = {
        "farm": "F01",
        "turbine": "T01",
        "component": "GEARBOX",
        "from": stored["date"][0],
        "to": stored["date"][-1],
    }
    client = create_app(Fleet(tmp_path / "fleet.yaml"), Access()).test_client()
    drawn = client.get("/turbine/chance.json", query_string=query).json["chance"]
    assert drawn == pytest.approx((100 * stored["probability"]).to_list(), rel=1e-4)
