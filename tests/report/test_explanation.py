from datetime import date

import numpy as np
import polars as pl

from windray import tables
from windray.config import Config
from windray.features.outages import RECENT_STOPPAGES
from windray.detectors.drift.history import DAYS_KEPT, STORED
from windray.features.summaries import ALARM_LOG
from windray.report.explanation import AlertData, Explanation, Trend


def test_the_subjects_drawn_are_those_that_the_reason_names_first(config, scores):
    components = {"GEARBOX": {"sensors": ["oil_temp", "bearing_temp"], "alarm_codes": ["4", "901"]}}
    config = Config.model_validate(config.model_dump(exclude_unset=True) | {"components": components})
    levels = np.zeros((4, DAYS_KEPT))
    for row, days in enumerate([1, 3, 7, 7]):  # each stands out more than the one before
        levels[row, -days:] = 1
    history = {"farm": "default", "turbine": "T1", "model": ["nbm", "nbm", ALARM_LOG, ALARM_LOG]}
    history |= {"subject": ["oil_temp", "bearing_temp", "4", "901"], "levels": levels, "hours": np.ones_like(levels)}
    evidence, maintenance = pl.DataFrame(schema=tables.EVIDENCE), pl.DataFrame(schema=tables.MAINTENANCE)
    reason = "oil_temp ran 4.95 (5.1 sigma) and bearing_temp 1.7 (2.9 sigma); nbm and the log (alarm 901) agree"
    alert = scores("T1", since=date(2025, 6, 10), reason=reason).row(0, named=True)

    data = AlertData(pl.DataFrame(history, STORED), evidence, {}, RECENT_STOPPAGES.to_frame(), maintenance, {})
    panels = Explanation(alert | {"opened": alert["alert_since"]}, alert["date"], data, config).panels()

    assert [panel.title.split(":")[0] for panel in panels] == ["oil_temp", "bearing_temp"]


def test_a_component_is_not_named_by_a_sensors_label_that_holds_its_name(config):
    labelled = Config.model_validate(config.model_dump(exclude_unset=True) | {"labels": {"oil_temp": "Gearbox oil"}})
    sensor, component = (Trend("any", name, np.zeros(1), np.zeros((0, 1)), 1) for name in ("oil_temp", "GEARBOX"))
    assert sensor.mention("Gearbox oil runs hot", labelled)
    assert not component.mention("Gearbox oil runs hot", labelled)
    assert component.mention("Gearbox oil runs hot; signs of a gearbox fault", labelled).start() == 33
