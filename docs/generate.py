"""Write the reference pages from the code: `python docs/generate.py`. A test fails while they are stale.

A field's description is the comment that ends its line, or else the comment just above it. One that ends in a comma
goes on at the next field, and the two share a row. Any other comment between fields is the title of those below it.
generate.yaml has the text that belongs to no class: each page's introduction, and the meanings of the tables' columns.
"""

import ast
import inspect
import io
import re
import sys
import textwrap
import tokenize
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

import click
import polars as pl
import yaml
from pydantic import BaseModel, SecretStr

from windray import cli, tables
from windray.config import Config
from windray.config.section import format_duration
from windray.config.sources import Dialect, Source
from windray.config.types import FLEET_SECTIONS
from windray.detectors.registry import BUILT_IN
from windray.models.registry import MODELS, settings_class
from windray.production import availability, floods, reliability
from windray.production.period import STOP_COLUMNS, Period
from windray.production.reclassified import ENTRIES
from windray.production.stop_table import HOURS, STOPS
from windray.report.spreadsheet import CSV_COLUMNS
from windray.simulate import fleet_config
from windray.testing.models import RULES

DOCS = Path(__file__).parent
TEXT = yaml.safe_load((DOCS / "generate.yaml").read_text(encoding="utf-8"))
NOTICE = "<!-- Written by docs/generate.py. Edit the code's comments or docs/generate.yaml, and run it again. -->"
SHARED = {Dialect: "Keys of any file", Source: "Keys of any source"}  # many sections have these, so they stand once
TYPES = {str: "text", SecretStr: "text", int: "whole number", float: "number", bool: "true or false", Any: "settings"}
TYPES |= {timedelta: "duration", date: "date", datetime: "time"}
UNDESCRIBED = "UNDESCRIBED"


class Member(NamedTuple):
    node: Any
    comment: str
    title: str


@cache
def members(module: str, *path: str) -> dict[str, Member]:
    """What a module, or a class in it, declares."""
    source = inspect.getsource(import_module(module))
    tokens = [one for one in tokenize.generate_tokens(io.StringIO(source).readline) if one.type == tokenize.COMMENT]
    comments = {one.start[0]: one.string.lstrip("# ") for one in tokens if not one.string.startswith("# type:")}
    scope = members(module, *path[:-1])[path[-1]].node if path else ast.parse(source)
    found, after = {}, getattr(scope, "lineno", 0) + 1
    for node in scope.body:
        before = [line for line in range(after, node.lineno) if line in comments]
        own = [node.end_lineno] if node.end_lineno in comments else []
        if not own:
            own = [line for line in before if {*range(line, node.lineno)} <= {*before}]
        comment, title = (" ".join(comments[line] for line in lines) for lines in (own, sorted({*before} - {*own})))
        target = getattr(node, "target", None) or getattr(node, "targets", [None])[0]
        found[getattr(node, "name", None) or getattr(target, "id", "_")] = Member(node, comment, title)
        after = node.end_lineno + 1
    return found


def declared(kind: type, name: str) -> tuple[type, Member]:
    """The nearest of a class and its bases that describes this field, and what it says."""
    ours = (base for base in kind.__mro__ if base.__module__.startswith("windray"))
    found = [(base, own[name]) for base in ours if name in (own := members(base.__module__, base.__name__))]
    return next((pair for pair in found if pair[1].comment), found[0])


def sentence(text: str | None) -> str:
    text = (text or "").strip() or UNDESCRIBED
    return text[0].upper() + text[1:] + "." * (text[-1] != ".")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table whose last column is a description. A row whose description ends in a comma is joined to the next."""
    joined: list[list[str]] = []
    for *cells, text in rows:
        if joined and joined[-1][-1].endswith(","):
            *firsts, start = joined.pop()
            cells, text = [f"{one}<br>{other}" for one, other in zip(firsts, cells, strict=True)], f"{start} {text}"
        joined.append([*cells, text])
    lines = [header, ["---"] * len(header), *([*cells, sentence(text)] for *cells, text in joined)]
    return "\n".join(f"| {' | '.join(cell.replace(' | ', ' or ') for cell in line)} |" for line in lines) * bool(joined)


def type_in_words(kind: Any) -> str:
    origin, parts = get_origin(kind), [part for part in get_args(kind) if part is not type(None)]
    if origin is Annotated:
        return type_in_words(parts[0])
    if origin is Literal:
        return " or ".join(f"`{part}`" for part in parts)
    if origin is tuple:
        items = re.sub(r"(number|duration|section)$", r"\1s", type_in_words(parts[0]))
        return f"list of {items}" if parts[-1] is ... else f"{len(parts)} {items}"
    if origin is dict:
        return "settings" if parts[1] is Any else f"mapping to {type_in_words(parts[1])}"
    if origin:
        return " or ".join(map(type_in_words, parts))
    return "section" if section_in(kind) else TYPES.get(kind, "time")


def section_in(kind: Any) -> type[BaseModel] | None:
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return kind
    return next(filter(None, map(section_in, get_args(kind))), None)


def as_yaml(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    if isinstance(value, timedelta):
        return format_duration(value) if value else "0s"
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def default_of(field: Any) -> str:
    value = "" if field.is_required() else field.get_default(call_default_factory=True)
    empty = isinstance(value, BaseModel) or value in (None, (), {})
    return "required" if field.is_required() else "" if empty else f"`{as_yaml(value)}`"


def section(kind: type[BaseModel], path: str) -> Iterator[str]:
    """A section's docstring and keys, then the sections within it."""
    yield inspect.cleandoc(kind.__doc__ or "")
    shared = [base for base in SHARED if issubclass(kind, base) and kind is not base]
    if shared:
        links = (f"[{SHARED[base].lower()}](#{SHARED[base].lower().replace(' ', '-')})" for base in shared)
        yield f"It also takes the {' and the '.join(links)}."
    presets = getattr(kind, "presets", {})
    header, rows, within = ["Key", "Type", "Default", *(f"`{name}`" for name in presets), "Meaning"], [], {}
    for name, field in kind.model_fields.items():
        owner, member = declared(kind, name)
        if owner in shared:
            continue
        if member.title:
            yield from (table(header, rows), f"**{member.title.rstrip('.')}**")
            rows = []
        key, preset = (
            field.alias or name,
            (f"`{as_yaml(one[name])}`" if name in one else "" for one in presets.values()),
        )
        rows.append([f"`{key}`", type_in_words(field.annotation), default_of(field), *preset, member.comment])
        within[f"{path}.{key}"] = section_in(field.annotation)
    yield table(header, rows)
    for place, inner in within.items():
        if inner:
            yield f"### {place}"
            yield from section(inner, place)


def config_page() -> Iterator[str]:
    for key, field in Config.model_fields.items():
        yield f"## {key}"
        inner, default = section_in(field.annotation), default_of(field)
        facts = [] if inner else [f"Type: {type_in_words(field.annotation)}."] * (key not in ("models", "detectors"))
        facts += ["Required." if default == "required" else f"Default: {default}."] * bool(default)
        yield " ".join([sentence(declared(Config, key)[1].comment), *facts])
        yield TEXT["keys"].get(key, "")
        yield from section(inner, key) if inner else ()
        for name in {"models": MODELS, "detectors": BUILT_IN}.get(key, ()):
            yield f"### {key}.{name}"
            if key == "models":
                swept = ", ".join(f"`{one}`" for one in settings_class(name).search_space)
                yield f"See its [model card](../models/{name}.md). `windray tune` sweeps {swept}."
                yield from section(settings_class(name), f"{key}.{name}")
            elif (detector := resolve_name(BUILT_IN[name])).Settings.model_fields:
                yield inspect.getdoc(sys.modules[detector.__module__])
                yield from section(detector.Settings, f"{key}.{name}")
            else:
                yield from (inspect.getdoc(sys.modules[detector.__module__]), TEXT["keys"][f"{key}.{name}"])
    shared = ", ".join(f"`{key}`" for key in FLEET_SECTIONS if key != "types")
    yield from ("## types", TEXT["keys"]["types"].replace("FLEET_SECTIONS", shared))
    for base, title in SHARED.items():
        yield f"## {title}"
        yield from section(base, "")


def commands_page(command: click.Command = cli.windray, parent: click.Context | None = None) -> Iterator[str]:
    context = click.Context(command, parent, command.name)
    yield from (f"## {context.command_path}", inspect.cleandoc(command.help or UNDESCRIBED))
    yield f"```text\n{context.command_path} {' '.join(command.collect_usage_pieces(context))}\n```"
    options = (one for one in command.params if isinstance(one, click.Option))
    yield table(["Option", "Meaning"], (option_row(one, context) for one in options))
    for below in getattr(command, "commands", {}).values():
        yield from commands_page(below, context)


def option_row(option: click.Option, context: click.Context) -> list[str]:
    name = option.get_help_record(context)[0].replace("|", "/").removesuffix(" RANGE")
    facts = " Required." * option.required + f" By default `{option.default}`." * bool(option.show_default)
    return [f"`{name}`", sentence(option.help) + facts]


def computed_schemas() -> dict[str, Mapping[str, Any]]:
    """The schemas that no constant declares, from running the code on a period without stops."""
    config, day = fleet_config(1), date(2025, 1, 1)
    turbines = pl.DataFrame({"farm": "a", "turbine": "b", "type": "c"})
    stored, records = (STOPS.to_frame(), HOURS.to_frame()), {"c": tables.MAINTENANCE.to_frame()}
    period = Period.of((day, day), turbines, stored, {"c": config}, records, ENTRIES.to_frame())
    span = {"start": pl.Date(), "end": pl.Date()}
    return {
        "monthly CSVs": {},
        "readings": tables.scada_schema((), ()),
        "morning CSV": {name: tables.SCORES.get(name, pl.String()) for name in CSV_COLUMNS},
        "stops": period.stops().select(STOP_COLUMNS).schema,
        "availability": span | availability.availability(period, tables.TURBINE).schema,
        "categories": span | availability.by_category(period, tables.TURBINE).schema,
        "causes": reliability.causes(period).schema,
        "repeat offenders": reliability.repeat_offenders(period, 1).schema,
        "reliability": reliability.by_component(period).schema,
        "proposed causes": floods.proposals(*[period.stops()] * 2, floods.DIAGNOSES.to_frame(), config).schema,
    }


def tables_page() -> Iterator[str]:
    computed, meanings = computed_schemas(), {}
    for name, entry in TEXT["tables"].items():
        schema = resolve_name(entry["schema"]) if "schema" in entry else computed[name]
        if gone := entry.get("columns", {}).keys() - schema.keys():
            raise ValueError(f"generate.yaml describes columns that {name} does not have: {sorted(gone)}")
        own = meanings[name] = TEXT["columns"] | meanings.get(entry.get("like"), {}) | entry.get("columns", {})
        yield from (f"## {name}", entry["about"])
        rows = ([f"`{column}`", kind.base_type().__name__, own.get(column)] for column, kind in schema.items())
        yield table(["Column", "Type", "Meaning"], ([*cells, text or ""] for *cells, text in rows))


def function(name: str, node: ast.FunctionDef, doc: str | None) -> Iterator[str]:
    if "property" in map(ast.unparse, node.decorator_list):
        signature = f"{name}: {ast.unparse(node.returns)}"
    else:
        arguments = ast.unparse(node.args).removeprefix("self").removeprefix("cls").lstrip(", ")
        signature = f"{name}({arguments})" + f" -> {ast.unparse(node.returns)}" * (node.name != "__init__")
    signature = textwrap.fill(signature.replace(": ", ":\0").replace(" | ", "\0|\0"), 90, subsequent_indent="    ")
    signature = signature.replace("\0", " ")  # so that lines break between the arguments
    yield from (f"```text\n{signature}\n```", doc or UNDESCRIBED * (node.name != "__init__"))


def type_and_default(node: ast.Assign | ast.AnnAssign) -> list[str]:
    """As the source gives them, without what only dataclasses and pydantic read."""
    kind, default = (ast.unparse(part) if part else "" for part in (getattr(node, "annotation", None), node.value))
    kind = re.sub(r"^ClassVar\[(.*)\]$|^Annotated\[(.*?), .*", r"\1\2", kind).strip("'")
    default = re.sub(r"^[Ff]ield\((?:default=([^,)]*))?.*", r"\1", default)
    return [f"`{text}`" * bool(text) for text in (kind, default)]


def described(module: str, name: str, title: str) -> Iterator[str]:
    """A public function, class or alias."""
    member, thing = members(module)[name], getattr(import_module(module), name)
    yield f"## {title}"
    if isinstance(member.node, ast.FunctionDef):
        yield from function(name, member.node, inspect.getdoc(thing))
        return
    if not isinstance(member.node, ast.ClassDef):
        yield sentence(member.comment)
        return
    yield ast.get_docstring(member.node) or UNDESCRIBED
    parts = [part.split(":") for part in TEXT["parts"].get(name, [f"{module}:{name}"])]
    bases = [base.__name__ for base in thing.__bases__ if base.__module__.startswith("windray") and len(parts) == 1]
    yield " ".join(f"It has all that `{base}` has." for base in bases if base != "Section")
    own = {key: one for part in parts for key, one in members(*part).items() if key[0] != "_" or key == "__init__"}
    own = {key: one for key, one in own.items() if f"{name}.{key}" not in TEXT["internal"]}
    fields = {key: one for key, one in own.items() if not isinstance(one.node, ast.FunctionDef)}
    rows = ([f"`{key}`", *type_and_default(one.node), declared(thing, key)[1].comment] for key, one in fields.items())
    yield table(["Attribute", "Type", "Default", "Meaning"], rows)
    for key in (key for key in own if key not in fields):
        if key == "__init__":
            yield from function(name, own[key].node, ast.get_docstring(own[key].node))
        else:
            yield f"### {name}.{key}"
            yield from function(key, own[key].node, inspect.getdoc(getattr(thing, key)))


def api_page() -> Iterator[str]:
    for package in ("windray", "windray.models", "windray.testing"):
        for name in sorted(import_module(package).__all__, key=lambda name: name != "Fleet"):
            if name != "__version__":
                module = TEXT["aliases"].get(name) or getattr(import_module(package), name).__module__
                yield from described(module, name, f"{package}.{name}")
    yield from ("## The rules of check_model", "Each says what a model must do. `skip` takes their names.")
    yield table(["Rule", "Meaning"], ([f"`{name}`", rule.__doc__ or ""] for name, rule in RULES.items()))
    for path in TEXT["given"]:
        module, name = path.split(":")
        yield from described(module, name, name)


def pages() -> dict[Path, str]:
    made = {"config": config_page(), "commands": commands_page(), "tables": tables_page(), "api": api_page()}
    blocks = {name: (NOTICE, TEXT["introductions"][name], *page) for name, page in made.items()}
    return {
        DOCS / "reference" / f"{name}.md": "\n\n".join(block.strip("\n") for block in own if block) + "\n"
        for name, own in blocks.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
