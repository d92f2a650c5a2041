"""The `production` section of fleet.yaml: what energy counts as lost, and when underperformance opens an alert."""

from datetime import date, timedelta
from typing import Literal

from pydantic import Field, PositiveFloat

from windray.config.section import DAY, Duration, Section


class Production(Section):
    """Powers are shares of rated power, and energies are hours at rated power."""

    power_unit: Literal["W", "kW", "MW"] | None = None  # by default the signal's unit, or what rated power implies
    # The signal of the pitch angle, for naming a cause. By default it is found by its name.
    pitch_angle: str | None = None
    yaw_error: str | None = None  # the signal of the yaw error, likewise

    curve_history: Duration = 365 * DAY  # the last training days that a power curve is learned from
    cut_out_speed: PositiveFloat = 25.0  # a turbine that stands in more wind than this, in m/s, loses nothing
    restart_share: float = 0.75  # a storm may keep a turbine standing until the wind is below this share of that speed
    standing_below: float = 0.002  # a turbine that gives no more than this stands
    enough_wind: float = 0.03  # a turbine that stands while it could give this much is stopped, not becalmed
    sure_wind: float = 0.15  # where the neighbours could give this much, its own anemometer is not asked
    sure_stop: float = 0.25  # a stop that has lost this energy lasts through a calm, until the turbine produces
    part_row: float = 0.25  # a row beside a standstill that lacks this share of its potential is part of the stop
    long_stop: Duration = DAY  # a stop that lasts longer than this is reported
    alarm_window: Duration = timedelta(minutes=20)  # a stop's alarm begins at most this long before it

    frost_below: float = 1.0  # icing begins only in air colder than this, in °C,
    icing_run: Duration = timedelta(minutes=30)  # after this long under the curve's 10th percentile,
    icing_margin: float = 0.01  # by more than this share of it
    thaw_above: float = 3.0  # air warmer than this, in °C, ends the icing
    frozen_share: float = 0.25  # in frost, an anemometer that shows under this share of the neighbours' power is iced
    frozen_for: Duration = timedelta(hours=3)  # in frost, so is one that has read the same calm for this long
    iced_share: float = 0.25  # a day counts as a day of ice from this share of its potential
    icing_alone: Duration = 3 * DAY  # after so many days of ice that no neighbour shares, it is taken for a shortfall
    tenth_wind: float = 0.92  # a curve without its own 10th percentile takes its power at this share of the wind

    set_point_band: float = 0.01  # power that stays within this is held at a set point,
    set_point_shortfall: float = 0.04  # and is curtailed, if the wind would give this much more
    near_limit: float = 0.05  # power this close to `signals.power_limit` is held there by order

    telling_load: float = 0.1  # rows with less potential are left out of the daily ratio of power to the curve
    partial_load: float = 0.8  # a derate shows below this potential too, and a cap does not
    outlier_deviations: float = 4.0  # a row is left out beyond this many median deviations from the day's ratio,
    least_outlier: float = 0.15  # and beyond this
    least_energy: PositiveFloat = 0.5  # a day with less running tells nothing of performance
    day_energy: PositiveFloat = 2.0  # a day with this much has twice the variance of an endless one
    # The spreads of the daily ratio and of the wind, until a turbine's own are known.
    first_spreads: tuple[float, float] = (0.015, 0.15)
    least_spread: PositiveFloat = 0.012  # the least spread of the daily ratio, whatever a turbine's past shows
    baseline_days: float = Field(default=45, ge=1)  # the memory of a turbine's own level
    fewest_days: PositiveFloat = 5.0  # the days that a new turbine's level needs before it is watched
    season_days: float = Field(default=14, ge=1)  # the memory of the neighbours' level
    weather: PositiveFloat = 0.07  # a sudden shortfall that the whole farm shares is weather, up to this
    farm_allowance: PositiveFloat = 0.02  # the farm's own CUSUM adds up its daily shortfall beyond this
    farm_threshold: PositiveFloat = 0.15  # the farm's loss is told once that sum reaches this
    # The day from which the whole farm's power is to count as normal, as after its anemometers were recalibrated.
    farm_normal_from: date | None = None
    curve_days: float = Field(default=7, ge=1)  # the memory of the power curve "now"

    allowance: PositiveFloat = 0.025  # the CUSUM adds up the daily shortfall beyond this
    threshold: PositiveFloat = 12.0  # the CUSUM opens an alert at this value,
    threshold_rate: PositiveFloat = 0.4  # where its share of the budget is this many false alerts a turbine-year
    threshold_step: float = 4.0  # the threshold's rise for a share of the budget that is e times smaller
    days_to_open: int = Field(default=3, ge=1)  # the fewest days to an alert, however large the shortfall
    # The CUSUM stops at this many times the threshold, so that an alert closes soon after a mend.
    ceiling: float = Field(default=1.5, ge=1)
    suspected_above: float = 0.35  # from this share of the threshold, a shortfall is a loss and no baseline learns it

    anemometer_z: float = 3.0  # how surely its wind must have risen against the neighbours' to blame the anemometer
    pitch_offset: float = 1.0  # the pitch angle is named as the cause if it lies this many degrees from training
    yaw_offset: float = 5.0  # the same for the yaw error
    icing_below: float = 2.0  # ice is named as a likely cause in air colder than this, in °C

    # The hub's metres above the sea, which give the air's pressure if no signal does.
    hub_altitude: float = Field(default=0, ge=-500, le=6000)
    usual_slope: PositiveFloat = 0.4  # the share by which power rises with 1 m/s; days in lighter wind count for less
    warm_air: float = 0.003  # the share of power that each °C costs beyond what the air's density explains,
    warm_above: float = 10.0  # from this temperature on
    weather_spread: float = 0.03  # the further spread of the daily ratio, where no neighbour shows the weather
    deepest_season: PositiveFloat = 0.12  # a farm that sinks further below its trained level is losing power
    slow_decline: PositiveFloat = 0.04  # a turbine's normal sinks at most this far below its highest
