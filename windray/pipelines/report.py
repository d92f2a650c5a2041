"""Write a scored day's report. This needs no cluster."""

from collections.abc import Mapping
from datetime import date

from windray.alerts.register import Register
from windray.config import Config
from windray.report.briefing import Briefing
from windray.report.morning import morning_page
from windray.report.reader import Reader
from windray.report.spreadsheet import list_as_csv


def write_report(types: Mapping[str, Config], day: date | None = None) -> str:
    """Write reports/<day>.html and .csv, by default for the latest scored day. Returns the page's path."""
    reader = Reader(types)
    workspace = reader.workspace
    scores = reader.scores_of(day)
    briefing = Briefing.read(reader, Register.read(types, day), scores)
    page = morning_page(reader, briefing)
    workspace.write(f"reports/{briefing.day}.csv", list_as_csv(briefing.ranking))
    workspace.write(f"reports/{briefing.day}.html", page.encode())
    return workspace.path(f"reports/{briefing.day}.html")
