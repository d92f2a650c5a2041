"""A fault that a farm shares is told as one entry, although each turbine keeps its own alert."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from windray.tables import DEFAULT_FARM, TurbineId
from windray.wording import part_name

FEWEST_TURBINES, LEAST_SHARE = 3, 0.5  # of a farm, with the same component in alert

Row = dict[str, Any]


class Entry(NamedTuple):
    alerts: list[Row]  # most urgent first
    title: str | None = None  # only that of a shared fault, which has several alerts
    place: int | None = None  # in its list, from 1

    @property
    def worst(self) -> Row:
        return self.alerts[0]


def entries(alerts: Iterable[Row], turbines: Iterable[TurbineId]) -> list[Entry]:
    """Ranked alerts as the entries of a list. A shared fault takes the place of its most urgent alert."""
    alerts, sizes = list(alerts), Counter(turbine.farm for turbine in turbines)
    faults = defaultdict(list)
    for alert in alerts:
        if alert["alert_kind"] == "fault":
            faults[alert["farm"], alert["component"]].append(alert)
    found = []
    for alert in alerts:
        farm, component = alert["farm"], alert["component"]
        alike = faults[farm, component] if alert["alert_kind"] == "fault" else []
        if len(alike) < max(FEWEST_TURBINES, LEAST_SHARE * sizes[farm]):
            found.append(Entry([alert]))
        elif alert is alike[0]:
            title = f"{part_name(component)} on {len(alike):,} of {max(sizes[farm], len(alike)):,} turbines"
            found.append(Entry(alike, title if farm == DEFAULT_FARM else f"{title} of {farm}"))
    return [entry._replace(place=place) for place, entry in enumerate(found, 1)]
