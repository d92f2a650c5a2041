"""One farm's days through `FarmScorer.step`, as a night takes them, with no workspace."""

import polars as pl

from windray.config import DAY
from windray.features.summaries import CONDITIONS
from windray.features.turbine import midnight
from windray.pipelines.scoring.summaries import DailyTables

RAN_ALL_DAY = {"hours_seen": 24, "hours_running": 24, "hours_normal": 24, "broken": [], "failed_models": []}


def step(scorer, turbines, day, state=None, warm_up=False, **tables):
    """A day on which these turbines of one farm ran throughout. `tables` are those of `DailyTables`."""
    conditions = pl.DataFrame([one._asdict() | RAN_ALL_DAY | {"day": day} for one in turbines], CONDITIONS)
    today = DailyTables(conditions=conditions, **tables)
    return scorer.step(turbines[0].farm, day, midnight(day) + DAY, today, state or {}, warm_up)
