"""Every number that shapes the drift detector's findings. Each model version stores its own."""

from windray.detectors.interface import DetectorSettings


class DriftSettings(DetectorSettings):
    """A size is in the sensor's own unit, and the defaults are meant for degrees. A spread is the standard deviation of
    a turbine's daily residuals. A pair is for the rolling and the fixed baseline, unless it is a range.
    """

    # A turbine-day
    fewest_hours: int = 3  # a daily residual from fewer hours is ignored
    blind_hours: float = 12  # a turbine that runs normally this long without any residual gets the status `no_data`

    # Deviations from the baselines
    recent_days: int = 7  # a reason gives the mean of these days. Without evidence in them there is no probability
    recent_spans: int = 2  # a z-score uses this many times `recent_days`
    recency_power: float = 1.5  # the n-th of those days has the weight n to this power
    fewest_recent_days: int = 3  # the fewest days with evidence that give a z-score
    baseline_lag_days: int = 14  # the rolling baseline ends this long ago, so that a growing fault does not lift it
    fewest_baseline_days: int = 7  # the fewest days of a full rolling baseline
    fewest_new_baseline_days: int = 3  # after a repair the baseline starts with these, and gains a day every two days
    fewest_offset_days: int = 7  # healthy days that a turbine needs for a fixed baseline
    wander: float = 3  # the size by which a healthy or a repaired part may differ from its level at training
    loud_size: float = 20  # a day this far above both baselines counts in full, however quiet the days before it were,
    loud_spreads: float = 6  # if it is also this many spreads
    lone_weather: float = 3  # the size up to which a rise that the neighbours share counts as weather,
    lone_weather_spreads: float = 2  # or this many spreads if that is more
    broad_factor: float = 1.5  # `lone_weather` grows by this many times the rise of the neighbours' median sensor,
    broad_weather: float = 13  # and by this size at most
    usual_high: float = 0.95  # it also grows on a day whose load or air is above this quantile of training's days,
    weather_by_load: float = 100  # by this size for each rated power, and by a degree for each degree of air
    least_held: float = 2  # a part in alert is held to its old level while it lies this size from it
    telling_load: float = 0.75  # a part in alert is judged on days with this share of the load at which it was hot,
    telling_days: int = 5  # and on the last so many of them
    outlier_spreads: float = 3  # each day is clipped to this distance from its week's median
    spread_prior_days: float = 20  # a turbine's spread is averaged with the fleet's, which counts as this many days
    response_prior_days: float = 5  # its slope on the weather is averaged with 0, which counts as this many days
    load_doubt: float = 10  # spreads of extra error for each rated power above the baseline's highest load
    lone_doubt: float = 1.3  # widens the spread of a turbine without neighbours, whose residuals keep the weather
    weather_doubt: float = 0.15  # the share of the neighbours' common move that counts as extra error
    classifier_days: tuple[int, int] = (3, 21)  # a classifier or the alarm log is averaged over these days

    # Sensor faults
    most_weather: float = 8  # a rise that the neighbours share is no sensor's step up to this size,
    most_weather_spreads: float = 4  # or this many spreads if that is more
    step_days: int = 5  # a step is measured from the median of this many days before it
    step_spreads: float = 4  # the smallest step, in spreads
    least_step: float = 3  # the smallest step, as a size
    lone_step: float = 12  # from this size, a step of one sensor alone points to that sensor
    least_swap: float = 6  # the smallest error of two swapped sensors: smaller ones may mirror each other by chance
    step_tolerance: float = 0.4  # a move of less than this share of a step counts as no move
    shared_step: float = 0.75  # if this share of a turbine's sensors step together, an operating signal is wrong
    air_error: float = 5  # an air temperature this far from the farm's median is wrong

    # Z-scores and risk features
    fewest_for_a_sigma: int = 20  # the fewest healthy turbine-days that give a standard deviation
    least_classifier_sigmas: tuple[float, float] = (0.1, 0.03)  # floors, since an always silent classifier has 0
    prior_optimism: float = 1.5  # the usual ratio of a model's error on new days to its error on fitted days
    optimism_prior_days: float = 28  # the measured ratio is averaged with the usual, which counts as this many days
    whitening_shrinkage: float = 0.1  # the sensors' correlations are reduced by this share
    whitening_prior_days: float = 30  # they are also averaged with 0, which counts as this many turbine-days
    whitening_clip: float = 3  # a z-score is clipped to this where it explains another component's
    opposite_share: float = 0.6  # the weight of a falling temperature or a rising pressure
    # Scales the fixed baseline's z-score, since healthy residuals wander further than calibration shows.
    fixed_baseline_share: float = 0.7
    feature_onset: float = 1  # a risk feature is 0 up to this z-score,
    feature_width: float = 1.5  # and arcsinh((z - onset) / width) above it

    # Calibration, and the weights from planted faults
    calibration_turbines: int = 300  # the most turbines in calibration. Other farms get only their fixed baselines
    calibration_days: int = 365  # the most days in calibration, from the end of training
    calibration_turbine_days: int = 36_500  # the most turbine-days, though the held-out days are always used
    offset_days: int = 28  # a fixed baseline is the median of the held-out days, or of this many if that is more
    planted_days: int = 112  # faults are planted in this many last days of training
    planted_turbines: int = 24  # the most turbines in which faults are planted
    planted_faults: int = 36  # draws are added until there are this many faults
    planted_draws: int = 3  # the most draws of planted faults
    planted_size: float = 0.6  # a planted fault's size, as a share of the usual rise
    lead_weights: tuple[float, float] = (1.6, 0.8)  # the weights of the first model that predicts a component's sensors
    stand_in_weights: tuple[float, float] = (0.6, 0.6)  # each model's weights, for a component that has no such model
    # The shares of `lead_weights` that are tried for each further model.
    further_shares: tuple[float, ...] = (0.15, 0.3, 0.6, 1)
    # The shares of healthy days flagged, at which weights are compared.
    flagged_shares: tuple[float, ...] = (0.005, 0.01, 0.02)
    gain_sigmas: float = 1  # to get a weight, a model must lengthen the lead time by this many standard errors,
    least_gain_days: float = 0.25  # and by this many days

    # The probability
    prior_failures_a_year: float = 0.2  # the failures a year that one component is taken to have, without records
    prior_turbine_years: float = 30  # the recorded rate is averaged with that one, which counts as this many years
    prior_slope: float = 0.45  # log-odds for a unit of risk score
    full_size: float = 4  # the severity, which multiplies the risk score, is sqrt(deviation / full_size)
    severity_range: tuple[float, float] = (0.5, 1.3)  # the lowest and the highest severity
    chronic_size: float = 10  # a sensor is chronically hot if its median is this far above its neighbours'
    chronic_days: int = 30  # the days of that median, of which half must be known
    chronic_log_odds: float = 0.7  # what a chronically hot sensor adds to the log-odds
    repeat_log_odds: float = 1  # the log-odds gain this times ln(1 + the part's recent failures)
    repeat_days: int = 120  # for how long a failure is recent
    prior_ceiling: float = 0.9  # the starting value where the highest probability is fitted
    fewest_failures: int = 10  # the fewest failures on the held-out days before records change any weight
    fewest_own_failures: int = 3  # the fewest failures of a component before it counts as calibrated
    days_a_case: float = 10  # successive days say nearly the same, so this many count as one case
    probability_range: tuple[float, float] = (1e-4, 0.99)  # the lowest and the highest probability that is given

    # Reasons and warnings
    notable_risk: float = 1  # from this risk score, the reason names a signal
    agreeing_feature: float = 0.6  # from this risk feature, about two sigma, the reason says that a model agrees
    second_signal: float = 2  # from this z-score, the reason names a second signal
    fleet_shift: float = 0.15  # a run warns if the fleet's median residual is this share of a sensor's usual range
    fleet_shift_days: int = 14  # the days of that median

    # The threshold
    lowest_threshold: float = 1.5  # the lowest threshold of the risk score, whatever the budget
    peaks_for_a_rank: int = 4  # a threshold above the false peak of this rank is extrapolated from that peak
    tail: float = 0.8  # in that extrapolation, a threshold this much higher is passed e times less often
    usual_threshold: float = 3.4  # the threshold that gave one false alert a turbine-year on real farms
    usual_threshold_years: float = 2  # a fleet's threshold is averaged with it, as if from this many turbine-years
