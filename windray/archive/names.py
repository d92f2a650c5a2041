"""Warnings about turbines' names: new ones, two spellings of one, and those that only the logs know."""

import re
from collections import defaultdict
from collections.abc import Iterator, Set

from windray.archive.ledger import Ledger
from windray.tables import TurbineId
from windray.wording import some_of

LISTED = 10


def name_warnings(ledger: Ledger, before: Set[TurbineId], is_whole_fleet: bool) -> Iterator[str]:
    """The warnings, given the turbines known `before` this ingest. One type's logs may name other types' turbines."""
    alike = defaultdict(list)
    for coverage in ledger.coverages():
        alike[tuple(map(_plain, coverage.id))].append(coverage)
    explained = set()
    for spellings in (group for group in alike.values() if len(group) > 1):
        usual, *others = sorted(spellings, key=lambda one: (one.id not in before, one.first - one.last))
        for other in others:
            explained.add(other.id)
            join = f"add `aliases: {{{other.id.turbine}: {usual.id.turbine}}}` to its source, or " * (
                other.id.farm == usual.id.farm
            )
            yield (
                f'"{other.id}" ({other.first.date()} to {other.last.date()}) looks like another spelling of '
                f'"{usual.id}", and counts as a turbine of its own. If it is not, {join}take it out with '
                "`windray archive remove`."
            )
    if before and (new := sorted(ledger.turbines() - before - explained)):
        named = some_of([*map(str, new)], LISTED)
        yield (
            f"New in the archive: {named}. If a name is misspelled, join the spellings with `aliases`. "
            "If a turbine has a new name, add it under `renamed`."
        )
    if is_whole_fleet and (strangers := ledger.strangers()):
        farms = {one.farm for one in ledger.turbines()}
        yield (
            f"No {'SCADA rows match the alarms or' if ledger.signals else 'alarms match the'} records of "
            f"{some_of([*map(str, strangers)], LISTED)}, so these are not scored. "
            "If the sources spell a turbine differently, join the spellings with `aliases`."
        ) + " If they spell a farm differently, mend the file." * bool({one.farm for one in strangers} - farms)


def _plain(name: str) -> tuple[str, ...]:
    """A name without its case, punctuation and leading zeros: `t-01` is as `T1`, and `1-11` is not as `11-1`."""
    return tuple(part.lstrip("0") for part in re.findall(r"\d+|[^\W\d_]+", name.casefold())) or (name,)
