"""Which of the archive's days a version is trained on."""

from datetime import UTC, date, datetime

from windray.archive.ledger import Ledger
from windray.config import DAY, Config
from windray.errors import InputError
from windray.features.splits import Split
from windray.features.turbine import midnight

FEWEST_DAYS = 4


def end_of_archive(ledger: Ledger) -> date:
    """The day after the last row, or today."""
    return min(max(coverage.last for coverage in ledger.coverages()).date() + DAY, datetime.now(UTC).date())


def training_days(config: Config, ledger: Ledger, until: date) -> Split:
    first = min(coverage.first for coverage in ledger.coverages()).date()
    until = min(until, end_of_archive(ledger))
    # Begin where rows are: after one stray stamp of long ago, the fitted days would otherwise be empty.
    earliest = until - config.training.history
    months = {date.fromisoformat(f"{month}-01") for coverage in ledger.coverages() for month in coverage.scada_months}
    start = max(first, earliest, min((month for month in months if month >= earliest.replace(day=1)), default=until))
    if (until - start).days < FEWEST_DAYS:
        raise InputError(
            f"Fewer than {FEWEST_DAYS} days of rows lie before {until} to train on; the archive begins on {first}. "
            "Give a later --until, or add older exports."
        )
    return Split.of(midnight(start), midnight(until), config.training.held_out)
