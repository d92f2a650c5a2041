"""Which sensors are the three phases of one winding, by their names."""

import re
from collections import defaultdict

from windray.config import Config

MARKS = ({"1", "2", "3"}, {"a", "b", "c"}, {"u", "v", "w"}, {"r", "s", "t"})
PHASE_NAME = re.compile(r"phase|stator|winding|wdg|wind.*temp|coil|trafo|transf|gen|[^a-z]l[123]", re.IGNORECASE)


def phase_groups(config: Config) -> list[tuple[str, tuple[str, ...]]]:
    """Each component with three of its sensors whose names differ only in a mark such as 1, 2, 3 or U, V, W."""
    groups = []
    for component, part in config.components.items():
        alike: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
        for name in part.sensors:
            if PHASE_NAME.search(f"{component} {name}") and not re.search("bear|brg", name, re.IGNORECASE):
                for at, mark in enumerate(name):
                    alike[name[:at], name[at + 1 :]][mark.casefold()] = name
        groups += [(component, tuple(own.values())) for own in alike.values() if set(own) in MARKS]
    return groups
