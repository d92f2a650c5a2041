"""The first half of an ingest: choosing the exports to read and writing a plan. The archive is not changed yet."""

from collections import Counter
from collections.abc import Iterable, Sequence

from windray.archive.index import Partition
from windray.archive.ledger import Entry, Ledger, SourceRecord
from windray.archive.mends import find_mends
from windray.archive.names import name_warnings, refuse_one_name_for_two
from windray.archive.notices import Notices
from windray.archive.partitions import partition_path
from windray.archive.plan import Plan
from windray.archive.reader import NO_FARM, Staged, farm_for
from windray.archive.saves import Save
from windray.archive.sources import DeltaTables, Found, check_headers, check_signals, find_exports
from windray.archive.staging import STAGING, Piece
from windray.archive.stored import TWINS
from windray.config import DEFAULT_TYPE, Config
from windray.errors import InputError
from windray.exports.export import MARKED_MISSING
from windray.failures import Failure
from windray.tables import Table
from windray.wording import counted
from windray.workspace.layout import Workspace
from windray.workspace.lock import confirm_lock


class Planner:
    """Finds the exports that are `pending`, enters each in the next `ledger` once it is read, and writes the plan."""

    def __init__(self, config: Config, notices: Notices, rebuild: bool) -> None:
        self.config, self.notices, self.workspace = config, notices, Workspace.of(config)
        self.main_table: Table = (
            "scada" if config.sources.scada else "alarms" if config.sources.alarms else "maintenance"
        )
        self.ledger = ledger = Ledger.read(self.workspace)
        if not ledger.sources and self.workspace.children(f"archive/{self.main_table}"):
            raise InputError(
                f"{self.workspace.path('archive')} has lost its ledger. Restore {self.workspace.path('ingest')}, "
                "or move the archive aside and ingest the exports again."
            )
        self.plan = Plan(id=notices.id, ledger=ledger, signals=list(config.columns), rebuild=rebuild)
        self.turbines_before, self.unreadable_before, ledger.unreadable = ledger.turbines(), ledger.unreadable, {}
        self.read: list[tuple[Found, Staged]] = []
        self.failures: list[str] = []

        self.delta_tables: DeltaTables = {}
        self.exports = find_exports(config, ledger, notices.warn, self.delta_tables)
        self.placings_before, self.retired = ledger.placings, self._retire_gone()
        for (_, name), why in self.delta_tables.items():
            if why:
                self._enter_unreadable(name, why, why)
        self.numbers = {entry.key: number for number, entry in ledger.exports.items()}
        self.known = {entry.key: entry for entry in ledger.exports.values()}
        self.pending = [one for one in self.exports if rebuild or not one.is_as_read(self.known.get(one.key))]
        self.pending_keys = {one.key for one in self.pending}
        self.moved: set[tuple[str, str, str | None]] = set()
        check_headers(
            config, self.pending, [e for key, e in self.known.items() if key not in self.pending_keys], ledger
        )

    def naming_farms(self) -> list[Found]:
        """The exports to read first, since they say which farm each turbine stands on."""
        return [one for one in self.pending if one.names_farms]

    def needing_farms(self) -> list[Found]:
        """The other exports to read: those that are pending, and those whose turbines' farms have changed."""
        owners, moved = self.ledger.owners(), {}
        for digest, source in self.ledger.sources.items():
            now = {name: farm_for(name, owners) for name in source.farms_taken}
            moved[digest] = {name for name, farm in now.items() if farm != source.farms_taken[name]}
            source.farms_taken = now
        for key, entry in self.known.items():
            names, own = moved.get(entry.settings), {turbine for _, turbine in entry.scope}
            if names and (not any(own) or own & names or NO_FARM in entry.dropped):
                self.moved.add(key)
        return [
            one
            for one in self.exports
            if not one.names_farms and (one.key in self.pending_keys or one.key in self.moved)
        ]

    def enter(self, exports: Sequence[Found], results: Sequence[Staged | Failure]) -> None:
        """Enter the exports that were read. One that could not be keeps the rows that it gave before."""
        for found, staged in zip(exports, results, strict=True):
            if isinstance(staged, Failure):
                self._enter_unreadable(found.export.name, f"{found.fingerprint} {found.settings}", staged.why)
            else:
                self._enter(found, staged)
                self._report(staged)
        used = {entry.settings for entry in self.ledger.exports.values()}
        self.ledger.sources = {d: one for d, one in self.ledger.sources.items() if d in used or one.has_history}

    def to_mend(self) -> list[Partition]:
        """Find the sources whose settings move stored rows, and return the partitions that may hold such rows."""
        self.plan.mends = find_mends(self.config, self.ledger, self.read)
        tables = {mend.table for mend in self.plan.mends}
        stored = (*self.ledger.partitions(), *self.ledger.hidden) if tables else ()
        return sorted(partition for partition in stored if partition.table in tables)

    def enter_moved(self, results: Iterable[tuple[list[Partition], list[Piece]]]) -> None:
        for partitions, pieces in results:
            self.plan.partitions += partitions
            self.plan.pieces += pieces
            for piece in pieces:
                self.ledger.history.setdefault(piece.partition.table, set()).add(piece.partition.month)
        if self.plan.partitions:
            self.notices.warn(
                f"The settings of {' and '.join(mend.path or '.' for mend in self.plan.mends)} have changed, so the "
                "rows of its overwritten and deleted files have moved too. If instead the feed itself has changed, put "
                "the settings back, and give its new files a source of their own."
            )

    def finish(self) -> Plan | None:
        """Write the plan and return it. If there is nothing to merge, or an error, the staged rows are deleted."""
        try:
            plan = self._completed_plan()
        except InputError:
            self._discard_staged()
            raise
        if plan:
            plan.write(self.workspace)
        else:
            self._discard_staged()
        return plan

    def review(self) -> None:
        """After merging, refuse an empty archive and warn of doubtful turbine names."""
        if self.main_table == "maintenance":
            return
        self._refuse_if_empty(bool(self.ledger.turbines()))
        before = set(map(self.ledger.renamings.turbine, self.turbines_before))
        for warning in name_warnings(self.ledger, before, self.config.type_name == DEFAULT_TYPE):
            self.notices.warn(warning)

    def _completed_plan(self) -> Plan | None:
        ledger, plan = self.ledger, self.plan
        if not any(piece.partition.table == self.main_table for piece in plan.pieces):
            self._refuse_if_empty(bool(ledger.index.get(self.main_table)))
        if scada := [staged for found, staged in self.read if found.table == "scada"]:
            names = (name for one in scada for name in one.header)
            check_signals(self.config, ledger.held(), names, scada[0].entry.name)
            for one in scada:
                refuse_one_name_for_two(ledger, one.entry, one.farms_taken, self.config.signals.power)
        schema = ledger.schema_of("scada")
        ledger.keep_signals(self.config)
        plan.reshape = schema != ledger.schema_of("scada") and bool(ledger.index.get("scada"))
        removed = ledger.removed_under_other_names()
        changed = {*removed} ^ {*ledger.also_removed}
        ledger.also_removed, stored = removed, (*ledger.partitions(), *ledger.hidden) if changed or plan.rebuild else ()
        again = [partition for partition in stored if plan.rebuild or any(one.touches(partition) for one in changed)]
        again += [*plan.partitions, *self._changed_by_gone()]
        if not (plan.saves or plan.rebuild or plan.reshape or again):
            if self.retired or (ledger.unreadable, ledger.placings) != (self.unreadable_before, self.placings_before):
                confirm_lock(self.workspace, plan.id)
                ledger.write(self.workspace)
            return None
        plan.partitions = sorted({*(piece.partition for piece in plan.pieces), *plan.revisited(), *again})
        return plan

    def _changed_by_gone(self) -> list[Partition]:
        """The partitions that lose rows of gone files: those that a Delta table has dropped, or that are stored twice.

        A Delta table drops nothing while one of its files cannot be read, since that may be what replaces the rows.
        """
        plan, ledger, keys = self.plan, self.ledger, {one.key for one in self.exports}
        plan.delta_tables = tuple(
            one for one in self.delta_tables if not any(name.startswith(one[1]) for name in ledger.unreadable)
        )
        gone = [n for n, one in ledger.exports.items() if one.key not in keys and _lies_in(one, plan.delta_tables)]
        plan.retired += gone
        dropped = [partition for partition, _ in plan.fed_by([ledger.retire(number) for number in gone])]
        folder, path = self.workspace.path(TWINS), self.workspace.path
        twins = {file.path for file in self.workspace.storage.files(folder, folder)} if self.retired else set()
        fed = {partition for partition, _ in plan.fed_by(self.retired)}
        return dropped + [one for one in fed if not one.month or path(partition_path(one, TWINS)) in twins]

    def _discard_staged(self) -> None:
        if self.pending or self.plan.pieces:
            confirm_lock(self.workspace, self.plan.id)
            self.workspace.delete_folder(STAGING)

    def _retire_gone(self) -> list[Entry]:
        """Forget the exports that are gone, unless all of a table's are: then their disk may only be unmounted.

        A file was renamed if another has its fingerprint. Several that go together may have been compacted.
        """
        keys, tables = {one.key for one in self.exports}, {one.table for one in self.exports}
        gone = {n: entry for n, entry in self.ledger.exports.items() if entry.key not in keys and entry.table in tables}
        gone = {n: entry for n, entry in gone.items() if not _lies_in(entry, self.delta_tables)}
        counts, there = Counter(one.table for one in gone.values()), {one.fingerprint for one in self.exports}
        self.plan.retired = [n for n, one in gone.items() if one.fingerprint in there or counts[one.table] > 1]
        return [self.ledger.retire(number) for number in gone]

    def _enter(self, found: Found, staged: Staged) -> None:
        ledger, entry, previous = self.ledger, staged.entry, self.known.get(found.key)
        if (number := self.numbers.get(found.key)) is None:
            number, ledger.next_number = ledger.next_number, ledger.next_number + 1
        ledger.exports[number] = entry
        source = ledger.sources.setdefault(entry.settings, SourceRecord())
        source.signals |= staged.signals
        if found.names_farms:
            source.turbines |= staged.turbines
        else:
            source.farms_taken |= staged.farms_taken

        save = Save(
            number=number,
            entry=entry,
            previous=previous,
            modified=found.export.modified,
            reinterpreted=previous is not None and (previous.settings != entry.settings or found.key in self.moved),
            missing_signals=tuple(set(self.config.columns) - staged.signals) if found.table == "scada" else (),
            has_ends=found.has_ends,
        )
        if previous and not save.is_same_file:
            ledger.sources[previous.settings].has_history = True
            if not _covers(entry, previous):
                ledger.keep_history(previous)
        self.plan.saves.append(save)
        self.plan.pieces += [piece._replace(export=number) for piece in staged.pieces]
        self.read.append((found, staged))

    def _enter_unreadable(self, name: str, state: str, why: str) -> None:
        self.ledger.unreadable[name] = state
        if self.unreadable_before.get(name) == self.ledger.unreadable[name]:
            self.notices.warn(f"Still unreadable: {why}", name)
        else:
            self.failures.append(why)
            self.notices.fail(name, why)

    def _refuse_if_empty(self, has_rows: bool) -> None:
        if not has_rows:
            why = f"The {'SCADA' if self.main_table == 'scada' else 'alarm'} exports hold no rows."
            if self.ledger.removals:
                why = "`windray archive` lists the rows that were removed."
            raise InputError(f"The archive is empty. {next(iter(self.failures), why)}")

    def _report(self, staged: Staged) -> None:
        entry = staged.entry
        self.notices.count("exports read", 1)
        self.notices.count(f"{entry.table} rows read", entry.rows)
        if staged.clearings:
            self.notices.count("alarm clearings that follow no raising in their own export", staged.clearings)
        for noun, what, counts in (("row", "dropped", entry.dropped), ("cell", "blanked", entry.blanked)):
            for reason, number in counts.items():
                self.notices.count(f"{noun}s {what}: {reason}", number)
                if reason != MARKED_MISSING:  # most feeds have some every day
                    self.notices.warn(
                        f"{entry.name}: {counted(number, noun)} {what} ({reason}).", entry.name, cause=reason
                    )
        for note in entry.notes:
            self.notices.warn(note, entry.name)
        if NO_FARM in entry.dropped:
            refused = sorted(name for name, farm in staged.farms_taken.items() if farm is None)
            self.notices.fail(
                entry.name,
                f"{entry.name} names no farm, and several have {', '.join(refused[:5])}: {entry.dropped[NO_FARM]:,} "
                "rows are refused. Give that source `farm` or `farm_from_path`.",
            )


def _lies_in(entry: Entry, delta_tables: Iterable[tuple[Table, str]]) -> bool:
    return any(entry.table == table and entry.name.startswith(name) for table, name in delta_tables)


def _covers(new: Entry, old: Entry) -> bool:
    """Whether an export seems to hold all that it did, as a growing one does."""
    if not old.span or not new.span:
        return not old.span
    spans_it = new.span[0] <= old.span[0] and old.span[1] <= new.span[1]
    return spans_it and new.rows >= old.rows and old.months <= new.months and {*old.scope} <= {*new.scope}
