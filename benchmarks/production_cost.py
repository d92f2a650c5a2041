"""The share of a night's CPU time that production and the feed checks take, in one process.

    python -m benchmarks.production_cost fleet.yaml 2025-11-29

It scores the day several times in the config's own workspace. The first time, which pays for imports, does not count.
"""

import argparse
import os
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pkgutil import resolve_name
from typing import Any
from unittest import mock

import windray

NIGHTS = 3
PARTS = {
    "production": (
        "windray.pipelines.scoring.shards.summarise",
        "windray.pipelines.scoring.days.curves_of",
        "windray.pipelines.score.write_production",
        "windray.production.state.State.restore",
        *(f"windray.production.tracker.Tracker.{method}" for method in ("__init__", "step", "to_frame")),
    ),
    "feed checks": ("windray.features.cleaning.feed_changes", "windray.detectors.quality.lasting.FeedWatch.step"),
}


def timed(name: str, seconds: Counter[str]) -> Callable[..., Any]:
    function = resolve_name(name)

    def call(*arguments: Any, **options: Any) -> Any:
        start = time.process_time()
        result = function(*arguments, **options)
        seconds[name] += time.process_time() - start
        return result

    return call


def night(config: str, day: str) -> float:
    start = time.process_time()
    try:
        windray.main(["score", "-c", config, "--date", day])
    except SystemExit as ended:
        if ended.code:
            raise
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config")
    parser.add_argument("day")
    options, seconds = vars(parser.parse_args()), Counter[str]()
    os.environ["WINDRAY_ENGINE"] = "local"
    night(**options)
    with ExitStack() as patches:
        for name in (name for names in PARTS.values() for name in names):
            patches.enter_context(mock.patch(name, timed(name, seconds)))
        whole = sum(night(**options) for _ in range(NIGHTS))
    print(f"A night takes {whole / NIGHTS:.2f} CPU-seconds.")
    for part, names in PARTS.items():
        print(f"{part}: {sum(seconds[name] for name in names) / whole:.1%}")
        for name in names:
            print(f"  {name}: {1000 * seconds[name] / NIGHTS:.1f} ms")


if __name__ == "__main__":
    main()
