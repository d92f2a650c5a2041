"""What `Fleet`'s methods return, apart from tables. The `str()` of each is what its command prints."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Self

import polars as pl

from windray.pipelines.run import Run


@dataclass(frozen=True, kw_only=True)
class Printed:
    """A result whose `str()` is what its command prints."""

    text: str = field(repr=False)  # that text

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, kw_only=True)
class RunResult(Printed):
    """What every run returns."""

    run_id: str  # the run's name, which is also that of its folder under `runs/`
    status: int  # 0, or 3 if there are failures
    failures: Mapping[str, str]  # why each file, turbine, model or type failed
    warnings: tuple[str, ...]  # what needs a look, and does not change the status
    counts: Mapping[str, int]  # how many files, rows, turbines and the like it handled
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
    """What `Fleet.ingest` returns."""

    turbines: int  # how many the archive holds
    first: date  # the archive's first day
    last: date  # its last day


@dataclass(frozen=True, kw_only=True)
class TrainResult(RunResult):
    """What `Fleet.train` returns."""

    version: str  # the name of the new model version
    live: bool  # whether it went live for every chosen type
    live_types: tuple[str, ...]  # the types for which it went live


@dataclass(frozen=True, kw_only=True)
class TuneResult(RunResult):
    best: Mapping[str, Mapping[str, Any]]  # by type: the swept settings of the best trial


@dataclass(frozen=True, kw_only=True)
class ScoreResult(RunResult):
    """What `Fleet.score` and `Fleet.demo` return."""

    day: date  # the last day that was scored
    scores: pl.DataFrame = field(repr=False, compare=False)  # that day's scores


@dataclass(frozen=True, kw_only=True)
class AlertResult(Printed):
    """What `Fleet.alert` and `Fleet.answer` return."""

    alert: Mapping[str, Any]  # its row of the table of alerts
    history: pl.DataFrame = field(repr=False, compare=False)  # its events, oldest first


@dataclass(frozen=True, kw_only=True)
class TrackRecordResult(Printed):
    """What `Fleet.track_record` returns."""

    caught: int  # how many failures had an alert in time
    missed: int  # how many had none
    false_alerts: int  # how many alerts belonged to no fault
    failures: pl.DataFrame = field(repr=False, compare=False)  # a row for each failure
    alerts: pl.DataFrame = field(repr=False, compare=False)  # a row for each alert, with its result
