"""Who may see the pages and answer alerts: the checks that every request passes."""

import hmac
import ipaddress
import socket
from dataclasses import dataclass, field

from flask import Flask, Response, abort, g, request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Unauthorized

from windray.errors import InputError

SECRET_VARIABLE = "WINDRAY_WEB_SECRET"
SHORTEST_SECRET = 16
API = "/api/"  # how the paths for programs begin
LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


@dataclass(frozen=True)
class Access:
    """The address that the server binds, and what a request must show."""

    host: str = "127.0.0.1"
    allowed_hosts: tuple[str, ...] = ()  # further names by which browsers reach it
    secret: str | None = field(default=None, repr=False)  # the password of HTTP Basic authentication
    user_header: str | None = None  # where an authenticating proxy names the user

    def __post_init__(self) -> None:
        if self.secret and len(self.secret) < SHORTEST_SECRET:
            raise InputError(f"{SECRET_VARIABLE} is too short. Give it {SHORTEST_SECRET} characters or more.")
        if not (self.secret or self.user_header):
            reached = [name for name in (self.host, *map(_bare, self.allowed_hosts)) if not _is_loopback(name)]
            if reached:
                raise InputError(
                    f'Anyone who can reach "{reached[0]}" could read the pages and answer alerts. Set '
                    f"{SECRET_VARIABLE}, or name your authenticating proxy's header with --user-header."
                )

    @property
    def names(self) -> set[str]:
        """The values of the Host header that are answered, without their ports."""
        machine = () if _is_loopback(self.host) else (socket.gethostname(),)
        return {_bare(name) for name in (*LOOPBACK_NAMES, self.host, *machine, *self.allowed_hosts)}


def guard(app: Flask, access: Access) -> None:
    """Check each request's host, origin and user, and put the user's name, if known, in `g.user`."""
    names = access.names

    @app.before_request
    def check() -> None:
        if request.endpoint == "monitoring.healthz":  # a probe has no secret, and names the pod by its address
            return
        if _bare(request.host) not in names:
            abort(400, "This server does not answer to that name. Start it with --allow-host NAME.")
        if _is_cross_site():
            abort(403, "This request came from another site. Open windray's own page, and try again there.")
        g.user = _user(access)

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response


def _is_cross_site() -> bool:
    """Whether another site made the request. It may link to a page, and do nothing else."""
    site = request.headers.get("Sec-Fetch-Site")
    if request.method in ("GET", "HEAD"):
        return site in ("cross-site", "same-site") and request.headers.get("Sec-Fetch-Mode") != "navigate"
    if site:
        return site != "same-origin"
    if request.origin is None and request.path.startswith(API):
        return False  # a program. The API takes only JSON, which a browser never posts without an Origin
    return (request.origin or "").partition("://")[2] != request.host  # over plain HTTP, browsers send only this


def _user(access: Access) -> str | None:
    user = None
    if access.secret:
        given = request.authorization
        if not (given and hmac.compare_digest((given.password or "").encode(), access.secret.encode())):
            raise Unauthorized(
                "Sign in with your own name, and this server's secret as the password.",
                www_authenticate=WWWAuthenticate("basic", {"realm": "windray", "charset": "UTF-8"}),
            )
        user = given.username
    if access.user_header:
        if not (user := request.headers.get(access.user_header, "").strip()):
            abort(403, "The request names no user. Open the pages through the proxy that signs you in.")
        user = user.encode("latin-1").decode(errors="replace")  # WSGI hands over a header's UTF-8 bytes as Latin-1
    return user or None


def _bare(host: str) -> str:
    """A host's name without port or brackets."""
    if host.startswith("["):
        return host[1:].partition("]")[0].lower()
    return (host.partition(":")[0] if host.count(":") == 1 else host).lower()


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
