"""The real alarm logs of examples/alarm-fleet, as turbines in memory."""

from datetime import date
from pathlib import Path

import polars as pl

from benchmarks.fleets import example_config
from windray import tables
from windray.config import Config
from windray.exports import Export, Tally, read_export
from windray.features.cleaning import Records
from windray.features.splits import Split
from windray.features.turbine import midnight
from windray.models import Turbine
from windray.testing.in_memory import clean_all, learn_limits
from windray.workspace.storage import Storage

FIRST = date(2017, 1, 1)
# The first day that is scored and the end: for the reported figures, and for choosing settings.
REPORTED, CHOOSING = (date(2018, 7, 1), date(2019, 2, 22)), (date(2018, 1, 1), date(2018, 7, 1))


def alarm_log(config: Config) -> pl.DataFrame:
    (source,) = config.sources.alarms
    batches = read_export(Export(source.path, Path(source.path).name, Storage()), source, config, Tally())
    return tables.conform(pl.concat(batches), tables.ALARMS).sort("farm", "turbine", "start")


def alarm_fleet(end: date) -> tuple[Config, list[Turbine]]:
    config = example_config("alarm-fleet")
    log = alarm_log(config).filter(pl.col("start") < midnight(end))
    span, scada = (midnight(FIRST), midnight(end)), tables.scada_schema((), ()).to_frame()
    records = [
        Records(tables.TurbineId(*names), *span, scada, alarms, tables.MAINTENANCE.to_frame())
        for names, alarms in log.partition_by("farm", "turbine", as_dict=True).items()
    ]
    return config, clean_all(records, config, learn_limits(records[:1], config))


def parted(turbines: list[Turbine], until: date, config: Config) -> tuple[list[Turbine], list[Turbine]]:
    """The fitted and the held-out days before `until`."""
    split = Split.of(midnight(FIRST), midnight(until), config.training.held_out)
    fit, held_out = zip(*(split.cut(turbine.as_of(split.end)) for turbine in turbines), strict=True)
    return list(fit), list(held_out)
