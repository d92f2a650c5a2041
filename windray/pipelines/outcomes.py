"""What `Fleet`'s methods return, apart from tables. The `str()` of each is what its command prints."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Self

import polars as pl

from windray.pipelines.run import Run


@dataclass(frozen=True, kw_only=True)
class Printed:
    text: str = field(repr=False)

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, kw_only=True)
class RunResult(Printed):
    run_id: str
    status: int  # 0, or 3 if there are failures
    failures: Mapping[str, str]  # why each file, turbine, model or type failed
    warnings: tuple[str, ...]
    counts: Mapping[str, int]
    record: str  # the path of run.json

    @classmethod
    def of(cls, run: Run, text: str | Mapping[str, str], **own: Any) -> Self:
        """`text` may be given by type. Of several types, each text then follows the type's name."""
        if not isinstance(text, str):
            text = "\n\n".join(f"{name}:\n" * (len(run.chosen) > 1) + one for name, one in text.items())
        if run.record.simulated:
            text += f"\n{run.record.warnings[0]}"  # the notice that the data is made up
        return cls(
            text=text,
            run_id=run.id,
            status=run.status,
            failures=dict(run.record.failures),
            warnings=tuple(run.record.warnings),
            counts=dict(run.record.counts),
            record=run.workspace.path(run.record_path),
            **own,
        )


@dataclass(frozen=True, kw_only=True)
class IngestResult(RunResult):
    """The archive holds this many turbines, from the `first` day to the `last`."""

    turbines: int
    first: date
    last: date


@dataclass(frozen=True, kw_only=True)
class TrainResult(RunResult):
    version: str
    live: bool  # whether it went live for every chosen type
    live_types: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class TuneResult(RunResult):
    best: Mapping[str, Mapping[str, Any]]  # by type: the swept settings of the best trial


@dataclass(frozen=True, kw_only=True)
class ScoreResult(RunResult):
    day: date  # the last one that was scored
    scores: pl.DataFrame = field(repr=False, compare=False)  # of that day


@dataclass(frozen=True, kw_only=True)
class AlertResult(Printed):
    alert: Mapping[str, Any]  # its row of the register
    history: pl.DataFrame = field(repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class TrackRecordResult(Printed):
    caught: int
    missed: int
    false_alerts: int
    failures: pl.DataFrame = field(repr=False, compare=False)
    alerts: pl.DataFrame = field(repr=False, compare=False)
