"""The settings of the feed checks and of the daily summaries. A model version stores them."""

from datetime import timedelta

from windray.config import Duration, Section


class SummarySettings(Section):
    idle_weight: float = 0.03  # of a residual at no load, beside one at rated power
    broken_hours: float = 1  # of stuck or impossible readings, for a sensor to count as broken that day
    fewest_hours: int = 3  # of normal running, for the day to have a mean reading
    fewest_running_hours: float = 1  # with fewer, the status is `stopped`


class FeedSettings(Section):
    """The thresholds at which a day's inputs no longer count as those of training."""

    evidence: Duration = timedelta(hours=1)  # of rows, before a change is believed
    curve_evidence: Duration = timedelta(hours=3)  # the same, for a change that only the power curve shows
    shortest_day: Duration = timedelta(hours=1)  # of rows; a day with fewer is not scored
    most_rows: float = 0.8  # the share of a day's telling rows that must agree
    fewest_readings: float = 0.05  # a signal with readings in less than this share of the rows has none
    memory: Duration = timedelta(days=14)  # how long a change lasts through days that cannot show it
    on_curve: tuple[float, float] = (0.5, 1.15)  # of the power curve: where power and wind are as in training again
    working_load: float = 0.05  # of rated power: above it, a turbine is surely at work

    # Rows come more slowly than the cadence once this many keep one pace, for this long. Slower ones have gaps between.
    slow_rows: int = 4
    slow_evidence: Duration = timedelta(hours=3)
    slowest_rows: Duration = timedelta(hours=1)
    slow_agreement: float = 0.15  # a sensor's reading lasts its interval if it is within this share of the one before

    # An alarm feed is dead once a farm's silent days are less likely than this, by its last days with alarms.
    silence_chance: float = 5e-4
    heard_days: int = 60
    longest_silence: Duration = timedelta(days=30)

    beyond: float = 0.3  # of a sensor's usual range: how far outside it a temperature in another unit must lie
    # A temperature is in another unit where it has covered this share of the way from normal to the converted value.
    converted: tuple[float, float] = (0.55, 1.6)
    converted_alone: tuple[float, float] = (0.75, 1.3)  # where only one component shows it, as real heat might
    hottest_air: float = 50.0  # °C
    wind_factor: float = 1.7  # times the wind that the power implies; knots are 1.94 times m/s
    scale_factor: float = 20.0  # times the largest reading of training
    shrink_factor: float = 5.0  # a driver at work is this far below its least of training

    # A turbine is of another type beyond these shares of its type's rated power and power curve.
    above_rated: float = 1.12
    calm_rating: float = 5.0  # the most by which the rated power may exceed that of a calm or capped training
    rated_wind: float = 14.0  # m/s: a turbine without a cap has reached its rated power by this wind
    wrong_rating: float = 3.0  # where the whole type reaches this many times its rated power, training is refused
    above_curve: float = 1.4
    below_curve: float = 0.65  # only in training: on one day, this is underperformance
    smaller: float = 0.86  # of both at once, in training: a cap lowers only the first
