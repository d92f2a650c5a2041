"""A model version's fitted models as bytes. The driver passes them on without importing torch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from windray.config import Config
from windray.failures import Failure, or_failure
from windray.features.limits import CleaningLimits
from windray.imports import collector_paused
from windray.models.registry import MODELS, in_order, model_class, settings_class
from windray.plugins import PluginError
from windray.workspace import versions
from windray.workspace.layout import DamagedError, Workspace, folder_name

if TYPE_CHECKING:
    from windray.models.interface import Fitted

LIMITS = "norms.json"
MODEL_FILES = ("learned.json", "learned.safetensors", "weights.safetensors")
_loaded: dict[tuple[object, ...], dict[str, "Fitted[Any] | Failure"]] = {}


@dataclass(frozen=True)
class ModelVersion:
    name: str
    config: Config  # as it was in training: the models read the signals that they were fitted on
    limits: CleaningLimits
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)  # as stored, so that no plug-in is needed
    files: dict[str, Mapping[str, bytes]] = field(default_factory=dict)
    detectors: Mapping[str, bytes] = field(default_factory=dict)  # what each that learns has learned

    @classmethod
    def read(cls, workspace: Workspace, manifest: versions.Manifest, folder: str = "") -> "ModelVersion":
        """`folder` is today's config's, in which a plug-in's file may lie."""
        version = manifest.version
        for name in manifest.models:  # workers are sent the plug-ins that are loaded here, and name those that fail
            or_failure(settings_class, name, folder)
        return cls(
            version,
            manifest.config,
            CleaningLimits.model_validate_json(versions.read_file(workspace, version, LIMITS)),
            {name: one.settings for name, one in manifest.models.items()},
            {
                name: {
                    file: versions.read_file(workspace, version, f"{folder_name(name)}/{file}") for file in MODEL_FILES
                }
                for name in manifest.models
            },
            {name: versions.read_file(workspace, version, _detector_file(name)) for name in manifest.detectors},
        )

    def stored(self) -> dict[str, bytes]:
        files = {
            f"{folder_name(name)}/{file}": content for name, own in self.files.items() for file, content in own.items()
        }
        files |= {_detector_file(name): content for name, content in self.detectors.items()}
        return files | {LIMITS: self.limits.model_dump_json().encode()}

    def fitted(self) -> dict[str, "Fitted[Any]"]:
        """The models that can be loaded, each after those that it needs."""
        return {name: one for name, one in self._outcomes().items() if not isinstance(one, Failure)}

    def unloadable(self) -> dict[str, str]:
        """Why each of the other models, all plug-ins, cannot be loaded."""
        return {name: one.why for name, one in self._outcomes().items() if isinstance(one, Failure)}

    def _outcomes(self) -> dict[str, "Fitted[Any] | Failure"]:
        """A worker builds the models once."""
        key = (self.name, *((name, hash(tuple(files.values()))) for name, files in self.files.items()))
        if key not in _loaded:
            _loaded.clear()
            with collector_paused():
                _loaded[key] = self._built()
        return _loaded[key]

    def _built(self) -> dict[str, "Fitted[Any] | Failure"]:
        from safetensors import SafetensorError

        from windray.models.serialising import from_files

        models: dict[str, Fitted[Any]] = {}
        failures: dict[str, Failure] = {}

        def load(name: str) -> None:
            model = model_class(name)(settings_class(name).model_validate(self.settings[name]), self.config)
            if lost := [need for need in model.needs if need not in models]:
                raise PluginError(f"it needs {lost[0]}, which could not be loaded")
            models[name] = from_files(model, self.files[name], models)

        for name in in_order(self.files):
            if name not in MODELS:
                failures |= {name: failure} if (failure := or_failure(load, name)) else {}
                continue
            try:
                load(name)
            except (SafetensorError, ValueError) as error:
                raise DamagedError(f"models/{self.name}/{name} is damaged. Restore it, or train again.") from error
        return {**models, **failures}


def _detector_file(name: str) -> str:
    return f"detectors/{folder_name(name)}.json"
