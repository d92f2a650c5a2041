"""Real faults, and the alerts of all detectors together, as the nightly job gives them.

python -m benchmarks.casebook [CASE...] [--models nbm] [--keep-version] [--plant]
"""

import shutil
from pathlib import Path

import click
import polars as pl

import windray
from benchmarks.casebook.cases import CASES, Case
from benchmarks.casebook.yardstick import false_alerts, planted_ramps
from benchmarks.fleets import OUTPUT
from windray.config import DAY


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--models", help="Only these, as a,b. `none` trains no model.")
@click.option("--keep-version", is_flag=True, help="Score again with the version that the last run trained.")
@click.option("--plant", is_flag=True, help="Also score three draws of planted ramps.")
@click.option("--output", type=Path, default=OUTPUT / "casebook")
def main(names: tuple[str, ...], models: str | None, keep_version: bool, plant: bool, output: Path) -> None:
    for name in names or CASES:
        case = CASES[name](output / name)
        for table in ("scores", "findings", "state", "register", "alerts", *(["models"] * (not keep_version))):
            shutil.rmtree(case.config.parent / "workspace" / table, ignore_errors=True)
        fleet = windray.Fleet(case.config)
        if not keep_version:
            fleet.train(case.first, models=models and [one for one in models.split(",") if one != "none"])
        failures = fleet.score(case.first, case.last).failures
        print(f"\n## {name}, {case.first} to {case.last}", *(f"Failed: {why}" for why in failures.values()), sep="\n")
        report(fleet, case)
        if plant:
            print(planted_ramps(fleet, case))


def report(fleet: windray.Fleet, case: Case) -> None:
    scores, findings, alerts = fleet.scores(), fleet.findings(), fleet.alerts().sort("opened", "turbine")
    parts = scores.filter(~pl.col("component").is_in(["turbine", "performance"]))
    years = len(scores.filter(pl.col("status") != "no_data", component="turbine")) / 365
    print(f"{len(alerts)} alerts in {years:.2f} turbine-years, on {parts['alert'].mean():.1%} of component-days.")
    false = false_alerts(fleet, case)
    print(f"{false} are false by the yardstick: {false / years:.1f} a turbine-year.")
    for turbine, component, day in case.failures:
        eve = parts.filter(turbine=turbine, component=component, date=day - DAY).row(0, named=True)
        print(f"{'CAUGHT' if eve['alert'] else 'missed'} {turbine} {component} {day}: {eve['reason']}")
    for alert in alerts.iter_rows(named=True):
        within = pl.col("date").is_between(alert["opened"], alert["last_day"])
        asked = findings.filter(within, "alert", turbine=alert["turbine"], component=alert["component"]).sort("date")
        by = ", ".join(asked["detector"].unique(maintain_order=True))
        print(f"  {alert['turbine']} {alert['component']} {alert['opened']} to {alert['last_day']} ({by}): ", end="")
        print(asked["reason"][0])


main()
