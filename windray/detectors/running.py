"""Running the detectors on turbines' rows and on a farm's day. One that raises costs only itself."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl
import polars.selectors as cs

from windray import tables
from windray.config import DAY, UNDERPERFORMANCE, WHOLE_TURBINE, Config
from windray.detectors.finding import Finding
from windray.detectors.interface import Day, DaysByPlace, Detector
from windray.errors import did_you_mean
from windray.failures import Failure, or_failure
from windray.features.turbine import Mode, Turbine

DAYS_REMEMBERED = 60  # of a detector's summaries, and so the length of a warm-up
STATE, HISTORY = "state of {}", "summaries of {}"  # the names of a detector's parts of the nightly state
BEFORE_WARM_UP = "{} before the warm-up"  # a part as the last scored day left it, kept until its detector has run


def frame_of(columns: Mapping[str, np.ndarray]) -> pl.DataFrame:
    """The arrays as a frame, with null for NaN. Given the mapping itself, polars would start a pool of threads."""
    return pl.DataFrame([pl.Series(name, values, nan_to_null=True) for name, values in columns.items()])


def summarised(detector: Detector, turbine: Turbine) -> pl.DataFrame | None:
    """A detector's summaries of a turbine's days, with `farm` and `turbine`. A day that has only nulls has no row."""
    signals = turbine.with_extremes() if detector.reads_extremes else turbine.signals
    columns = {"time": turbine.time, "running": turbine.mode >= Mode.CURTAILED, **signals, **turbine.codes}
    seen = np.any([~np.isnan(values) for values in signals.values()], axis=0)
    if not seen.any():
        return None
    rows = frame_of({name: values[seen] for name, values in columns.items()})
    as_read = cs.float().cast(pl.Float64).round_sig_figs(7)  # so that 61.9 is not 61.900002, as 32 bits have it
    codes = [cs.string().replace("", None)] if turbine.codes else []
    days = detector.summarise(rows.with_columns(pl.col("time").cast(tables.TIME), as_read, *codes))
    if not isinstance(days, pl.DataFrame) or days.schema.get("date") != pl.Date or days["date"].is_duplicated().any():
        raise TypeError("summarise must return a polars frame with one row a day, and the day in the column `date`")
    if pl.Object in days.dtypes:
        raise TypeError("summarise must return a polars frame that Parquet can hold")
    values = days.drop("date", *tables.TURBINE, strict=False)
    names = [pl.Series(key, [name] * len(days), pl.String) for key, name in turbine.id._asdict().items()]
    days = pl.DataFrame([*names, days["date"]]).hstack(values)
    if values.width and all(column.has_nulls() for column in values):
        days = days.filter(values.select(pl.any_horizontal(pl.all().is_not_null())).to_series())
    return days.sort("date") if len(days) > 1 else days if len(days) else None


@dataclass
class Detected:
    """What all the detectors made of one farm's day."""

    state: dict[str, pl.DataFrame] = field(default_factory=dict)
    findings: list[tuple[str, Finding]] = field(default_factory=list)  # each with its detector's name
    notes: dict[str, Any] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)  # why a detector failed, by its name
    heard: dict[str, set[str]] = field(default_factory=dict)  # by detector: the turbines that it could look at


def detect_all(
    detectors: Mapping[str, Detector],
    day: Day,
    summaries: Mapping[str, pl.DataFrame],
    state: Mapping[str, pl.DataFrame],
    opened_by: Callable[[str], DaysByPlace],
) -> Detected:
    """Run each detector in turn on the day's `summaries`, from the `state` that the day before left."""
    found = Detected()
    for name, detector in detectors.items():
        own = replace(day, state=state.get(STATE.format(name)), findings=[one for _, one in found.findings])
        own.before_warm_up = state.get(BEFORE_WARM_UP.format(STATE.format(name)))
        own.summaries, earlier = summaries.get(name, pl.DataFrame()), own.state
        own.opened = {place: since for place, since in opened_by(name).items() if since <= day.date}
        findings = or_failure(_detected, detector, own, state.get(HISTORY.format(name)))
        if detector.defines("summarise"):
            found.state[HISTORY.format(name)] = own.history
            if own.summaries.is_empty() and own.before_warm_up is not None:
                found.state[BEFORE_WARM_UP.format(STATE.format(name))] = own.before_warm_up
        if isinstance(findings, Failure):
            found.failures[name], own.state = findings.why, earlier
        else:
            found.findings += [(name, one) for one in findings]
            summarised_today = own.summaries["turbine"] if len(own.summaries) else ()
            found.heard[name] = set(summarised_today if detector.defines("summarise") else day.turbines)
        found.state |= {} if own.state is None else {STATE.format(name): own.state}
        found.notes |= {} if own.note is None else {name: own.note}
    return found


def held_open(
    found: Detected, open_alerts: Mapping[tuple[str, str], Sequence[str]], failed: Collection[str]
) -> Iterator[tuple[str, Finding]]:
    """A remark for each open alert whose own detector had no word today, since silence must not close an alert.

    `open_alerts` has, by turbine and component, the detectors that last asked for each. An unnamed one may be any.
    """
    for (turbine, component), names in open_alerts.items():
        for name in (one for known in names for one in ([known] if known else failed)):
            if turbine in found.heard.get(name, ()):
                continue
            reason = f"{name} could not judge it today, so its alert stays open"
            if name not in (*found.heard, *failed):  # it has no say, so another detector can take the alert over
                name, reason = "", f"{name} no longer runs, so its alert stays open until someone answers it"
            yield (
                name,
                Finding(turbine=turbine, component=component, kind="data", reason=reason, notable=False, judged=False),
            )


def _history(earlier: pl.DataFrame | None, day: Day) -> pl.DataFrame:
    """The last weeks' summaries."""
    if earlier is None or not earlier.width:
        return day.summaries
    kept = earlier.filter(pl.col("date") > day.date - DAYS_REMEMBERED * DAY)
    return pl.concat([kept, day.summaries], how="diagonal_relaxed") if len(day.summaries) else kept


def _detected(detector: Detector, day: Day, history: pl.DataFrame | None) -> list[Finding]:
    if detector.defines("summarise"):
        day.history = _history(history, day)
        if day.summaries.is_empty():
            return []
    findings = list(detector.detect(day) or ())
    if day.state is not None and (not isinstance(day.state, pl.DataFrame) or pl.Object in day.state.dtypes):
        raise TypeError("day.state must be a polars frame that Parquet can hold")
    return [_checked(one, day.turbines, detector.config) for one in findings]


def _checked(finding: Finding, turbines: Sequence[str], config: Config) -> Finding:
    """The finding, with its component as the config spells it."""
    if not isinstance(finding, Finding):
        raise TypeError(f"detect must yield windray.Finding, not {type(finding).__name__}")
    if finding.turbine not in turbines:
        raise ValueError(f'this farm has no turbine "{finding.turbine}".{did_you_mean(finding.turbine, turbines)}')
    "".join(text for text in vars(finding).values() if isinstance(text, str)).encode()  # refuses half of a character
    if finding.component in (None, WHOLE_TURBINE, UNDERPERFORMANCE, *config.components):
        return finding
    whole = WHOLE_TURBINE if str(finding.component).casefold() == WHOLE_TURBINE else None
    return replace(finding, component=config.component_named(finding.component) or whole or finding.component)
