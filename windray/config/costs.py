"""The `costs` section, and the keys of `alerts` that order the day's list and classify past alerts."""

from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from windray.config.section import DAY, Duration, Location, Section
from windray.config.sources import Dialect


class Costs(Dialect):
    """A sheet with a row for each component and the names of its columns, or a price for energy, or both."""

    # The sheet of costs.
    path: Location | None = None  # type: ignore[assignment]
    component: str = "component"  # its column of components
    replacement: str = "replacement"  # its column of what a component costs once it has failed
    repair: str = "repair"  # its column of what a component costs when it is mended in time
    inspection: str = "inspection"  # its column of what a visit costs that finds nothing
    type: str | None = None  # a column of turbine types; a row that leaves it empty holds for all the others
    currency: str = "€"  # the sign that stands beside amounts
    # The price of energy, in that currency.
    price_per_mwh: PositiveFloat | None = Field(default=None, allow_inf_nan=False)
    downtime: Duration = 7 * DAY  # how much longer a turbine stands after a failure than for a planned repair

    @model_validator(mode="after")
    def _gives_a_figure(self) -> Self:
        if self.path is None and self.price_per_mwh is None:
            raise ValueError("give `path` (a sheet of costs by component), `price_per_mwh`, or both.")
        return self


class Triage(Section):
    """How alerts are ordered, told and, in hindsight, classified. None of it changes a score."""

    # By component: what to inspect, in place of the general first checks that its name suggests.
    inspect: dict[str, str] = Field(default_factory=dict)
    minor_degrees: NonNegativeFloat = 2.0  # an alert on a deviation of fewer °C is listed after the others
    typical_degrees: PositiveFloat = 5.0  # a deviation of this many °C neither lifts nor lowers an alert in the list
    much_worse: float = Field(default=4.0, gt=1)  # an alert is told again when its odds have grown by this factor,
    much_larger: float = Field(default=2.0, gt=1)  # or its deviation by this one
    longest_lead: Duration = Field(default=60 * DAY, ge=DAY)  # an alert foretells a failure at most this far ahead,
    shortest_lead: Duration = 2 * DAY  # and must come at least this long before it to be of use
    still_open_within: Duration = 7 * DAY  # a failure counts as avoidable if its alert was open this shortly before
