"""Every number that shapes the health stage's results. Each model version stores its own."""

from pydantic import BaseModel


class HealthSettings(BaseModel, frozen=True):
    # A turbine-day's summary
    idle_weight: float = 0.03  # of a residual at no load, beside one at rated power
    broken_hours: float = 1  # of stuck or impossible readings, for a sensor to count as broken that day
    fewest_hours: int = 3  # with a residual, for a daily residual to count
    fewest_running_hours: float = 1  # with fewer, the status is `stopped`
    blind_hours: float = 12  # of normal running without one residual, for the status to be `no_data`
    # Deviations from the baselines
    recent_days: int = 7  # the deviation is a weighted mean over these
    fewest_recent_days: int = 3
    baseline_lag_days: int = 21  # the rolling baseline ends this long ago, so that a growing fault does not lift it
    fewest_baseline_days: int = 7
    fewest_offset_days: int = 7  # healthy days, for a turbine to get a fixed baseline
    full_day_hours: float = 12  # a day with fewer counts for less
    outlier_spreads: float = 3  # no day counts for more than this beyond the recent days' median
    spread_prior_days: float = 12  # what the fleet's spread counts for beside a turbine's own
    response_prior_days: float = 5  # what it counts for that a turbine feels the weather as its neighbours do
    weather_doubt: float = 0.15  # of what the neighbours share, this much may strike one turbine differently
    classifier_days: tuple[int, int] = (3, 21)  # a classifier or the alarm log has its two means over these days
    # Z-scores and risk features. Pairs are for the rolling and the fixed baseline.
    fewest_for_a_sigma: int = 20  # healthy turbine-days
    least_residual_sigmas: tuple[float, float] = (0.4, 0.4)  # floors, or a channel that was always silent
    least_classifier_sigmas: tuple[float, float] = (0.1, 0.03)  # would give its first word a thousand sigma
    shared_warmth: float = 0.5  # the share that is taken off of a z-score that the other components show too
    shared_floor: float = -2  # their z-score counts down to this
    fixed_baseline_share: float = 0.5  # healthy residuals wander further in a year than in the held-out weeks
    feature_onset: float = 1  # a risk feature is arcsinh((z - onset) / width), and 0 below the onset
    feature_width: float = 1.5
    # The risk model
    prior_failures_a_year: float = 0.2  # of one component
    lead_weights: tuple[float, float] = (1.6, 0.8)  # of the first model that predicts a component's sensors
    stand_in_weights: tuple[float, float] = (0.6, 0.6)  # of each model, for a component that has no such model
    prior_ceiling: float = 0.9  # where the fit of the highest probability starts from
    fewest_failures: int = 10  # in the fleet, before any weight leaves its prior
    fewest_own_failures: int = 3  # of a component, before it counts as calibrated
    days_a_case: float = 10  # successive days say nearly the same; this many count as one case
    probability_range: tuple[float, float] = (1e-4, 0.99)
    notable_risk: float = 0.7  # a risk score that doubles the odds earns a reason
    agreeing_feature: float = 0.6  # a model agrees from this risk feature, which is about two sigma
    # Thresholds and alerts
    lowest_threshold: float = 1.5  # whatever the budget, the evidence must raise the odds four and a half times
    peaks_for_a_rank: int = 4  # a rarer threshold is extrapolated from this peak, not read off the few above it
    tail: float = 0.8  # beyond that peak, a threshold this much higher is passed e times less often
    joined_gap_days: int = 7  # flagged days with at most this many between them are one alert
    true_before_days: int = 60  # an alert is true if it opens from this long before a failure
    true_after_days: int = 7  # to this long after it
    closes_below: float = 0.9  # an alert closes below this share of the threshold,
    quiet_days_to_close: int = 3  # on this many scored days in a row
    rest_after_repair_days: int = 3  # in which no alert opens
    rest_after_dismissal_days: int = 14
    snooze_days: int = 7  # where the engineer names no date


DEFAULTS = HealthSettings()
