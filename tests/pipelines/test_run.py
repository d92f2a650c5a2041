import pytest

from tests.fleets import UNTIL, amend, last_record
from windray.config import DAY, load_config
from windray.pipelines.progress import shown
from windray.pipelines.run import Run


@pytest.mark.parametrize(
    ("engine", "address", "work", "chosen"),
    [
        ("auto", None, {"export_bytes": 10_000, "turbine_days": 4}, "auto"),
        ("auto", None, {"export_bytes": 2 * 10**9}, "ray"),
        ("auto", None, {"turbine_days": 1000}, "ray"),
        ("auto", "head:6379", {}, "ray"),
        ("ray", None, {}, "ray"),
        ("local", "head:6379", {"turbine_days": 10**6}, "local"),
    ],
)
def test_auto_takes_ray_for_a_named_cluster_or_work_that_repays_it(config, monkeypatch, engine, address, work, chosen):
    monkeypatch.delenv("WINDRAY_ENGINE")
    monkeypatch.setattr("os.cpu_count", lambda: 8)
    run = Run("score", load_config(amend(config, compute={"engine": engine})), address)
    run.expect(**work)
    assert run.engine == chosen


def test_a_component_that_no_detector_watches_is_warned_of_only_on_its_first_night(cli, config):
    assert last_record(config)["warnings"] == ["No detector gives a probability for BLADE. The scores say why."]
    for later in (1, 2):
        assert "Warning" not in cli("score", "-c", config, "--date", UNTIL + later * DAY)


def test_a_flood_of_warnings_on_files_is_counted_and_hides_no_other_warning(config, capsys):
    with shown(True), Run("ingest", load_config(config)).recorded() as run:
        for number in range(25):
            run.warn(f"{number}.csv: {number} rows dropped.", f"{number}.csv", cause="dropped")
            run.warn(f"{number}.csv, line {number} was left out.", f"{number}.csv")
        run.warn("The model is old.")
    said = capsys.readouterr().err
    assert (said.count("rows dropped"), said.count("was left out"), len(run.record.warnings)) == (1, 19, 51)
    assert "The model is old.\nWarning: 24 more messages like the one on 0.csv, on 1.csv, 2.csv" in said
    assert "Warning: 6 other messages." in said
