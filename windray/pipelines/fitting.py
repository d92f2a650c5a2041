"""The stages that `train`, `tune` and `backtest` share: survey, clean, windows, prepare, fit and finish."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
import torch

from windray.archive.ledger import Ledger, TurbineCoverage
from windray.archive.loader import Loader
from windray.archive.partitions import read_maintenance
from windray.config import DAY
from windray.errors import CannotTrain, InputError
from windray.failures import Failure, or_failure
from windray.features.limits import CleaningLimits, measure_limits
from windray.features.splits import Split
from windray.features.turbine import days_between
from windray.features.turbine_types import type_limits
from windray.models.interface import Inventory, Model
from windray.models.registry import build_model, in_order, plugin_code
from windray.models.sections import settings_of
from windray.models.settings import Settings
from windray.models.version import ModelVersion
from windray.pipelines import outages
from windray.pipelines.detectors import TrainingDays
from windray.pipelines.executor import Blocks, Step
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.pipelines.scoring.plan import plan
from windray.pipelines.scoring.shards import Job
from windray.training import budget, examples
from windray.training.digests import digest, inputs_digest
from windray.training.fit import FitTask, Trained
from windray.training.loop import GPU_MEND
from windray.workspace import checkpoints
from windray.workspace.versions import ModelRecord


class Fitting:
    """Making one surveys and cleans the fleet, once for all models. `version` then gains each model that is fitted."""

    def __init__(self, run: Run, ledger: Ledger, split: Split, maintenance: pl.DataFrame | None = None) -> None:
        self.run, self.split = run, split
        self.records: dict[str, ModelRecord] = {}
        self.left_out: dict[str, str] = {}
        self._checkpoints: list[str] = []

        turbines = [one for one in ledger.coverages() if one.first < split.end and one.last >= split.start]
        compute, days = run.config.compute, (split.end - split.start).days
        several = (compute.workers or 1) > 1 or (compute.gpus != "never" and torch.cuda.device_count() > 1)
        run.expect(turbine_days=len(turbines) * days, needs_ray=several)
        self.workers = run.executor.workers()
        say(f"Training on {split}.")
        records = read_maintenance(run.workspace) if maintenance is None else maintenance
        self.loader = Loader(run.workspace, run.config, records)
        self._inputs = inputs_digest(run.config, ledger, split, records)
        self.turbines, limits, self.inventory = self._survey(turbines)
        self.recorded = self.loader.maintenance
        self.loader, self.outages = outages.label(run, self.loader, self.turbines, split)
        self.version = ModelVersion(run.id, run.config, limits)
        groups = run.in_groups(self.turbines)  # in random order, so that any stretch of them is a fair sample
        self.groups = [groups[at] for at in np.random.default_rng(run.config.training.seed).permutation(len(groups))]
        self.cleaned = self._clean()

    @property
    def fitted(self) -> list[str]:
        """The models that have been fitted, each after those that it needs."""
        return in_order(self.records)

    @property
    def training_days(self) -> TrainingDays:
        """The training days with the models that have been fitted, as the detectors learn from them."""
        version = replace(self.version, files={name: self.version.files[name] for name in self.fitted})
        job = Job(self.loader, version, self.run.id)
        return TrainingDays(self.run, job, self.turbines, self.split, self.outages, self.cleaned)

    def fit(self, settings: Mapping[str, Settings | Failure]) -> None:
        """Fit these models and those that they need. One that cannot be fitted is named, and left out."""
        waiting = self._built(settings)
        while waiting:
            ready = {name: model for name, model in waiting.items() if not set(model.needs) & set(waiting)}
            ready = ready or waiting  # models that need each other are left out for the lack of each other
            waiting = {name: model for name, model in waiting.items() if name not in ready}
            if tasks := self.prepare(ready):
                self._finish(tasks, self._fit_networks(tasks))

    def prepare(self, models: Mapping[str, Model[Any, Any]]) -> dict[str, FitTask]:
        """Cut each model's examples, and learn what its network needs first."""
        cut = {}
        for name, model in models.items():
            unmet = [f"a fitted {need}" for need in model.needs if need not in self.version.files]
            if failure := or_failure(_require_inputs, model, self.inventory, unmet):
                self._leave_out(name, failure)
                continue
            with self.run.step("windows", f"Cutting examples for {name}"):
                cut[name] = self.run.executor.keep(f"{name} examples", self.cleaned, *self._steps(model))
        work = {name: partial(examples.prepare, models[name], self.split, blocks) for name, blocks in cut.items()}
        tasks = {}
        for name, prepared in self._side_by_side("prepare", "Preparing", work).items():
            self.run.count("bytes of examples", prepared.size)
            for turbine, why in prepared.failures.items():
                self.run.fail(f"{name} on {turbine}", why)
            if isinstance(prepared.learned, Failure):
                self._leave_out(name, prepared.learned)
            else:
                tasks[name] = FitTask(models[name], prepared.learned, cut[name], prepared.amount)
        return tasks

    def delete_checkpoints(self) -> None:
        for name in self._checkpoints:
            checkpoints.delete(self.run.workspace, name)

    def _built(self, settings: Mapping[str, Settings | Failure]) -> dict[str, Model[Any, Any]]:
        """These models, and all that they need."""
        config, names, models = self.run.config, list(settings), dict[str, Model[Any, Any]]()
        for name in names:  # it grows by what they need
            own = settings.get(name) or or_failure(settings_of, config, name)
            model = own if isinstance(own, Failure) else or_failure(build_model, name, own, config)
            if isinstance(model, Failure):
                self._leave_out(name, model)
            else:
                models[name] = model
                names += [need for need in model.needs if need not in names]
        return {name: models[name] for name in in_order(models)}

    def _survey(self, turbines: Sequence[TurbineCoverage]) -> tuple[list[TurbineCoverage], CleaningLimits, Inventory]:
        """A first pass: the turbines that can be read, the cleaning limits, and what the fleet holds."""
        split, records = self.split, self.loader.maintenance
        found = self.run.map_turbines("survey", "Surveying", partial(survey, self.loader, split), turbines)
        if not (measured := {one.id: limits for one, (limits, _) in found if limits}):
            raise InputError(
                f"No turbine produced power between {split.start.date()} and {split.held_out_from.date()}, so there is "
                "nothing to learn from. Check signals.power and signals.wind_speed, and that signals.rated_power is "
                "in the unit of the exports. Or give a later --until."
            )
        limits, alarms = type_limits(measured, self.run.config), sum(alarms for _, (_, alarms) in found)
        for turbine in (turbine for turbine in measured if turbine.key in limits.misfits):
            why = f"{self.run.config.signals.power} {limits.misfits[turbine.key]}"
            self.run.fail(str(turbine), f"{turbine} is not trained on: its {why}.")
        found = [(one, own) for one, own in found if one.id.key not in limits.misfits]
        records = records.filter(records["start"].is_between(split.start, split.end, "left"))
        return [one for one, _ in found], limits, Inventory(len(found), frozenset(limits.signals), alarms, records)

    def _clean(self) -> Blocks:
        """A block for each group of neighbours."""
        job, days = (
            Job(self.loader, self.version, self.run.id),
            days_between(self.split.start.date(), (self.split.end - DAY).date()),
        )
        _, shards, clean, _ = plan(job, days, [[group] for group in self.groups])
        with self.run.step("clean", "Cleaning"):
            return self.run.executor.keep("cleaned", shards, clean)

    def _steps(self, model: Model[Any, Any]) -> list[Step]:
        if hasattr(model, "sentences"):
            return [partial(examples.stoppages, model, self.split), partial(examples.corpus, model)]
        turbines = [one.id for group in self.groups for one in group] if model.samples_held_out else []
        sampled = -(-budget.HELD_OUT_TURBINE_DAYS // (self.split.end - self.split.held_out_from).days)
        return [partial(examples.windows, model, self.version, self.split, frozenset(turbines[sampled:]))]

    def _fit_networks(self, tasks: Mapping[str, FitTask]) -> dict[str, Trained]:
        settings = [task.model.settings for task in tasks.values()]
        code = plugin_code(tasks, self.run.config.folder)
        name = digest(self._inputs, *settings, *self.version.settings.values(), *code)  # a rerun finds its checkpoints
        self._checkpoints.append(name)
        checkpoints.write_progress(self.run.workspace, name, 0)
        label = f"Fitting {', '.join(tasks)} on {self.workers}"
        with self.run.step("fit", label, sum(one.epochs for one in settings)) as update:
            trained = self._without_failures(self.run.executor.fit(name, tasks, update))
        if "GPU" in self.workers and any(rank["device"] == "cpu" for one in trained.values() for rank in one.ranks):
            self.run.warn(f"Ray has GPUs that torch cannot use, so training ran on CPUs. {GPU_MEND}")
        return trained

    def _finish(self, tasks: Mapping[str, FitTask], trained: Mapping[str, Trained]) -> None:
        work = {name: partial(examples.finish, tasks[name], one.weights, self.version) for name, one in trained.items()}
        for name, (files, remarks) in self._side_by_side("finish", "Setting the limits of", work).items():
            self.version.files[name] = files
            self.version.settings[name] = tasks[name].model.settings.model_dump(mode="json")
            self.records[name] = ModelRecord(
                settings=self.version.settings[name],
                examples=tasks[name].amount.examples,
                losses=[epoch.loss for epoch in trained[name].epochs],
                held_out_losses=[epoch.held_out_loss for epoch in trained[name].epochs],
                ranks=trained[name].ranks,
                remarks=remarks,
            )
            self.run.count(f"{name}: examples", tasks[name].amount.examples)
            self.run.count(f"{name}: examples drawn", trained[name].drawn)
            for remark in remarks:
                say(f"  {name}: {remark}")

    def _side_by_side(self, step: str, label: str, work: Mapping[str, Callable[[], Any]]) -> dict[str, Any]:
        results = self.run.map(step, f"{label} {', '.join(work)}", or_failure, list(work.values()))
        return self._without_failures(dict(zip(work, results, strict=True)))

    def _without_failures(self, outcomes: Mapping[str, Any]) -> dict[str, Any]:
        for name, outcome in outcomes.items():
            if isinstance(outcome, Failure):
                self._leave_out(name, outcome)
        return {name: outcome for name, outcome in outcomes.items() if not isinstance(outcome, Failure)}

    def _leave_out(self, name: str, failure: Failure) -> None:
        self.left_out[name] = str(failure)
        if failure.missing_input:
            say(f"{name} is left out: {failure}.")
        else:
            self.run.fail(name, f"{name} could not be trained: {failure.why}")


def _require_inputs(model: Model[Any, Any], inventory: Inventory, unmet: Sequence[str]) -> None:
    if missing := [*model.missing_inputs(inventory), *unmet]:
        raise CannotTrain("; and ".join(missing))


def survey(loader: Loader, split: Split, turbine: TurbineCoverage) -> tuple[CleaningLimits | None, int]:
    """A turbine's own cleaning limits on the fitted days, and its number of alarms."""
    records = loader.records(turbine, split.start, split.end)
    fitted = records.scada.filter(records.scada["time"] < split.held_out_from)
    return measure_limits(fitted, loader.config, split.start, split.held_out_from), len(records.alarms)
