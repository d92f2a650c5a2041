"""Vendor files to tidy tables.

`formats` turns bytes into tables of cells, and `layout` finds a source's columns in them. `rows` reads the farm,
turbine and time of each row with the help of `cells`; `scada`, `alarms` and `maintenance` read the rest.
"""

from windray.exports.export import Export, Tally, is_export
from windray.exports.feedback import read_feedback
from windray.exports.reading import read_export, signals_in
from windray.exports.sheets import read_sheet

__all__ = ["Export", "Tally", "is_export", "read_export", "read_feedback", "read_sheet", "signals_in"]
