"""False alerts and planted ramps, counted on the published scores of all detectors together."""

import shutil
from statistics import median

import numpy as np
import polars as pl
import yaml

import windray
from benchmarks.casebook.cases import Case
from windray.archive.partitions import read_maintenance
from windray.config import load_config
from windray.detectors.replay import YARDSTICK
from windray.features.planted_faults import draw_faults, plant_fault
from windray.stats.alerts import Spells
from windray.tables import TurbineId
from windray.workspace.layout import Workspace

DRAWS = 3


def flagged(fleet: windray.Fleet) -> pl.DataFrame:
    """The turbine, component and date of each day in alert."""
    rows = fleet.scores().filter("alert")
    rows = rows.filter((pl.col("component") != "turbine") | (pl.len().over("turbine", "date") == 1))
    return rows.select("turbine", "component", "date").sort(pl.all())


def false_alerts(fleet: windray.Fleet, case: Case) -> int:
    failures = read_maintenance(Workspace.of(load_config(case.config))).filter(kind="failure")
    false = 0
    for (turbine, component), own in flagged(fleet).group_by("turbine", "component"):
        days = failures.filter(turbine=turbine, component=component)["start"].dt.date().to_physical()
        spells = Spells.of(np.zeros(len(own), int), own["date"].to_physical().to_numpy(), YARDSTICK.longest_gap)
        failed = np.array([(0, day) for day in days], int)
        false += int((~spells._replace(last=spells.first).true(failed, YARDSTICK.ahead, YARDSTICK.late)).sum())
    return false


def planted_ramps(fleet: windray.Fleet, case: Case) -> str:
    """A ramp is caught if its component is in alert during it, on a day on which the untouched rows' is not."""
    config, folder = load_config(case.config), case.config.parent / "planted"
    archived = {TurbineId(*key): rows for key, rows in fleet.readings().group_by("farm", "turbine")}
    written, untouched, leads, count = yaml.safe_load(case.config.read_text()), flagged(fleet), [], 0
    written["sources"]["scada"] = {"path": "planted/rows.parquet", "turbine": "turbine", "time": "time"}
    beside = case.config.with_name("planted.yaml")  # so that the other sources' paths still hold
    beside.write_text(yaml.safe_dump(written | {"workspace": "planted/workspace"}))
    for seed in range(DRAWS):
        faults, rows = draw_faults(sorted(archived), config, case.first, case.last, seed), dict(archived)
        for one in faults:
            rows[one.turbine] = plant_fault(rows[one.turbine], one, config.signals.power, config.signals.rated_power)
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(case.config.parent / "workspace/models", folder / "workspace/models")
        pl.concat(rows.values(), how="vertical_relaxed").write_parquet(folder / "rows.parquet")
        (planted := windray.Fleet(beside)).score(case.first, case.last)
        new = flagged(planted).join(untouched, untouched.columns, "anti")
        for one in faults:
            during = pl.col("date").is_between(one.start.date(), one.end.date(), "left")
            first = new.filter(during, turbine=one.turbine.turbine, component=one.component)["date"].min()
            leads += [(one.end.date() - first).days] if first else []
        count += len(faults)
    return f"{len(leads)} of {count} planted ramps are caught, a median of {median(leads or [0]):g} days ahead."
