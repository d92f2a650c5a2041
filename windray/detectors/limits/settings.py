"""The settings of the detector `limits`."""

from datetime import timedelta

from pydantic import Field, PositiveFloat, PositiveInt

from windray.config import DAY, Config, Duration
from windray.detectors.interface import DetectorSettings
from windray.detectors.units import is_temperature
from windray.features.trip_limits import TripSettings


class LimitSettings(DetectorSettings):
    """Degrees are °C. A load is a share of rated power."""

    record_margin: PositiveFloat = 15  # degrees above the record, for an alert,
    record_share: float = 0.45  # or this share of the way from the sensor's usual lowest to its record, if that is more
    spread_margin: PositiveFloat = 5  # the same for the spread between phases,
    spread_share: PositiveFloat = 0.4  # or this share of its record, if that is more
    # How long in a day that spread must last. A phase whose reading stands still this long is left out.
    spread_for: Duration = timedelta(hours=1)
    usual_days: float = Field(default=0.9, gt=0, le=1)  # a record lies at most a margin above this quantile of days,
    shared_day: float = 0.5  # unless this share of the farm's turbines, and two or more, passed theirs that day
    own_record: float = 10  # degrees by which a turbine's own record may raise the type's, for that turbine
    soak: Duration = timedelta(hours=12)  # a slow part, such as a transformer, follows the squared power over this long
    most_soak: float = 2  # the most by which that multiplies a record's rise above the sensor's usual lowest
    air_slope: tuple[float, float] = (0.5, 1)  # the least and most that a part warms with each degree of air
    season: float = 20  # without an air temperature, the most degrees by which other components' heat raises a record
    # On a sensor that is no temperature, this share of its record or limit counts as a degree.
    other_degree: PositiveFloat = 0.02

    near: PositiveFloat = 5  # a reading this many degrees under a trip limit opens an alert
    watch: float = 0.5  # the score from which a part's headroom is reported without an alert
    sustained: Duration = timedelta(hours=2)  # a day's load is its highest mean power over this long
    least_load: float = 0.4  # the least load of a day that shows what full load would bring
    load_slope: float = 12  # degrees from no load to full load, where training has not shown them
    # A warm day is this quantile of the farm's air in the last 60 days.
    warm_day: float = Field(default=0.9, ge=0, le=1)
    fewest_days: int = Field(default=7, ge=4)  # the fewest days at load that give a slope or a trend
    trend_over: Duration = 30 * DAY  # the span over which a trend is measured
    trend_errors: PositiveFloat = 2.5  # a trend counts if its slope lies this many standard errors from 0
    log: TripSettings = TripSettings()  # how trip limits are learned from the alarm log

    hold: Duration = 14 * DAY  # how long an alert stands after its last hot day
    still_hot: float = 0.5  # the score from which a day prolongs the alert on a record
    same_load: float = 0.85  # a later day with this share of the hot day's load can show that the part is normal

    nearby_rows: PositiveInt = 3  # a reading counts only if there is another within this many rows,
    nearby_share: float = 0.1  # and that one is at most this share lower
    fixed_jump: float = 0.5  # a repeated highest reading is an unplugged sensor's if the others are this share lower


def degree(signal: str, level: float, config: Config, settings: LimitSettings) -> float:
    """What counts as one degree, in the unit of a signal that reads about `level`."""
    if is_temperature(signal, config):
        return 1.8 if config.unit(signal) == "°F" else 1
    return settings.other_degree * (abs(level) or 1)
