import csv
import io

import pytest

from tests.report.conftest import TODAY
from windray.report.ranking import Ranking
from windray.report.spreadsheet import list_as_csv


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("=1+1", "'=1+1"),
        ("+1", "'+1"),
        ("-1", "'-1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("\t=1", "' =1"),
        ("a;=1", "a;'=1"),
        ('风机, "T-1"', '风机, "T-1"'),
    ],
)
def test_no_cell_of_the_csv_is_a_formula(scores, name, written):
    content = list_as_csv(Ranking.of(scores(name, chance=0.25, since=TODAY, reason=name), []))
    first = next(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))
    assert (first["turbine"], first["reason"]) == (written, written)
    assert (first["standing"], first["probability"]) == ("new", "0.2500")
