"""A model version's fitted models as bytes. The driver passes them on without importing torch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from windray.config import Config
from windray.config.fleet import RESPELLED
from windray.features.limits import CleaningLimits
from windray.features.outages import reads_outages
from windray.health.calibration import Calibration
from windray.health.hazard.model import HazardModel
from windray.health.settings import DEFAULTS, HealthSettings
from windray.imports import collector_paused
from windray.models.registry import MODELS, build_model, settings_class
from windray.models.settings import Settings
from windray.workspace import versions
from windray.workspace.layout import DamagedError, Workspace

if TYPE_CHECKING:
    from windray.models.interface import Fitted

MODEL_FILES = ("learned.json", "learned.safetensors", "weights.safetensors")
_loaded: dict[tuple[object, ...], dict[str, "Fitted[Any]"]] = {}


@dataclass(frozen=True)
class ModelVersion:
    name: str
    config: Config  # as it was in training: the models read the signals that they were fitted on
    limits: CleaningLimits
    settings: dict[str, Settings] = field(default_factory=dict)
    files: dict[str, Mapping[str, bytes]] = field(default_factory=dict)
    health: HealthSettings = DEFAULTS
    hazard: HazardModel | None = None

    @classmethod
    def read(cls, workspace: Workspace, manifest: versions.Manifest) -> "ModelVersion":
        version = manifest.version
        return cls(
            version,
            manifest.config,
            read_limits(workspace, version),
            {name: settings_class(name).model_validate(one.settings) for name, one in manifest.models.items()},
            {
                name: {file: versions.read_file(workspace, version, f"{name}/{file}") for file in MODEL_FILES}
                for name in manifest.models
            },
            read_calibration(workspace, version).scales.settings,
            read_hazard(workspace, manifest),
        )

    def stored(self, calibration: Calibration) -> dict[str, bytes]:
        files = {f"{name}/{file}": content for name, own in self.files.items() for file, content in own.items()}
        documents = {"norms.json": self.limits, "calibration.json": calibration, "hazard.json": self.hazard}
        return files | {name: document.model_dump_json().encode() for name, document in documents.items() if document}

    def fitted(self) -> dict[str, "Fitted[Any]"]:
        """The models, each after those that it needs. A worker builds them once."""
        key = (self.name, *((name, hash(tuple(files.values()))) for name, files in self.files.items()))
        if key not in _loaded:
            _loaded.clear()
            with collector_paused():
                _loaded[key] = self._built()
        return _loaded[key]

    def _built(self) -> dict[str, "Fitted[Any]"]:
        from safetensors import SafetensorError

        from windray.models.serialising import from_files

        models: dict[str, Fitted[Any]] = {}
        for name in sorted(self.files, key=list(MODELS).index):
            try:
                models[name] = from_files(build_model(name, self.settings[name], self.config), self.files[name], models)
            except (SafetensorError, ValueError) as error:
                raise DamagedError(f"models/{self.name}/{name} is damaged. Restore it, or train again.") from error
        return models


def read_limits(workspace: Workspace, version: str) -> CleaningLimits:
    return CleaningLimits.model_validate_json(versions.read_file(workspace, version, "norms.json"))


def read_calibration(workspace: Workspace, version: str) -> Calibration:
    stored = Calibration.model_validate_json(versions.read_file(workspace, version, "calibration.json"))
    risk_models = {RESPELLED.get(name, name): one for name, one in stored.risk_models.items()}
    return stored.model_copy(update={"risk_models": risk_models})


def read_hazard(workspace: Workspace, manifest: versions.Manifest) -> HazardModel | None:
    if not reads_outages(manifest.config):
        return None
    return HazardModel.model_validate_json(versions.read_file(workspace, manifest.version, "hazard.json"))
