"""`windray archive`: take rows out of the archive on purpose, bring rows back, and list what is out."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import get_args

import polars as pl

from windray.archive.edits import NoSuchRowsError, plan_removal, plan_restore
from windray.archive.ledger import Ledger, Selection
from windray.archive.plan import Plan
from windray.archive.set_aside import SetAside
from windray.archive.sources import export_name
from windray.archive.updates import Merged
from windray.config import Config
from windray.errors import InputError
from windray.pipelines.ingest import carry_out, finish_unfinished, update_archive
from windray.pipelines.run import Run
from windray.tables import Table
from windray.wording import counted
from windray.workspace.layout import Workspace


def selection(
    first: date | None,
    last: date | None,
    farm: str | None,
    turbines: Sequence[str],
    tables: Sequence[str],
    export: str | None,
) -> Selection:
    """The rows to remove. Naming none is refused, since it would mean all."""
    if not (turbines or farm or first or last or export):
        raise InputError("Say which rows, with `turbine`, `farm`, `start`, `end` or `export`.")
    if unknown := set(tables) - set(get_args(Table)):
        raise InputError(f'The archive has no table "{min(unknown)}". Give one of {", ".join(get_args(Table))}.')
    return Selection.model_validate(
        {"tables": tables, "farm": farm, "turbines": turbines, "first": first, "last": last}
    )


def remove(run: Run, selection: Selection, export: str | None) -> str:
    """Remove the selected rows or, with `export`, those of them that it no longer holds. Returns what to say."""
    export = export and export_name(run.config, export)

    def of_one_type(run: Run) -> str:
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

    def of_one_type(run: Run) -> str:
        finish_unfinished(run)
        plan = plan_restore(run.id, run.config, Ledger.read(run.workspace), wanted, export)
        plan.write(run.workspace)
        results = carry_out(run, plan)
        changed = counted(sum(one.written for one in results), "file")
        said = f"Restored the rows of {wanted}. The archive gained {_by_table(plan, results)}, and {changed} changed."
        return said + " They now win over every export, also over a correction." * bool(plan.restore)

    return _in_each_type(run, of_one_type)


def listing(types: Mapping[str, Config]) -> pl.DataFrame:
    """A row for each removal, and for each export of each run that set rows aside. A type's oldest comes first."""
    rows = []
    for name, config in types.items():
        workspace = Workspace.of(config)
        own = [(run_id, "removed", str(which)) for run_id, which in Ledger.read(workspace).removals.items()]
        for listed in SetAside.all_in(workspace):
            own += [(listed.id, "set aside", f"{count} of {export}") for export, count in listed.exports.items()]
        rows += [(name, *row) for row in sorted(own)]
    return pl.DataFrame(rows, dict.fromkeys(("type", "run_id", "action", "rows"), pl.String), orient="row")


def _in_each_type(run: Run, edit: Callable[[Run], str]) -> str:
    """Edit the archive of each type that has the rows. It is an error only if none has."""
    refusals = []

    def where_it_applies(run: Run) -> str:
        try:
            return f"{run.config.type_name}: " * (len(run.types) > 1) + edit(run)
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
