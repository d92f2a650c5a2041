"""Commands that score days and show the result."""

from datetime import date, datetime

import click

from windray.cli.options import config_option, day_option, metrics_option, parse_time, run_options
from windray.cli.output import show
from windray.cli.running import finish, name_next_command, open_fleet


@click.command()
@run_options
@day_option("--date", "day", help="One UTC day. By default yesterday, and any days that are still due.")
@day_option("--from", "first", help="The first of several days.")
@day_option("--to", "last", help="The last of them. By default yesterday.")
@click.option("--as-of", metavar="TIME", callback=parse_time, help="Score the day up to this time, or up to `now`.")
@metrics_option
def score(day: date | None, first: date | None, last: date | None, as_of: datetime | None) -> int:
    """Write each turbine's fault probabilities.

    If nothing is scored yet and the archive ends before yesterday, it scores the archive's last four weeks.
    """
    if sum(map(bool, (day, first or last, as_of))) > 1:
        raise click.UsageError("Give one of --date, --from with --to, and --as-of.")
    if last and (first is None or first > last):
        raise click.UsageError("--to needs a --from that lies on or before it.")
    return finish(open_fleet(night=not as_of).score(first, last, day=day, as_of=as_of))


@click.command()
@config_option
@day_option("--date", "day", help="By default, the latest scored day.")
@click.option("--month", metavar="YYYY-MM", help="Write the owner's report of this month instead.")
def report(day: date | None, month: str | None) -> None:
    """Write the morning report or a month's, as HTML with its tables as CSV."""
    show({"path": (path := open_fleet().report(day, month=month))}, path)
    name_next_command()
