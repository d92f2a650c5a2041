"""Alerts on both real farms: `python -m benchmarks.scoreboard [CASE...] [--fresh]`.

Each case's evidence is kept, so after a change to the drift detector a rerun only measures. `--fresh` runs the
models again. Choose settings on the cases that end in `tuning`, and on no other.
"""

import time
from datetime import date
from pathlib import Path
from typing import NamedTuple

import click

from benchmarks.fleets import OUTPUT, example_config
from windray.archive.partitions import read_maintenance
from windray.detectors.drift.backtest import Evidence, variants
from windray.detectors.registry import Lineup
from windray.evaluation.comparison import Comparison
from windray.features.planted_faults import FAMILIES, SENSOR_FAULTS, TAUGHT
from windray.pipelines.backtest import fit_before, measure_variants, prepared
from windray.pipelines.ingest import ingest
from windray.pipelines.run import Run
from windray.report.backtest import backtest_text, origins_text

DRAWS = {"other taught shapes": 2, "sensor faults": 2}
REPORTED = [(family, seed) for family in FAMILIES for seed in range(DRAWS.get(family, 3))]
TUNED_ON = [(family, 0) for family in FAMILIES if set(FAMILIES[family].shapes) <= {*TAUGHT, *SENSOR_FAULTS}]
SENSOR_MODELS = ["nbm", "ctsan", "mstfan"]


class Case(NamedTuple):
    farm: str
    first: date
    last: date
    models: list[str]
    plantings: list[tuple[str, int]]


CASES = {
    "edp": Case("edp", date(2017, 6, 1), date(2017, 12, 31), SENSOR_MODELS, REPORTED),
    "quarter": Case("quarter", date(2016, 8, 20), date(2016, 9, 29), SENSOR_MODELS, REPORTED),
    "edp-spring-2016": Case("edp", date(2016, 2, 20), date(2016, 5, 31), ["nbm"], []),
    "edp-summer-tuning": Case("edp", date(2016, 6, 1), date(2016, 11, 30), ["nbm"], TUNED_ON),
    "edp-winter-tuning": Case("edp", date(2016, 12, 1), date(2017, 5, 31), ["nbm"], TUNED_ON),
    "quarter-tuning": Case("quarter", date(2016, 7, 23), date(2016, 8, 19), ["nbm"], TUNED_ON),
}


def compared(name: str, case: Case, output: Path, fresh: bool) -> Comparison:
    config = example_config(case.farm).model_copy(update={"workspace": str(output / case.farm)})
    drift, folder = Lineup.of(config).with_inputs(config, case.models).ready["drift"], f"backtests/{name}"
    with Run("backtest", config).recorded() as run:
        if fresh or (evidence := Evidence.read(run.workspace, folder)) is None:
            with run.locked():
                ledger = ingest(run)
            fitting = fit_before(run, ledger, case.first, case.models)
            evidence = Evidence.gather(
                prepared(fitting, ledger, case.last, case.plantings, folder), config, drift.settings
            )
            evidence.write(run.workspace, folder)
            fitting.delete_checkpoints()
        found = variants(evidence, read_maintenance(run.workspace), config, drift.settings, drift.budget)
        return measure_variants(run, found, evidence.contents.known_until, folder)


@click.command(help=__doc__)
@click.argument("names", metavar="[CASE]...", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--fresh", is_flag=True, help="Train and run the models again.")
@click.option(
    "--output", type=click.Path(path_type=Path), default=OUTPUT / "scoreboard", help="Where evidence is kept."
)
def main(names: tuple[str, ...], fresh: bool, output: Path) -> None:
    of_edp = []
    for name in names or CASES:
        began, case = time.process_time(), CASES[name]
        comparison = compared(name, case, output.absolute(), fresh)
        click.echo(f"\n## {name}, {case.first} to {case.last} ({time.process_time() - began:.0f} CPU-seconds)\n")
        click.echo(backtest_text(comparison))
        of_edp += [comparison] if case.farm == "edp" else []
    if len(of_edp) > 1:
        click.echo(f"\n{origins_text(sorted(of_edp, key=lambda one: one.first))}")


if __name__ == "__main__":
    main()
