"""Finding and reading fleet.yaml, with errors that name the key and its line."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from windray.config.fleet import Config
from windray.config.types import type_documents
from windray.errors import InputError

SectionT = TypeVar("SectionT", bound=BaseModel)
Keys = tuple[str | int, ...]


class TextLoader(yaml.SafeLoader):
    """Leaves every scalar as text for its section to type, since YAML would turn `007` into 7 and `NO` into false."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012


TextLoader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile(r"^(?:~|null|)$"), ["~", "n", ""])
TextLoader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile(r"^<<$"), ["<"])


def find_config(named: Path | None) -> Path | None:
    """The config that the user named, whether or not it exists; else ./fleet.yaml if there is one."""
    if named is not None:
        return named
    if from_environment := os.environ.get("WINDRAY_CONFIG"):
        return Path(from_environment)
    return Path("fleet.yaml") if Path("fleet.yaml").exists() else None


def load_config(path: Path) -> Config:
    """The config of a fleet of one type."""
    (config,) = load_types(path).values()
    return config


def load_types(path: Path) -> dict[str, Config]:
    """Each turbine type's config, by its name."""
    try:
        text = path.read_bytes()
        document = yaml.load(text, TextLoader)
    except OSError as error:
        raise InputError(f"Cannot read the config {path}: {error.strerror}. Name the file with --config.") from error
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: {error.problem}. Check the indentation and quotes there.") from error
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not readable text. Save it as UTF-8.") from error
    if not isinstance(document, dict):
        raise InputError(f"{path} holds no settings. `windray init FOLDER` writes a config for a folder of exports.")
    lines = dict(_lines(yaml.compose(text, TextLoader), (), path))
    try:
        documents = type_documents(document)
    except ValueError as error:
        raise InputError(f"{path}, line {lines['types',]}: {error}") from error
    return {name: _validated(own, name, path, lines) for name, own in documents.items()}


def _validated(document: dict[str, Any], name: str, path: Path, lines: dict[Keys, int]) -> Config:
    try:
        return Config.model_validate(document, context={"folder": path.absolute().parent, "type": name})
    except ValidationError as error:
        keys, problem = _first_problem(error)
        unknown = re.search(r'unknown key "(.*?)"', problem)
        if rule := re.match(r"rules\[(\d+)\]", problem):  # checked with the whole config, so pydantic gives no keys
            own_line = lines.get(("types", name, "rules", int(rule[1])))
            line = own_line or lines.get(("rules", int(rule[1])))
            if ("types", name) in lines and not own_line and "is no signal" in problem:
                problem += f" It was checked for the type {name}. Put a rule that fits only one type under `types`."
            raise InputError(f"{path}{f', line {line}' if line else ''}: {problem}") from error
        if keys[:1] == ("rules",) and keys[1:] and isinstance(given := document["rules"][keys[1]], dict):
            problem += f' The rule is "{given["name"]}".' if given.get("name") else ""
        sought, own = (*keys, unknown[1]) if unknown else keys, ("types", name)
        places = ((*start, *sought[:depth]) for depth in range(len(sought), 0, -1) for start in (own, ()))
        place = next((one for one in (*places, own) if one in lines), ())
        keys = (*own, *keys) if place[:2] == own else keys
        raise InputError(f"{path}{f', line {lines[place]}' if place else ''}: {_sentence(keys, problem)}") from error


def parse_section(section: type[SectionT], given: Any, place: str) -> SectionT:
    """Check a part of the config that `load_config` leaves unparsed, such as `models.nbm`."""
    try:
        return section.model_validate(given)
    except ValidationError as error:
        keys, problem = _first_problem(error)
        raise InputError(f"In the config, {_sentence((place, *keys), problem)}") from error


def _lines(node: yaml.Node | None, keys: Keys, path: Path) -> Iterator[tuple[Keys, int]]:
    if isinstance(node, yaml.SequenceNode):
        for index, item in enumerate(node.value):
            yield (*keys, index), item.start_mark.line + 1
            yield from _lines(item, (*keys, index), path)
    elif isinstance(node, yaml.MappingNode):
        seen = set()
        for key, item in node.value:
            line = key.start_mark.line + 1
            if key.value in seen:
                raise InputError(f'{path}, line {line}: "{key.value}" is given twice. Merge the two.')
            seen.add(key.value)
            yield (*keys, key.value), line
            yield from _lines(item, (*keys, key.value), path)


def _first_problem(error: ValidationError) -> tuple[Keys, str]:
    first = error.errors()[0]
    if first["type"] == "missing":
        return first["loc"], "this key is required."
    if first["input"] is None and first["type"] != "value_error":
        return first["loc"], "this key needs a value."
    if first["type"] == "value_error":
        return first["loc"], str(first["ctx"]["error"])
    expected = "Input should be keys with values" if first["type"] == "model_type" else first["msg"]
    return first["loc"], f"{expected.replace('Input should', 'this should')}, not {first['input']!r}."


def _sentence(keys: Keys, problem: str) -> str:
    place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).removeprefix(".")
    return f"{place}: {problem}" if place else problem
