"""`Fleet`'s tables: of the scored days, of the stops, and its studies of the archive's rows."""

import polars as pl

from windray.fleet.base import FleetBase, login_name
from windray.pipelines import alerts, stops
from windray.pipelines.arguments import Day, Names, as_day, as_days, as_time, at_least, chosen
from windray.pipelines.compare import Comparison, YawResult, compare, yaw
from windray.pipelines.process import one_thread, process_restored
from windray.production import availability, reliability
from windray.production.table import PRODUCTION
from windray.tables import EVIDENCE, FINDINGS


class FleetTables(FleetBase):
    """The methods of `Fleet` that return tables or studies."""

    # Tables

    def scores(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """A row for each scored day, turbine and component."""
        return self._query(start, end, farm, turbine).scores()

    def findings(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """What each detector found on each scored day, with its facts."""
        return self._query(start, end, farm, turbine).day_table("findings", FINDINGS)

    def production(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """The energy that each turbine produced and lost on each scored day."""
        return self._query(start, end, farm, turbine).day_table("production", PRODUCTION)

    def evidence(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """What the models measured and expected, row by row, in the runs that made the published scores.

        It is large, so name some days or turbines.
        """
        return self._query(start, end, farm, turbine).run_table("evidence", EVIDENCE)

    def readings(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """The archived SCADA rows, before cleaning: `farm`, `turbine`, `time` and a column for each signal."""
        return self._query(start, end, farm, turbine).readings()

    def alerts(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """The open alerts by their `rank`, then the closed ones. A period selects those that were open in it."""
        return self._query(start, end, farm, turbine).alerts(alerts.open_then_closed(self._register()))

    def predict(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The evidence that the live models give for these rows, such as edited `readings`. It stores nothing.

        The rows replace each turbine's archived ones, from its first row to its last. A signal that they lack, the
        hours before them, the neighbours and the alarms come from the archive. They are cleaned as at night, so a model
        says nothing of a row that is impossible or off the power curve.
        """
        from windray.pipelines.predict import predict

        with process_restored(), one_thread():
            return predict(self._setup.types(), rows)

    # Stops. Their periods are in each farm's own zone.

    def stops(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """A row for each stop that touches the period, with its hours and lost energy within it."""
        return stops.stops(self._query(start, end, farm, turbine))

    def availability(
        self,
        start: Day | None = None,
        end: Day | None = None,
        farm: Names | None = None,
        turbine: Names | None = None,
        *,
        by: str = "turbine",
        monthly: bool = False,
    ) -> pl.DataFrame:
        """The owner's and the maker's availability, with the coverage, `by` turbine, farm or fleet."""
        return stops.grouped(availability.availability, self._query(start, end, farm, turbine), by, monthly)

    def categories(
        self,
        start: Day | None = None,
        end: Day | None = None,
        farm: Names | None = None,
        turbine: Names | None = None,
        *,
        by: str = "turbine",
        monthly: bool = False,
    ) -> pl.DataFrame:
        """The hours, stops and lost energy of each category of IEC 61400-26-1, `by` turbine, farm or fleet."""
        return stops.grouped(availability.by_category, self._query(start, end, farm, turbine), by, monthly)

    def causes(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """The causes of stops, the costliest first."""
        return reliability.causes(stops.read_period(self._query(start, end, farm, turbine)))

    def repeat_offenders(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """The turbines that one cause stopped again and again."""
        return stops.repeat_offenders(self._query(start, end, farm, turbine))

    def reliability(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """The mean times between failures and to repair of each component, with their counts."""
        return reliability.by_component(stops.read_period(self._query(start, end, farm, turbine)))

    def proposed_causes(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """For each stop whose flood of alarms names no component, the likeliest one and similar past stops."""
        return stops.proposed_causes(self._query(start, end, farm, turbine))

    def reclassifications(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> pl.DataFrame:
        """All that engineers have said of stops, the oldest first."""
        return stops.reclassifications(self._query(start, end, farm, turbine))

    def reclassify(
        self,
        turbine: str,
        at: Day,
        category: str | None,
        *,
        farm: str | None = None,
        component: str | None = None,
        by: str | None = None,
        note: str | None = None,
    ) -> pl.DataFrame:
        """Give the stop that covers the time `at` a category, or with None undo that. Returns the stop's row."""
        by = by or login_name()
        return stops.reclassify(self._query(None, None, farm, turbine), as_time(at), category, component, by, note)

    # Studies of the archive's rows

    def compare(
        self, turbine: str, change: Day, *, farm: str | None = None, days: int = 90, neighbours: Names | None = None
    ) -> Comparison:
        """What a change did to power and temperatures, against the neighbours, over so many `days` on each side."""
        at_least(3, days=days)
        return compare(self._setup.types(), farm, turbine, as_day(change), days, chosen(neighbours))

    def yaw(
        self, start: Day | None = None, end: Day | None = None, farm: Names | None = None, turbine: Names | None = None
    ) -> YawResult:
        """Each turbine's standing yaw misalignment and its cost, by default over the archive's last year."""
        return yaw(self._setup.types(), self._setup.only, *as_days(start, end), chosen(farm), chosen(turbine))
