"""The models by name: built in, or plug-ins. A model's code is imported only when it is asked for."""

import inspect
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

from windray import plugins
from windray.config import Config
from windray.models.settings import Settings

if TYPE_CHECKING:
    from windray.models.interface import Model

# Folder -> class. The folder holds that class in model.py, and `<class>Settings` in settings.py.
# A model stands below those that it needs.
MODELS = {
    "nbm": "Nbm",
    "ctsan": "Ctsan",
    "mstfan": "Mstfan",
    "secnn": "Secnn",
    "t2v_lstm": "T2vLstm",
    "gated_fusion": "GatedFusion",
}
GROUP = "windray.models"  # of entry points
RESERVED = ("alarms", "detectors", "lightgbm", "readings", "ridge", "stoppages", "windray")  # listed beside the models


def settings_class(name: str, folder: str = "") -> type[Settings]:
    """A model's settings. Those of a built-in model come without torch. `folder` is the config's."""
    if name in MODELS:
        return getattr(import_module(f"windray.models.{name}.settings"), f"{MODELS[name]}Settings")
    return model_class(name, folder).settings_type


def model_class(name: str, folder: str = "") -> "type[Model[Any, Any]]":
    """The class of a built-in model, of an entry point or at an import path. Otherwise it raises `PluginError`.

    That of t2v_lstm is a function, which chooses between two classes.
    """
    from windray.models.interface import Model

    if name in MODELS:
        return getattr(import_module(f"windray.models.{name}.model"), MODELS[name])
    if name in RESERVED:
        raise plugins.PluginError(f'windray itself uses the name "{name}". Give the model by its import path.')
    if (path := name if ":" in name else plugins.installed(GROUP).get(name)) is None:
        raise plugins.PluginError(f'No installed package offers the model "{name}". Install its package again.')
    found = plugins.load(path, Model, folder)  # type: ignore[type-abstract]
    if not (isinstance(found.settings_type, type) and issubclass(found.settings_type, Settings)):
        raise plugins.PluginError(f"The settings_type of {path} is not a subclass of windray.models.Settings.")
    return found


def build_model(name: str, settings: Settings, config: Config) -> "Model[Any, Any]":
    return model_class(name, config.folder)(settings, config)


def in_order(names: Iterable[str]) -> list[str]:
    """The built-in models first, then the plug-ins as given. If those follow what they need, every model does."""
    places = {name: place for place, name in enumerate(MODELS)}
    return sorted(names, key=lambda name: places.get(name, len(places)))


def plugin_code(names: Iterable[str], folder: str) -> list[str]:
    """The source of the module of each plug-in among these, so that an edit starts its checkpoints and sweeps anew."""
    found = []
    for name in (name for name in names if name not in MODELS):
        with suppress(OSError, TypeError):  # it has no source file
            found.append(inspect.getsource(import_module(model_class(name, folder).__module__)))
    return found
