"""What machines ask: Prometheus's metrics, and a probe."""

from flask import Blueprint, Response, current_app
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

pages = Blueprint("monitoring", __name__)


@pages.get("/metrics")
def metrics() -> Response:
    return Response(generate_latest(current_app.extensions["fleet"].metrics()), content_type=CONTENT_TYPE_PLAIN_0_0_4)


@pages.get("/healthz")
def healthz() -> Response:
    """The server answers. This reads nothing, since a restart would not mend the storage, and passes no guard."""
    return Response("ok\n", mimetype="text/plain")
