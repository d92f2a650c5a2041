"""`windray archive`: take rows out of the archive on purpose, bring rows back, and list what is out."""

from collections import Counter
from collections.abc import Callable

from windray.archive.edits import NoSuchRowsError, plan_removal, plan_restore
from windray.archive.ledger import Ledger, Selection
from windray.archive.plan import Plan
from windray.archive.set_aside import SetAside
from windray.archive.sources import export_name
from windray.archive.updates import Merged
from windray.pipelines.ingest import carry_out, finish_unfinished, update_archive
from windray.pipelines.run import Run
from windray.wording import counted, printable
from windray.workspace.layout import Workspace


def remove(run: Run, selection: Selection, export: str | None) -> str:
    """Remove the selected rows or, with `export`, those of them that it no longer holds. Returns what to say."""
    export = export and export_name(run.config, export)

    def of_one_type() -> str:
        plan = plan_removal(run.id, run.config, update_archive(run), selection, export)
        plan.write(run.workspace)
        results = carry_out(run, plan)
        if export is None:
            return f"Removed {_by_table(plan, results)}. Every ingest keeps out {plan.ledger.removals[run.id]}."
        if rows := sum(own.rows for one in results for own in one.set_aside.values()):
            return f"Set aside {counted(rows, 'row')} of {export}."
        raise NoSuchRowsError(
            f"The archive has no such rows that {export} gave and no longer holds. Give its path from the config's "
            "folder. To remove rows that it still holds, delete them from it, or delete the file, and run this again."
        )

    return f"{_in_each_type(run, of_one_type)} `windray archive restore {run.id}` brings them back."


def restore(run: Run, wanted: str, export: str | None) -> str:
    """Bring back what the run `wanted` removed or set aside. Returns what to say."""
    export = export and export_name(run.config, export)

    def of_one_type() -> str:
        finish_unfinished(run)
        plan = plan_restore(run.id, run.config, Ledger.read(run.workspace), wanted, export)
        plan.write(run.workspace)
        results = carry_out(run, plan)
        changed = counted(sum(one.written for one in results), "file")
        return f"Restored the rows of {wanted}. The archive gained {_by_table(plan, results)}, and {changed} changed."

    return _in_each_type(run, of_one_type)


def listing(workspace: Workspace) -> list[str]:
    """A line for each removal, and for each export of each run that set rows aside, oldest first."""
    lines = [f"{run_id}  removed    {selection}" for run_id, selection in Ledger.read(workspace).removals.items()]
    for listed in SetAside.all_in(workspace):
        lines += [f"{listed.id}  set aside  {rows} of {name}" for name, rows in listed.exports.items()]
    return sorted(map(printable, lines))


def _in_each_type(run: Run, edit: Callable[[], str]) -> str:
    """Edit the archive of each type that has the rows. It is an error only if none has."""
    refusals = []

    def where_it_applies() -> str:
        try:
            return f"{run.config.type_name}: " * (len(run.types) > 1) + edit()
        except NoSuchRowsError as error:
            refusals.append(error)
            return ""

    with run.locked():
        if said := [line for line in run.each_type(where_it_applies).values() if line]:
            return "\n".join(said)
    raise refusals[0]


def _by_table(plan: Plan, results: list[Merged]) -> str:
    rows: Counter[str] = Counter()
    for partition, merged in zip(plan.partitions, results, strict=True):
        rows[partition.table] += abs(merged.growth)
    nouns = {"scada": "SCADA row", "alarms": "alarm", "maintenance": "maintenance record"}
    return ", ".join(counted(rows[table], noun) for table, noun in nouns.items() if rows[table]) or "no rows"
