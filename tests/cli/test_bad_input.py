"""Each slip gets one message and status 2, before Ray starts."""

import socket

import pytest

import windray
from tests.fleets import amend, copy_of, last_record, small_fleet
from windray.pipelines.distributed import cluster


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    return small_fleet(tmp_path_factory.mktemp("fleet"))


@pytest.fixture
def config(fleet, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "embedded_ray", lambda logs: pytest.fail("Ray was started"))
    return copy_of(fleet, tmp_path)


def test_a_missing_column_is_named_with_the_nearest(cli, config):
    config.write_text(config.read_text().replace("Gear_Oil_Temp_Avg", "Gear_Oil_Temp"))
    said = cli("train", "-c", config, status=2)
    assert 'has no column "Gear_Oil_Temp" (components.GEARBOX)' in said
    assert 'Did you mean "Gear_Oil_Temp_Avg"?' in said
    assert last_record(config)["status"] == 2


@pytest.mark.parametrize(
    "section",
    [
        {"alerts": {"false_per_turbine_year": "inf"}},
        {"signals": {"power": "kw", "wind_speed": "wind", "trip_limits": {"kw": "nan"}}},
        {"models": {"nbm": {"learning_rate": "inf"}}},
        {"models": {"nbm": {"search": {"learning_rate": {"low": 0.1, "high": "inf"}}}}},
    ],
)
def test_a_number_in_the_config_is_finite(cli, config, section):
    assert "should be a finite number" in cli("ingest", "-c", amend(config, **section), status=2)


def test_the_scoring_job_refuses_to_go_without_a_config(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["score_fleet.py"])
    monkeypatch.setattr(cluster, "embedded_ray", lambda logs: pytest.fail("Ray was started"))
    with pytest.raises(SystemExit, match="2"):
        windray.job("score")
    assert "There is no fleet.yaml here" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_exports_that_are_all_unreadable(cli, config):
    for path in config.parent.glob("exports/scada/*"):
        path.write_bytes(path.read_bytes()[:1000])
    assert "F01_T01.parquet" in cli("ingest", "-c", config, status=2)


def test_a_path_that_matches_nothing(cli, config):
    config.write_text(config.read_text().replace("exports/scada/", "elsewhere/"))
    assert "sources.scada[0].path" in cli("ingest", "-c", config, status=2)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["score"], "Run `windray train` first"),
        (["score", "--deadline", "nan"], '--deadline: "nan" is not a duration'),
        (["train", "--deadline", "0s"], "between 1s and 365d"),
        (["alerts", "watch", "--hours", "nan"], "`hours` is nan"),
        (["tune", "--minutes", "inf"], "`minutes` is inf"),
        (["tune", "--gpus-per-trial", "nan"], "`gpus_per_trial` is nan"),
        (["score", "--as-of", "0001-01-01T00:00+05:00"], "too far from now"),
        (["backtest", "--until", ""], "is not a date"),
        (["backtest", "--until", "2025-02-01", "--origin", "0001-01-01"], "too far from now"),
        (["score", "--date", "2999-01-01"], "has not ended yet"),
        (["score", "--date", "01/02/2025"], "not a date such as"),
        (["score", "--from", "2025-02-02", "--to", "2025-02-01"], "on or before"),
        (["score", "--date", "2025-02-02", "--as-of", "now"], "Give one of"),
        (["train", "--models", "nbn"], 'Did you mean "nbm"?'),
        (["train", "--tuned"], "Run `windray tune` first"),
        (["models", "--promote", "../x"], 'no version "../x"'),
        (["models", "--back"], "No other version has been live"),
        (["ingest", "--address", "http://127.0.0.1:8265"], "HOST:PORT"),
    ],
)
def test_a_wrong_request(cli, config, arguments, said):
    assert said in cli(*arguments, "-c", config, status=2)


def test_a_dead_cluster_address(cli, config):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unheard.getsockname()[1]}"
        assert f"No Ray cluster answers at {address}" in cli("ingest", "-c", config, "--address", address, status=2)


def test_a_wrong_model_setting_stops_every_command(cli, config):
    amend(config, models={"nbm": {"epochs": 0}})
    assert "models.nbm.epochs" in cli("ingest", "-c", config, status=2)


def test_a_config_that_was_named_and_is_missing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "no fleet.yaml here" in cli("train", status=2)
    monkeypatch.setenv("WINDRAY_CONFIG", "missing.yaml")
    assert "Cannot read the config missing.yaml" in cli("train", status=2)


def test_init_never_overwrites(cli, config):
    before = config.read_text()
    assert "never overwritten" in cli("init", config.parent, status=2)
    assert config.read_text() == before
