"""The same models in one plain process, on a workspace whose night has been ingested."""

import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import click
import torch

from benchmarks.night.fleet import TONIGHT
from windray.archive.ledger import Ledger
from windray.archive.loader import Loader, clean
from windray.archive.partitions import read_maintenance
from windray.config import load_config
from windray.models.version import ModelVersion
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
@click.argument("config", type=Path)
def loop(config: Path) -> None:
    """Turbine by turbine, a window at a time. It writes the evidence, and leaves out ingest and the detectors."""

    def singly(name: str, forward: Callable, *inputs: torch.Tensor) -> object:
        parts = [forward(*window) for window in zip(*(one.split(1) for one in inputs), strict=True)]
        is_tuple = isinstance(parts[0], tuple)
        return type(parts[0])(*map(torch.cat, zip(*parts, strict=True))) if is_tuple else torch.cat(parts)

    night = Night(config)
    night.replace_forward_passes(singly)
    night.score(together=1)


@main.command()
@click.argument("config", type=Path)
def floor(config: Path) -> None:
    """Prints the seconds to read the night's bytes, then those of its forward passes at their best batch sizes."""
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
