"""python -m benchmarks.mstfan simulated | edp | quarter. Settings may be chosen only with `--tuning`."""

import json

import click
import polars as pl
import torch

from benchmarks.in_memory import fit_in_memory
from benchmarks.mstfan import simulated
from benchmarks.mstfan.real import Farm
from benchmarks.mstfan.rivals import RIVALS, rival


@click.command()
@click.argument("data", type=click.Choice(["simulated", "edp", "quarter"]))
@click.option("--model", "names", multiple=True, type=click.Choice(list(RIVALS)), help="All of them by default.")
@click.option("--seed", "seeds", multiple=True, default=(0,), help="Choose settings on 100 and up.")
@click.option("--tuning", is_flag=True, help="On a real farm, use none of the days that are reported on.")
@click.option("--settings", default="{}", help="mstfan's settings, as JSON.")
def main(data: str, names: tuple[str, ...], seeds: tuple[int, ...], tuning: bool, settings: str) -> None:
    torch.set_num_threads(1)
    chosen, given = list(names or RIVALS), json.loads(settings)
    if data == "simulated":
        rows = [row for seed in seeds for row in simulated.measure(seed, chosen, given)]
    else:
        farm, rows = Farm.read(data, tuning), []
        for name in chosen:
            fits = (fit_in_memory(rival(name, farm.config, given), farm.fit, farm.held_out, seed=one) for one in seeds)
            rows += [{"model": name} | farm.measure(fitted) for fitted in fits]
    means = pl.DataFrame(rows).group_by("model", maintain_order=True).mean()
    layout = {"tbl_rows": -1, "tbl_cols": -1, "tbl_width_chars": 250, "tbl_hide_column_data_types": True}
    with pl.Config(tbl_formatting="MARKDOWN", float_precision=3, fmt_str_lengths=40, **layout):
        print(means.transpose(include_header=True, header_name="", column_names="model"))


if __name__ == "__main__":
    main()
