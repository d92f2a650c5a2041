"""The least that a night could take, and what it takes once Ray is running. Each is run in a process of its own."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import median

import click
import torch

import windray
from benchmarks.night.fleet import TONIGHT, Fleet
from benchmarks.processes import WINDRAY, Cost, measure, middle_of_three
from windray.archive.ledger import Ledger
from windray.archive.loader import Loader, clean
from windray.archive.partitions import read_maintenance
from windray.config import load_config
from windray.models.version import ModelVersion
from windray.pipelines.distributed.embedded import embedded_ray
from windray.pipelines.scoring.shards import Job, evidence, read_shard
from windray.pipelines.scoring.state import Previous
from windray.pipelines.scoring.summaries import Gathered
from windray.workspace import versions
from windray.workspace.layout import Workspace

BATCH_SIZES = (256, 1024, 4096)


class Night:
    def __init__(self, path: Path) -> None:
        config = load_config(path)
        self.workspace = Workspace.of(config)
        self.version = ModelVersion.read(self.workspace, versions.live_manifest(self.workspace))
        self.loader = Loader(self.workspace, config, read_maintenance(self.workspace))
        self.turbines = Ledger.read(self.workspace).coverages()
        self.previous = Previous.before(self.workspace, TONIGHT, self.version.name)

    def replace_forward_passes(self, replacement: Callable) -> None:
        """Each is then a call of `replacement(name, forward, *inputs)`."""
        for name, fitted in self.version.fitted().items():
            method = "features" if name == "nbm" else "forward"
            forward = getattr(fitted.network, method)
            setattr(fitted.network, method, lambda *inputs, own=(name, forward): replacement(*own, *inputs))

    def score(self, together: int) -> None:
        job = Job(self.loader, self.version, "plain", TONIGHT, folder="scratch/", previous=self.previous)
        work = self.turbines
        for first in range(0, len(work), together):
            block = clean(
                self.loader,
                self.version.limits,
                read_shard(job, [TONIGHT], [[one] for one in work[first : first + together]]),
            )
            if failures := Gathered.of([evidence(job, [TONIGHT], block)]).failures:
                raise SystemExit(str(failures))


@click.group()
def main() -> None:
    pass


@main.command()
@click.argument("folder", type=Path)
def warm(folder: Path) -> None:
    """Prints the seconds of a night on a running cluster: from a new job, then from a driver that has scored before."""
    fleet = Fleet(folder)
    with embedded_ray({"log_to_driver": False, "logging_level": logging.CRITICAL}):
        import ray

        address = ray.get_runtime_context().gcs_address

        def as_a_job() -> Cost:
            fleet.rewind()
            return measure(WINDRAY, "score", "-c", fleet.config, "--date", TONIGHT, "--address", address)

        def from_here() -> float:
            fleet.rewind()
            return _seconds(lambda: windray.Fleet(fleet.config, address=address).score(day=TONIGHT))

        print(middle_of_three(as_a_job).seconds, median(from_here() for _ in range(3)))


@main.command()
@click.argument("config", type=Path)
def floor(config: Path) -> None:
    """Prints the seconds to read an ingested night's bytes, then those of its forward passes at their best sizes."""
    night, forwards, seen = Night(config), {}, defaultdict(list)

    def noted(name: str, forward: Callable, *inputs: torch.Tensor) -> object:
        forwards[name] = forward
        seen[name].append(inputs)
        return forward(*inputs)

    night.replace_forward_passes(noted)
    night.score(together=50)

    def reading() -> None:
        for pattern in (f"exports/*/{TONIGHT}.*", f"workspace/archive/*/*/*/{TONIGHT:%Y-%m}.parquet"):
            for path in config.parent.glob(pattern):
                path.read_bytes()

    def passes(name: str, size: int) -> float:
        batches = list(zip(*(torch.cat(one).split(size) for one in zip(*seen[name], strict=True)), strict=True))
        return _seconds(lambda: [forwards[name](*batch) for batch in batches])

    with torch.inference_mode():
        print(_seconds(reading), sum(min(passes(name, size) for size in BATCH_SIZES) for name in seen))


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


if __name__ == "__main__":
    main()
