"""Alerts on both real farms: `python -m benchmarks.scoreboard [CASE...] [--fresh]`.

Each case's evidence is kept, so after a change to the health stage a rerun only measures. `--fresh` runs the models
again. Choose settings on the cases that end in `tuning`, and on no other.
"""

import time
from datetime import date
from pathlib import Path
from typing import NamedTuple

import click

from benchmarks.fleets import OUTPUT, example_config
from windray.archive.partitions import read_maintenance
from windray.config import DAY
from windray.detectors.drift.backtest import FAMILIES, Evidence
from windray.evaluation.comparison import Comparison
from windray.features.planted_faults import UNSEEN
from windray.pipelines.backtest import fit_before, gather_evidence, measure
from windray.pipelines.ingest import ingest
from windray.pipelines.run import Run
from windray.report.backtest import backtest_text, origins_text
from windray.training.days import end_of_archive

DRAWS = {"other taught shapes": 2, "sensor faults": 2}
REPORTED = [(family, seed) for family in FAMILIES for seed in range(DRAWS.get(family, 3))]
TUNED_ON = [(family, 0) for family in FAMILIES if FAMILIES[family].shapes != UNSEEN]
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
    with Run("backtest", {config.type_name: config}, None).recorded() as run:
        folder = f"backtests/{name}"
        if fresh or (evidence := Evidence.read(run.workspace, folder)) is None:
            with run.locked():
                ledger = ingest(run)
            fitting, ends = fit_before(run, ledger, case.first, case.models), (case.last, end_of_archive(ledger) - DAY)
            evidence = gather_evidence(fitting, list(ledger.coverages()), ends, case.plantings)
            evidence.write(run.workspace, folder)
            fitting.delete_checkpoints()
        return measure(run, evidence, read_maintenance(run.workspace), folder)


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
