"""Bring new and changed exports into the archive: read them all, write down the plan, then carry it out."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from windray.archive.ledger import Ledger, Partition
from windray.archive.merge import Merger, Update, in_groups
from windray.archive.partitions import partition_path
from windray.archive.reader import NO_FARM, Staged, farm_for, stage_export
from windray.archive.sources import Found, check_headers, check_signals, find_exports
from windray.archive.staging import PLAN, STAGING, Plan
from windray.errors import InputError
from windray.failures import Failure, or_failure
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.report.wording import counted

REVISIONS_KEPT = 200


def ingest(run: Run, rebuild: bool = False) -> Ledger:
    """The caller holds the workspace's lock."""
    if unfinished := run.workspace.read_document(PLAN, Plan):
        say("Finishing an ingest that was cut short.")
        _carry_out(run, unfinished, resumed=True)
    before = Ledger.read(run.workspace)
    if not before.exports and run.workspace.children("archive/scada"):
        raise InputError(
            f"{run.workspace.path('archive')} has lost its ledger. Restore {run.workspace.path('ingest')}, "
            "or move the archive aside and ingest the exports again."
        )

    exports = find_exports(run.config, before, run.warn)
    after = before.model_copy(update={"exports": dict(before.exports), "unreadable": {}})
    plan = Plan(ledger=after, reread=[], pieces=[], partitions=[], rebuild=rebuild)
    numbers = before.numbers()
    pending = [one for one in exports if rebuild or not one.is_as_read(before.exports.get(numbers.get(one.key, -1)))]
    stale = {one.key for one in pending}
    check_headers(
        run.config, pending, [before.exports[number] for key, number in numbers.items() if key not in stale], before
    )

    read = _read(run, plan, [one for one in pending if one.names_farms], before)
    owners = plan.ledger.owners()
    moved = {
        key
        for key, number in numbers.items()
        if any(farm != farm_for(name, owners) for name, farm in before.exports[number].farms_taken.items())
    }
    read += _read(run, plan, [one for one in exports if not one.names_farms and one.key in stale | moved], before)

    if not any(entry.fed for entry in plan.ledger.exports.values() if entry.table == "scada"):
        why = next(iter(run.record.failures.values()), "The SCADA exports hold no rows.")
        raise InputError(f"The archive is empty. {why}")
    if scada := [one for one in read if one.entry.table == "scada"]:
        held = {signal for entry in plan.ledger.exports.values() for signal in entry.held}
        check_signals(run.config, held, (name for one in scada for name in one.header), scada[0].entry.name)

    if read or rebuild:
        plan.ledger.keep_signals(run.config)
        plan.partitions = _partitions(before, plan)
        run.workspace.write_document(PLAN, plan, indent=None)
        _carry_out(run, plan)
        if strangers := plan.ledger.strangers():
            run.warn(
                f"No SCADA rows match the alarms or records of {', '.join(map(str, strangers[:10]))}, so these are not "
                "scored. If the sources spell a turbine differently, join the spellings with `aliases`."
            )
    elif plan.ledger != before:
        plan.ledger.write(run.workspace)
    return plan.ledger


def _read(run: Run, plan: Plan, pending: Sequence[Found], before: Ledger) -> list[Staged]:
    """Stage these exports, and enter them in the plan. One that cannot be read keeps the rows that it gave before."""
    reading = partial(or_failure, stage_export, run.config, plan.ledger.owners())
    results = run.map("read exports", f"Reading {counted(len(pending), 'export')}", reading, pending)
    numbers, read = plan.ledger.numbers(), []
    for found, staged in zip(pending, results, strict=True):
        name = found.export.name
        if isinstance(staged, Failure):
            plan.ledger.unreadable[name] = f"{found.fingerprint} {found.settings}"
            if before.unreadable.get(name) == plan.ledger.unreadable[name]:
                run.warn(f"Still unreadable: {staged.why}")
            else:
                run.fail(name, staged.why)
            continue
        number = plan.ledger.enter(staged.entry, numbers.get(found.key))
        if number in before.exports and (fewer := before.exports[number].rows - staged.entry.rows) > 0:
            run.warn(f"{name} has {counted(fewer, 'row')} fewer than before. What it no longer has leaves the archive.")
        plan.reread.append(number)
        plan.pieces += [piece._replace(export=number) for piece in staged.pieces]
        _tell(run, staged)
        read.append(staged)
    return read


def _tell(run: Run, staged: Staged) -> None:
    entry = staged.entry
    run.count("exports read", 1)
    run.count(f"{entry.table} rows read", entry.rows)
    for what, counts in (("rows dropped", entry.dropped), ("cells blanked", entry.blanked)):
        for reason, number in counts.items():
            run.count(f"{what}: {reason}", number)
            run.warn(f"{entry.name}: {number:,} {what} ({reason}).")
    for note in entry.notes:
        run.warn(note)
    if refused := sorted(name for name, farm in entry.farms_taken.items() if farm is None):
        run.fail(
            entry.name,
            f"{entry.name} names no farm, and several have {', '.join(refused[:5])}: {entry.dropped[NO_FARM]:,} rows "
            "are refused. Give that source `farm` or `farm_from_path`.",
        )


def _partitions(before: Ledger, plan: Plan) -> list[Partition]:
    changed = set(plan.reread)
    everything = plan.rebuild or before.schema_of("scada") != plan.ledger.schema_of("scada")
    entries = [*before.exports.items(), *plan.ledger.exports.items()]
    return sorted({part for number, entry in entries if everything or number in changed for part in entry.partitions})


def _carry_out(run: Run, plan: Plan, resumed: bool = False) -> None:
    ledger, reread = plan.ledger, set(plan.reread)
    pieces, kept = defaultdict(list), defaultdict(list)
    for piece in plan.pieces:
        pieces[piece.partition].append(piece)
    months = {partition.month for partition in plan.partitions}
    for number, entry in ledger.exports.items():
        if number not in reread and entry.months & months:
            for partition in entry.partitions:
                kept[partition].append(number)

    schemas = {table: ledger.schema_of(table) for table in {partition.table for partition in plan.partitions}}
    merging = Merger(run.workspace, ledger.precedence(), schemas, plan.rebuild)
    updates = [Update(partition, pieces[partition], kept[partition]) for partition in plan.partitions]
    label = f"Merging into {counted(len(updates), 'file')} of the archive"
    merged = [one for group in run.map("merge", label, merging, in_groups(updates)) for one in group]
    for partition, one in zip(plan.partitions, merged, strict=True):
        if one.trouble:
            run.fail(partition_path(partition), one.trouble)
    run.count("archive files written", sum(one.written for one in merged))
    run.count("duplicate rows in the months merged", sum(one.duplicates for one in merged))

    changes = [one.changed_from for one in merged if one.changed_from]
    if resumed:  # what the first attempt merged no longer shows as a change
        changes += [span[0] for number in reread if (span := ledger.exports[number].span)]
    if changes:
        ledger.revision += 1
        ledger.changed_from = dict([*ledger.changed_from.items(), (ledger.revision, min(changes))][-REVISIONS_KEPT:])
    ledger.write(run.workspace)
    run.workspace.delete([PLAN])
    run.workspace.delete_folder(STAGING)
