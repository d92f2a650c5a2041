"""Prometheus's metrics, from the server and as a text file, their alerting rules, and the probe."""

import re
import shutil
import subprocess
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.fleets import ROOT, UNTIL, amend, copy_of, last_record
from tests.report.conftest import TODAY, scores_of
from tests.web.conftest import client_of
from windray import Fleet
from windray.pipelines import nightly
from windray.pipelines.run_record import RunRecord
from windray.web.app import create_app
from windray.web.guards import Access
from windray.workspace import results
from windray.workspace.storage import Storage

RULES = ROOT / "infra/prometheus"
ODD = 'V90 "Süd"'


def values(text):
    """By a metric's name without `windray_`, and its labels' values in the order of their names."""
    return {
        (one.name.removeprefix("windray_"), *(value for _, value in sorted(one.labels.items()))): one.value
        for family in text_string_to_metric_families(text)
        for one in family.samples
    }


def served(config):
    return create_app(Fleet(config), Access()).test_client().get("/metrics").text


@pytest.fixture
def two_types(fleet):
    """Of type A, T1 has an alert and T2 no data. The other type's T3 is healthy."""
    fleet.path = amend(fleet.path, types={"A": {}, ODD: {"nightly": {"min_coverage": 0.9}}})
    first = pl.concat([scores_of("T1", chance=0.6, since=TODAY), scores_of("T2", chance=None, status="no_data")])
    scores = pl.concat([first.with_columns(type=pl.lit("A")), scores_of("T3").with_columns(type=pl.lit(ODD))])
    fleet.publish(scores)
    results.announce(fleet.workspace, nightly.latest(TODAY, scores))
    Fleet(fleet.path).answer(first["alert_id"][0], "confirm")
    return fleet


def test_each_type_has_its_own_coverage_and_alerts(two_types):
    found = values(served(two_types.path))
    assert (found["coverage_ratio", "A"], found["coverage_ratio", ODD]) == (0.5, 1)
    assert (found["min_coverage_ratio", "A"], found["min_coverage_ratio", ODD]) == (0.5, 0.9)
    alerts = {key[1:]: value for key, value in found.items() if key[0] == "open_alerts"}
    assert (len(alerts), sum(alerts.values()), alerts["confirmed", "A"]) == (6, 1, 1)
    assert found["scored_until_timestamp_seconds",] == datetime(2025, 6, 15, tzinfo=UTC).timestamp()


def test_a_closed_alert_is_not_counted(two_types):
    fleet = Fleet(two_types.path)
    fleet.answer(fleet.alerts()["alert_id"][0], "close")
    assert {value for key, value in values(served(two_types.path)).items() if key[0] == "open_alerts"} == {0}


def test_a_damaged_file_is_told_and_costs_only_its_own_metrics(two_types):
    two_types.workspace.write("latest.json", b"{")
    found = values(served(two_types.path))
    assert (found["workspace_readable",], found["open_alerts", "confirmed", "A"]) == (0, 1)
    assert ("coverage_ratio", "A") not in found


def test_a_scrape_lists_no_folder_and_reads_no_more_after_more_nights(two_types, monkeypatch):
    client, reads, read = client_of(two_types), [], Storage.read
    client.get("/metrics")
    monkeypatch.setattr(Storage, "read", lambda storage, path: reads.append(path) or read(storage, path))
    for method in ("children", "files"):
        monkeypatch.setattr(Storage, method, None)
    start = datetime(2025, 6, 1, tzinfo=UTC)
    for night in range(1, 4):
        ended = start + timedelta(seconds=night)
        record = RunRecord(run_id=str(night), command="score", last_day=TODAY, started=start, ended=ended, status=0)
        record.store(two_types.workspace)
        assert values(client.get("/metrics").text)["night_duration_seconds",] == night
    assert reads == 3 * reads[: len(reads) // 3]


def test_the_text_file_is_written_however_the_night_ends(cli, trained_fleet, tmp_path):
    config, file = copy_of(trained_fleet, tmp_path / "fleet"), tmp_path / "windray.prom"
    night = "score", "-c", config, "--metrics-file", file, "--date"
    cli(*night, UNTIL + timedelta(1))
    good, record = values(file.read_text()), RunRecord.model_validate(last_record(config))
    assert file.read_text() == served(config)
    assert good["night_status",] == 0
    assert record.started.timestamp() < good["last_success_timestamp_seconds",] < record.ended.timestamp()
    trained = good["model_trained_until_timestamp_seconds", "default"]
    assert trained == datetime(2025, 2, 24, tzinfo=UTC).timestamp()

    cli(*night, "2999-01-01", status=2)
    cli("ingest", "-c", config)  # which is no night
    failed = values(file.read_text())
    assert file.read_text() == served(config)
    assert failed["night_status",] == 2
    assert failed["last_success_timestamp_seconds",] == good["last_success_timestamp_seconds",]

    config.unlink()
    cli(*night, UNTIL, status=2)
    assert values(file.read_text()) == {("workspace_readable",): 0, ("night_status",): 2}


@pytest.mark.parametrize(
    "wrong",
    [
        {"models": {"nbm": {"epoks": 1}}},
        {"detectors": {"pears": {}}},
        {"renamed": {"A": "B"}, "types": {"B": {}, "C": {}}},
    ],
)
def test_a_scrape_shows_a_night_whose_settings_were_refused(cli, trained_fleet, tmp_path, wrong):
    config = copy_of(trained_fleet, tmp_path)
    client = create_app(Fleet(config), Access()).test_client()
    cli("score", "-c", amend(config, **wrong), status=2)
    assert values(client.get("/metrics").text)["night_status",] == 2


def test_a_failed_night_shows_until_its_own_day_is_scored(cli, trained_fleet, tmp_path):
    config, file = copy_of(trained_fleet, tmp_path / "fleet"), tmp_path / "windray.prom"
    good, night = config.read_text(), ("--date", UNTIL + timedelta(1))

    def status_after(*options, status=0):
        cli("score", "-c", config, "--metrics-file", file, *options, status=status)
        assert file.read_text() == served(config)
        return values(file.read_text())["night_status",]

    amend(config, retired=["North/T99"])
    assert status_after(*night, status=2) == 2
    config.write_text(good)
    assert status_after("--date", UNTIL) == 2
    assert status_after("--as-of", f"{UNTIL}T12:00") == 2
    assert status_after(*night) == 0


def test_a_run_of_one_of_two_types_does_not_replace_the_record_of_the_whole_night(cli, two_types):
    for narrowed in ([], ["--type", "A"]):
        cli("score", "-c", two_types.path, "--date", TODAY, *narrowed, status=2)
    assert (
        two_types.workspace.read_document("last-night.json", RunRecord).run_id != last_record(two_types.path)["run_id"]
    )


def test_a_run_of_one_type_does_not_hide_that_another_failed_on_the_same_day(cli, two_types):
    for name in "AB":
        cli("score", "-c", two_types.path, "--date", TODAY, "--type", name, status=2)
    assert two_types.workspace.read_document("last-night.json", RunRecord).only_type == "A"


def test_a_text_file_that_cannot_be_written_hides_no_error(cli, fleet, tmp_path):
    said = cli("score", "-c", fleet.path, "--metrics-file", tmp_path / "missing/windray.prom", status=2)
    assert re.search("Cannot write the metrics.*There is no model", said, re.S)


@pytest.mark.parametrize("access", [{"secret": "s" * 16}, {"user_header": "User"}])
def test_only_the_probe_passes_the_guards_and_it_tells_nothing(fleet, access):
    client = client_of(fleet, **access)
    probe = client.get("/healthz", base_url="http://10.1.2.3:8050")
    assert (probe.status_code, probe.text) == (200, "ok\n")
    assert client.get("/metrics").status_code in (401, 403)


def test_the_rules_name_only_metrics_that_exist(trained_fleet):
    named = set(re.findall(r"windray_(\w+)", (RULES / "rules.yaml").read_text()))
    assert named - {key[0] for key in values(served(trained_fleet))} == set()


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool, of Debian's package prometheus, is not installed")
@pytest.mark.parametrize("words", ["check rules rules.yaml", "test rules rules.test.yaml", "check metrics"])
def test_promtool_accepts_the_rules_and_the_metrics(trained_fleet, words):
    command, text = ["promtool", *words.split()], served(trained_fleet)
    done = subprocess.run(command, cwd=RULES, input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
