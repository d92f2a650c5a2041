"""The web application, and the server that runs it."""

import logging
import socket
from collections.abc import Mapping
from typing import Any

from flask import Flask, g
from waitress import create_server
from werkzeug.exceptions import HTTPException

from windray.alerts.register import UnknownAlertError
from windray.config import Config
from windray.errors import InputError, WindrayError
from windray.report.reader import NotScoredError, Reader
from windray.web import alerts, fleet, record, today, turbine
from windray.web.guards import Access, guard
from windray.web.responses import RequestError, page

LARGEST_FORM = 200_000  # bytes
STATUS: dict[type[WindrayError], int] = {RequestError: 400, UnknownAlertError: 404, NotScoredError: 404}


def create_app(types: Mapping[str, Config], access: Access) -> Flask:
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_FORM
    guard(app, access)
    for module in (today, fleet, turbine, alerts, record):
        app.register_blueprint(module.pages)

    @app.before_request
    def open_workspace() -> None:
        g.reader = Reader(types)

    @app.errorhandler(HTTPException)
    def refused(error: HTTPException) -> tuple[str, int, list[tuple[str, str]]]:
        return page("error.html", title=error.name, message=error.description), error.code or 500, error.get_headers()

    @app.errorhandler(WindrayError)
    def failed(error: WindrayError) -> tuple[str, int]:
        status = STATUS.get(type(error), 503)
        return page("error.html", title="Nothing to show", message=str(error)), status

    return app


def listen(types: Mapping[str, Config], access: Access, port: int) -> tuple[Any, str]:
    """A server that has bound its port and is ready to `run`, and its address."""
    family, name = (socket.AF_INET6, f"[{access.host}]") if ":" in access.host else (socket.AF_INET, access.host)
    try:
        bound = socket.create_server((access.host, port), family=family)
    except OSError as error:
        raise InputError(f"Cannot listen on {name}:{port}: {error.strerror}. Give another --port or --host.") from error
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a page's few requests may wait for each other
    server = create_server(create_app(types, access), sockets=[bound], ident=None, max_request_body_size=LARGEST_FORM)
    return server, f"http://{name}:{bound.getsockname()[1]}/"
