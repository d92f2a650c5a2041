"""The `types` and `assets` sections: one file for a fleet of several turbine types."""

from typing import Any

from windray.config.sources import Dialect

DEFAULT_TYPE = "default"
FLEET_SECTIONS = ("workspace", "storage", "assets", "notify", "mlflow", "renamed", "types")
WHOLE_SECTIONS = ("components", "models")  # a type that gives one of these inherits none of its entries


class Assets(Dialect):
    """A sheet with a row a turbine, for exports that mix types. The keys name its columns.

    A turbine is named and not scored if the sheet lacks it, gives it an unknown type or two types, or rates it more
    than a tenth away from the rest of its type. Each type archives the whole of a mixed export, so a slip in the sheet
    loses no row.
    """

    turbine: str  # the column of turbines
    type: str  # the column of their types, by the names under `types`
    farm: str | None = None  # the column of their farms
    rated_power: str | None = None  # the column of their rated powers


def type_documents(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each type's settings: its own, key by key over those of the top level. Raises ValueError."""
    shared = {section: given for section, given in document.items() if section != "types"}
    types = document.get("types") or {DEFAULT_TYPE: {}}
    if not isinstance(types, dict) or not all(isinstance(own, dict | None) for own in types.values()):
        raise ValueError("types: give each type's name, and under it the sections in which it differs.")
    if None in types or len({name.casefold() for name in types}) < len(types):
        raise ValueError("types: each needs a name that differs from the others by more than its case.")
    documents = {}
    for name, own in types.items():
        documents[name] = dict(shared)
        for section, given in (own or {}).items():
            if section in FLEET_SECTIONS:
                raise ValueError(f"types.{name}: `{section}` holds for the whole fleet. Move it to the top level.")
            if isinstance(given, dict) and isinstance(shared.get(section), dict) and section not in WHOLE_SECTIONS:
                given = shared[section] | given
            documents[name][section] = given
    return documents
