import click
import polars as pl
import torch

from benchmarks.ctsan import runs
from benchmarks.ctsan.simulated import CONTENDERS, measure, onset_errors


@click.command()
@click.argument("part", type=click.Choice(["simulated", "30s"]))
@click.option("--seed", "seeds", multiple=True, default=(0,), help="Choose settings on 100 and up.")
@click.option("--days", default=200, help="For `simulated`.")
@click.option("--picture", is_flag=True, help="For `simulated`: redraw the card's picture from the first seed.")
@click.option("--model", "names", multiple=True, type=click.Choice(list(CONTENDERS)), help="All by default.")
def main(part: str, seeds: tuple[int, ...], days: int, picture: bool, names: tuple[str, ...]) -> None:
    """Measure ctsan, and print each seed's figures and their means."""
    torch.set_num_threads(1)
    pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=300, tbl_formatting="MARKDOWN", float_precision=3)
    pl.Config(tbl_hide_column_data_types=True, tbl_hide_dataframe_shape=True)
    if part == "30s":
        print(pl.DataFrame([runs.thirty_seconds(seed) for seed in seeds]).mean())
        return
    contenders, onsets = [], []
    for seed in seeds:
        figures, leads = measure(seed, days, names or list(CONTENDERS), picture and seed == seeds[0])
        contenders.append(figures)
        onsets.append(onset_errors(leads))
        print(f"Seed {seed}", contenders[-1], onsets[-1], sep="\n\n", flush=True)
    print("Means", pl.concat(contenders).group_by("model", maintain_order=True).mean(), sep="\n\n")
    print(pl.concat(onsets).group_by("onset", maintain_order=True).mean())


if __name__ == "__main__":
    main()
