"""The `outages` section: which stoppages of the alarm log are failures, and how their chance is modelled."""

from datetime import timedelta
from typing import Annotated, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from windray.config.section import DAY, Duration, Names, Section

Span = Annotated[Duration, Field(gt=timedelta(0))]


class Hazard(Section):
    """The settings of the hazard model."""

    memory: Duration = 365 * DAY  # how much of the log is read for each day
    outage_half_lives: tuple[Span, Span] = (7 * DAY, 90 * DAY)  # the half-lives with which past outages are counted
    # The same for trips, which are stoppages shorter than `min_duration`.
    trip_half_lives: tuple[Span, Span, Span] = (DAY, 7 * DAY, 60 * DAY)
    visit_half_lives: tuple[Span, ...] = (3 * DAY, 30 * DAY)  # the same for service visits
    prior_stoppages: PositiveFloat = 10  # each code starts with this many stoppages, one of them long
    # A code is a nuisance if a smaller share of its stoppages reach `min_duration`.
    nuisance_below: float = Field(default=0.03, ge=0, lt=1)

    penalty: PositiveFloat = 300  # the ridge penalty on the weights of a turbine's counts and of the networks
    cause_penalty: PositiveFloat = 100  # the ridge penalty on the weights of a component's counts
    # The held-out log likelihood, for each day of the horizon, that a network must add to get any weight.
    least_gain: float = Field(default=0.5, ge=0)
    settling: Duration = 14 * DAY  # a log's first days, whose counts are too low to learn from
    most_cases: PositiveInt = 200_000  # turbine-days to learn from; a larger fleet gives a sample of its turbines
    fewest_failures: PositiveInt = 10  # probabilities count as calibrated with this many failures in the fleet,
    fewest_own_failures: PositiveInt = 3  # and this many of the component

    least_lift: PositiveFloat = 2  # whatever the budget, an alert needs this many times the average turbine's chance
    notable: PositiveFloat = 0.5  # the share of the threshold from which a reason is given
    # The spans in which a reason counts trips.
    runs: tuple[Span, ...] = Field(default=(3 * DAY, 7 * DAY, 30 * DAY), min_length=1)
    run_sizes: tuple[PositiveInt, ...] = (1, 2, 4, 8, 16)  # the counts by which a reason recalls past runs of trips


class Outages(Section):
    """Lists hold codes, or message templates where the log has none, in any case and with * for any text."""

    routine_codes: Names = ()  # alarms that are never a fault, such as standby, curtailment and cable unwinding
    service_codes: Names = ()  # alarms that show that someone is at the turbine
    external_categories: Names = ()  # the log's categories for causes outside the turbine, such as the grid
    min_duration: Duration = timedelta(hours=2)  # a shorter stoppage is a trip, and no outage

    join_within: Duration = timedelta(minutes=10)  # alarms this close are one stoppage
    before_service: Duration = timedelta(minutes=1)  # a stoppage from this long before a service alarm,
    after_service: Duration = timedelta(hours=2)  # to this long after its end, is the visit's
    most_turbines: PositiveInt = 3  # where more of a farm begin an outage on one day, the cause is not theirs
    longest_alarm: Duration = 14 * DAY  # an alarm that has not ended by then is taken to have lost its end
    same_event: Duration = 2 * DAY  # an outage this near a recorded failure of its component is that failure
    unhealthy_within: Duration = DAY  # sensor rows this near an outage are not learned as normal

    farm_silence: Duration = DAY  # a feed is dead once a farm has raised no alarm for this long,
    turbine_silence: Duration = 30 * DAY  # or a turbine for this long,
    silence_factor: PositiveFloat = 2.0  # and for this many times the length of its long gaps,
    silence_quantile: float = Field(default=0.99, gt=0, le=1)  # which is this quantile of them

    hazard: Hazard = Hazard()  # how the chance of an outage is worked out

    @model_validator(mode="after")
    def _lists_are_apart(self) -> Self:
        routine = {code.strip().casefold() for code in self.routine_codes}
        if both := [code for code in self.service_codes if code.strip().casefold() in routine]:
            raise ValueError(f'"{both[0]}" is in both routine_codes and service_codes. Keep it in one of them.')
        if not timedelta(0) < self.min_duration <= self.longest_alarm:
            raise ValueError("min_duration lies above 0 and at most at longest_alarm, such as 2h.")
        return self
