"""`--json`: every command prints one valid JSON document, and nothing else, on stdout."""

import json
import os
import subprocess
import sys
from datetime import UTC, date, datetime
from pathlib import Path

import polars as pl
import pytest

import windray
from tests.alerts.nights import Nights
from tests.fleets import LAST, UNTIL, amend, copy_of
from tests.wind_farm import day, days_of, fleet_of
from windray import cli
from windray.cli.output import plain
from windray.cli.stops import FIGURES
from windray.workspace.sweeps import Sweep, Trial


def commands(group, above=""):
    """Each command with its whole name, such as "stops availability"."""
    for name, command in getattr(group, "commands", {}).items():
        yield above + name, command
        yield from commands(command, f"{above}{name} ")


COMMANDS = [name for name, _ in commands(cli.windray) if name != "serve"]
NOTE = 'Öl "heiß"\\ \x1b[2J </script> 🛠'
TINY = {"nbm": {"preset": "tiny", "epochs": 1, "steps": 5}}
# By command: the fixture that it runs in, its arguments, and a key of its result or of its result's first row.
# None stands for a table that is empty there.
EXAMPLES = {
    "demo": ("empty", ["fleet"], "scores"),
    "simulate": ("empty", ["fleet", "--turbines", 1, "--days", 3], "config"),
    "init": ("exports", ["."], "config"),
    "ingest": ("fleet", [], "turbines"),
    "check": ("fleet", [], "warnings"),
    "train": ("fleet", ["--until", UNTIL], "version"),
    "tune": ("swept", ["--trials", 1], "best"),
    "backtest": ("fleet", ["--until", UNTIL], "record"),
    "models": ("fleet", [], "live"),
    "score": ("fleet", ["--date", UNTIL], "scores"),
    "report": ("fleet", [], "path"),
    "compare": ("farm", ["--turbine", "A", "--change", day(10)], "uplift"),
    "yaw": ("farm", [], "turbines"),
    "archive": ("removed", [], "run_id"),
    "archive list": ("removed", [], "run_id"),
    "archive remove": ("fleet", ["--turbine", "007", "--from", LAST], "run_id"),
    "archive restore": ("removed", [], "run_id"),
    "alerts": ("alert", [], "alert_id"),
    **{f"alerts {name}": ("alert", [], "history") for name in ("show", "confirm", "dismiss", "snooze", "close")},
    "alerts normal": ("alert", [], "history"),
    "alerts update": ("alert", ["--owner", "Ana"], "history"),
    "alerts reopen": ("dismissed", [], "history"),
    "alerts undo": ("dismissed", [], "history"),
    "alerts track-record": ("alert", [], "caught"),
    "alerts test-messages": ("targets", [], "target"),
    "alerts watch": ("fleet", [], "text"),
    "stops": ("fleet", [], "turbine"),
    **{f"stops {name}": ("fleet", [], None) for name in FIGURES},
    "stops availability": ("fleet", [], "coverage"),
    "stops reclassify": ("stop", ["scheduled maintenance"], "category"),
}
SLOW = ("demo", "backtest", "check", "train", "report")


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@pytest.fixture
def document(capsys):
    """Runs a command, and returns the document that is its whole stdout."""

    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            windray.main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        found = json.loads(out, parse_constant=refuse)
        assert list(found) == ["status", "error", "result"]
        assert found["status"] == ended.value.code == status, err
        return found

    return run


@pytest.fixture
def empty(tmp_path, monkeypatch):
    """This and the fixtures below fill the working folder. Each returns a first argument for commands that take one."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fleet(empty, trained_fleet, tmp_path):
    amend(copy_of(trained_fleet, tmp_path), models=TINY)


@pytest.fixture
def exports(empty, trained_fleet):
    pl.read_parquet(trained_fleet.parent / "exports/scada/F01_T01.parquet").head(2000).write_parquet("scada.parquet")


@pytest.fixture
def farm(empty, tmp_path):
    fleet_of(tmp_path, days_of(20, 72))


@pytest.fixture
def swept(fleet, monkeypatch):
    trials = [Trial(settings={"learning_rate": 0.01}, losses=[0.5], run_id="earlier")]
    monkeypatch.setattr(Sweep, "resumed", lambda sweep, _: sweep.model_copy(update={"trials": trials}))


@pytest.fixture
def removed(fleet):
    return [windray.Fleet().remove(turbine="007", start=LAST).run_id]


@pytest.fixture
def stop(fleet):
    row = windray.Fleet().stops().row(0, named=True)
    return [row["turbine"], row["start"].isoformat(), "--farm", row["farm"]]


@pytest.fixture
def alert(empty, tmp_path):
    nights = Nights(tmp_path)
    nights.chance[:, 1, 0] = 0.5
    nights.score(0, 2)
    return nights.ids()


@pytest.fixture
def dismissed(alert):
    windray.Fleet().answer(*alert, "dismiss")
    return alert


@pytest.fixture
def targets(empty, tmp_path, hook):
    Nights(tmp_path).configure(notify=hook.url)


@pytest.mark.parametrize("name", [pytest.param(one, marks=[pytest.mark.slow] * (one in SLOW)) for one in COMMANDS])
def test_every_command_prints_its_result(name, document, request):
    assert name in EXAMPLES, "Add an example of the new command"
    fixture, arguments, key = EXAMPLES[name]
    first = request.getfixturevalue(fixture)
    takes_one = any(one.param_type_name == "argument" for one in dict(commands(cli.windray))[name].params)
    found = document(*name.split(), *(first if first and takes_one else []), *arguments, "--json")
    result = found["result"]
    assert found["error"] is None
    assert isinstance(result, list) if key is None else key in (result[0] if isinstance(result, list) else result)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_prints_a_usage_error_that_comes_before_the_option(name, document):
    found = document(*name.split(), "--no-such-thing", "--json", status=2)
    assert "--no-such-thing" in found["error"]
    assert found["result"] is None


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (windray.InputError(NOTE), 2, NOTE),
        (windray.WindrayError("No storage."), 1, "No storage."),
        (KeyError("slip"), 1, "'slip' (KeyError"),
        (KeyboardInterrupt(), 1, "Stopped."),
    ],
)
def test_an_error_is_json_with_its_usual_status(document, monkeypatch, error, status, said):
    def fail(*_, **__):
        print("a library's remark")
        raise error

    monkeypatch.setattr(windray.Fleet, "for_command", fail)
    assert document("score", "--json", status=status)["error"].startswith(said)


def test_a_night_with_a_bad_file_has_status_3_and_its_result(document, fleet, tmp_path):
    (tmp_path / "exports/scada/broken.parquet").write_text("no table")
    result = document("score", "--date", UNTIL, "--json", status=3)["result"]
    assert ["broken.parquet" in name for name in result["failures"]] == [True]
    assert result["day"] == "2025-02-24"
    assert {row["turbine"] for row in result["scores"]} == {"T01", "007", "T03"}


def test_a_users_text_comes_back_as_typed_and_the_option_may_stand_before_a_subcommand(document, alert, cli):
    assert document("alerts", "--json", "confirm", *alert, "--note", NOTE)["result"]["alert"]["note"] == NOTE
    assert document("alerts", "--format", "csv", "--json")["result"] == json.loads(cli("alerts", "--format", "json"))
    assert '"status"' not in cli("alerts", "update", *alert, "--note", "--json")


def test_values_that_json_lacks_become_null_or_text():
    nan, noon = float("nan"), datetime(2025, 6, 1, 12, tzinfo=UTC)
    table = pl.DataFrame({"x": [nan, float("inf"), 1.5], "at": noon})
    given = {"x": (nan, -float("inf")), "day": date(2025, 6, 1), "at": noon, "caf\udce9": Path("a"), "table": table}
    rows = [{"x": x, "at": "2025-06-01T12:00:00+00:00"} for x in (None, None, 1.5)]
    assert plain(given) == {"x": [None] * 2, "day": "2025-06-01", "at": rows[0]["at"], r"caf\udce9": "a", "table": rows}


def test_what_a_plugin_or_its_child_process_prints_goes_to_stderr(fleet, tmp_path):
    plugin = "import os, windray\nprint('loud')\nos.system('echo child')\nclass Loud(windray.Detector):\n"
    (tmp_path / "loud.py").write_text(plugin + "    def detect(self, day): return []\n")
    amend(tmp_path / "fleet.yaml", detectors={"loud:Loud": {}})
    environment = os.environ | {"PYTHONPATH": str(Path(windray.__file__).parents[1])}
    command = [sys.executable, "-m", "windray", "ingest", "--json"]
    ended = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    assert json.loads(ended.stdout)["result"]["turbines"] == 4
    assert {"loud", "child"} <= set(ended.stderr.splitlines())
