"""What the workers make of turbines' rows, a row or a few for each day, on its way from the shards to the farms."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from datetime import date

import polars as pl
import pyarrow as pa

from windray.features import blocks
from windray.features.checks.changes import FEED_CHANGES
from windray.features.summaries import CONDITIONS, DAILY_MEANS, KEY, Summaries
from windray.production.summary import SUMMARY
from windray.workspace.layout import parquet_bytes

MODEL_STATES = pl.Schema(KEY | {"model": pl.String, "state": pl.String})


@dataclass(frozen=True)
class DailyTables:
    """Each table has `farm`, `turbine` and `day`. A detector's own has `date` in place of `day`."""

    means: pl.DataFrame = field(default_factory=DAILY_MEANS.to_frame)
    conditions: pl.DataFrame = field(default_factory=CONDITIONS.to_frame)
    changes: pl.DataFrame = field(default_factory=FEED_CHANGES.to_frame)
    production: pl.DataFrame = field(default_factory=SUMMARY.to_frame)
    states: pl.DataFrame = field(default_factory=MODEL_STATES.to_frame)  # of the models, on the days that are written
    by_detector: Mapping[str, pl.DataFrame] = field(default_factory=dict)

    @property
    def evidence(self) -> Summaries:
        return Summaries(self.means, self.conditions)

    def by_farm_and_day(self) -> dict[tuple[str, date], "DailyTables"]:
        """The rows of each farm's day on which it has a turbine, sorted by farm and day."""
        shared = {name: vars(self)[name].partition_by("farm", "day", as_dict=True) for name in TABLES}
        own = {name: rows.partition_by("farm", "date", as_dict=True) for name, rows in self.by_detector.items()}
        return {
            key: DailyTables(
                **{name: parts[key] for name, parts in shared.items() if key in parts},
                by_detector={
                    name: parts[key].drop("farm").sort("turbine", maintain_order=True)
                    for name, parts in own.items()
                    if key in parts
                },
            )
            for key in sorted(shared["conditions"])
        }


TABLES = [one.name for one in fields(DailyTables) if one.name != "by_detector"]


@dataclass(frozen=True)
class Gathered:
    """Some turbines' tables, with what cleaning flagged and what failed."""

    tables: DailyTables
    flags: Counter[str]
    failures: dict[str, str]

    def block(self) -> pa.Table:
        """The tables as Parquet, which stores each name once."""
        own = [(name, parquet_bytes(rows, quickly=True)) for name, rows in self.tables.by_detector.items()]
        columns = {name: [parquet_bytes(vars(self.tables)[name], quickly=True)] for name in TABLES}
        counts = {"flags": [json.dumps(self.flags)], "failures": [json.dumps(self.failures)]}
        return pa.table(columns | counts | {"by_detector": pa.array([own], blocks.ARRAYS)})

    @classmethod
    def of(cls, shards: Iterable[pa.Table], means: pl.Schema = DAILY_MEANS) -> "Gathered":
        shared, own = defaultdict[str, list[pl.DataFrame]](list), defaultdict[str, list[pl.DataFrame]](list)
        flags, failures = Counter[str](), dict[str, str]()
        for block in shards:
            for name in TABLES:
                shared[name].append(pl.read_parquet(block[name][0].as_py()).cast(means if name == "means" else {}))
            for name, content in block["by_detector"][0].as_py():
                own[name].append(pl.read_parquet(content))
            flags.update(json.loads(block["flags"][0].as_py()))
            failures |= json.loads(block["failures"][0].as_py())
        by_detector = {name: pl.concat(parts, how="diagonal_relaxed") for name, parts in own.items()}
        joined = {name: pl.concat(parts) for name, parts in shared.items()}
        return cls(DailyTables(**joined, by_detector=by_detector), flags, failures)
