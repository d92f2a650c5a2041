"""Options in, exit status out. `Fleet` is imported only when a command runs, so that `--help` answers at once."""

import os
import signal
import sys
from collections.abc import Sequence
from typing import Literal, NoReturn

import click

from windray import __version__
from windray.cli import alerts, archive, compare, fleet, models, output, scores, serve, stops
from windray.errors import WindrayError

COMMANDS = [
    fleet.demo,
    fleet.simulate,
    fleet.init,
    fleet.ingest,
    archive.archive,
    fleet.check,
    models.train,
    models.tune,
    models.backtest,
    models.models,
    scores.score,
    scores.report,
    compare.compare,
    compare.yaw,
    serve.serve,
    alerts.alerts,
    stops.stops,
]
for command in COMMANDS:
    if command is not serve.serve:  # which has no result
        output.add_json_option(command)


@click.group(commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="windray")
def windray() -> None:
    """Which turbine is about to fail, in which component, and why.

    Exit status: 0 done; 1 failed, nothing published; 2 wrong config, input or usage; 3 published, but some files or
    turbines failed.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the `windray` command with these arguments (default: the process's own), and exit with its status."""
    _run(arguments, "shell" if arguments is None else "python")


def job(command: str) -> NoReturn:
    """Run `train`, `tune` or `score` as a cluster job. Without a config, the first two simulate a fleet."""
    _run([command, *sys.argv[1:]], "job")


def _run(arguments: Sequence[str] | None, caller: Literal["shell", "job", "python"]) -> NoReturn:
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)  # cron and Kubernetes stop a job as Ctrl-C does
    output.current.set(printed := output.Output())
    why = None
    try:
        with printed.undo:
            status = windray.main(arguments, "windray", standalone_mode=False, obj=caller)
    except click.ClickException as error:
        error.show()
        status, why = error.exit_code, error.format_message()
        given = sys.argv if arguments is None else arguments
        printed.as_json |= "--json" in given  # click may have stopped before it
    except click.Abort:
        status, why = 1, "Stopped. What was published before stands, and running again completes the rest."
        click.echo(why, err=True)
    except Exception as error:
        if os.environ.get("WINDRAY_DEBUG"):
            raise
        known = isinstance(error, WindrayError)
        hint = "" if known else f" ({type(error).__name__}; set WINDRAY_DEBUG=1 to see where)"
        status, why = error.status if isinstance(error, WindrayError) else 1, f"{error}{hint}"
        click.echo(f"Error: {why}", err=True)
    finally:
        signal.signal(signal.SIGTERM, earlier)
    if printed.as_json:
        printed.print_json(status or 0, why)
    sys.exit(status or 0)
