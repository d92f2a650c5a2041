"""A first config: propose one for a folder of exports, try it on them, write it, and say what came out."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from windray.errors import InputError
from windray.exports.proposal import Proposal, propose
from windray.exports.proposal.trial import Outcome
from windray.features.alarm_codes import proposed_lists
from windray.pipelines.run import PARTLY_FAILED
from windray.report.outage_codes import code_lines
from windray.wording import counted, printable, some_of

CONFIG, DRAFT = "fleet.yaml", "fleet.draft.yaml"
TITLES = {"scada": "SCADA", "alarms": "Alarms", "maintenance": "Maintenance"}
REFUSALS_SAID = 5


class Summary(str):
    """The text that `init` prints. The config that it wrote is fleet.yaml in the folder."""

    status = 0  # 3 if files that look like data will not be read, and else 0


def init_folder(folder: Path) -> Summary:
    """Write the folder's fleet.yaml, and return a summary. One that `ingest` would refuse is only left as a draft."""
    path = folder / CONFIG
    if path.exists():
        raise InputError(f"{path} is already there, and is never overwritten. Edit it, or move it away first.")
    codes: list[str] = []

    def sort_codes(alarms: pl.DataFrame) -> dict[str, list[str]]:
        codes.extend(f"  {line}" for line in code_lines(alarms))
        return proposed_lists(alarms)

    proposal = propose(folder, sort_codes)
    if not (proposal.fault or proposal.open_keys or proposal.questions):
        _write(path, proposal.text)
        command = "check" if any(kind != "maintenance" for _, kind in proposal.outcomes) else "ingest"
        next_step = f"Look over its guesses, then run `windray {command} -c {path}`."
        summary = Summary(_summary(proposal, f"Wrote {path}, and tried it", *codes, next_step, *_refusals(proposal)))
        summary.status = PARTLY_FAILED if proposal.lost else 0
        return summary
    draft, kept = folder / DRAFT, ""
    if draft.exists():
        kept = f"\n{draft} is an earlier draft, and was left as it is. For a new one, move it away and run this again."
    else:
        _write(draft, proposal.text)
    if fault := proposal.fault:
        remarks = "".join(f"\n{printable(remark)}" for remark in proposal.remarks if fault not in remark)
        mend = f"Mend {draft}, and rename it to {CONFIG}.{kept}"
        raise InputError(f"No config was found that reads these files. {fault}{remarks}\n{mend}")
    keys = some_of([*proposal.open_keys, *["what is asked above"] * bool(proposal.questions)], 6)
    mend = f'The files cannot tell {keys}: settle what is marked "required", and rename the draft to {CONFIG}.'
    opening = "Tried a config" if kept else f"Wrote {draft}, and tried it"
    raise InputError(_summary(proposal, opening, *proposal.questions, mend) + kept)


def _write(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Copy the exports to a folder of your own.") from error


def _summary(proposal: Proposal, opening: str, *last_lines: str) -> str:
    return "\n".join(map(printable, (*_findings(proposal, opening), *last_lines)))


def _refusals(proposal: Proposal) -> Iterator[str]:
    if names := sorted(set(proposal.lost)):
        yield (
            f"`windray ingest` will leave out {counted(len(names), 'file')} ({some_of(names, REFUSALS_SAID)}) "
            "until you mend what is said of them above."
        )


def _findings(proposal: Proposal, opening: str) -> Iterator[str]:
    is_sample = any(outcome.is_sample for outcome in proposal.outcomes.values())
    yield f"{opening} on {'the start of ' * is_sample}each file:"
    has_dates = not any(key.endswith(("day_one", "date_order")) for key in proposal.open_keys)
    for (name, kind), outcome in proposal.outcomes.items():
        yield f"  {TITLES[kind]}{f' of {name}' * bool(name)}: {_what_came_out(outcome, has_dates)}"
        yield from (f"    Dropped {counted(rows, 'row')}: {reason}." for reason, rows in outcome.dropped.items())
        yield from (f"    Refused: {error}" for error in list(outcome.refused.values())[:REFUSALS_SAID])
        if len(outcome.refused) > REFUSALS_SAID:
            yield f"    Refused {counted(len(outcome.refused) - REFUSALS_SAID, 'more file')}."
        if outcome.overlap:
            yield f"    {outcome.overlap_warning}"
        if outcome.alarms and not outcome.ends:
            yield "    No alarm has an end. If the log tells, set `end`, `end_time_of_day`, `duration` or `switch`."
    yield from proposal.remarks
    if proposal.stand_ins:
        yield f"The files name no turbine, so it is called {proposal.stand_ins[0]}. Give its name as `turbine_name`."


def _what_came_out(outcome: Outcome, has_dates: bool) -> str:
    files = counted(outcome.files - len(outcome.refused), "file")
    if not outcome.rows:
        return f"no rows in {files}."
    names = sorted(f"{farm}/{turbine}" if farm else turbine for farm, turbine in outcome.spans)
    ends = dict.fromkeys(map(str, (min(outcome.days), max(outcome.days))))
    span = f" ({' to '.join(ends)})" if has_dates else ""
    return (
        f"{counted(len(names), 'turbine')} ({some_of(names, 4)}), {counted(len(outcome.days), 'day')}{span}, "
        f"{counted(outcome.joined_rows, 'row')} in {files}."
    )
