"""Simulated and real fleets as archived rows in memory, for measuring models without a cluster."""

import os
from collections.abc import Iterable
from datetime import date
from pathlib import Path

import polars as pl

from windray import tables
from windray.config import Config, load_config
from windray.exports import Export, Tally, read_export
from windray.features.cleaning import Records
from windray.features.turbine import midnight
from windray.workspace.storage import Storage

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.setdefault("WINDRAY_DATA", str(ROOT.parent / "shared" / "data")))
OUTPUT = ROOT / "benchmarks" / "output"


def example_config(name: str, file: str = "fleet") -> Config:
    return load_config(ROOT / "examples" / name / f"{file}.yaml")


def exported_records(config: Config, start: date, end: date) -> list[Records]:
    """The exports of a small one-farm fleet, from `start` up to `end`."""
    first, last = midnight(start), midnight(end)

    def read(sources: Iterable, schema: pl.Schema, time: str) -> pl.DataFrame:
        exports = [(file.path, source) for source in sources for file in Storage().files(source.path)]
        batches = (
            batch
            for path, source in exports
            for batch in read_export(Export(path, Path(path).name, Storage()), source, config, Tally())
        )
        rows = pl.concat([schema.to_frame(), *(batch.select(schema.names()) for batch in batches)])
        rows = rows.with_columns(farm=pl.lit(tables.DEFAULT_FARM))
        return rows.filter(pl.col(time) < last).unique(maintain_order=True).sort(time, maintain_order=True)

    scada = read(config.sources.scada, tables.scada_schema(config.measurements, config.codes), "time")
    scada = scada.filter(pl.col("time") >= first).unique(["turbine", "time"], keep="last", maintain_order=True)
    alarms = read(config.sources.alarms, tables.ALARMS, "start").filter(pl.col("start") >= first)
    maintenance = read(config.sources.maintenance, tables.ARCHIVED_MAINTENANCE, "start")
    ended = pl.coalesce("end", pl.when(~pl.col("open")).then("start"))
    maintenance = maintenance.with_columns(end=ended).drop("open")
    return [
        Records(
            tables.TurbineId(tables.DEFAULT_FARM, name),
            first,
            last,
            *(table.filter(turbine=name) for table in (scada, alarms, maintenance)),
        )
        for name in scada["turbine"].unique().sort()
    ]
