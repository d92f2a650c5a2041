"""Undoing what a run and its libraries change in the calling process, which may be someone's notebook."""

import gc
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import psutil

QUIETENED = ("ray", "ray.data", "ray.train", "ray.tune", "optuna")  # the loggers whose level a run raises


@contextmanager
def process_restored() -> Iterator[None]:
    """Restore the environment, the garbage collector, the loggers, and torch's threads and seed after the block."""
    with ExitStack() as undo:
        undo.callback(_restore_environment, dict(os.environ))
        undo.callback(setattr, sys, "excepthook", sys.excepthook)  # importing Ray replaces it
        undo.callback(gc.enable if gc.isenabled() else gc.disable)
        if not gc.get_freeze_count():
            undo.callback(gc.unfreeze)
        for logger in (logging.getLogger(name) for name in QUIETENED if name in sys.modules):
            undo.callback(logger.setLevel, logger.level)
        chosen_threads = "OMP_NUM_THREADS" in os.environ
        if torch := sys.modules.get("torch"):
            undo.callback(torch.set_rng_state, torch.get_rng_state())
            undo.callback(torch.set_num_threads, torch.get_num_threads())
            if not chosen_threads:
                torch.set_num_threads(1)  # as in a command and on a Ray worker, so that all add up in the same order
        else:
            undo.callback(_reset_new_torch, chosen_threads)
        yield


def _restore_environment(before: dict[str, str]) -> None:
    for name in os.environ.keys() - before.keys():
        del os.environ[name]
    os.environ.update(before.items() - os.environ.items())


def _reset_new_torch(chosen_threads: bool) -> None:
    """If the run imported torch, give it the random seed and the threads that the caller's own import would have."""
    if torch := sys.modules.get("torch"):
        torch.default_generator.seed()
        if not chosen_threads:
            torch.set_num_threads(psutil.cpu_count(logical=False) or 1)
