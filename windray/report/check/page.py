"""The data check's page, and its summary for a terminal."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl

from windray.archive.ledger import Ledger
from windray.config import DAY, Config
from windray.features.limits import CleaningLimits
from windray.features.trip_limits import TripLimit, TripSettings, learn_trip_limits
from windray.report.check import coverage
from windray.report.check.curve import power_curve
from windray.report.check.inspection import Inspection, fleet_quantiles
from windray.report.outage_codes import CodeCheck
from windray.report.pages import render
from windray.tables import Table
from windray.wording import counted, percent, signal_name, some_of

FLAGS = {
    "normal": "Producing as the wind allows. Normal behaviour is learned from these rows.",
    "standstill": "No power, or a status other than running.",
    "curtailed": "Power held at a limit below what the wind allows.",
    "off_curve": "Power far from the fleet's power curve.",
    "missing": "No usable reading of power. This includes the repeated rows.",
    "repeated": "Every signal repeats the row before, as when a logger freezes. The row is blanked.",
    "impossible": "Outside what a working sensor can read. The reading is blanked.",
    "stuck": "One value for too long while the turbine produces. The reading is blanked.",
    "spike": "One reading far from those on both sides. It is blanked.",
}
BLANKED = ("impossible", "stuck", "spike")
NOTES_LISTED = 20


@dataclass(frozen=True)
class DataCheck:
    inspections: Sequence[Inspection]
    ledger: Ledger
    config: Config
    limits: CleaningLimits | None
    warnings: Sequence[str]
    codes: CodeCheck | None = None

    @property
    def span(self) -> tuple[date, date]:
        days = pl.concat(days for one in self.inspections for days in one.days)["day"]
        return min(days), max(days)

    @property
    def rows(self) -> int:
        return sum(one.rows for one in self.inspections)

    @property
    def flags(self) -> Counter[tuple[str, str]]:
        return sum((one.flags for one in self.inspections), Counter())

    @cached_property
    def trips(self) -> dict[str, TripLimit]:
        return learn_trip_limits([stops for one in self.inspections for stops in one.stops], TripSettings())

    def trip_table(self) -> pl.DataFrame:
        given, rows = self.config.signals.trip_limits, []
        for name in dict.fromkeys([*given, *self.trips]):
            logged = (trip.limit, trip.code, trip.days) if (trip := self.trips.get(name)) else (None, None, None)
            rows.append((signal_name(name, self.config), given.get(name), *logged))
        return pl.DataFrame(rows, ["Signal", "In the config", "By the log", "Code", "Days with a trip"], orient="row")

    def turbine_coverage(self) -> str:
        first, last = self.span
        intervals = len(self.inspections) * (last - first + DAY) / self.config.cadence
        return (
            f"{counted(len(self.inspections), 'turbine')} and {counted(len(self.config.columns), 'signal')}, from "
            f"{first} to {last}: {counted(self.rows, 'row')} cover {percent(self.rows / intervals)} of that time."
        )

    def summary(self) -> str:
        dropped = sum(sum(entry.dropped.values()) for entry in self.ledger.exports.values())
        blanked = sum(number for (flag, _), number in self.flags.items() if flag in BLANKED)
        repeated, normal = self.flags["repeated", ""], self.flags["normal", ""]
        cleaning = (
            f"The turbines ran normally in {percent(normal / self.rows)} of the rows. The models will ignore "
            f"{counted(blanked, 'faulty reading')} and {counted(repeated, 'repeated row')}."
            if self.limits
            else "No turbine has produced for long enough to check its readings."
        )
        warnings = len(self.warnings) + len(self.codes.warnings if self.codes else ())
        found = f"{counted(warnings, 'warning')} to look into." if warnings else "The check found no likely mistakes."
        lines = [self.turbine_coverage(), cleaning]
        if dropped:
            lines.append(f"{counted(dropped, 'row')} of the exports {'was' if dropped == 1 else 'were'} dropped.")
        for name, trip in self.trips.items():
            lines.append(f"By the log, {name} trips at {trip.limit:g} (code {trip.code}, on {trip.days} days).")
        return "\n".join([*lines, *([self.codes.summary()] if self.codes else []), found])

    def page(self) -> str:
        notes = list(dict.fromkeys(note for entry in self.ledger.exports.values() for note in entry.notes))
        points = pl.concat(curve for one in self.inspections for curve in one.curve)
        return render(
            "check.html",
            title="Data check",
            check=self,
            by_time=coverage.by_time(self.inspections, *self.span, self.config),
            by_signal=coverage.by_signal(self.inspections, self.config),
            steps=coverage.STEPS,
            curve=power_curve(points, self.limits, self.config) if len(points) else None,
            notes=notes,
            notes_listed=NOTES_LISTED,
        )

    def signal_table(self) -> pl.DataFrame:
        quantiles = fleet_quantiles(self.inspections).group_by("signal").agg(pl.median("low", "median", "high"))
        typical, flags = quantiles.rows_by_key("signal", unique=True), self.flags
        rows = [
            (
                name,
                "" if (label := signal_name(name, self.config)) == name else label,
                percent(sum(one.readings[name] for one in self.inspections) / self.rows),
                *typical.get(name, (None, None, None)),
                *(flags[flag, name] or None for flag in BLANKED),
            )
            for name in self.config.columns
        ]
        schema = {"Signal": pl.String, "Shown as": pl.String, "In rows": pl.String} | dict.fromkeys(
            ("Low", "Median", "High"), pl.Float64
        )
        table = pl.DataFrame(rows, schema | dict.fromkeys(map(str.capitalize, BLANKED), pl.Int64), orient="row")
        return table.drop("Shown as") if (table["Shown as"] == "").all() else table

    def flag_table(self) -> pl.DataFrame:
        rows = []
        for flag, meaning in FLAGS.items():
            counts = {str(one.id): sum(n for key, n in one.flags.items() if key[0] == flag) for one in self.inspections}
            if total := sum(counts.values()):
                whole = self.rows * (len(self.config.measurements) if flag in BLANKED else 1)
                most = max(counts, key=counts.__getitem__)
                worst = "" if flag == "normal" else f"{most} ({counts[most]:,})"
                rows.append((flag.replace("_", " "), total, percent(total / whole), worst, meaning))
        return pl.DataFrame(rows, ["Flag", "Count", "Share", "Most on", "Why"], orient="row")

    def export_table(self) -> pl.DataFrame:
        rows = []
        table: Table
        for table in ("scada", "alarms", "maintenance"):
            entries = [entry for entry in self.ledger.exports.values() if entry.table == table]
            if extents := self.ledger.extents(table).values():
                span = min(one.first for one in extents), max(one.last for one in extents)
                rows.append((table, len(entries), sum(entry.rows for entry in entries), len(extents), *span))
        return pl.DataFrame(
            rows, ["Source", "Exports", "Rows before merging", "Turbines", "First", "Last"], orient="row"
        )

    def loss_table(self) -> pl.DataFrame:
        losses: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        for entry in self.ledger.exports.values():
            for what, counts in (("rows dropped", entry.dropped), ("cells blanked", entry.blanked)):
                for reason, number in counts.items():
                    losses[what, reason][entry.name] += number
        rows = [
            (files.total(), *loss, some_of([name for name, _ in files.most_common()], 3))
            for loss, files in losses.items()
        ]
        return pl.DataFrame(sorted(rows, reverse=True), ["Count", "What", "Why", "Where"], orient="row")
