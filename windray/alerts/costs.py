"""What a component costs to replace, repair and inspect, from the sheet that `costs` names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from windray import exports
from windray.config import Config
from windray.errors import InputError, did_you_mean


class Cost(NamedTuple):
    replacement: float
    repair: float
    inspection: float


@dataclass(frozen=True)
class CostTable:
    rows: dict[tuple[str, str], Cost] = field(default_factory=dict)  # by type ("" for any) and component
    price_per_mwh: float | None = None
    currency: str = ""
    problems: tuple[str, ...] = ()

    @classmethod
    def read(cls, types: Mapping[str, Config]) -> "CostTable":
        """A bad sheet costs only the money figures, and is named in `problems`."""
        config = next(iter(types.values()))
        if config.costs is None:
            return cls()
        try:
            rows = _rows(config) if config.costs.path else {}
        except InputError as error:
            return cls({}, config.costs.price_per_mwh, config.costs.currency, (f"No costs are shown: {error}",))
        components = {name for one in types.values() for name in one.components}
        unused = {component for _, component in rows} - set(map(_plain, components))
        lacking = [name for name in sorted(components) if all(_plain(name) != component for _, component in rows)]
        problems = [
            f"The costs sheet has no row for {name}, so its alerts have no money at risk.{did_you_mean(name, unused)}"
            for name in (lacking if unused else ())
        ]
        return cls(rows, config.costs.price_per_mwh, config.costs.currency, tuple(problems))

    def of(self, type_name: str, component: str) -> Cost | None:
        return self.rows.get((_plain(type_name), _plain(component))) or self.rows.get(("", _plain(component)))

    def worth(self, mwh: float | None) -> float | None:
        return None if mwh is None or self.price_per_mwh is None else mwh * self.price_per_mwh


def _rows(config: Config) -> dict[tuple[str, str], Cost]:
    assert config.costs is not None
    columns = {role: name for role in ("type", "component", *Cost._fields) if (name := getattr(config.costs, role))}
    rows: dict[tuple[str, str], Cost] = {}
    for row in exports.read_sheet(config.costs, config, columns, money=Cost._fields).iter_rows(named=True):
        for role in ("component", *Cost._fields):
            if row[role] is None or (role != "component" and row[role] < 0):
                raise InputError(f'{row["place"]}: "{columns[role]}" is empty or negative. Fill it in.')
        cost = Cost(*(row[role] for role in Cost._fields))
        if cost.repair > cost.replacement:
            raise InputError(f"{row['place']}: the repair costs more than the replacement. Check the two columns.")
        if rows.setdefault((_plain(row.get("type") or ""), _plain(row["component"])), cost) != cost:
            raise InputError(f"{row['place']}: {row['component']} has two rows. Keep one, or name a `type` column.")
    return rows


def _plain(name: str) -> str:
    """So that `Generator bearing` in a sheet is GENERATOR_BEARING in the config."""
    return re.sub(r"[\s_-]+", " ", name.casefold()).strip()
