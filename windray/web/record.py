"""The track record: what the alerts of a period caught, missed and cost."""

from flask import Blueprint, Response, abort, g, request

from windray.web.responses import Paged, day_given, download, page

MOST_FAILURES = 200

pages = Blueprint("record", __name__)


@pages.get("/track-record")
def record() -> str | Response:
    first, last = day_given("from"), day_given("to")
    if first and last and first > last:
        abort(400, f"The period ends on {last}, before it begins on {first}.")
    shown = g.views.track_record(first, last)
    found = shown["record"]
    lists = {"failures": found.failures, "alerts": found.alerts, "versions": found.versions}
    if (name := request.args.get("csv")) in lists:
        return download(lists[name], f"{name}-{found.first}-to-{found.last}")
    return page("record.html", title="Track record", paged=Paged.of(found.alerts), most_failures=MOST_FAILURES, **shown)
