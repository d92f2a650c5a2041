"""The track record: what the alerts of a period caught, missed and cost."""

from flask import Blueprint, Response, abort, g, request

from windray.alerts.register import Register
from windray.alerts.track_record import FORMULA, track_record
from windray.web.responses import Paged, day_given, download, page
from windray.workspace import versions
from windray.workspace.layout import Workspace

MOST_FAILURES = 200

pages = Blueprint("record", __name__)


@pages.get("/track-record")
def record() -> str | Response:
    first, last = day_given("from"), day_given("to")
    if first and last and first > last:
        abort(400, f"The period ends on {last}, before it begins on {first}.")
    g.reader.scores_of(None)  # or says that nothing is scored
    register = Register.read(g.reader.types)
    found = track_record(register, first, last)
    g.reader.remarks.update(register.problems)
    lists = {"failures": found.failures, "alerts": found.alerts, "versions": found.versions}
    if (name := request.args.get("csv")) in lists:
        return download(lists[name], f"{name}-{found.first}-to-{found.last}")
    live = (Workspace.of(config).read_document(versions.LIVE, versions.Live) for config in g.reader.types.values())
    return page(
        "record.html",
        title="Track record",
        record=found,
        paged=Paged.of(found.alerts),
        live={one.version for one in live if one},
        most_failures=MOST_FAILURES,
        formula=FORMULA,
        currency=register.costs.currency,
    )
