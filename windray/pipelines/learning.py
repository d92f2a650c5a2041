"""From the archive to fitted models: extract, prepare, fit and finish, for all whose needs are met at once."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import ray
import torch

from windray.archive.loader import Loader
from windray.failures import describe
from windray.features.splits import Split
from windray.models.interface import CannotTrain, Fitted, Model
from windray.models.registry import MODELS, build_model
from windray.models.sections import model_settings
from windray.models.serialising import network_from_bytes, to_files
from windray.models.settings import Settings
from windray.pipelines.distributed.cluster import explained
from windray.pipelines.distributed.nodes import training_workers
from windray.pipelines.distributed.train import Course, Trained, fit_networks
from windray.pipelines.examples import Stream, Survey, extract
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.scoring.version import ModelVersion
from windray.workspace import checkpoints
from windray.workspace.versions import ModelRecord


@dataclass
class Learning:
    run: Run
    loader: Loader
    split: Split
    survey: Survey
    bundle: ModelVersion  # it gains each model that is fitted
    revision: int
    records: dict[str, ModelRecord] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    examples: dict[str, int] = field(default_factory=dict)
    _checkpoints: list[str] = field(default_factory=list)

    @property
    def fitted(self) -> list[str]:
        """The models that have been fitted, in the registry's order."""
        return [name for name in MODELS if name in self.records]

    def fit_all(self, settings: Mapping[str, Settings]) -> None:
        """Fit these models and those that they need. One that cannot be fitted is named, and left out."""
        waiting = {name: build_model(name, own, self.run.config) for name, own in settings.items()}
        for need in {need for model in waiting.values() for need in model.needs} - set(waiting):
            waiting = {
                need: build_model(need, model_settings(self.run.config, [need])[need], self.run.config)
            } | waiting
        while waiting:
            ready = {name: model for name, model in waiting.items() if not set(model.needs) & set(waiting)}
            waiting = {name: model for name, model in waiting.items() if name not in ready}
            if courses := self.prepare(ready):
                self._fit(courses)

    def prepare(self, models: Mapping[str, Model[Any, Any]]) -> dict[str, Course]:
        datasets = {}
        for name, model in models.items():
            unmet = [f"a fitted {need}" for need in model.needs if need not in self.bundle.files]
            if lacks := model.missing_inputs(self.survey.inventory) + unmet:
                self._leave_out(name, CannotTrain("; and ".join(lacks)))
                continue
            dataset, count = extract(self.run, name, model, self.bundle, self.loader, self.survey.coverages, self.split)
            if count:
                datasets[name], self.examples[name] = dataset, count
            else:
                self._leave_out(
                    name, CannotTrain(f"examples in the fitted days, before {self.split.held_out_from.date()}")
                )
        work = {name: (models[name], Stream(dataset, "fit")) for name, dataset in datasets.items()}
        learned = self._on_workers("prepare", "Preparing", _prepare, work)
        return {name: Course(models[name], found, datasets[name]) for name, found in learned.items()}

    def delete_checkpoints(self) -> None:
        for name in self._checkpoints:
            checkpoints.delete(self.run.workspace, name)

    def _fit(self, courses: Mapping[str, Course]) -> None:
        config = self.run.config
        # The same data and settings give the same name, so that the rerun of a failed run finds its checkpoints.
        same = (self.revision, self.split, config.signals, config.components, config.cadence, config.training)
        settings = [course.model.settings for course in courses.values()]
        name = hashlib.sha256(repr((same, settings, self.bundle.settings)).encode()).hexdigest()[:16]
        self._checkpoints.append(name)

        trained = {}
        for model, outcome in fit_networks(
            self.run, courses, training_workers(self.run.cluster, config.compute), name
        ).items():
            if isinstance(outcome, Trained):
                trained[model] = outcome
            else:
                self._leave_out(model, outcome)
        work = {model: (courses[model], outcome.weights, self.bundle) for model, outcome in trained.items()}
        for model, (files, remarks) in self._on_workers("finish", "Setting the limits of", _finish, work).items():
            self.bundle.files[model], self.bundle.settings[model] = files, courses[model].model.settings
            self.records[model] = ModelRecord(
                settings=courses[model].model.settings.model_dump(mode="json"),
                examples=self.examples[model],
                losses=[epoch.loss for epoch in trained[model].epochs],
                held_out_losses=[epoch.held_out_loss for epoch in trained[model].epochs],
                ranks=trained[model].ranks,
                remarks=remarks,
            )
            for remark in remarks:
                say(f"  {model}: {remark}")

    def _on_workers(
        self, step: str, label: str, function: Callable[..., Any], work: Mapping[str, Sequence[Any]]
    ) -> dict[str, Any]:
        """Call the function for each model, side by side. Returns the results of those for which it worked."""
        if not work:
            return {}
        task = ray.remote(num_cpus=1, **self.run.cluster.placement)(_caught)
        with self.run.step(step, f"{label} {', '.join(work)}"), explained():
            results = dict(zip(work, ray.get([task.remote(function, one) for one in work.values()]), strict=True))
        for name, result in results.items():
            if isinstance(result, Exception):
                self._leave_out(name, result)
        return {name: result for name, result in results.items() if not isinstance(result, Exception)}

    def _leave_out(self, name: str, why: Exception) -> None:
        if isinstance(why, CannotTrain):
            self.left_out[name] = f"it lacks {why}"
            say(f"{name} is left out: it lacks {why}.")
        else:
            self.left_out[name] = describe(why)
            self.run.fail(name, f"{name} could not be trained: {describe(why)}")


def _caught(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        return error


def _prepare(model: Model[Any, Any], fit: Stream) -> Any:
    return model.prepare(fit)


def _finish(course: Course, weights: bytes, bundle: ModelVersion) -> tuple[dict[str, bytes], list[str]]:
    model = course.model
    network = network_from_bytes(model, course.learned, weights)
    upstream = {name: bundle.fitted()[name] for name in model.needs}
    with torch.no_grad():
        streams = Stream(course.examples, "fit"), Stream(course.examples, "held_out")
        learned = model.finish(Fitted(model, course.learned, network, upstream), *streams)
    return to_files(Fitted(model, learned, network, upstream)), list(learned.remarks)
