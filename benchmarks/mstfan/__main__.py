"""python -m benchmarks.mstfan [--model NAME]... [--seed N]..."""

import json

import click
import polars as pl
import torch

from benchmarks.mstfan import simulated
from benchmarks.mstfan.rivals import RIVALS


@click.command()
@click.option("--model", "names", multiple=True, type=click.Choice(list(RIVALS)), help="All of them by default.")
@click.option("--seed", "seeds", multiple=True, default=(0,), help="Choose settings on 100 and up.")
@click.option("--days", default=200, help="That are trained on, and again that are scored.")
@click.option("--settings", default="{}", help="mstfan's settings, as JSON.")
def main(names: tuple[str, ...], seeds: tuple[int, ...], days: int, settings: str) -> None:
    torch.set_num_threads(1)
    chosen, given = list(names or RIVALS), json.loads(settings)
    rows = [row for seed in seeds for row in simulated.measure(seed, chosen, given, days)]
    means = pl.DataFrame(rows).group_by("model", maintain_order=True).mean()
    layout = {"tbl_rows": -1, "tbl_cols": -1, "tbl_width_chars": 250, "tbl_hide_column_data_types": True}
    with pl.Config(tbl_formatting="MARKDOWN", float_precision=3, fmt_str_lengths=40, **layout):
        print(means.transpose(include_header=True, header_name="", column_names="model"))


if __name__ == "__main__":
    main()
