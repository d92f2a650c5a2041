"""The guides to running windray work as typed, on the tests' small fleet."""

import json
import shutil
import subprocess
import tarfile
import threading
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest
import yaml

from tests.docs import snippets
from tests.fleets import ROOT, UNTIL, amend, change_scada, copy_of, small_fleet, table
from windray import Fleet
from windray.config import load_config
from windray.simulate import write_fleet
from windray.web.app import listen
from windray.web.guards import Access

QUICK = {
    "models": {"nbm": {"preset": "tiny", "epochs": 1, "steps": 10}},
    "detectors": dict.fromkeys(("limits", "peers"), False),
    "compute": {"gpus": "never"},
}
TUNING = "data-engineer/changes.md#Tune a model"
SECRET = "only-for-tests-0123456789"


def follow(page, folder, replace):
    """An example that is no longer replaced could send a test to the host that it names, so each must be there."""
    page = f"data-engineer/{page}.md"
    assert [one for one in replace if not any(one in text for _, text in snippets.blocks(page))] == []
    return snippets.follow(page, folder, replace)


def rows_of(config, unit):
    return pl.read_parquet(config.parent / f"exports/scada/F01_{unit}.parquet")


def save(rows, path):
    path.parent.mkdir(exist_ok=True)
    rows.write_csv(path)


@pytest.fixture
def config(trained_fleet, tmp_path):
    return copy_of(trained_fleet, tmp_path)


def test_a_folder_an_old_portal_and_a_lake_are_connected(tmp_path, s3):
    rows = rows_of(small_fleet(tmp_path), "T01").filter(pl.col("Gear_Oil_Temp_Avg").is_between(30, 90)).head(100)
    exports = tmp_path / "exports"
    old = rows.with_columns(pl.col("Grid_Power_Avg") * 1000, pl.col("^.*_Temp_Avg$") * 1.8 + 32, Unit=pl.lit("T09"))
    with s3.open("wind/lake/scada/Site=North/part-0.parquet", "wb") as file:
        rows.drop("Site").write_parquet(file)

    def delivered():
        save(old.rename({"Wind_Speed_Avg": "WS"}), exports / "old-portal/2024.csv")
        return "old-portal/"

    follow("connect", tmp_path, {"old-portal/": delivered, "https://s3.example.com": s3.endpoint_url})
    assert (exports / "workspace/reports/data-check.html").exists()
    converted = pl.read_parquet(exports / "workspace/archive/scada/North/T09")
    for signal in ("Grid_Power_Avg", "Gear_Oil_Temp_Avg", "Wind_Speed_Avg"):
        assert converted[signal].mean() == pytest.approx(rows[signal].mean(), abs=0.01)
    assert s3.exists("wind/windray/archive/scada/North/T01/2025-01.parquet")


def test_the_first_night_scores_and_reports_yesterday(tmp_path):
    today = datetime.now(UTC).date()
    amend(write_fleet(tmp_path, 2, 21, seed=3, start=today - timedelta(21), fault_rate=0), **QUICK)
    follow("nightly", tmp_path, {})
    latest, night = (json.loads((tmp_path / f"workspace/{name}.json").read_text()) for name in ("latest", "last-night"))
    assert (latest["day"], night["status"], night["failures"]) == (str(today - timedelta(1)), 0, {})
    assert latest["coverage"] > 0.5
    assert (tmp_path / f"workspace/reports/{latest['day']}.html").exists()

    (old := tmp_path / f"workspace/evidence/day={today - timedelta(100)}").mkdir()
    (old / "rows.parquet").touch()
    Fleet(tmp_path / "fleet.yaml").score()  # with the page's last block, on how long evidence is kept
    assert not old.exists()


def test_the_settings_for_gpus_are_accepted(config):
    follow("cluster", config.parent, {})
    assert load_config(config).compute.wait_for_nodes == timedelta(minutes=15)


def test_the_pages_are_shared_and_each_target_gets_a_test(config, hook, monkeypatch):
    monkeypatch.setenv("TEAMS_URL", hook.url)
    monkeypatch.setenv("SMTP_PASSWORD", "mail")
    own = {
        "$(cat secret.txt)": SECRET,
        "--host 0.0.0.0": "--host 127.0.0.1",
        "windray serve": "windray serve --port 0",
        "mailtos://windray:${SMTP_PASSWORD}@mail.example.com?to=data@example.com": hook.url + "/${SMTP_PASSWORD}",
    }
    assert follow("sharing", config.parent, own).count("The pages are at") == 2
    assert len({message["path"] for message in hook.messages}) == 2


def test_a_maintenance_system_confirms_an_alert_and_hears_of_it(config, hook, monkeypatch):
    fleet = Fleet(amend(config, rules=[{"name": "Warm", "when": "Gear_Oil_Temp_Avg > 0", "component": "GEARBOX"}]))
    fleet.score(day := UNTIL + timedelta(1), day)
    name = fleet.alerts()["alert_id"][0]
    server, address = listen(fleet, Access(secret=SECRET), 0)
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    monkeypatch.setenv("WINDRAY_WEB_SECRET", SECRET)
    own = {
        "http://127.0.0.1:8050/": address,
        "A20240301-0abf40c9": name,
        "jsons://cmms.example.com/windray/${CMMS_TOKEN}": hook.url,
        "http://mlflow.example.com:5000": f"http://127.0.0.1:{hook.server_port}",
        "windray score": f"windray score --date {day + timedelta(1)}",
    }
    try:
        assert '"status": 0' in follow("integrations", config.parent, own)
    finally:
        server.trigger.pull_trigger(lambda: [channel.close() for channel in list(server._map.values())])
        thread.join(10)
        server.task_dispatcher.shutdown()
    heard = {message["alert"]["alert_id"]: message["alert"] for message in hook.messages}
    assert (heard[name]["state"], heard[name]["work_order"]) == ("confirmed", "4711")
    assert "windray_night_status 0" in (config.parent / "windray.prom").read_text()


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool, of Debian's package prometheus, is not installed")
def test_prometheus_accepts_the_guides_config_with_the_shipped_rules(tmp_path):
    (secret := tmp_path / "secret").write_text(SECRET)
    shutil.copy(ROOT / "infra/prometheus/rules.yaml", tmp_path)
    (text,) = (
        text for language, text in snippets.blocks("data-engineer/integrations.md#Prometheus") if language == "yaml"
    )
    (tmp_path / "prometheus.yml").write_text(text.replace("/etc/prometheus/windray-secret", str(secret)))
    subprocess.run(["promtool", "check", "config", tmp_path / "prometheus.yml"], check=True)


def test_a_changed_feed_is_mended_and_rows_are_removed_restored_and_backed_up(config, cli):
    day, folder, before = pl.col("Timestamp").dt.date(), config.parent, rows_of(config, "T03")
    for unit in ("T01", "T02", "T03", "T04"):
        change_scada(config, unit, pl.col("Grid_Power_Avg") * pl.when(day > UNTIL).then(1000).otherwise(1))
        late = rows_of(config, unit).filter(day >= date(2025, 2, 26)).rename({"Gear_Oil_Temp_Avg": "Gbx_Oil_Temp"})
        late.write_parquet(folder / f"exports/scada/late_{unit}.parquet")
        change_scada(config, unit, keep=day < date(2025, 2, 26))
    wrong = before.head(6).with_columns(pl.col("Timestamp") - timedelta(1))
    wrong.write_parquet(folder / "exports/scada/wrong.parquet")
    assert "likely W for kW" in cli("score", "-c", config, "--date", "2025-02-25", status=3)

    def removal():
        return max(path.name for path in (folder / "workspace/runs").iterdir())

    follow("failures", folder, {"score --from": "score --to 2025-02-26 --from", "20250601T020000-3fa91c": removal})
    archived = table(config, "archive/scada/North/T03")
    assert len(archived) == len(before)
    for signal in ("Grid_Power_Avg", "Gear_Oil_Temp_Avg"):
        assert archived[signal].mean() == pytest.approx(before[signal].mean(), abs=0.01)
    with tarfile.open(folder / "windray-backup.tar.gz") as backup:
        assert "workspace/models/live.json" in backup.getnames()


def test_a_farm_a_name_a_sensor_and_a_type_are_added(config, cli):
    folder, rows = config.parent, rows_of(config, "T01")
    first = Fleet(config).models()["version"][0]
    amend(config, training={"history": "21d"}, **QUICK)
    save(rows.drop("Site").rename({"Unit": "WTG", "Timestamp": "Time"}), folder / "exports/East/2025.csv")
    columns = {"Id": pl.lit("G1"), "Park": "Site", "Time": "Timestamp", "Power": "Grid_Power_Avg"}
    columns |= {"Wind": "Wind_Speed_Avg", "Air": "Ambient_Temp_Avg", "Oil_Temp": "Gear_Oil_Temp_Avg"}
    save(rows.select(**columns), folder / "exports/g87/2025.csv")

    def sections(moved):
        written = yaml.safe_load(config.read_text())
        return {name: written[name] for name in written if (name in ("sources", "signals", "components")) == moved}

    own = {
        "# Move your present sources, signals and components here.": lambda: json.dumps(sections(True), default=str),
        "workspace: workspace ": lambda: yaml.safe_dump(sections(False)),
        "VERSION": first,
        snippets.blocks(TUNING)[0][1]: "",  # it needs Ray, so the next test runs it
    }
    follow("changes", folder, own)
    cli("score", "-c", config, "--date", "2025-01-03")  # an early day has few days to replay
    assert set(table(config, "scores/day=2025-01-03").select("type", "farm", "turbine").rows()) == {
        *(("V90", "North", name) for name in ("T01", "007", "N03")),
        ("V90", "East", "T01"),
        ("G87", "North", "G1"),
    }
    assert first in Fleet(config).models().filter(type="V90")["version"]


@pytest.mark.ray
@pytest.mark.slow
def test_a_model_is_tuned_and_the_next_training_takes_the_best_settings(config):
    amend(config, training={"history": "30d"}, **QUICK)
    said = snippets.follow(TUNING, config.parent, {"--trials 32": "--trials 2"})
    assert "from its latest sweep" in said
    workspace = config.parent / "workspace"
    (sweep,) = workspace.glob("sweeps/nbm/*/sweep.json")
    assert [bool(trial["losses"]) for trial in json.loads(sweep.read_text())["trials"]] == [True, True]
    best = json.loads((workspace / "sweeps/nbm/best.json").read_text())["settings"]
    trained = json.loads(max(workspace.glob("models/*/manifest.json")).read_text())["models"]["nbm"]["settings"]
    assert best.items() <= trained.items()
