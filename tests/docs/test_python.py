"""The guides to Python and to plug-ins, on the tests' small fleet, which is 36 days shorter than their own."""

import re
import subprocess
import sys
from importlib.metadata import distributions

import pytest

import windray
from tests.docs.snippets import follow
from tests.fleets import LAST, UNTIL, amend, copy_of

DAYS = {"2025-04-01": UNTIL, "2025-04-07": "2025-02-26", "2025-04-08": LAST}


@pytest.fixture
def folder(trained_fleet, tmp_path, monkeypatch):
    """Without the detectors that are slow to fit."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield amend(copy_of(trained_fleet, tmp_path), detectors=dict.fromkeys(("drift", "limits", "peers"), False)).parent
    for module in ("my_detectors", "my_models"):
        sys.modules.pop(module, None)


def in_place_of(trial):
    return DAYS | {f"windray simulate {trial} --turbines 4 --days 100\ncd {trial}\n": ""}


def test_the_python_guide_draws_its_plot_and_expects_a_warmer_bearing_in_warmer_air(folder):
    said = follow("data-engineer/python.md", folder, in_place_of("trial"))
    assert 1 < float(re.search(r"expected to run (\S+) °C warmer", said)[1]) < 7
    assert (folder / "bearing.png").exists()


def test_the_guides_plugins_run_keep_their_contracts_and_are_offered_by_its_package(folder):
    follow("data-engineer/plugins.md", folder, in_place_of("plugin-trial"))
    assert set(windray.Fleet(folder / "fleet.yaml").evidence(LAST)["model"]) == {"my_models:Dense"}
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", folder / "site"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, folder], check=True)
    (package,) = distributions(path=[str(folder / "site")])
    assert {"my_detectors.py", "my_models.py"} <= set(map(str, package.files))
    offered = {(one.group, one.name): one.load() for one in package.entry_points}
    assert issubclass(offered["windray.detectors", "rising_oil"], windray.Detector)
    assert issubclass(offered["windray.models", "dense"], windray.models.Model)
