import click
import torch

from benchmarks.secnn import fleet, real, simulated


@click.command()
@click.argument("data", type=click.Choice(["simulated", "wtphm", "edp", "alarm-fleet"]))
@click.option("--seed", "seeds", type=int, multiple=True, default=(0, 1, 2), help="Settings are chosen on 100 and up.")
def main(data: str, seeds: tuple[int, ...]) -> None:
    torch.set_num_threads(1)
    if data == "simulated":
        simulated.run(seeds)
    elif data == "alarm-fleet":
        fleet.run(seeds)
    else:
        real.run(real.WTPHM if data == "wtphm" else real.EDP, seeds)


main()
