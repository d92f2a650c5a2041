"""Doubts about turbines' names: new ones, two spellings of one, one for two, and those that only the logs know."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Set

from windray.archive.ledger import Entry, Ledger
from windray.errors import InputError
from windray.tables import DEFAULT_FARM, TurbineId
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


def refuse_one_name_for_two(ledger: Ledger, unplaced: Entry, taken: Mapping[str, str | None], power: str) -> None:
    """Refuse a SCADA export without farms whose turbine was taken for another farm's, which has power for that time."""
    turbines = {TurbineId(farm, name) for name, farm in taken.items() if farm not in (None, DEFAULT_FARM)}
    if not (turbines and unplaced.span and power in ledger.sources[unplaced.settings].signals):
        return
    for other in ledger.exports.values():
        source = ledger.sources[other.settings]
        at_once = other.span and other.span[0] < unplaced.span[1] and unplaced.span[0] < other.span[1]
        if at_once and power in source.signals and (shared := turbines & source.turbines):
            farm, name = min(shared)
            raise InputError(
                f"{unplaced.name} names no farm, and has rows of {name} for the same time as {other.name} has of "
                f"{farm}/{name}. Give its source `farm` or `farm_from_path`. If its turbines have been scored, also "
                f"add `renamed: {{{DEFAULT_FARM}: NAME}}` with their farm's name, which keeps their alerts."
            )


def _plain(name: str) -> tuple[str, ...]:
    """A name without its case, punctuation and leading zeros: `t-01` is as `T1`, and `1-11` is not as `11-1`."""
    return tuple(part.lstrip("0") for part in re.findall(r"\d+|[^\W\d_]+", name.casefold())) or (name,)
