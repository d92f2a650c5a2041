"""Every number that shapes the drift detector's findings. Each model version stores its own.

A size is in the sensor's own unit, and the defaults are meant for degrees. A pair is for the rolling and the fixed
baseline, unless it is a range.
"""

from windray.detectors.interface import DetectorSettings


class DriftSettings(DetectorSettings):
    # A turbine-day's summary
    fewest_hours: int = 3  # with a residual, for a daily residual to count
    blind_hours: float = 12  # of normal running without one residual, for the status to be `no_data`

    # Deviations from the baselines
    recent_days: int = 7  # a reason gives the mean over these; with no evidence in them there is no probability
    recent_spans: int = 2  # a z-score rests on this many such spans,
    recency_power: float = 1.5  # in which a day's weight grows as its number to this power
    fewest_recent_days: int = 3
    baseline_lag_days: int = 14  # the rolling baseline ends this long ago, so that a growing fault does not lift it
    fewest_baseline_days: int = 7
    fewest_new_baseline_days: int = 3  # after a repair it starts from these, and takes every other day until it is full
    fewest_offset_days: int = 7  # healthy days, for a turbine to get a fixed baseline
    repair_days: int = 21  # for so long a repaired part is also held against its old offset,
    repair_allowance: float = 10  # above which it may run by this size
    full_day_hours: float = 4  # with less on the average day, a z-score counts for less
    outlier_spreads: float = 3  # no day counts for more than this beyond its span's median
    spread_prior_days: float = 20  # what the fleet's spread counts for beside a turbine's own
    response_prior_days: float = 5  # what it counts for that a turbine feels the weather as its neighbours do
    condition_prior_days: float = 10  # and that it feels the load and the air as the model expects; 0 for always
    load_doubt: float = 10  # spreads that a day's error gains, for each rated power beyond the baseline's highest load
    lone_doubt: float = 1.3  # widens the spread of a turbine with no neighbours, whose weather stays in its residuals
    weather_doubt: float = 0.15  # of what the neighbours share, this much may strike one turbine differently
    classifier_days: tuple[int, int] = (3, 21)  # a classifier or the alarm log has its two means over these days

    # Sensor findings
    step_days: int = 5  # a step is measured from the median of so many days before it
    step_spreads: float = 4  # and is at least this many day-to-day spreads,
    least_step: float = 3  # and this size
    lone_step: float = 12  # the size from which a step of one sensor alone is the sensor's fault,
    load_share: float = 0.35  # unless from idle to full load it grows by this share of itself,
    load_sigmas: float = 3  # and by this many standard errors,
    certain_step: float = 25  # which excuses no step of this size
    least_swap: float = 6  # two smaller errors may mirror each other by chance
    step_tolerance: float = 0.4  # what moves by less than this share of a step has stood still
    shared_step: float = 0.75  # the share of a turbine's sensors whose stepping together points to a driver
    air_error: float = 5  # from the farm's median, for the air temperature to be wrong

    # Z-scores and risk features
    fewest_for_a_sigma: int = 20  # healthy turbine-days
    least_residual_sigmas: tuple[float, float] = (0.4, 0.6)  # floors, or a channel that was always silent
    least_classifier_sigmas: tuple[float, float] = (0.1, 0.03)  # would give its first word a thousand sigma
    prior_optimism: float = 1.5  # how much more a model errs on new days than on those that it was fitted on,
    optimism_prior_days: float = 28  # and what that counts for beside the held-out days
    whitening_shrinkage: float = 0.1  # how far the sensors' correlations are drawn towards none,
    whitening_prior_days: float = 30  # and further by this many turbine-days without any
    whitening_clip: float = 3  # a z-score counts up to this where it explains another
    shared_warmth: float = 0  # the share taken off of the other components' median z-score; whitening does that now
    shared_floor: float = -2  # that median counts down to this
    opposite_share: float = 0.6  # what a falling temperature or a rising pressure counts for
    fixed_baseline_share: float = 0.7  # healthy residuals wander further than the calibration days show
    least_size: float = 1  # a z-score counts in proportion to its size below this,
    least_size_spreads: float = 3  # or below so many spreads, in a unit where that is less
    confirm_only: bool = True  # a further model's residual counts no higher than the first model's
    feature_onset: float = 1  # a risk feature is arcsinh((z - onset) / width), and 0 below the onset
    feature_width: float = 1.5

    # Calibration, and the weights from planted faults
    calibration_turbines: int = 300  # at most; the other farms get only their offsets
    calibration_days: int = 365  # the last so many, for all seasons,
    calibration_turbine_days: int = 36_500  # or fewer in a large fleet, though never fewer than are held out
    offset_days: int = 28  # a fixed baseline is the median of the held-out days, or of at least so many
    planted_days: int = 112  # faults are planted in the last so many,
    planted_turbines: int = 24  # on at most so many turbines,
    planted_faults: int = 36  # in as many draws as give this number,
    planted_draws: int = 3  # but no more than these,
    planted_size: float = 0.6  # at this share of the usual rise
    lead_weights: tuple[float, float] = (1.6, 0.8)  # of the first model that predicts a component's sensors
    stand_in_weights: tuple[float, float] = (0.6, 0.6)  # of each model, for a component that has no such model
    further_shares: tuple[float, ...] = (0.15, 0.3, 0.6, 1)  # of the lead's weights, tried for each further model
    flagged_shares: tuple[float, ...] = (0.005, 0.01, 0.02)  # of the healthy days, at which weights are compared
    gain_sigmas: float = 1  # standard errors by which a model must lengthen the lead time, to get a weight,
    least_gain_days: float = 0.25  # and by how much

    # The probability
    prior_failures_a_year: float = 0.2  # of one component
    prior_years: tuple[float, float] = (20, 30)  # its weight beside the fleet's rate, and that one's beside a part's
    prior_slope: float = 0.45  # log-odds for a unit of risk score
    full_size: float = 4  # a risk score counts by the root of the deviation's share of this,
    severity_range: tuple[float, float] = (0.5, 1.3)  # within these bounds
    chronic_size: float = 10  # a sensor is chronically hot if it stands this far above its neighbours
    chronic_days: int = 30  # on the median day of these, of which half must be known
    chronic_log_odds: float = 0.7
    repeat_log_odds: float = 1  # times the logarithm of one more than the part's failures
    repeat_days: int = 120  # in so many days
    prior_ceiling: float = 0.9  # where the fit of the highest probability starts from
    fewest_failures: int = 10  # on the held-out days, before records move any weight
    fewest_own_failures: int = 3  # of a component, before it counts as calibrated
    days_a_case: float = 10  # successive days say nearly the same; this many count as one case
    probability_range: tuple[float, float] = (1e-4, 0.99)
    notable_risk: float = 1  # from this risk score on, the reason names a signal
    agreeing_feature: float = 0.6  # a model agrees from this risk feature, which is about two sigma
    second_signal: float = 2  # sigma, from which a reason names a second signal
    fleet_shift: float = 0.15  # of a sensor's usual range: the night warns if the fleet's median residual is larger
    fleet_shift_days: int = 14  # over so many days

    # The threshold
    lowest_threshold: float = 1.5  # whatever the budget
    peaks_for_a_rank: int = 4  # a rarer threshold is extrapolated from this peak, not read off the few above it
    tail: float = 0.8  # beyond that peak, a threshold this much higher is passed e times less often
    usual_threshold: float = 3.4  # what gave one false alert a turbine-year on real farms,
    usual_threshold_years: float = 2  # and the turbine-years that it counts for beside a fleet's own


DEFAULTS = DriftSettings()
