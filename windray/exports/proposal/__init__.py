"""A first fleet.yaml for a folder of exports.

`survey` looks at the files, `sources` guesses from names with `times`, `turbines`, `tags`, `wide` and `signals`,
`fitting` tries their `alternatives` on the files, `types` sorts them, `writing` words them, and `outcome` reads the
files by that text.
"""

from pathlib import Path

from windray.errors import InputError
from windray.exports.proposal.fitting import Fitted, fit_log, fit_scada
from windray.exports.proposal.left_out import left_out_sentences
from windray.exports.proposal.outcome import Proposal, tried
from windray.exports.proposal.signals import POWER
from windray.exports.proposal.sources import propose_source
from windray.exports.proposal.survey import survey
from windray.exports.proposal.times import time_columns
from windray.exports.proposal.types import CodeSorter, make_types, on_their_farms, sort_into_types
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
    scada = on_their_farms([fit_scada(source, seen) for source in sources if source.kind == "scada"], seen)
    kinds = sort_into_types(_sound(scada) if any(POWER.best(one.source.values) for one in _sound(scada)) else scada)
    readings = [one for kind in kinds for one in kind]
    logs = [fit_log(source, seen, readings) for source in sources if source.kind != "scada"]
    if not scada and not any(log.source.kind == "alarms" for log in _sound(logs)):
        untimed = (
            f"{group.places[0].origin.name} has no column of dates among {', '.join(list(group.columns)[:8])}. If its "
            "stamps are in an unusual form, write the config by hand, with `time_format`."
            for group in seen.groups
            if group.columns and time_columns(group) is None
        )
        faults = (*seen.unreadable, *filter(None, (log.outcome.fault for log in logs)), *untimed)
        raise InputError(
            f"{folder} holds no SCADA export, a table with a column of times and columns of readings such as power and "
            f"wind speed, and no alarm log. {next(iter(faults), 'Put one there, or name another folder.')}"
        )
    types = make_types(kinds, _sound(logs), seen, sort_codes)
    left_out = list(left_out_sentences(types, [*scada, *logs], seen))
    return tried(config_text(types, left_out, seen), left_out, seen.folder)


def _sound(sources: list[Fitted]) -> list[Fitted]:
    return [one for one in sources if not one.outcome.fault]
