"""Which of the archive's days a version is trained on."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from itertools import pairwise

import polars as pl

from windray.archive.ledger import Ledger, TurbineCoverage
from windray.archive.partitions import TIME_COLUMN, read_rows
from windray.config import DAY, Config
from windray.errors import InputError
from windray.failures import Failure, or_failure
from windray.features.splits import Split
from windray.features.turbine import midnight
from windray.tables import TIME, Table
from windray.workspace.layout import Workspace

FEWEST_DAYS = 4
FEWEST_ROWS = 3  # of a day that counts
LONGEST_GAP = 21 * DAY


def end_of_archive(ledger: Ledger) -> date:
    """The day after the last row, or today."""
    return min(max(coverage.last for coverage in ledger.coverages()).date() + DAY, datetime.now(UTC).date())


def training_days(config: Config, ledger: Ledger, until: date) -> Split:
    """From the first day with rows to `until`. Long gaps and stray stamps count for nothing in the share held out."""
    until = min(until, end_of_archive(ledger))
    seen = _days_with_rows(config, ledger.coverages(), until - config.training.history, until)
    days = [day for begin, end in pairwise([*seen, until]) for day in _counted(begin, end)]
    if len(days) < FEWEST_DAYS:
        raise InputError(
            f"Fewer than {FEWEST_DAYS} days of rows lie before {until} to train on; the archive begins on "
            f"{min(one.first for one in ledger.coverages()).date()}. Give a later --until, or add older exports."
        )
    held_out = max(1, round(len(days) * config.training.held_out))
    return Split(midnight(days[0]), midnight(days[-held_out]), midnight(until))


def _counted(begin: date, end: date) -> list[date]:
    """A day with rows, and those up to the next unless they are a long gap."""
    return [begin + offset * DAY for offset in range((end - begin).days if end - begin <= LONGEST_GAP else 1)]


def _days_with_rows(config: Config, turbines: Sequence[TurbineCoverage], first: date, until: date) -> list[date]:
    """By the times of a few turbines, from the one that began first to the one that began last."""
    ordered, workspace, days = sorted(turbines, key=lambda one: one.first), Workspace.of(config), set[date]()
    table: Table = "scada" if config.has_scada else "alarms"
    span, schema = (midnight(first), midnight(until)), pl.Schema({TIME_COLUMN[table]: TIME})
    for turbine in {one.id: one for one in (*ordered[:2], *ordered[:: len(ordered) // 3 + 1])}.values():
        months = turbine.scada_months if config.has_scada else turbine.alarm_months
        rows = or_failure(read_rows, workspace, table, turbine.id, months, span, schema)
        if not isinstance(rows, Failure):  # the survey names it
            counts = rows.to_series().dt.date().value_counts()
            days.update(day for day, count in counts.iter_rows() if count >= (FEWEST_ROWS if config.has_scada else 1))
    return sorted(days)
