"""Commands that make, measure and choose model versions."""

from typing import Any

import click

import windray
from windray.cli.options import config_option, day_option, models_option, run_options, type_option
from windray.cli.output import keep, show
from windray.cli.running import finish, open_fleet


@click.command()
@run_options
@day_option(
    "--until",
    help="Fit on the data before this day. By default all of it, less two weeks to compare with a live version.",
)
@models_option
@click.option("--promote", is_flag=True, help="Make the new version live without comparing it with the live one.")
@click.option("--tuned", is_flag=True, help="Let each model's latest sweep overrule the config's own settings too.")
def train(**options: Any) -> int:
    """Fit the models, and publish a model version."""
    return finish(open_fleet().train(**options))


@click.command()
@run_options
@click.option("--model", default="nbm", show_default=True, help="The model whose settings are swept.")
@day_option("--until", help="Use only the data before this day.")
@click.option("--trials", type=click.IntRange(1), default=8, show_default=True, help="How many settings are tried.")
@click.option("--minutes", type=click.FloatRange(0, min_open=True), help="Stop after this long, whatever is left.")
@click.option("--gpus-per-trial", type=click.FloatRange(0, 1), help="By default a quarter, where there are GPUs.")
@click.option(
    "--finalists",
    type=click.IntRange(0),
    default=3,
    show_default=True,
    help="So many trials with the lowest loss, and the first, are compared on planted faults. With 0 the loss decides.",
)
def tune(**options: Any) -> int:
    """Sweep one model's settings. Run it again to resume."""
    return finish(open_fleet().tune(**options))


@click.command()
@run_options
@day_option("--until", help="Train before this day, and replay from it. Required without --care.")
@day_option("--origin", "origins", multiple=True, help="Train afresh before this day too. May be repeated.")
@day_option("--to", "end", help="The last day to replay. By default, the archive's.")
@models_option
@click.option("--plant", is_flag=True, help="Also add known faults to a copy of the data, and count those caught.")
@click.option("--catalogue", is_flag=True, help="Plant every family of faults, not ramps alone. It takes longer.")
@click.option("--draws", type=click.IntRange(1), default=3, show_default=True, help="How often faults are planted.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Decides where they are planted.")
@click.option(
    "--care",
    type=click.Path(exists=True, file_okay=False),
    help="In place of a config: the folder of the benchmark CARE to Compare, or of one of its farms.",
)
def backtest(care: str | None, **options: Any) -> int:
    """Train on the past, replay the rest, and measure."""
    if care:
        if any(options[name] for name in ("until", "origins", "end", "plant", "catalogue")):
            raise click.UsageError("--care takes its days and faults from the benchmark. Give only --models with it.")
        show(result := windray.Fleet.care(care, models=options["models"], verbose=True))
        return result.status
    if not options["until"]:
        raise click.UsageError("--until is missing or is not a date. Give one such as 2025-06-01.")
    return finish(open_fleet().backtest(**options))


@click.command()
@config_option
@type_option
@click.option("--promote", metavar="VERSION", help="Make this version the live one.")
@click.option("--back", is_flag=True, help="Go back to the version that was live before.")
def models(promote: str | None, back: bool) -> None:
    """List the model versions, promote one, or go back."""
    if promote and back:
        raise click.UsageError("Give --promote or --back, not both.")
    fleet = open_fleet()
    if promote:
        fleet.promote(promote)
    elif back:
        fleet.back()
    keep(versions := fleet.models())
    if versions.is_empty():
        click.echo("There is no model version yet. `windray train` makes one.", err=True)
    for (name,), own in versions.group_by("type", maintain_order=True):
        if len(fleet.types) > 1 and "type" not in click.get_current_context().meta:
            click.echo(f"{name}:")
        for row in own.iter_rows(named=True):
            span = f"from {row['first_day']} until {row['until']}"
            click.echo(f"{'live' if row['live'] else '    '}  {row['version']}  {span}  {', '.join(row['models'])}")
            if row["catches"]:
                click.echo(f"      catches {row['catches']}")
