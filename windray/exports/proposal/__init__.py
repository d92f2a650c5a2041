"""A first fleet.yaml for a folder of exports.

The steps: `survey` samples each table. `sources` guesses its kind and its columns' roles from their names. `fitting`
tries those guesses on the files. `types` sorts the sources into turbine types. `writing` makes the YAML, and
`read_back` reads the files with it.
"""

from collections.abc import Iterator
from pathlib import Path

from windray.errors import InputError
from windray.exports.proposal.fitting import FittedSource, fit_log, fit_scada
from windray.exports.proposal.left_out import left_out
from windray.exports.proposal.read_back import Proposal, try_config
from windray.exports.proposal.signals import POWER
from windray.exports.proposal.sources import propose_source
from windray.exports.proposal.survey import survey
from windray.exports.proposal.times import time_columns
from windray.exports.proposal.types import (
    CodeSorter,
    TurbineType,
    is_summary,
    make_types,
    sort_into_types,
    with_farms_from_folders,
)
from windray.exports.proposal.writing import config_text

__all__ = ["Proposal", "propose"]


def propose(folder: Path, sort_codes: CodeSorter = lambda _: {}) -> Proposal:
    """A fleet.yaml that is to lie in the folder, and what it makes of a sample of each file.

    `sort_codes` proposes the lists of the `outages` section from some rows of an alarm log.
    """
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the folder that holds the exports.")
    seen = survey(folder)
    sources = [source for group in seen.groups if (source := propose_source(group))]
    scada = with_farms_from_folders([fit_scada(source, seen) for source in sources if source.kind == "scada"], seen)
    has_logs = any(source.kind != "scada" for source in sources)
    usable = [one for one in scada if not (has_logs and is_summary(one, ()))]
    readable = _without_fault(usable)
    families = sort_into_types(readable if any(POWER.best(one.source.values) for one in readable) else usable)
    readings = [one for family in families for one in family]
    logs = [fit_log(source, seen, readings) for source in sources if source.kind != "scada"]
    if not usable and not _without_fault(logs):
        untimed = (
            f"{group.places[0].origin.name} has no column of dates among {', '.join(list(group.columns)[:8])}. If its "
            "stamps are in an unusual form, write the config by hand, with `time_format`."
            for group in seen.groups
            if group.columns and time_columns(group) is None
        )
        faults = (*seen.unreadable.values(), *filter(None, (log.outcome.fault for log in logs)), *untimed)
        raise InputError(
            f"{folder} holds no SCADA export, a table with a column of times and columns of readings such as power and "
            f"wind speed, and no log. {next(iter(faults), 'Put one there, or name another folder.')}"
        )
    types = make_types(families, _without_fault(logs), seen, sort_codes)
    sentences, lost = left_out(types, [*scada, *logs], seen)
    read = [one.source for type_ in types for one in type_.sources]
    questions = [f"{one.group.files[0]}, `{key}`: {asked}." for one in read for key, asked in one.questions.items()]
    remarks = list(dict.fromkeys([*sentences, *_guesses_of_note(types)]))
    text = config_text(types, sentences, seen)
    return try_config(Proposal(text, remarks, lost, list(dict.fromkeys(questions))), seen.folder)


def _guesses_of_note(types: list[TurbineType]) -> Iterator[str]:
    for source in (one.source for type_ in types for one in type_.sources):
        if source.missing:
            yield f"A reading of {' or '.join(source.missing)} is taken to mean that there was none. See `missing`."
        if note := source.group.places[0].origin.encoding_note:
            yield note
    for section, use in types[0].sheets.items():
        if use:
            yield f"The section `{section}` reads {use.sheet.places[0].origin.name}."


def _without_fault(sources: list[FittedSource]) -> list[FittedSource]:
    return [one for one in sources if not one.outcome.fault]
