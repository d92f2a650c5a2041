from dataclasses import replace
from datetime import date
from pathlib import Path
from time import process_time
from typing import Any

import click
import polars as pl
import torch

from benchmarks.fleets import OUTPUT, example_config
from benchmarks.mstfan.rivals import RIVALS
from benchmarks.planted.farm import Farm
from benchmarks.planted.measures import Comparison
from windray.config import Config
from windray.models.ctsan.model import Ctsan
from windray.models.interface import Fitted, Model
from windray.models.mstfan.model import Mstfan
from windray.models.mstfan.settings import MstfanSettings
from windray.models.nbm.model import Nbm
from windray.models.registry import MODELS, settings_class
from windray.models.serialising import from_files, to_files

# The first day, the first that is scored, and the last. Tuning sees nothing of the days that are reported on.
CASES = {
    "edp": (date(2016, 1, 1), date(2017, 6, 1), date(2017, 12, 31)),
    "quarter": (date(2016, 7, 1), date(2016, 8, 20), date(2016, 9, 29)),
    "edp-tuning": (date(2016, 1, 1), date(2016, 12, 1), date(2017, 5, 31)),
    "quarter-tuning": (date(2016, 7, 1), date(2016, 7, 23), date(2016, 8, 19)),
}
NACELLE = {"edp": "Nac_Temp_Avg", "quarter": "WNACNacelleTemp"}
PAPER_SIZE = "graph_layers", "heads", "graph_width", "channels", "kernel", "hidden", "dropout", "learning_rate"
CONTENDERS: dict[str, tuple[type[Model[Any, Any]], dict[str, Any]]] = {
    "nbm": (Nbm, {}),
    "nbm-equal-weights": (Nbm, {"error_power": 0}),
    "nbm-nacelle": (Nbm, {}),
    "nbm-longer": (Nbm, {"steps": 300}),
    "nbm-wider": (Nbm, {"channels": 64, "hidden": 96}),
    "nbm-paper": (Nbm, {"preset": "paper"}),
    "nbm-quarter-of-the-days": (Nbm, {}),
    "ctsan": (Ctsan, {}),
    "ctsan-longer": (Ctsan, {"steps": 240}),
    "mstfan-longer": (Mstfan, {"steps": 300}),
    "mstfan-paper-size": (Mstfan, {name: MstfanSettings.presets["paper"][name] for name in PAPER_SIZE}),
} | RIVALS


def model_of(name: str, config: Config) -> Model[Any, Any]:
    kind, settings = CONTENDERS[name]
    family = next(key for key, base in MODELS.items() if base in [one.__name__ for one in kind.__mro__])
    return kind(settings_class(family)(**settings), config)


def trained(farm: Farm, name: str, folder: Path) -> Fitted[Any]:
    """A contender, trained. The default nbm is kept in the folder, since ctsan reads it."""
    model, kept = model_of(name, farm.config), folder / "nbm"
    if name == "nbm" and kept.exists():
        return from_files(model, {file.name: file.read_bytes() for file in kept.iterdir()}, {})
    share = 0.25 if name.endswith("quarter-of-the-days") else 1
    fitted = farm.fit(model, {one: trained(farm, one, folder) for one in model.needs}, share)
    if name == "nbm":
        kept.mkdir()
        for file, content in to_files(fitted).items():
            (kept / file).write_bytes(content)
    return fitted


def with_driver(farm: Farm, signal: str) -> Farm:
    signals = farm.config.signals.model_copy(update={"drivers": (*farm.config.signals.drivers, signal)})
    return replace(farm, config=farm.config.model_copy(update={"signals": signals}))


@click.command()
@click.argument("case", type=click.Choice(list(CASES)))
@click.argument("names", metavar="[MODEL]...", nargs=-1, type=click.Choice(list(CONTENDERS)))
@click.option("--output", type=click.Path(path_type=Path), default=OUTPUT / "planted", help="Where means are kept.")
def main(case: str, names: tuple[str, ...], output: Path) -> None:
    """Compare models with nbm on faults of half the usual size. Choose settings on the `tuning` cases alone.

    Each model's daily means are kept. Delete them after a change to it.
    """
    torch.set_num_threads(1)
    site, folder, chosen = case.removesuffix("-tuning"), output / case, list(dict.fromkeys(["nbm", *names]))
    farm = Farm(example_config(site), *CASES[case], tuning=site != case)
    folder.mkdir(parents=True, exist_ok=True)
    for name in (name for name in chosen if not (folder / f"{name}.parquet").exists()):
        own, began = with_driver(farm, NACELLE[site]) if name == "nbm-nacelle" else farm, process_time()
        fitted, between = trained(own, name, folder), process_time()
        own.daily_means(fitted, name).write_parquet(folder / f"{name}.parquet")
        print(f"{name}: {between - began:.0f} CPU-seconds to train, {process_time() - between:.0f} to score")
    comparison = Comparison(farm, pl.read_parquet([folder / f"{name}.parquet" for name in chosen]), chosen)
    table = pl.DataFrame(map(comparison.figures, chosen))
    layout = {"tbl_rows": -1, "tbl_cols": -1, "tbl_width_chars": 250, "tbl_hide_column_data_types": True}
    with pl.Config(tbl_formatting="MARKDOWN", float_precision=2, **layout):
        print(table.transpose(include_header=True, header_name="", column_names="model"))


if __name__ == "__main__":
    main()
