"""A finding: what one detector says of one turbine on one day."""

import math
from collections.abc import Iterable
from datetime import date, datetime
from typing import Annotated, Literal

import polars as pl
from pydantic import AfterValidator, BeforeValidator, ConfigDict, model_validator
from pydantic.dataclasses import dataclass

from windray.config import WHOLE_TURBINE
from windray.tables import FINDINGS

Kind = Literal["fault", "loss", "data"]
Status = Literal["ok", "stopped", "no_data", "sensor_fault", "failed", "learning", "unwatched"]
Number = Annotated[
    float | None, AfterValidator(lambda number: number if number is not None and math.isfinite(number) else None)
]
DOUBTS = {  # what a reason adds when the readings may be at fault, and not the part
    "step": "it rose alone and in one step, so check the sensor first",
    "driver": "nearly all sensors rose at once, so check the air temperature, power and speed signals first",
}


@dataclass(frozen=True, kw_only=True, config=ConfigDict(extra="forbid"))
class Finding:
    """What a detector says of one turbine on one day. Only `turbine` is required.

    An alert opens on the first day that asks for it, and closes after `alerts.quiet_to_close` of days that do not. A
    dismissed alert comes back when `value` or `score` has risen further, so give one of them. A number that is NaN or
    infinite counts as not given.
    """

    turbine: str  # the turbine's name, as in `Day.turbines`
    # One of the config's components, or "turbine" for the turbine itself. Any other name gets a row in the scores while
    # its alert is open. With None, the finding only gives the probability that anything on the turbine fails.
    component: str | None = WHOLE_TURBINE
    kind: Kind = "fault"  # `fault`: a part is failing. `loss`: energy is being lost. `data`: the data cannot be trusted
    alert: bool = False  # whether someone should look
    # A sentence for a technician. An alert needs one. Without an alert, the scores show it only on a component of the
    # config.
    reason: str | None = None

    signal: str | None = None  # the signal that the reason is about
    value: Number = None  # what the signal read,
    normal: Number = None  # and what it should have read. The scores' `deviation` is the difference
    unit: str | None = None  # the unit of both
    against_limit: bool = False  # True if `normal` is a limit or a record. Other findings then give the `deviation`
    # The day on which it began.
    since: Annotated[date | None, BeforeValidator(lambda day: day.date() if isinstance(day, datetime) else day)] = None
    z_score: Number = None  # the deviation, in standard deviations
    other_signals: tuple[str, ...] = ()  # the further signals, alarm codes or faults that the reason names

    # 1 at the threshold of an alert. From `alerts.closes_below`, it keeps an open alert from closing.
    score: Number = None
    probability: Number = None  # the chance of a failure within the horizon. It is combined with the other detectors'
    calm_probability: float = 0  # the part of that which a healthy component has too
    calibrated: bool = False  # whether the probability was fitted to recorded failures

    notable: bool = True  # False for a remark, which only adds its sentence to the scores
    chronic: bool = False  # whether the part has always been like this, which puts it on the watch list
    # Any other replaces the scores' status; `learning` and `unwatched` only without a probability.
    status: Status = "ok"
    judged: bool = True  # False if the detector could not tell today, so that an open alert stays open
    blinds: bool = False  # with True, no probability counts today for this component, and no finding on these signals

    @model_validator(mode="after")
    def _makes_sense(self) -> "Finding":
        if self.alert and not (self.reason and self.component):
            raise ValueError("a finding that asks for an alert needs a reason and a component")
        if not 0 <= (self.probability or 0) <= 1:
            raise ValueError("a probability lies between 0 and 1")
        return self

    @property
    def level(self) -> float:
        """How near it is to an alert: 1 or more exactly if it asks for one."""
        return max(self.score or 0, 1) if self.alert else min(self.score or 0, math.nextafter(1, 0))

    @property
    def is_news(self) -> bool:
        """Whether it is more than a remark or a probability."""
        return bool(self.reason) and (self.alert or self.notable or self.chronic)


def findings_table(farm: str, day: date, findings: Iterable[tuple[str, Finding]]) -> pl.DataFrame:
    """Rows of `FINDINGS` for the findings that are news, each given with its detector's name."""
    rows = [vars(one) | {"detector": name, "farm": farm, "date": day} for name, one in findings if one.is_news]
    return pl.DataFrame(rows, FINDINGS)
