"""The fleet's state for Prometheus. It reads a fixed number of objects, and lists no folder that grows."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import polars as pl
from prometheus_client import CollectorRegistry, Gauge, write_to_textfile

from windray.alerts.coverage import IS_COVERED, watched_rows
from windray.alerts.register import TABLE, config_of
from windray.alerts.states import ACTIVE, SNOOZED
from windray.config import DAY, Config
from windray.errors import WindrayError
from windray.features.turbine import midnight
from windray.pipelines.progress import say
from windray.pipelines.run_record import LAST_NIGHT, RunRecord
from windray.pipelines.setup import Setup
from windray.workspace import results, versions
from windray.workspace.layout import Workspace

# Ages are given as times, which stay true while a text file lies unchanged.
MEANINGS = {
    "workspace_readable": "1 if the config and all that these metrics need could be read, else 0.",
    "night_status": "The exit status of the last night that ended.",
    "night_duration_seconds": "How long that night took.",
    "night_warnings": "How many warnings it gave.",
    "last_success_timestamp_seconds": "When the newest scored day was first published.",
    "scored_until_timestamp_seconds": "The end of the latest scored day.",
    "coverage_ratio": "The share of the watched components that were scored on that day.",
    "min_coverage_ratio": "The setting nightly.min_coverage.",
    "open_alerts": "The alerts that have not ended.",
    "model_trained_until_timestamp_seconds": "The end of the live model's training data.",
    "model_max_age_seconds": "The setting nightly.old_model.",
}


class _Gauges(dict[str, Gauge]):
    """A gauge exists only once it is set, so that an unknown value is absent and never 0."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()

    def set(self, name: str, value: float, **labels: str) -> None:
        if name not in self:
            self[name] = Gauge(f"windray_{name}", MEANINGS[name], labels, registry=self.registry)
        (self[name].labels(**labels) if labels else self[name]).set(value)

    @contextmanager
    def if_readable(self) -> Iterator[None]:
        """What cannot be read costs only the block's own metrics."""
        try:
            yield
        except WindrayError:
            self.set("workspace_readable", 0)


def metrics(read_types: Callable[[], Mapping[str, Config]], status: int = 0) -> CollectorRegistry:
    """All metrics. `status` is that of a `score` which has just ended: a failure may have left no record."""
    gauges = _Gauges()
    gauges.set("workspace_readable", 1)
    with gauges.if_readable():
        types = read_types()
        workspace = Workspace.of(next(iter(types.values()))).whole_fleet
        workspace.storage.check(workspace.root)
        for part in (_night, _scores, _alerts):
            with gauges.if_readable():
                part(gauges, workspace, types)
        for name, config in types.items():
            gauges.set("min_coverage_ratio", config.nightly.min_coverage, type=name)
            gauges.set("model_max_age_seconds", config.nightly.old_model.total_seconds(), type=name)
            with gauges.if_readable():
                if live := versions.live_manifest(Workspace.of(config)):
                    gauges.set("model_trained_until_timestamp_seconds", midnight(live.until).timestamp(), type=name)
    if status:
        gauges.set("night_status", status)
    return gauges.registry


def write_metrics(file: str, config: Path | None, status: int) -> None:
    """Replace the text file for node_exporter. A file that cannot be written does not fail the night."""
    try:
        write_to_textfile(file, metrics(lambda: Setup.read(config, None, None, verbose=False).types(), status))
    except OSError as error:
        say(f"Warning: Cannot write the metrics to {file}: {error.strerror}. Check the folder and its rights.")


def _night(gauges: _Gauges, workspace: Workspace, types: Mapping[str, Config]) -> None:
    if (night := workspace.read_document(LAST_NIGHT, RunRecord)) and night.ended and night.status is not None:
        gauges.set("night_status", night.status)
        gauges.set("night_duration_seconds", (night.ended - night.started).total_seconds())
        gauges.set("night_warnings", len(night.warnings))


def _scores(gauges: _Gauges, workspace: Workspace, types: Mapping[str, Config]) -> None:
    if (latest := workspace.read_document(results.LATEST, results.Latest)) is None:
        return
    gauges.set("last_success_timestamp_seconds", latest.published.timestamp())
    gauges.set("scored_until_timestamp_seconds", midnight(latest.day + DAY).timestamp())
    scores = results.read_scores(workspace, latest.day)
    for name in types:
        if scores is None or (own := scores.filter(type=name)).is_empty():
            gauges.set("coverage_ratio", 0, type=name)
        elif len(watched := watched_rows(own)):  # a type with nothing to watch has no coverage
            gauges.set("coverage_ratio", watched.select(IS_COVERED.mean()).item(), type=name)


def _alerts(gauges: _Gauges, workspace: Workspace, types: Mapping[str, Config]) -> None:
    if (alerts := workspace.read_frame(TABLE, ["type", "state", "closed"])) is None:
        return
    rows = alerts.filter(pl.col("closed").is_null()).select("type", "state").rows()
    counts = Counter((config_of(types, name).type_name, state) for name, state in rows)
    for name in types:
        for state in (*ACTIVE, SNOOZED):
            gauges.set("open_alerts", counts[name, state], type=name, state=state)
