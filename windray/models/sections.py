"""The config's `models` section, checked against each model's own settings."""

from collections.abc import Sequence
from typing import Any

from pydantic import RootModel

from windray.config import Config, parse_section
from windray.errors import InputError, did_you_mean
from windray.models.registry import MODELS, settings_class
from windray.models.settings import Range, Settings

SWEEPABLE = ("learning_rate", "weight_decay", "batch_size", "anneal")  # beside a model's own search space


def model_settings(config: Config, names: Sequence[str] | None = None) -> dict[str, Settings]:
    """The checked settings of the models named, else of those in the config, else of all."""
    given = {}
    for name, section in (config.models or {}).items():
        if name not in MODELS:
            raise InputError(f'In the config, models: there is no model "{name}".{did_you_mean(name, MODELS)}')
        own = {key: value for key, value in (section or {}).items() if key != "search"}
        given[name] = parse_section(settings_class(name), own, f"models.{name}")
        search_space(config, name)
    chosen = {name: given.get(name) or settings_class(name)() for name in names or given or MODELS}
    return {name: chosen[name] for name in MODELS if name in chosen}


def search_space(config: Config, name: str) -> dict[str, Range | list[Any]]:
    """The model's own space, with each setting under its `search` key replaced; `null` there leaves one out."""
    settings, place = settings_class(name), f"models.{name}.search"
    section = (config.models or {}).get(name) or {}
    given = parse_section(RootModel[dict[str, Any]], section.get("search") or {}, place).root
    space, sweepable = dict(settings.search_space), {*settings.search_space, *SWEEPABLE}
    for key, drawn in given.items():
        if key not in sweepable:
            mend = did_you_mean(key, sweepable) or f" Those that can are {', '.join(sorted(sweepable))}."
            raise InputError(f'In the config, {place}: "{key}" cannot be swept over data that is prepared once.{mend}')
        if drawn is None:
            space.pop(key, None)
        elif isinstance(drawn, list):
            space[key] = [parse_section(settings, {key: one}, place).model_dump(mode="json")[key] for one in drawn]
        else:
            space[key] = parse_section(Range, drawn, f"{place}.{key}")
    return space
