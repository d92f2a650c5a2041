"""The feed checks on real rows: false warnings on untouched days, and the days on which a planted change is found.

python -m benchmarks.feeds
"""

from dataclasses import replace

import polars as pl

from benchmarks.fleets import example_config, exported_records
from benchmarks.production import REPORTED, between, step
from windray import DetectorSettings
from windray.config import DAY, Config
from windray.detectors.quality import Quality
from windray.detectors.quality.effects import failures
from windray.features.checks.changes import change_frame
from windray.features.cleaning import Records, clean
from windray.features.limits import CleaningLimits, measure_limits
from windray.features.splits import Split
from windray.features.turbine import days_between, midnight
from windray.features.turbine_types import type_limits
from windray.pipelines.scoring.farm_day import FarmScorer


def changes_of(config: Config) -> dict[str, list[pl.Expr]]:
    roles = config.signals
    power, wind, gearbox = pl.col(roles.power), pl.col(roles.wind_speed), pl.col(config.components["GEARBOX"].sensors)
    both = pl.col(*config.components["GEARBOX"].sensors, *config.components["GENERATOR"].sensors)
    return {
        "untouched": [],
        "power in W": [power * 1000],
        "power in MW": [power / 1000],
        "wind in knots": [wind * 1.944],
        "°F everywhere": [pl.col(*config.sensors, roles.ambient_temperature or "") * 1.8 + 32],
        "°F in the gearbox alone": [gearbox * 1.8 + 32],
        "°F in the gearbox and the generator": [both * 1.8 + 32],
        "gearbox columns gone": [gearbox + None],
        "a 3.3 MW turbine": [power * 3.3 / 2],
        "real: gearbox 30 °C hotter": [gearbox + 30],
        "real: gearbox 60 °C hotter": [gearbox + 60],
        "real: gearbox 80 °C hotter": [gearbox + 80],
        "real: gearbox and generator 40 °C hotter": [both + 40],
        "real: both 60 °C hotter at full load": [both + 60 * (power / power.max()).clip(0)],
        "real: derated by 30%": [power * 0.7],
        "real: capped at 400 kW": [power.clip(upper_bound=400)],
    }


def warned_days(fleet: list[Records], config: Config, limits: CleaningLimits) -> tuple[int, int, int]:
    """Of the turbine-days with rows: those with a warning, all, and those with an alert for heat that looks like °F."""
    changes = pl.concat(change_frame(one.id, clean(one, config, limits).changes) for one in fleet)
    scorer, warned, state = FarmScorer(config, {"quality": Quality(DetectorSettings(), config)}, limits), 0, {}
    alerted = 0
    with_rows = {(one.id, day) for one in fleet for day in one.scada["time"].dt.date().unique()}
    for day in days_between(fleet[0].start.date(), (fleet[0].end - DAY).date()):
        scored = step(scorer, fleet, day, state, changes=changes)
        state, found = scored.state, scored.notes["quality"]
        alerted += scored.findings.filter("alert")["turbine"].n_unique()
        for turbine in (
            one.id for one in fleet if (one.id, day) in with_rows and any(failures(found, day, len(fleet)))
        ):
            warned += any(failures([one for one in found if one.turbine == turbine], day, 1))
    return warned, len(with_rows), alerted


def main() -> None:
    for name, (start, first, end) in REPORTED.items():
        config = example_config(name)
        fleet = exported_records(config, start, end)
        fitted_until = Split.of(midnight(start), midnight(first), config.training.held_out).held_out_from.date()
        training = [between(one, start, fitted_until) for one in fleet]
        measured = {one.id: measure_limits(one.scada, config, one.start, one.end) for one in training}
        limits = type_limits({turbine: own for turbine, own in measured.items() if own}, config)
        print(f"{name}, {first} to {end - DAY}. Turbines that do not fit the type: {len(limits.misfits)}.")
        for change, columns in changes_of(config).items():
            changed = [between(replace(one, scada=one.scada.with_columns(columns)), first, end) for one in fleet]
            print("  {}: {} of {} turbine-days, {} alerting".format(change, *warned_days(changed, config, limits)))


if __name__ == "__main__":
    main()
