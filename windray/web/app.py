"""The web application, and the server that runs it."""

import logging
import socket
from typing import Any

from flask import Flask, g, request
from flask.typing import ResponseReturnValue
from waitress import create_server
from werkzeug.exceptions import HTTPException

from windray.errors import InputError, WindrayError
from windray.fleet import Fleet
from windray.web import alerts, api, monitoring, overview, record, stops, today, turbine
from windray.web.guards import API, Access, guard
from windray.web.responses import RequestError, page

LARGEST_FORM = 200_000  # bytes


def create_app(fleet: Fleet, access: Access) -> Flask:
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_FORM
    app.extensions["fleet"] = fleet
    app.extensions["views"] = views = fleet.pages
    guard(app, access)
    for module in (today, overview, turbine, alerts, record, stops, api, monitoring):
        app.register_blueprint(module.pages)

    @app.before_request
    def open_workspace() -> None:
        g.views = views.fresh()

    @app.errorhandler(HTTPException)
    def refused(error: HTTPException) -> ResponseReturnValue:
        if request.path.startswith(API):
            return api.error_response(error.description, error.code or 500, error.get_headers())
        return page("error.html", title=error.name, message=error.description), error.code or 500, error.get_headers()

    @app.errorhandler(WindrayError)
    def failed(error: WindrayError) -> ResponseReturnValue:
        status = 400 if isinstance(error, RequestError) else 404 if isinstance(error, views.NOT_FOUND) else 503
        if request.path.startswith(API):
            return api.error_response(str(error), status)
        return page("error.html", title="Nothing to show", message=str(error)), status

    return app


def listen(fleet: Fleet, access: Access, port: int) -> tuple[Any, str]:
    """A server that has bound its port and is ready to `run`, and its address."""
    app = create_app(fleet, access)
    family, name = (socket.AF_INET6, f"[{access.host}]") if ":" in access.host else (socket.AF_INET, access.host)
    try:
        bound = socket.create_server((access.host, port), family=family)
    except OSError as error:
        raise InputError(f"Cannot listen on {name}:{port}: {error.strerror}. Give another --port or --host.") from error
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a page's few requests may wait for each other
    server = create_server(app, sockets=[bound], ident=None, max_request_body_size=LARGEST_FORM)
    return server, f"http://{name}:{bound.getsockname()[1]}/"
