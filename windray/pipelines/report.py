"""Write a scored day's report. This needs no cluster."""

from datetime import date

from windray.config import Config
from windray.report.listing import list_as_csv
from windray.report.morning import ALERTS_IN_DETAIL, morning_page
from windray.report.ranking import Ranking
from windray.report.reader import DayReader, scores_of
from windray.workspace.layout import Workspace


def write_report(config: Config, day: date | None = None) -> str:
    """Write reports/<day>.html and .csv, by default for the latest scored day. Returns the page's path."""
    workspace = Workspace.of(config)
    workspace.storage.check(workspace.root)
    ranking = Ranking.of(scores_of(workspace, day))
    reader = DayReader(workspace, ranking.day)
    past = reader.past_scores()
    data = reader.alert_data(past, ranking.alerts.head(ALERTS_IN_DETAIL))
    page = morning_page(ranking, past, data, config, sorted(reader.remarks))
    workspace.write(f"reports/{ranking.day}.csv", list_as_csv(ranking))
    workspace.write(f"reports/{ranking.day}.html", page.encode())
    return workspace.path(f"reports/{ranking.day}.html")
