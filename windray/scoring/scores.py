"""One day's rows of the scores table."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

import numpy as np
import polars as pl

from windray.alerts.lifecycle import Alerts, Ids, StoredAlert
from windray.config import WHOLE_TURBINE, Config
from windray.features.feeds import Feeds
from windray.health.calibration import Calibration
from windray.health.hazard.fusion import Fusion
from windray.health.logbook import NEVER
from windray.health.monitor import Monitor
from windray.health.reasons import NOTHING_UNUSUAL, Reasons, listed
from windray.health.risk_model import for_components, probabilities, risk_scores, weight_table
from windray.health.summaries import Summaries
from windray.production.performance import PERFORMANCE
from windray.production.summary import SUMMARY
from windray.production.tracker import ProductionDay, Tracker
from windray.tables import FEEDBACK, SCORES, TurbineId


class Scorer:
    """Call `score` for each day in turn. `monitor.history` and `alerts` are what carries on to the next."""

    def __init__(
        self,
        turbines: Sequence[TurbineId],
        config: Config,
        calibration: Calibration,
        maintenance: pl.DataFrame,
        feedback: pl.DataFrame = FEEDBACK.to_frame(),  # noqa: B008
        open_alerts: Iterable[StoredAlert] = (),
        ids: Ids | None = None,
        tracker: Tracker | None = None,
    ) -> None:
        self.tracker, self.production = tracker, ProductionDay.empty(len(turbines))
        self.config, self.calibration, self.feedback = config, calibration, feedback
        self.settings = calibration.scales.settings
        self.monitor = Monitor(turbines, config, calibration.scales, maintenance)
        self.components = self.monitor.logbook.components
        self.alerts = Alerts(self.monitor.turbines, [*self.components, PERFORMANCE], self.settings, open_alerts, ids)
        self.risk_models = list(for_components(calibration, config).values())
        self.weights = weight_table(self.risk_models, calibration.scales.models)
        self.threshold = calibration.false_peaks.threshold(config.alerts.false_per_turbine_year, self.settings)

    def score(
        self,
        day: date,
        today: Summaries,
        feeds: Feeds | None = None,
        produced: pl.DataFrame = SUMMARY.to_frame(),  # noqa: B008
        end: datetime | None = None,
        hazards: pl.DataFrame | None = None,
    ) -> pl.DataFrame:
        """All columns but those that name the run. `production` is then the same day's."""
        self.alerts.hear(day, self.feedback)
        reading = self.monitor.read(day, today, self.alerts.dismissed[:, :-2])
        blind = feeds.blind_cells(self.monitor.turbines, self.components) if feeds else {}
        for cell in blind:
            reading.scored[cell] = False
        features = self.monitor.pooling.features(reading.z_scores, reading.own_share, reading.sizes)
        risks = np.where(reading.scored, risk_scores(features, self.weights), np.nan)
        fusion = Fusion(hazards, self.monitor.turbines, self.components, self.config)
        calm = probabilities(0 * risks, self.risk_models, self.settings)
        sensed = probabilities(risks, self.risk_models, self.settings, reading.severity, reading.proneness)
        chances, risks = fusion.chances(sensed, calm), fusion.risks(risks, self.threshold)
        for cell in blind:
            chances[cell] = risks[cell] = np.nan
        if self.tracker:
            self.production = self.tracker.step(day, produced, self.alerts.dismissed[:, -2] == day.toordinal(), end)
        self.alerts.step(
            day,
            np.c_[risks, self.production.scores * self.threshold],
            np.c_[reading.measured, np.ones(len(risks), bool)],
            self.threshold,
            np.c_[reading.last_repair, np.full(len(risks), NEVER)],
        )
        raised = self.alerts.raised

        notable = (risks >= self.settings.notable_risk) | (reading.chronically_hot & reading.scored)
        reasons, rows = Reasons(self.monitor, reading, features, self.weights, self._notes(today)), []
        for row, condition in enumerate(self.monitor.conditions(today).iter_rows(named=True)):
            if condition["day"] is None:
                continue
            told = [
                self._told(
                    condition, reasons, row, name, reasons.of(row, column) if reading.scored[row, column] else None
                )
                for column, name in enumerate(self.components)
            ]
            told = [blind.get((row, column)) or fusion.told(row, column, *own) for column, own in enumerate(told)]
            if not (unscored := (row, len(told) - 1) in blind):
                calmly = fusion.told(row, None, *self._told(condition, reasons, row, WHOLE_TURBINE, NOTHING_UNUSUAL))
                told[-1] = self._whole_turbine(calmly, told, notable[row], chances[row], raised[row, -3])
            if reading.blind[row] and told[-1][0] == "ok":
                told[-1] = "no_data", "It ran, but none of its sensors could be scored: a signal may be missing"
            chances[row, -1] = (
                np.nan
                if unscored or told[-1][0] == "no_data" or reasons.blinded(row)
                else fusion.any_of(row, chances[row])
            )
            left_out = [name for column, name in enumerate(self.components) if (row, column) in blind and not unscored]
            underperforms = bool(self.alerts.since[row, -2])
            told[-1] = told[-1][0], self._with_production(row, told[-1][1], underperforms, left_out)
            for column in np.flatnonzero(reading.failed_before[row, :-1]).tolist():
                if told[column][1] == NOTHING_UNUSUAL and not self.alerts.since[row, column]:
                    told[column] = told[column][0], f"{NOTHING_UNUSUAL}, but a recent failure raises its base rate"
            for column, name in enumerate(self.components):
                whole = name == WHOLE_TURBINE
                calibrated = self._whole_is_calibrated if whole else self.risk_models[column].calibrated
                rows.append(
                    {
                        "turbine": condition["turbine"],
                        "farm": condition["farm"],
                        "component": name,
                        "probability": chances[row, column],
                        "calibrated": fusion.calibrated(row, column, calibrated),
                    }
                    | reasons.facts(
                        row,
                        int(np.where(notable[row], chances[row], 0).argmax())
                        if whole and notable[row].any()
                        else column,
                    )
                    | self._alert(row, -1 if whole else column, raised, *told[column], condition["failed_models"])
                )
            if underperforms:
                names = {"turbine": condition["turbine"], "farm": condition["farm"], "component": PERFORMANCE}
                rows.insert(
                    -1,
                    names
                    | {"calibrated": False}
                    | self.production.facts(row, self.config)
                    | self._alert(row, -2, raised, *self.production.told(row), None),
                )
        frame = pl.DataFrame(rows, SCORES).drop("model_version", "run_id", "as_of")
        return frame.with_columns(
            pl.col("probability").fill_nan(None).round(6),
            date=day,
            horizon_days=pl.lit(self.calibration.horizon_days, pl.Int32),
        )

    def _with_production(self, row: int, reason: str, underperforms: bool, left_out: list[str]) -> str:
        """The turbine's own reason, with its long stop or underperformance and the components that it leaves out."""
        lost = self.production.long_stops.get(row) or (self.production.told(row)[1] if underperforms else None)
        if lost:
            reason = (
                lost
                if reason.startswith((NOTHING_UNUSUAL, "The turbine has stood", "No data came"))
                else f"{reason}. {lost}"
            )
        return f"{reason}; {listed(left_out)} could not be scored" if left_out else reason

    @property
    def _whole_is_calibrated(self) -> bool:
        return any(one.calibrated for one in self.risk_models)

    def _notes(self, today: Summaries) -> dict[tuple[int, str, str], str]:
        rows = {turbine: row for row, turbine in enumerate(self.monitor.turbines)}
        noted = today.means.drop_nulls("note").select("farm", "turbine", "model", "subject", "note")
        return {
            (rows[TurbineId(farm, turbine)], model, subject): note
            for farm, turbine, model, subject, note in noted.iter_rows()
        }

    def _told(
        self, condition: dict[str, Any], reasons: Reasons, row: int, component: str, finding: str | None
    ) -> tuple[str, str]:
        """The status, and the reason without its full stop."""
        if condition["failure"]:
            return "failed", f"It could not be scored: {condition['failure'].rstrip('.')}"
        sensors = self.config.components[component].sensors if component != WHOLE_TURBINE else ()
        broken = [name for name in condition["broken"] if name in sensors]
        if not condition["hours_seen"] or (finding is None and not broken):
            broken = [name for name in condition["broken"] if name in self.config.signals.operating]
        if fault := reasons.sensor_fault(row, component, broken):
            return "sensor_fault", fault if finding in (None, NOTHING_UNUSUAL) else f"{finding}; {fault}"
        if not condition["hours_seen"]:
            return "no_data", "No data came for this day"
        if condition["hours_running"] < min(self.settings.fewest_running_hours, condition["hours_seen"] / 2):
            return "stopped", f"{finding}; the turbine stood still today" if finding else "The turbine has stood still"
        if finding is None and condition["failed_models"]:
            return "failed", "No model could score it"
        if finding is None:
            return "no_data", "For a week its sensors gave no readings while the turbine ran normally"
        return "ok", finding

    def _whole_turbine(
        self,
        calmly: tuple[str, str],
        told: list[tuple[str, str]],
        notable: np.ndarray,
        chances: np.ndarray,
        own_alert: bool,
    ) -> tuple[str, str]:
        """The likeliest component's reason. An alert on a cause of no component has no other row, and is told too."""
        if not notable.any():
            return calmly
        worst = int(np.where(notable, chances, 0).argmax())
        name = self.components[worst]
        if name == WHOLE_TURBINE:
            return told[-1]
        return told[-1][0], f"Most likely {name}: {told[worst][1]}" + (f". Also: {told[-1][1]}" if own_alert else "")

    def _alert(
        self, row: int, column: int, raised: np.ndarray, status: str, reason: str, failed_models: list[str] | None
    ) -> dict[str, Any]:
        alerts, since = self.alerts, int(self.alerts.since[row, column])
        if since and reason == NOTHING_UNUSUAL:
            reason = "Back near normal, but its alert is still open"
        remarks = {
            "confirmed by an engineer": alerts.confirmed[row, column],
            "snoozed by an engineer": alerts.snoozed[row, column],
            f"{listed(failed_models or [])} failed today and is left out": bool(failed_models),
        }
        return {
            "alert": bool(raised[row, column]),
            "alert_since": date.fromordinal(since) if since else None,
            "alert_id": alerts.name(row, column) if since else None,
            "status": status,
            "reason": "; ".join([reason, *(remark for remark, holds in remarks.items() if holds)]) + ".",
        }
