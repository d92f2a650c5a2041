"""A sweep's trials on Ray Tune: Optuna proposes settings, and ASHA stops those that fall behind."""

import os
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import optuna
import ray
import torch
from ray import tune
from ray.exceptions import RayError
from ray.tune.schedulers import ASHAScheduler
from ray.tune.search.optuna import OptunaSearch

from windray.errors import CannotTrain
from windray.failures import Failure
from windray.features.blocks import ExampleStream
from windray.models.settings import Range, SearchSpace
from windray.pipelines.distributed.cluster import node_name, quieten_ray
from windray.pipelines.run import Run
from windray.plugins import portable
from windray.training.fit import FitTask
from windray.training.loop import Training, device_for
from windray.workspace.storage import StorageError
from windray.workspace.sweeps import Sweep, Trial

RANDOM_TRIALS = 4  # before Optuna begins to follow the results
FAILED = 1e9  # the loss that Optuna and ASHA are told of a trial that has none


@dataclass(frozen=True)
class Limits:
    trials: int
    seconds: float | None
    gpus_per_trial: float


def run_trials(
    run: Run, sweep: Sweep, task: FitTask, space: SearchSpace, limits: Limits, done: Callable[[], None]
) -> None:
    """Add trials to the sweep until it has as many as the limits allow."""
    quieten_ray()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    os.environ.setdefault("RAY_AIR_NEW_OUTPUT", "0")  # or Tune ignores the silent reporter
    os.environ.setdefault("TUNE_DISABLE_SIGINT_HANDLER", "1")
    os.environ.setdefault("TUNE_DISABLE_AUTO_CALLBACK_LOGGERS", "1")
    settings, seed = task.model.settings, run.config.training.seed
    start = {name: settings.model_dump(mode="json")[name] for name in space}
    search = OptunaSearch(
        {name: _distribution(drawn, start[name]) for name, drawn in space.items()},
        metric="loss",
        mode="min",
        sampler=optuna.samplers.TPESampler(n_startup_trials=RANDOM_TRIALS, seed=seed + len(sweep.trials)),
        points_to_evaluate=[] if any(trial.settings == start for trial in sweep.trials) else [start],
    )
    for trial in sweep.trials:
        search.add_evaluated_point(trial.settings, min(trial.losses, default=FAILED))

    class Keeper(tune.Callback):
        def __reduce__(self) -> tuple[Any, ...]:
            return tune.Callback, ()  # Tune pickles its callbacks for its own way to resume, which is not used

        def on_trial_complete(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
            told = trial.last_result
            if told.get("broke"):
                run.fail(f"a trial of {sweep.model}", told["error"])
            if "losses" in told:
                ended = {"stopped_early": not told["finished"], "error": told.get("error"), "node": told["node"]}
                kept = Trial(settings=trial.config, losses=told["losses"], run_id=run.id, **ended)
                sweep.trials.insert(0 if trial.config == start else len(sweep.trials), kept)
                run.cluster.tasks_by_node[told["node"]] += 1
                sweep.write(run.workspace)
                done()

    here = {f"node:{ray.util.get_node_ip_address()}": 0.001} if run.cluster.one_node else {}
    resources = tune.PlacementGroupFactory([{"CPU": 1, "GPU": limits.gpus_per_trial, **here}])
    one_trial = portable(partial(_trial, task=task, seed=seed, on_gpu=limits.gpus_per_trial > 0))
    # Tune's own files are pickles, and stay out of the workspace.
    with tempfile.TemporaryDirectory() as scratch, run.cluster.explained(), warnings.catch_warnings(action="ignore"):
        results = tune.Tuner(
            tune.with_resources(tune.with_parameters(_run_trial, trial=one_trial), resources),
            tune_config=tune.TuneConfig(
                metric="loss",
                mode="min",
                search_alg=search,
                scheduler=ASHAScheduler(
                    max_t=settings.epochs + 1, grace_period=max(1, settings.epochs // 6), reduction_factor=2
                ),
                num_samples=limits.trials - len(sweep.trials),
                time_budget_s=limits.seconds,
                max_concurrent_trials=trials_at_once(
                    limits.trials, max(run.executor.cpus, run.config.compute.workers or 0)
                ),
                reuse_actors=True,
            ),
            run_config=tune.RunConfig(
                storage_path=scratch,
                verbose=0,
                callbacks=[Keeper()],
                progress_reporter=_Silent(),
                failure_config=tune.FailureConfig(max_failures=run.config.compute.retries),
            ),
        ).fit()
    for error in results.errors:
        run.fail(f"a trial of {sweep.model}", str(error).strip().splitlines()[-1])


def trials_at_once(trials: int, room: int) -> int:
    """At most a quarter of the sweep: a trial that is drawn before any result is in can only be random."""
    return max(1, min(room, trials // 4))


class _Silent(tune.ProgressReporter):
    def should_report(self, trials: list[Any], done: bool = False) -> bool:
        return False

    def report(self, trials: list[Any], done: bool, *info: Any) -> None:
        pass


def _distribution(drawn: Range | list[Any], start: Any) -> optuna.distributions.BaseDistribution:
    """What Optuna draws from, widened to hold the starting value, which is the first trial."""
    if isinstance(drawn, list):
        return optuna.distributions.CategoricalDistribution(list(dict.fromkeys([*drawn, start])))
    low, high = min(drawn.low, start), max(drawn.high, start)
    if isinstance(start, int):
        return optuna.distributions.IntDistribution(int(low), int(high), log=drawn.log and low > 0)
    return optuna.distributions.FloatDistribution(low, high, log=drawn.log and low > 0)


def _run_trial(drawn: dict[str, Any], trial: Callable[[dict[str, Any]], None]) -> None:
    trial(drawn)


def _trial(drawn: dict[str, Any], task: FitTask, seed: int, on_gpu: bool) -> None:
    settings = task.model.settings
    losses: list[float] = []
    try:
        model = type(task.model)(settings.changed(**drawn), task.model.config)
        changed = any(getattr(model.settings, name) != getattr(settings, name) for name in settings.read_by_prepare)
        learned = model.prepare(ExampleStream(task.examples, "fit")) if changed else task.learned
        training = Training(model, learned, seed, device_for("auto" if on_gpu else "never"), task.amount)
        for epoch in training.epochs(ExampleStream(task.examples, "fit"), ExampleStream(task.examples, "held_out")):
            if epoch.held_out_loss is None:
                raise CannotTrain("held-out examples to compare trials on")
            losses.append(epoch.held_out_loss)
            tune.report(
                {"loss": min(losses), "losses": list(losses), "finished": training.finished, "node": node_name()}
            )
    except (RayError, StorageError, MemoryError, torch.OutOfMemoryError):
        raise  # no fault of the model's: Tune tries again
    except Exception as error:
        broke = not isinstance(error, CannotTrain | ValueError)  # those two tell of settings that do not work
        why = f"it lacks {error}" if isinstance(error, CannotTrain) else Failure.of(error).why if broke else str(error)
        tune.report({"loss": FAILED, "losses": [], "finished": True, "error": why, "broke": broke, "node": node_name()})
