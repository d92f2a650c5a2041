"""The config's `models` section, checked against each model's own settings."""

from collections.abc import Sequence
from typing import Any

from pydantic import RootModel

from windray.config import Config, parse_section
from windray.errors import InputError, did_you_mean
from windray.failures import Failure
from windray.models.registry import GROUP, MODELS, in_order, settings_class
from windray.models.settings import Range, SearchSpace, Settings
from windray.plugins import installed
from windray.workspace import versions
from windray.workspace.layout import Workspace
from windray.workspace.storage import StorageError

SWEEPABLE = ("learning_rate", "weight_decay", "batch_size", "anneal")  # beside a model's own search space


def model_settings(config: Config, names: Sequence[str] | None = None) -> dict[str, Settings | Failure]:
    """The checked settings of the models named, else of those in the config, else of all built-in ones.

    A plug-in that cannot be imported has a `Failure` in place of its settings.
    """
    found: dict[str, Settings | Failure] = {}
    chosen = next(given for given in (names, config.models, MODELS) if given is not None)
    for name in dict.fromkeys([*(config.models or ()), *chosen]):
        try:
            found[name] = settings_of(config, name)
        except Exception as error:  # on import, or in a validator of the plug-in's
            if name in MODELS or isinstance(error, InputError | StorageError):
                raise
            found[name] = Failure.of(error)
    return {name: found[name] for name in in_order(chosen)}


def settings_of(config: Config, name: str) -> Settings:
    """One model's checked settings. A plug-in that cannot be imported raises `PluginError`."""
    _refuse_unknown(config, name)
    own = {key: value for key, value in ((config.models or {}).get(name) or {}).items() if key != "search"}
    settings = parse_section(settings_class(name, config.folder), own, f"models.{name}")
    search_space(config, name)
    return settings


def search_space(config: Config, name: str) -> SearchSpace:
    """The model's own space, with each setting under its `search` key replaced; `null` there leaves one out."""
    settings, place = settings_class(name, config.folder), f"models.{name}.search"
    own = dict((config.models or {}).get(name) or {})
    given = parse_section(RootModel[dict[str, Any]], own.pop("search", None) or {}, place).root
    space, sweepable = dict(settings.search_space), {*settings.search_space, *SWEEPABLE}
    for key, drawn in given.items():
        if key not in sweepable:
            mend = did_you_mean(key, sweepable) or f" Those that can are {', '.join(sorted(sweepable))}."
            raise InputError(f'In the config, {place}: "{key}" cannot be swept over data that is prepared once.{mend}')
        if drawn is None:
            space.pop(key, None)
        elif isinstance(drawn, list):
            space[key] = [
                parse_section(settings, own | {key: one}, place).model_dump(mode="json")[key] for one in drawn
            ]
        else:
            space[key] = parse_section(Range, drawn, f"{place}.{key}")
    return space


def _refuse_unknown(config: Config, name: str) -> None:
    """Refuse a misspelt name. One that a published version holds is no slip, but a plug-in that was uninstalled."""
    if name in MODELS or ":" in name or name in (known := [*MODELS, *installed(GROUP)]):
        return
    workspaces = (Workspace.of(config.placed(at_root)) for at_root in (True, False))  # it may not be placed yet
    if not any(name in one.models for workspace in workspaces for one in versions.manifests(workspace)):
        place = "In the config, models: there" if name in (config.models or ()) else "There"
        mend = did_you_mean(name, known) or f" The models are {', '.join(known)}. Give your own as module:Class."
        raise InputError(f'{place} is no model "{name}".{mend}')
