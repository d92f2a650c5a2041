"""HTML pages: one file each, with no script and no outside request."""

from collections.abc import Sequence
from datetime import datetime
from functools import cache
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from windray import __version__
from windray.report.pictures import image_source
from windray.report.wording import counted, number, part_name, percent, printable, some_of

Block = str | pl.DataFrame | Figure
WRITTEN_NUMBER = r"^([<>-]?[\d.]*%?|\d+ of \d+)$"  # a blank or a dash fits in too


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def simple_page(title: str, sections: Sequence[tuple[str, Block]]) -> str:
    """A page of headings, each with a paragraph, a table or a picture. An empty heading continues the last."""
    return render("simple.html", title=title, sections=sections)


def _cell(value: Any) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case int():
            return f"{value:,}"
        case float():
            return number(value)
        case datetime():
            return f"{value:%Y-%m-%d %H:%M}"
    return printable(str(value))


def _is_numeric(column: pl.Series) -> bool:
    return column.dtype.is_numeric() or (column.dtype == pl.String and column.str.contains(WRITTEN_NUMBER).all())


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("windray.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["version"] = __version__
    environment.filters |= {one.__name__: one for one in (counted, image_source, part_name, percent, some_of)}
    environment.filters |= {"cell": _cell, "is_numeric": _is_numeric}
    environment.tests["table"] = lambda value: isinstance(value, pl.DataFrame)
    return environment
