"""Send published versions and sweeps to MLflow, if the config names a server. A failure is only a warning.

MLflow's client runs in a process of its own, which is ended at the timeout whatever the server does. Its telemetry is
switched off there, and a caller's own use of MLflow is not touched.
"""

import json
import os
import re
import subprocess
import sys
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from windray.config import Config
from windray.detectors.registry import Lineup
from windray.models.registry import MODELS
from windray.models.sections import settings_of
from windray.models.version import ModelVersion
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.training.digests import digest
from windray.workspace.layout import Workspace
from windray.workspace.sweeps import Sweep, Trial
from windray.workspace.versions import manifest_of

SENDER = Path(__file__).with_name("mlflow_sender.py")
SENDERS_ENVIRONMENT = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1"}
CREDENTIALS = ("MLFLOW_TRACKING_TOKEN", "MLFLOW_TRACKING_PASSWORD")


@dataclass
class TrackedRun:
    """One run in MLflow. A metric is a name, a value and an epoch."""

    name: str
    params: dict[str, Any]
    metrics: list[tuple[str, float, int]]
    tags: dict[str, Any] = field(default_factory=dict)
    failed: bool = False
    id: str = ""  # of a version or a sweep, by which it is found again


def track_versions(run: Run, promoted: Mapping[str, bool]) -> None:
    """Send the version that this run published for each type. `promoted` says whether it went live."""
    _send(run, lambda: [[_version(run.types[name], run.id, live)] for name, live in promoted.items()])


def track_sweeps(run: Run, sweeps: Mapping[str, Sweep]) -> None:
    """Send each type's sweep, with all its trials so far."""
    _send(run, lambda: [_sweep(run.types[name], sweep) for name, sweep in sweeps.items()])


def _version(config: Config, version: str, went_live: bool) -> TrackedRun:
    manifest = manifest_of(workspace := Workspace.of(config), version)
    skill = Lineup.of(config).for_version(ModelVersion.read(workspace, manifest, config.folder)).skill
    params = manifest.model_dump(mode="json", include={"windray", "first_day", "held_out_from", "until", "turbines"})
    params |= {f"training.{key}": value for key, value in config.training.model_dump(mode="json").items()}
    metrics = _yardsticks(skill.model_dump()) if skill else []
    for model, record in manifest.models.items():
        prefix = re.sub(r"\W+", "_", model)  # MLflow refuses some characters of a plug-in's import path
        params |= {f"{prefix}.{key}": value for key, value in _settings(model, record.settings).items()}
        metrics += _curve(f"{prefix}.loss", record.losses) + _curve(f"{prefix}.held_out_loss", record.held_out_losses)
    tags = {"type": config.type_name, "went_live": went_live, "left_out": ", ".join(manifest.left_out)}
    return TrackedRun(version, params, metrics, tags, id=digest(version, config.type_name))


def _sweep(config: Config, sweep: Sweep) -> list[TrackedRun]:
    model, best = sweep.model, sweep.best
    start = _settings(model, settings_of(config, model).model_dump(mode="json"))
    tags = {"type": config.type_name, "model": model}
    runs = [TrackedRun(f"{model} sweep {sweep.name}", start, [], tags, id=digest(sweep.name, config.type_name))]
    for number, trial in enumerate(sweep.trials, 1):
        params, own = start | _settings(model, trial.settings), tags | {"best": trial is best}
        runs.append(TrackedRun(f"trial {number}", params, _trial_metrics(trial), own, failed=not trial.losses))
    return runs


def _trial_metrics(trial: Trial) -> list[tuple[str, float, int]]:
    measured = trial.model_dump(include={"planted", "caught", "mean_lead_days"}) if trial.planted else {}
    lowest = {"lowest_held_out_loss": min(trial.losses, default=None)}
    return _curve("held_out_loss", trial.losses) + _yardsticks(lowest | measured)


def _settings(model: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Of a plug-in only the numbers and switches, since its text may be a key or a password."""
    return {key: value for key, value in settings.items() if model in MODELS or isinstance(value, int | float)}


def _curve(name: str, losses: list[Any]) -> list[tuple[str, float, int]]:
    return [(name, loss, epoch) for epoch, loss in enumerate(losses, 1) if loss is not None]


def _yardsticks(figures: Mapping[str, Any]) -> list[tuple[str, float, int]]:
    return [(name, value, 0) for name, value in figures.items() if value is not None]


def _send(run: Run, groups: Callable[[], list[list[TrackedRun]]]) -> None:
    if (server := run.config.mlflow) is None:
        return
    seconds = server.timeout.total_seconds()
    try:
        job = json.dumps({"url": server.url, "experiment": server.experiment, "groups": groups()}, default=asdict)
        command, environment = [sys.executable, "-P", str(SENDER)], os.environ | SENDERS_ENVIRONMENT
        ended = subprocess.run(command, input=job, env=environment, timeout=seconds, capture_output=True, text=True)
        if not ended.returncode:
            say(f'Sent to the experiment "{server.experiment}" at {server.url}.')
            return
        why = ended.stderr.strip().rpartition("\n")[2] or f"Its client ended with status {ended.returncode}"
    except subprocess.TimeoutExpired:
        why = f"It took over {seconds:g} seconds (mlflow.timeout)"
    except Exception as error:
        why = f"{type(error).__name__}: {error}"
    for secret in filter(None, (os.environ.get(name, "").strip() for name in CREDENTIALS)):
        why = why.replace(secret, "***")
    run.warn(f"MLflow at {server.url} did not get all of this run. {why[:400].rstrip('.')}.")
