"""The README's and the tutorial's commands work as typed."""

import re
import shutil
from datetime import date

import pytest

from tests.docs.snippets import blocks, follow
from tests.fleets import DATA, ROOT
from windray import Fleet
from windray.simulate import write_fleet

FREE_PORT = {"windray serve": "windray serve --port 0"}


def test_the_readme_leads_from_old_exports_to_their_last_days(tmp_path):
    write_fleet(tmp_path, 2, 30, seed=3, fault_rate=0).unlink()
    making = blocks("../README.md")[0][1]  # CI runs these; here they would run this test again
    assert set(re.findall(r"(?m)^make (\w+)", making)) < set(
        re.findall(r"(?m)^(\w+):", (ROOT / "Makefile").read_text())
    )
    said = follow("../README.md", tmp_path, FREE_PORT | {making: "", "windray train": "windray train --models nbm"})
    assert "Its last days are scored instead, up to 2025-01-30." in said
    assert "For a fair try, run `windray train --until 2025-01-23 --promote`" in said
    assert "2025-01-30.html" in said
    assert "The pages are at" in said


@pytest.mark.slow
@pytest.mark.skipif(not (DATA / "edp").is_dir(), reason="WINDRAY_DATA names no folder that holds edp/")
def test_the_tutorial_ends_on_the_alert_that_it_describes(tmp_path):
    layout, printed = (text for language, text in blocks("tutorial.md") if language == "text")
    (tmp_path / "edp/signals").mkdir(parents=True)
    for name in re.findall(r"\S+\.\w+", layout):
        path = f"edp/{'signals/' * name.endswith('parquet')}{name}"
        shutil.copyfile(DATA / path, tmp_path / path)
    said = follow("tutorial.md", tmp_path, FREE_PORT)
    for told in (*printed.splitlines(), "lay 56 °C apart on 29 Jun 2016; up to 23", "18 °C above its type"):
        assert told in said
    alerts = Fleet(tmp_path / "edp/fleet.yaml").alerts()
    assert alerts.select("turbine", "opened", "money_at_risk").rows() == [("T07", date(2016, 6, 28), 50_000 - 3_500)]
