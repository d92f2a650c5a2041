"""The tables of a folder that a proposal does not read, and why."""

from collections.abc import Iterator, Sequence

from windray.exports.proposal.fitting import FittedSource
from windray.exports.proposal.survey import FolderSurvey
from windray.exports.proposal.types import TurbineType
from windray.wording import some_of

FILES_NAMED = 20


def left_out_sentences(
    types: Sequence[TurbineType], sources: Sequence[FittedSource], seen: FolderSurvey
) -> Iterator[str]:
    """A sentence on each kind of table that no type reads. `sources` are all that were tried."""
    read = [one.source.group for type_ in types for one in type_.sources]
    read += [found.sheet for one in types for found in (one.labels, one.rated_power) if found]
    faults = {one.source.group: one.outcome.fault for one in sources}
    unknown: list[str] = []
    spare: list[str] = []
    for group in (group for group in seen.groups if group not in read):
        names = [place.origin.name for place in group.places]
        if fault := faults.get(group):
            yield f"Left out: {some_of(sorted(names), FILES_NAMED)}. {fault}"
        else:
            (spare if group in faults else unknown).extend(names)
    if spare:
        named = some_of(sorted(spare), FILES_NAMED)
        yield f"Left out as totals, as not a turbine's, or as holding none of the signals: {named}"
    if unknown:
        yield f"Not recognised as SCADA, alarms or maintenance: {some_of(sorted(unknown), FILES_NAMED)}"
    yield from (f"Not read: {problem}" for problem in seen.unreadable[:FILES_NAMED])
