"""What really happened, as tables. Unlike the exports, they may hold times outside the simulated period."""

import polars as pl

from windray.simulate.clock import Clock
from windray.simulate.faults import Fault
from windray.simulate.field_faults import FieldFault
from windray.simulate.glitches import Glitch
from windray.simulate.stoppages import Stoppage


def fault_table(clock: Clock, faults: list[Fault], field_faults: list[FieldFault]) -> pl.DataFrame:
    """A field fault has only an onset: it is still under way when the period ends."""
    times = ("onset", "detected", "failure", "repaired")
    schema = {"component": str, "fault": str, **dict.fromkeys(times, float), "recorded": bool}
    rows = [
        (
            one.wear.cause.component,
            one.wear.cause.fault,
            one.onset,
            one.detected,
            one.failure,
            one.repaired,
            one.recorded,
        )
        for one in faults
    ]
    unended = [(one.kind.component, one.name, one.onset, None, None, None, False) for one in field_faults]
    return pl.DataFrame([*rows, *unended], schema, orient="row").with_columns(clock.stamp(*times))


def stoppage_table(clock: Clock, stoppages: list[Stoppage]) -> pl.DataFrame:
    schema = {"start": float, "end": float, "fault": str, "component": str, "recorded": bool}
    rows = [(one.start, one.end, one.cause.fault, one.cause.component, one.logged is not None) for one in stoppages]
    return pl.DataFrame(rows, schema, orient="row").with_columns(clock.stamp("start", "end"))


def sensor_fault_table(clock: Clock, glitches: list[Glitch]) -> pl.DataFrame:
    schema = {"start": float, "end": float, "sensor": str, "kind": str}
    rows = [(one.start, one.end, one.sensor, one.kind) for one in glitches]
    return pl.DataFrame(rows, schema, orient="row").with_columns(clock.stamp("start", "end"))
