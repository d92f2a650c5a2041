"""A workspace whose nights run the real lifecycle and register on evidence that a test draws by hand."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import yaml

from windray import tables
from windray.alerts.lifecycle import Alerts
from windray.alerts.register import Register
from windray.archive.ledger import Partition
from windray.archive.partitions import partition_path
from windray.config import load_config
from windray.features.turbine import midnight
from windray.features.logbook import Logbook
from windray.detectors.drift.settings import DriftSettings
from windray.pipelines import alerts as pipeline
from windray.pipelines.run import Run
from windray.production.table import PRODUCTION, production_path
from windray.tables import TurbineId
from windray.workspace import results

START = date(2024, 3, 1)
TURBINES = [TurbineId("North", "T01"), TurbineId("North", "007"), TurbineId("South", "T01")]
COMPONENTS = ["GEARBOX", "HYDRAULIC_GROUP", "turbine"]
THRESHOLD = 0.1
CONFIG = {
    "workspace": "workspace",
    "sources": {
        "scada": {"path": "scada.csv", "turbine": "Unit", "time": "Time"},
        "maintenance": {"path": "log.csv", "turbine": "Unit", "start": "Time", "component": "Part"},
    },
    "signals": {"power": "P", "wind_speed": "W"},
    "components": {"GEARBOX": ["Oil"], "HYDRAULIC_GROUP": ["Hyd"]},
}
COSTS = "component,replacement,repair,inspection\nGEARBOX,100000,20000,5000\nHydraulic group,20000,3000,2000\n"


def day(number):
    return START + timedelta(number)


class Nights:
    """`chance` and `degrees` are (days, turbines, components). An alert opens at a chance of 0.1; NaN is blind."""

    def __init__(self, folder):
        self.folder, self.path, self.sections = folder, folder / "fleet.yaml", {}
        self.chance = np.full((120, len(TURBINES), len(COMPONENTS)), 0.01)
        self.degrees = np.full(self.chance.shape, 5.0)
        self.records, self.states, self.reason = [], {}, "Oil runs warm."
        self.configure()

    def configure(self, **sections):
        self.sections |= sections
        self.path.write_text(yaml.safe_dump(CONFIG | self.sections))
        self.config = load_config(self.path)
        self.workspace = Run("score", self.config).workspace

    def with_costs(self, text=COSTS, **keys):
        (self.folder / "costs.csv").write_text(text)
        self.configure(costs={"path": "costs.csv", **keys})

    def sheet(self, *lines):
        rows = [f"{name},{action},{day(number)}" for name, action, number in lines]
        (self.folder / "sheet.csv").write_text("\n".join(["alert_id,action,date", *rows, ""]))
        self.configure(sources=CONFIG["sources"] | {"feedback": {"path": "sheet.csv"}})

    def record(self, turbine, component, number, kind="failure"):
        self.records.append((*TURBINES[turbine], midnight(day(number)), None, component, None, kind))
        self.workspace.write_frame(partition_path(Partition("maintenance")), self.maintenance)

    @property
    def maintenance(self):
        return pl.DataFrame(self.records, tables.MAINTENANCE, orient="row").sort("start")

    @property
    def register(self):
        return Register.read({"default": self.config})

    def ids(self):
        """Oldest first."""
        return self.register.alerts["alert_id"].to_list()[::-1]

    def facts(self, *columns):
        return self.register.alerts.select(columns).rows()[::-1]

    def produce(self, number, **facts):
        """A day of the production table, for the first turbine."""
        row = TURBINES[0]._asdict() | {"long_stop": False} | facts
        self.workspace.write_frame(production_path(day(number)), pl.DataFrame([row], PRODUCTION))

    def scores(self, number):
        return results.read_scores(self.workspace, day(number))

    def score(self, first, last=None, version="v1"):
        run = Run("score", self.config)
        feedback, ids = pipeline.before_scoring(run, day(first), publishing=True)
        alerts = Alerts(TURBINES, COMPONENTS, DriftSettings(), self.states.get(first - 1, ()), ids)
        logbook = Logbook(self.maintenance, TURBINES, self.config)
        for number in range(first, (last or first) + 1):
            chance = self.chance[number]
            alerts.take_answers(day(number), feedback)
            alerts.step(day(number), chance, ~np.isnan(chance), THRESHOLD, logbook.last_repair(day(number)))
            rows = [self._row(alerts, number, *at) | {"model_version": version} for at in np.ndindex(chance.shape)]
            self.workspace.write_frame(results.scores_path(day(number)), pl.DataFrame(rows, tables.SCORES))
            self.states[number] = alerts.stored()
        pipeline.after_scoring(run)
        return run.record

    def _row(self, alerts, number, row, column):
        shown, blind = column + (COMPONENTS[column] == "turbine"), np.isnan(self.chance[number, row, column])
        since = alerts.since[row, shown]
        facts = {"probability": self.chance[number, row, column], "deviation": self.degrees[number, row, column]}
        return TURBINES[row]._asdict() | {
            "type": "default",
            "date": day(number),
            "component": COMPONENTS[column],
            "horizon_days": 30,
            "calibrated": False,
            "alert": bool(alerts.raised[row, shown]),
            "alert_since": date.fromordinal(since) if since else None,
            "alert_id": alerts.name(row, shown) if since else None,
            "status": "no_data" if blind else "ok",
            "reason": "No data came for this day." if blind else self.reason,
            "run_id": "run",
            **({} if blind else facts | {"signal": "Oil", "unit": "°C"}),
        }
