"""The numbers that shape the findings of `peers`."""

from pydantic import Field, PositiveFloat, PositiveInt

from windray.detectors.interface import DetectorSettings


class PeersSettings(DetectorSettings):
    """Temperatures are in degrees, and loads in shares of rated power."""

    least_load: float = 0.3  # a day counts for a sensor from this mean load,
    least_phase_load: float = 0.5  # and for the spread between phases from this one
    standing_days: PositiveInt = 9  # a difference is the median of this many loaded days,
    recent_days: PositiveInt = 3  # or of this many if that is less, so that a repair soon shows
    fewest_days: PositiveInt = 2  # loaded days before a turbine is judged

    watch_heat: PositiveFloat = 8  # a sensor is listed this far above its type,
    watch_scatters: float = 2  # or at this many times the median distance of the type's turbines from it, if more
    watch_phases: PositiveFloat = 5  # phases are listed when they lie this much further apart than the type's,
    watch_phase_share: float = 0.75  # or further by this share of the type's spread, if more
    extreme_heat: PositiveFloat = 2  # a sensor opens an alert at this many times the size at which it is listed
    # The same for phases. Transformers run without failing with phases 20 degrees apart.
    extreme_phases: PositiveFloat = 5
    growth: PositiveFloat = 1.5  # the same for what a difference has gained on the turbine's usual one
    release: float = Field(default=0.7, gt=0, le=1)  # a listing or an alert lasts down to this share of its threshold

    fewest_neighbours: PositiveInt = 2  # the fewest neighbours, loaded on the same day, that tell the weather
    most_weather: float = 15  # the most that is put down to the weather, without neighbours or an air temperature
    load_margin: float = 0.15  # the type's normal holds this far above the highest load of training

    training_days: PositiveInt = 365  # how many of the latest training days are learned from
    fewest_training_days: PositiveInt = 5  # loaded days of a turbine, for it to count towards the type
    phase_quantile: float = Field(default=0.25, ge=0, le=1)  # the turbine whose spread is normal. Faults only widen it
    outlier: PositiveFloat = 10  # days this far from a turbine's own fit are left out of the second fit
    air_slope: float = 0.7  # degrees for each degree of air, where training shows little change in the air
    # The ridge penalties on load, squared load and air.
    penalties: tuple[PositiveFloat, PositiveFloat, PositiveFloat] = (0.002, 0.002, 50)
