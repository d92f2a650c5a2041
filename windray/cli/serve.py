"""The command that serves the web pages."""

import os

import click

from windray.cli.options import config_option
from windray.cli.running import open_fleet


@click.command()
@config_option
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", type=click.IntRange(0, 65535), default=8050, show_default=True, help="0 takes a free one.")
@click.option("--allow-host", metavar="NAME", multiple=True, help="A name by which browsers reach it. May be repeated.")
@click.option("--user-header", metavar="NAME", help="The header in which an authenticating proxy names the user.")
def serve(host: str, port: int, allow_host: tuple[str, ...], user_header: str | None) -> None:
    """Serve the web pages. Needs no Ray.

    Beyond this machine it needs --user-header, or a password in WINDRAY_WEB_SECRET.
    """
    from windray.web.app import listen
    from windray.web.guards import SECRET_VARIABLE, Access

    access = Access(host, allow_host, os.environ.get(SECRET_VARIABLE, "").strip() or None, user_header)
    server, address = listen(open_fleet(), access, port)
    click.echo(f"The pages are at {address} (Ctrl-C stops them).")
    server.run()
