"""Commands that score days and show the result."""

from datetime import date, datetime
from pathlib import Path

import click

from windray.cli.options import address_option, config_option, day_option, parse_time, type_option
from windray.cli.running import is_simulated, read_types, running


@click.command()
@config_option
@address_option
@type_option
@day_option("--date", "day", help="One UTC day. By default yesterday, and any days that are still due.")
@day_option("--from", "first", help="The first of several days.")
@day_option("--to", "last", help="The last of them. By default yesterday.")
@click.option("--as-of", metavar="TIME", callback=parse_time, help="Score the day up to this time, or up to `now`.")
def score(
    config: Path | None,
    address: str | None,
    only: str | None,
    day: date | None,
    first: date | None,
    last: date | None,
    as_of: datetime | None,
) -> int:
    """Write each turbine's fault probabilities."""
    if sum(map(bool, (day, first or last, as_of))) > 1:
        raise click.UsageError("Give one of --date, --from with --to, and --as-of.")
    if last and (first is None or first > last):
        raise click.UsageError("--to needs a --from that lies on or before it.")

    from windray.pipelines import alerts
    from windray.pipelines import score as pipeline
    from windray.report.listing import top_of_the_list

    with running("score", config, address, only, night=not as_of) as run:
        if is_simulated() and not (day or first or as_of):
            day = next(source.covers.last for source in run.config.sources.maintenance if source.covers)
        tables = pipeline.score_so_far(run, as_of) if as_of else pipeline.score(run, day or first, day or last)
        click.echo(top_of_the_list(*tables))
        if first:
            click.echo(alerts.of_range(run, first, tables.scores["date"][0]))
    return run.status


@click.command()
@config_option
@day_option("--date", "day", help="By default, the latest scored day.")
def report(config: Path | None, day: date | None) -> None:
    """Write the HTML report, and its list as CSV."""
    from windray.pipelines.report import write_report

    click.echo(write_report(read_types(config), day))
