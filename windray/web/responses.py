"""What all pages share: a request's filters in, and HTML or CSV out."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any
from urllib.parse import urlencode

import polars as pl
from flask import Response, g, request, url_for

from windray.errors import InputError
from windray.report.pages import environment
from windray.report.spreadsheet import as_csv

ROWS_A_PAGE = 100


class RequestError(InputError):
    """The request's query or form is wrong."""


def page(template: str, **values: Any) -> str:
    reader = g.get("reader")
    shared = {
        "request": request,
        "url_for": url_for,
        "this_page": this_page,
        "alert_url": alert_url,
        "turbine_url": turbine_url,
        "user": g.get("user"),
        "remarks": sorted(reader.remarks) if reader else [],
        "has_scada": bool(reader) and any(config.has_scada for config in reader.types.values()),
        "several_types": bool(reader) and len(reader.types) > 1,
    }
    return environment("windray.web").get_template(template).render(shared | values)


def download(rows: pl.DataFrame, name: str) -> Response:
    response = Response(as_csv(rows), mimetype="text/csv")
    response.headers.set("Content-Disposition", "attachment", filename=f"windray-{name}.csv")
    return response


def alert_url(alert: Mapping[str, Any]) -> str:
    return url_for("alerts.alert", alert_id=alert["alert_id"])


def turbine_url(row: Mapping[str, Any], component: str | None = None, day: date | str | None = None) -> str:
    """Names go in the query, where a slash or a dot is only text. A page of an earlier day leads to that day."""
    day = day or request.args.get("day") or None
    return url_for("turbine.turbine", farm=row["farm"], turbine=row["turbine"], component=component, day=day)


def this_page(**changes: Any) -> str:
    """The request's own address, with some of its query changed."""
    query = {name: value for name, value in (request.args.to_dict() | changes).items() if value}
    return f"{request.path}?{urlencode(query)}"


def day_given(name: str) -> date | None:
    """A date from the query or the form."""
    if not (text := request.values.get(name, "").strip()):
        return None
    try:
        if 1900 < (day := date.fromisoformat(text)).year < 3000:
            return day
    except ValueError:
        pass
    raise RequestError(f'"{text}" is not a date such as 2025-06-01.')


def asked_rows(*columns: str) -> pl.Expr:
    """The rows that the query's filters on these columns leave. `q` is part of a turbine's name."""
    tests = [pl.col(name) == value for name in columns if (value := request.args.get(name))]
    if part := request.args.get("q", "").strip().lower():
        tests.append(
            pl.concat_str("farm", "turbine", separator="/").str.to_lowercase().str.contains(part, literal=True)
        )
    return pl.all_horizontal(True, *tests)


def choices(rows: pl.DataFrame, *columns: str) -> dict[str, list[str]]:
    """What each filter offers."""
    return {name: rows[name].drop_nulls().unique().sort().to_list() for name in columns}


@dataclass(frozen=True)
class Paged:
    """The part of a long list that the query's `page` names."""

    rows: pl.DataFrame
    number: int
    pages: int
    total: int

    @classmethod
    def of(cls, rows: pl.DataFrame) -> "Paged":
        pages = max(1, -(-len(rows) // ROWS_A_PAGE))
        number = min(max(request.args.get("page", 1, int), 1), pages)
        return cls(rows.slice((number - 1) * ROWS_A_PAGE, ROWS_A_PAGE), number, pages, len(rows))
