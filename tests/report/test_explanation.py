from unittest import mock

import numpy as np
import polars as pl
import pytest

from tests.report.conftest import TODAY
from windray import Finding
from windray.detectors.drift.history import DAYS_KEPT, STORED
from windray.detectors.finding import findings_table
from windray.features.summaries import ALARM_LOG
from windray.report.explanation import AlertData, Explanation, detector_panels
from windray.report.panels import Panel
from windray.report.reader import Reader
from windray.workspace import results


@pytest.fixture
def drawn(fleet, scores):
    """The subjects of the charts for a finding on T1's gearbox. Each subject stands out more than the one before."""

    def subjects(models, **facts):
        levels = np.zeros((len(models), DAYS_KEPT))
        for row in range(len(models)):
            levels[row, -1 - 2 * row :] = 1
        history = {"farm": "default", "turbine": "T1", "subject": list(models), "model": list(models.values())}
        history |= {"levels": levels, "hours": np.ones_like(levels)}
        fleet.publish(scores("T1", since=TODAY), history=pl.DataFrame(history, STORED))
        finding = Finding(turbine="T1", component="GEARBOX", alert=True, **facts)
        findings = findings_table("default", TODAY, [("drift", finding)]).with_columns(run_id=pl.lit("run"))
        fleet.workspace.write_frame(results.table_path("findings", TODAY), findings)
        charts = detector_panels(Reader(fleet.types), fleet.types["default"], findings.row(0, named=True), TODAY)
        return [chart.title.split(":")[0] for chart in charts]

    return subjects


def test_the_subjects_drawn_are_those_that_the_finding_names_first(fleet, drawn):
    fleet.configure(components={"GEARBOX": {"sensors": ["oil_temp", "bearing_temp"], "alarm_codes": ["4", "901"]}})
    models = {"oil_temp": "nbm", "bearing_temp": "nbm", "4": ALARM_LOG, "901": ALARM_LOG}
    reason = "oil_temp ran 4.95 (5.1 sigma) and bearing_temp 1.7 (2.9 sigma); nbm and the log (alarm 901) agree"
    found = drawn(models, reason=reason, signal="oil_temp", other_signals=("bearing_temp", "901"))
    assert found == ["oil_temp", "bearing_temp"]


def test_a_component_is_not_named_by_a_sensors_label_that_holds_its_name(fleet, drawn):
    fleet.configure(labels={"oil_temp": "Gearbox oil"})
    models, said = {"oil_temp": "nbm", "GEARBOX": "ctsan"}, {"reason": "Gearbox oil runs hot", "signal": "oil_temp"}
    assert drawn(models, **said) == ["Gearbox oil"]
    assert drawn(models, **said, other_signals=("GEARBOX",)) == ["Gearbox oil", "Gearbox"]


def test_a_sensor_that_two_detectors_draw_has_its_rows_drawn_once():
    drawn = [Panel(title, "", signal="oil") for title in ("Residuals", "Peaks")]
    explanation = Explanation({}, drawn, AlertData(None, {}, None, None), None, None)
    parts = {"_measured": lambda _, sensor: Panel(sensor, ""), "_stops": lambda _: None, "_repairs": lambda _: None}
    with mock.patch.multiple(Explanation, **parts):
        assert [panel.title for panel in explanation.panels()] == ["oil", "Residuals", "Peaks"]
