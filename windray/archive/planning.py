"""Which exports an ingest reads, and what it makes of them, before it changes the archive."""

from collections.abc import Sequence

from windray.archive.ledger import Entry, Ledger
from windray.archive.plan import PLAN, Plan
from windray.archive.reader import NO_FARM, Staged, farm_for
from windray.archive.sources import Found, Notices, check_headers, check_signals, find_exports
from windray.config import Config
from windray.errors import InputError
from windray.failures import Failure
from windray.workspace.layout import Workspace


class Planner:
    """Finds the exports that are `pending`, enters each in the next `ledger` once it is read, and writes the plan."""

    def __init__(self, config: Config, notices: Notices, rebuild: bool) -> None:
        self.config, self.notices, self.workspace = config, notices, Workspace.of(config)
        self.before = Ledger.read(self.workspace)
        if not self.before.exports and self.workspace.children("archive/scada"):
            raise InputError(
                f"{self.workspace.path('archive')} has lost its ledger. Restore {self.workspace.path('ingest')}, "
                "or move the archive aside and ingest the exports again."
            )
        self.ledger = self.before.model_copy(update={"exports": dict(self.before.exports), "unreadable": {}})
        self.plan = Plan(ledger=self.ledger, reread=[], pieces=[], partitions=[], rebuild=rebuild)
        self.staged: list[Staged] = []
        self.failures: list[str] = []

        self.exports = find_exports(config, self.before, notices.warn)
        self.known = {key: self.before.exports[number] for key, number in self.before.numbers().items()}
        self.pending = [one for one in self.exports if rebuild or not one.is_as_read(self.known.get(one.key))]
        self.stale = {one.key for one in self.pending}
        check_headers(config, self.pending, [e for key, e in self.known.items() if key not in self.stale], self.before)

    def naming_farms(self) -> list[Found]:
        """The exports to read first, since they say which farm each turbine stands on."""
        return [one for one in self.pending if one.names_farms]

    def needing_farms(self) -> list[Found]:
        """The other exports to read: those that are pending, and those whose turbines' farms have changed."""
        owners = self.ledger.owners()
        due = self.stale | {
            key
            for key, entry in self.known.items()
            if any(farm != farm_for(name, owners) for name, farm in entry.farms_taken.items())
        }
        return [one for one in self.exports if not one.names_farms and one.key in due]

    def enter(self, exports: Sequence[Found], results: Sequence[Staged | Failure]) -> None:
        """Enter the exports that were read. One that could not be keeps the rows that it gave before."""
        numbers = self.ledger.numbers()
        for found, staged in zip(exports, results, strict=True):
            name = found.export.name
            if isinstance(staged, Failure):
                self.ledger.unreadable[name] = f"{found.fingerprint} {found.settings}"
                if self.before.unreadable.get(name) == self.ledger.unreadable[name]:
                    self.notices.warn(f"Still unreadable: {staged.why}")
                else:
                    self.failures.append(staged.why)
                    self.notices.fail(name, staged.why)
                continue
            number = self.ledger.enter(staged.entry, numbers.get(found.key))
            if (old := self.before.exports.get(number)) and (fewer := old.rows - staged.entry.rows) > 0:
                rows = f"{fewer:,} row{'s' * (fewer > 1)}"
                self.notices.warn(f"{name} has {rows} fewer than before. What it no longer has leaves the archive.")
            self.plan.reread.append(number)
            self.plan.pieces += [piece._replace(export=number) for piece in staged.pieces]
            self.staged.append(staged)
            self._report(staged.entry)

    def finish(self) -> Plan | None:
        """Write the plan and return it, or None if there is nothing to merge."""
        ledger, plan = self.ledger, self.plan
        if not any(entry.fed for entry in ledger.exports.values() if entry.table == "scada"):
            raise InputError(f"The archive is empty. {next(iter(self.failures), 'The SCADA exports hold no rows.')}")
        if scada := [one for one in self.staged if one.entry.table == "scada"]:
            held = {signal for entry in ledger.exports.values() for signal in entry.held}
            check_signals(self.config, held, (name for one in scada for name in one.header), scada[0].entry.name)
        if not self.staged and not plan.rebuild:
            if ledger != self.before:
                ledger.write(self.workspace)
            return None

        ledger.keep_signals(self.config)
        everything, reread = plan.rebuild or self.before.schema_of("scada") != ledger.schema_of("scada"), {*plan.reread}
        entries = [*self.before.exports.items(), *ledger.exports.items()]
        plan.partitions = sorted(
            {part for n, entry in entries if everything or n in reread for part in entry.partitions}
        )
        self.workspace.write_document(PLAN, plan, indent=None)
        if strangers := ledger.strangers():
            self.notices.warn(
                f"No SCADA rows match the alarms or records of {', '.join(map(str, strangers[:10]))}, so these are not "
                "scored. If the sources spell a turbine differently, join the spellings with `aliases`."
            )
        return plan

    def _report(self, entry: Entry) -> None:
        self.notices.count("exports read", 1)
        self.notices.count(f"{entry.table} rows read", entry.rows)
        for what, counts in (("rows dropped", entry.dropped), ("cells blanked", entry.blanked)):
            for reason, number in counts.items():
                self.notices.count(f"{what}: {reason}", number)
                self.notices.warn(f"{entry.name}: {number:,} {what} ({reason}).")
        for note in entry.notes:
            self.notices.warn(note)
        if refused := sorted(name for name, farm in entry.farms_taken.items() if farm is None):
            self.notices.fail(
                entry.name,
                f"{entry.name} names no farm, and several have {', '.join(refused[:5])}: {entry.dropped[NO_FARM]:,} "
                "rows are refused. Give that source `farm` or `farm_from_path`.",
            )
