import re
import subprocess
import sys
from pathlib import Path

import pytest

CRONTAB = (Path(__file__).parents[2] / "infra/crontab").read_text()
FLEET = """
workspace: workspace
sources: {scada: [{path: exports, turbine: id, time: time}]}
signals: {power: power, wind_speed: wind}
components: {GEARBOX: [oil]}
"""


def run_as_cron(command, home, windray=None):
    """Run the line for this windray command. Cron ends a command at the first `%` that has no backslash."""
    (line,) = re.findall(rf'^(?:[\d*]+ ){{5}}(.*"\$WINDRAY" {command} .*)', CRONTAB, re.MULTILINE)
    script = re.split(r"(?<!\\)%", line)[0].replace(r"\%", "%")
    settings = dict(re.findall(r"^(\w+)=(.*)", CRONTAB, re.MULTILINE))
    ours = {
        "WINDRAY": windray or Path(sys.executable).with_name("windray"),
        "WINDRAY_CONFIG": home / "wind farm/fleet.yaml",
        "LOGS": home / "wind farm/logs",
        "METRICS": home / "wind farm/windray.prom",
    }
    environment = {"HOME": home, "PATH": "/usr/bin:/bin"} | {name: ours.get(name, settings[name]) for name in settings}
    bare = [
        "env",
        "-i",
        f"PYTHONPATH={Path(__file__).parents[2]}",
        *(f"{name}={value}" for name, value in environment.items()),
    ]
    return subprocess.run([*bare, "/bin/sh", "-c", script], cwd=home, capture_output=True, text=True, timeout=120)


@pytest.fixture
def farm(tmp_path):
    folder = tmp_path / "wind farm"
    (folder / "logs").mkdir(parents=True)
    (folder / "fleet.yaml").write_text(FLEET)
    return folder


@pytest.mark.parametrize(
    ("command", "message"),
    [("score", "There is no model"), ("report", "No day has been scored"), ("train", "No export lies at")],
)
def test_the_line_reaches_windray_and_tells_its_failure(farm, command, message):
    done = run_as_cron(command, farm.parent)

    assert done.returncode == 2, done.stdout + done.stderr
    assert message in done.stdout
    (log,) = (farm / "logs").glob(f"{command}-????-??-??.log")
    assert message in log.read_text()
    assert command != "score" or "windray_night_status 2.0" in (farm / "windray.prom").read_text()


@pytest.mark.parametrize("command", ["score", "report", "train"])
@pytest.mark.parametrize("status", [0, 3])
def test_the_line_keeps_the_status_and_is_silent_only_on_success(farm, command, status):
    windray = farm / "windray"
    windray.write_text(f'#!/bin/sh\necho "ran $1" >&2\nexit {status}')
    windray.chmod(0o755)

    done = run_as_cron(command, farm.parent, windray)

    assert done.returncode == status
    assert done.stdout + done.stderr == (f"ran {command}\n" if status else "")
