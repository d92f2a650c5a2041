"""Training's speed beside a bare PyTorch loop, and its memory on a large fleet."""

import json
import os
import shutil
import tempfile
import time
from dataclasses import replace
from itertools import chain, islice, repeat
from pathlib import Path
from statistics import median

import click
import numpy as np
import torch
import yaml

from benchmarks.fits import CONFIG, Prepared, prepare, run_on_ray
from benchmarks.fleets import ROOT
from benchmarks.night.against import Checkout
from benchmarks.processes import Cost
from windray.models import Examples
from windray.models.registry import MODELS, build_model
from windray.simulate import write_fleet


@click.group()
def main() -> None:
    pass


@main.command()
@click.option("--rounds", default=5)
def speed(rounds: int) -> None:
    """All six networks with their default settings, by turns on one Ray Train worker and in this process."""
    torch.set_num_threads(1)
    prepared, shares = prepare(list(MODELS), nbm_preset="tiny"), []
    with run_on_ray(1) as run:

        def fitted(label: str, **settings: int) -> tuple[dict, float]:
            tasks = {}
            for name, one in prepared.items():
                model = build_model(name, one.model.settings.model_copy(update=settings), CONFIG)
                tasks[name] = replace(one.task(), model=model)
            started = time.perf_counter()
            return run.executor.fit(label, tasks, lambda _: None), time.perf_counter() - started

        fitted("warm-up", epochs=1, steps=1)
        for number in range(rounds):
            (trained, seconds), (_, start) = fitted(f"whole-{number}"), fitted(f"empty-{number}", epochs=1, steps=1)
            steps = {name: len(trained[name].epochs) * one.model.settings.steps for name, one in prepared.items()}
            windows = sum(steps[name] * one.model.settings.batch_size for name, one in prepared.items())
            bare = sum(_bare_loop(one, steps[name]) for name, one in prepared.items())
            shares.append(bare / (seconds - start))
            print(
                f"{windows:,} windows: bare {bare:.1f} s, Ray Train {seconds:.1f} s, of which its start {start:.1f} s. "
                f"Ray reaches {shares[-1]:.0%} of the bare loop, and {bare / seconds:.0%} with its start",
                flush=True,
            )
    print(f"{median(shares):.0%} of the bare loop ({min(shares):.0%} to {max(shares):.0%})")


@main.command()
@click.option("--turbines", default=300)
@click.option("--days", default=365)
@click.option("--object-store-mb", default=500)
@click.option(
    "--brief", is_flag=True, help="Fit each network for a few steps only, as is enough to measure the driver."
)
@click.option("--against", type=click.Path(exists=True, path_type=Path), help="Another checkout, which trains first.")
def large(turbines: int, days: int, object_store_mb: int, brief: bool, against: Path | None) -> None:
    """`windray train` as a whole process, ingest included. Each checkout reads the same exports."""
    os.environ["RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES"] = str(object_store_mb * 10**6)
    with tempfile.TemporaryDirectory() as folder:
        config = write_fleet(Path(folder), turbines, days, seed=1)
        models = {name: {"epochs": 1, "steps": 20} if brief else {} for name in MODELS}
        more = {"models": models, "compute": {"engine": "ray"}}
        config.write_text(yaml.safe_dump(yaml.safe_load(config.read_text()) | more, sort_keys=False))
        found = [_trained(Checkout(code.resolve(), Path(folder)), config) for code in (against, ROOT) if code]
    if against:
        (theirs, their_steps), (ours, our_steps) = found
        print(
            f"{theirs.seconds / ours.seconds:.2f} times as fast, with {our_steps:,} steps against {their_steps:,}, "
            f"and {ours.driver_gb:.2f} GB in the driver against {theirs.driver_gb:.2f}"
        )


def _trained(checkout: Checkout, config: Path) -> tuple[Cost, int]:
    """What the training cost, and its steps over all networks."""
    cost, workspace = checkout.python("-m", "windray", "train", "-c", config), config.with_name("workspace")
    record, manifest = (
        json.loads(next(workspace.glob(pattern)).read_text())
        for pattern in ("runs/*/run.json", "models/*/manifest.json")
    )
    counts, archive = record["counts"], sum(path.stat().st_size for path in workspace.glob("archive/**/*.*"))
    steps = {
        name: counts[f"{name}: examples drawn"] // one["settings"]["batch_size"] // len(one["ranks"])
        for name, one in manifest["models"].items()
    }
    losses = {name: min(filter(None, one["held_out_losses"]), default=None) for name, one in manifest["models"].items()}
    print(f"{checkout.code}: {cost}\n  seconds {record['seconds']}\n  steps {steps}\n  held-out losses {losses}")
    print(f"  {archive / 1e6:.0f} MB of archive, {counts['bytes of examples'] / 1e6:.0f} MB of examples", flush=True)
    shutil.rmtree(workspace)
    return cost, sum(steps.values())


def _bare_loop(prepared: Prepared, steps: int) -> float:
    """No held-out loss, clipping, schedule or checkpoint."""
    model, pool, rng = prepared.model, Examples.pooled(prepared.parts[0]), np.random.default_rng(0)
    network = model.network(prepared.learned)
    optimizer = torch.optim.AdamW(network.parameters(), model.settings.learning_rate, fused=True)
    passes = (model.batches(pool, prepared.learned, model.settings.batch_size, rng) for _ in repeat(None))
    started = time.perf_counter()
    for batch in islice(chain.from_iterable(passes), steps):
        optimizer.zero_grad()
        model.loss(network, batch).backward()
        optimizer.step()
    return time.perf_counter() - started


if __name__ == "__main__":
    main()
