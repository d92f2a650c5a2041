"""The benchmark CARE to Compare: train and score afresh on each event's dataset, and measure the alerts."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl
import yaml

from windray.config import DAY
from windray.errors import InputError
from windray.evaluation.care import Event, parts
from windray.evaluation.care_datasets import IS_PREDICTION, TIME, Dataset, find_datasets, for_windray
from windray.failures import Failure
from windray.pipelines.outcomes import Printed
from windray.pipelines.progress import say
from windray.pipelines.run import PARTLY_FAILED
from windray.pipelines.score import score
from windray.pipelines.setup import Setup
from windray.pipelines.train import train
from windray.wording import counted
from windray.workspace.results import read_scores

HEADER = "CARE   Coverage  Accuracy  Reliability  Earliness  Anomalies found  False alarms"
CAVEAT = "A row is flagged if an alert stood after the day before. CARE can reach 0.6 with no true hit."


@dataclass(frozen=True, kw_only=True)
class CareResult(Printed):
    """What `Fleet.care` returns."""

    score: float | None  # the CARE score. None unless there are both normal and anomalous events
    failures: dict[str, str]  # by event: why it could not be trained or scored in full

    @property
    def status(self) -> int:
        """0, or 3 if there are failures."""
        return PARTLY_FAILED if self.failures else 0


def care_backtest(folder: Path, models: Sequence[str] | None) -> CareResult:
    """Score every event. A dataset that cannot be read is left out, and one that cannot be scored has no flags."""
    datasets, events, failures, scored = find_datasets(folder), dict[Dataset, Event](), dict[str, str](), 0
    for number, dataset in enumerate(datasets, 1):
        outcome = "left out"
        try:
            rows, sections = dataset.read()
            events[dataset], outcome = dataset.scored(rows, []), "counted as not flagged"
            flagged, faults = _flagged_days(rows, sections, models)
            events[dataset], scored = dataset.scored(rows, flagged), scored + 1
            outcome = "flagged" if events[dataset].detected else "not flagged"
        except Exception as error:  # one event must not cost the hours spent on the others
            faults = [Failure.of(error).why]
        label = "an anomaly" if dataset.is_anomaly else "normal"
        say(" ".join([f"{number} of {len(datasets)}. {dataset}: {label}, {outcome}.", *faults]))
        failures |= {str(dataset): " ".join(faults)} if faults else {}
    if not scored:
        raise InputError(f"No event could be scored. {': '.join(next(iter(failures.items())))}")
    whole, text = parts(list(events.values())), _table(events)
    if failures:
        lost = f"{len(datasets) - len(events)} left out, {len(events) - scored} counted as not flagged"
        text += f"\n{counted(len(failures), 'event')} had failures: {lost}."
    return CareResult(text=text, score=whole.score if whole else None, failures=failures)


def _flagged_days(
    rows: pl.DataFrame, sections: dict[str, Any], models: Sequence[str] | None
) -> tuple[list[date], list[str]]:
    """The prediction days that began with an alert standing, and what failed in training."""
    shown, shift = for_windray(rows, datetime.now(UTC).date())
    days = rows.filter(IS_PREDICTION)[TIME].dt.date()
    first, last = days[0] - shift, max(days[0], days[-1] - DAY) - shift
    with TemporaryDirectory(prefix="windray-care-") as folder:
        shown.write_parquet(Path(folder, "rows.parquet"))
        source = {"path": "rows.parquet", "time": TIME, "turbine_name": "T01", "repeated_stamps": "keep_last"}
        config = {"workspace": "workspace", "compute": {"engine": "local"}, "sources": {"scada": source}} | sections
        (path := Path(folder, "fleet.yaml")).write_text(yaml.safe_dump(config), encoding="utf-8")
        with Setup.read(path, None, None, verbose=False).running("backtest") as run:
            train(run, first, models)
            faults = list(run.record.failures.values())
            score(run, first, last)
            nights = {day: read_scores(run.workspace, day) for day in pl.date_range(first, last, eager=True)}
    return [day + DAY + shift for day, scores in nights.items() if scores is not None and scores["alert"].any()], faults


def _table(events: dict[Dataset, Event]) -> str:
    farms = {one.farm.name: [events[other] for other in events if other.farm == one.farm] for one in events}
    farms |= {"All": list(events.values())} if len(farms) > 1 else {}
    width = max(map(len, farms)) + 2
    lines = [" " * width + HEADER]
    for name, own in farms.items():
        line = "No score without both an anomaly and a normal event."
        if one := parts(own):
            line = f"{one.score:<7.3f}{one.coverage:<10.3f}{one.accuracy:<10.3f}{one.reliability:<13.3f}"
            line += f"{one.earliness:<11.3f}{f'{one.hits} of {one.anomalies}':<17}{one.false_alarms} of {one.normals}"
        lines.append(f"{name:<{width}}{line}")
    return "\n".join([*lines, CAVEAT])
