import shutil
from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from windray import tables
from windray.config import Config
from windray.health.history import DAYS_KEPT, STORED
from windray.pipelines.check import check_data
from windray.pipelines.run import Run
from windray.workspace import results
from windray.workspace.layout import Workspace, parquet_bytes

TODAY = date(2025, 6, 14)


@pytest.fixture
def config(tmp_path):
    return Config.model_validate(
        {
            "workspace": str(tmp_path / "workspace"),
            "sources": {"scada": {"path": str(tmp_path / "scada.csv"), "turbine": "unit", "time": "time"}},
            "signals": {"power": "kw", "wind_speed": "wind", "ambient_temperature": "air"},
            "components": {"GEARBOX": ["oil_temp"], "PITCH": {"faults": ["pitch jam"]}},
        }
    )


def scores_of(turbine, day=TODAY, *, chance=0.01, since=None, on="GEARBOX", run_id="run", **others):
    """A turbine's three rows. The component `on` has the chance, and an alert if `since` is given."""
    rows = []
    for component in ("GEARBOX", "PITCH", "turbine"):
        row = {"turbine": turbine, "farm": "default", "date": day, "component": component, "horizon_days": 30}
        row |= {"probability": 0.01, "calibrated": True, "alert": False, "status": "ok", "reason": "Nothing unusual."}
        if component in (on, "turbine") or chance is None:
            row |= {"probability": chance, "alert": bool(since), "alert_since": since, "alert_id": since and "A1"}
            row |= others
        rows.append(row | {"model_version": "v1", "run_id": run_id, "as_of": datetime(2025, 6, 15, tzinfo=UTC)})
    return pl.DataFrame(rows, tables.SCORES)


@pytest.fixture
def scores():
    return scores_of


class Fleet:
    """Writes what scoring would have left in a workspace."""

    def __init__(self, config):
        self.config, self.workspace = config, Workspace.of(config)

    def publish(self, *frames):
        scores = pl.concat(frames)
        turbines = scores["turbine"].unique().sort()
        history = {"farm": "default", "turbine": turbines, "model": "nbm", "subject": "oil_temp"}
        history |= {"levels": np.zeros((len(turbines), DAYS_KEPT)), "hours": np.full((len(turbines), DAYS_KEPT), 24)}
        state = {"history.parquet": parquet_bytes(pl.DataFrame(history, STORED))}
        results.commit_day(self.workspace, scores["date"][0], scores["run_id"][0], scores, state)

    def evidence(self, turbine, excess, run_id="run"):
        time = [datetime(2025, 6, 14, tzinfo=UTC) + timedelta(hours=hour) for hour in range(24)]
        rows = {"farm": "default", "turbine": turbine, "time": time, "model": "nbm", "subject": "oil_temp"}
        frame = tables.conform(pl.DataFrame(rows | {"actual": 50.0 + excess, "expected": 50.0}), tables.EVIDENCE)
        self.workspace.write_frame(f"{results.evidence_folder(TODAY)}/{run_id}-0000.parquet", frame)

    def details(self, model, turbine, subject, **columns):
        rows = {"farm": "default", "turbine": turbine, "time": datetime(2025, 6, 14, 8, tzinfo=UTC), "subject": subject}
        name = f"{results.details_folder(model, TODAY)}/run-0000.parquet"
        self.workspace.write_frame(name, pl.DataFrame(rows | columns))

    def maintenance(self, turbine, *records):
        frame = pl.DataFrame(records, ["start", "component", "fault", "kind"], orient="row")
        frame = frame.with_columns(farm=pl.lit("default"), turbine=pl.lit(turbine))
        self.workspace.write_frame("archive/maintenance/records.parquet", tables.conform(frame, tables.MAINTENANCE))


@pytest.fixture
def fleet(config):
    return Fleet(config)


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])


@pytest.fixture
def visit(browser):
    """Opens a page, and holds it to asking for nothing, logging nothing and showing every picture."""
    page = browser.new_page()

    def opened(path):
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.goto(f"file://{path}")
        assert [url for url in requests if not url.startswith("data:")] == [f"file://{path}"]
        assert complaints == []
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        return page

    yield opened
    page.close()


@pytest.fixture
def checked(config, tmp_path):
    """Runs the data check on a SCADA export, in this process."""

    def check(export=None):
        if export:
            (tmp_path / "scada.csv").write_text(export)
        run = Run("check", config)
        return check_data(run), run

    return check
