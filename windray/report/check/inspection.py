"""One turbine's archive in a few summaries, made on a worker a stretch of months at a time."""

from collections import Counter, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
import polars as pl

from windray.archive.ledger import TurbineCoverage
from windray.config import DAY, Config
from windray.features.cleaning import Records, clean
from windray.features.limits import CleaningLimits
from windray.features.resampling import Grid
from windray.features.trip_limits import TripSettings, readings_at_stops
from windray.features.turbine import Mode, instant, midnight
from windray.report.check.clocks import Clock, read_clock
from windray.tables import TurbineId

MONTHS_A_STRETCH = 12
FEWEST_ROWS = 24  # to tell whether power follows the wind


@dataclass
class Inspection:
    """What the data check keeps of one turbine. Rows are counted at the config's cadence."""

    id: TurbineId
    days: list[pl.DataFrame] = field(default_factory=list)  # `day` and its `rows`
    readings: Counter[str] = field(default_factory=Counter)  # the rows that hold each signal
    flags: Counter[tuple[str, str]] = field(default_factory=Counter)  # as `Cleaned.flags`
    quantiles: list[pl.DataFrame] = field(default_factory=list)  # see `monthly_quantiles`
    curve: list[pl.DataFrame] = field(default_factory=list)  # a sample of `wind`, `power` and `mode`
    clocks: deque[Clock] = field(default_factory=lambda: deque(maxlen=2))  # of the latest stretches
    stops: list[pl.DataFrame] = field(default_factory=list)  # see `readings_at_stops`

    @property
    def rows(self) -> int:
        return sum(int(days["rows"].sum()) for days in self.days)


def stretches(coverage: TurbineCoverage) -> list[tuple[datetime, datetime]]:
    """Runs of months that have rows, a year at most. So a stray stamp in 1970 costs one month, not fifty years."""
    runs: list[list[np.datetime64]] = []
    for month in np.array(coverage.scada_months, "datetime64[M]"):
        if not runs or month != runs[-1][-1] + 1 or len(runs[-1]) == MONTHS_A_STRETCH:
            runs.append([])
        runs[-1].append(month)
    first, end = midnight(coverage.first.date()), midnight(coverage.last.date()) + DAY
    return [(max(_start_of(run[0]), first), min(_start_of(run[-1] + 1), end)) for run in runs]


def inspect(
    turbine: TurbineId, parts: Iterable[Records], config: Config, limits: CleaningLimits | None, points: int
) -> Inspection:
    """Summarise a turbine, with up to `points` of each part for the curve. Cleaning needs `limits`."""
    found = Inspection(turbine)
    for records in parts:
        grid = Grid.of(records.scada["time"].to_numpy(), records.start, records.end, config.cadence)
        seen = grid.any(np.ones(len(records.scada), bool))
        time = instant(records.start) + np.arange(grid.length) * np.timedelta64(config.cadence)
        signals = {name: grid.mean(records.scada[name].to_numpy().clip(-1e30, 1e30)) for name in config.measurements}
        rows = pl.DataFrame({"time": time, **signals}, nan_to_null=True).filter(seen)

        found.days.append(rows.group_by(day=pl.col("time").dt.date()).len("rows"))
        for name in config.columns:
            found.readings[name] += int(grid.any(records.scada[name].is_not_null().to_numpy()).sum())
        found.quantiles.append(monthly_quantiles(rows, config))
        if config.sensors and len(records.alarms):
            found.stops.append(readings_at_stops(records, config, TripSettings()))

        wind, power = signals[config.signals.wind_speed], signals[config.signals.power]
        mode = np.full(grid.length, Mode.NORMAL, np.uint8)
        if limits:
            cleaned = clean(records, config, limits)
            mode = cleaned.turbine.mode
            found.flags += Counter({flag: int((where & seen).sum()) for flag, where in cleaned.flags.items()})
            found.clocks.append(read_clock(time, wind, power / limits.rated_power, seen, records.alarms["start"]))
        curve = pl.DataFrame({"wind": wind, "power": power, "mode": mode}).drop_nans()
        found.curve.append(curve.sample(min(points, len(curve)), seed=0))
    return found


def monthly_quantiles(rows: pl.DataFrame, config: Config) -> pl.DataFrame:
    """Each `month` and `signal`'s `low`, `median` and `high`.

    `wind_for_half` is the wind from which the month's power was half its highest; null unless power followed the wind.
    """
    rows = rows.with_columns(pl.col("time").dt.truncate("1mo").dt.date())
    wind, power = pl.col("wind"), pl.col("power")
    follows = (pl.corr(wind, power, method="spearman").fill_nan(0) > 0.7) & (pl.len() >= FEWEST_ROWS)
    months = (
        rows.select(month="time", wind=rows[config.signals.wind_speed], power=rows[config.signals.power])
        .drop_nulls()
        .group_by("month")
        .agg(wind_for_half=pl.when(follows).then(wind.filter(power > power.quantile(0.99) / 2).quantile(0.05)))
    )
    value = pl.col("value")
    quantiles = [
        rows.select(month="time", signal=pl.lit(name), value=rows[name])
        .drop_nulls()
        .group_by("month", "signal")
        .agg(low=value.quantile(0.01), median=value.median(), high=value.quantile(0.99), readings=pl.len())
        for name in config.measurements
    ]
    return pl.concat(quantiles).join(months, "month", how="left")


def fleet_quantiles(inspections: Sequence[Inspection]) -> pl.DataFrame:
    """All monthly quantiles, with each turbine's `name`."""
    return pl.concat(
        quantiles.with_columns(name=pl.lit(str(one.id))) for one in inspections for quantiles in one.quantiles
    )


def _start_of(month: np.datetime64) -> datetime:
    return month.astype("datetime64[us]").item().replace(tzinfo=UTC)
