"""What a run and its libraries change in the calling process, which may be someone's notebook, and undoing it."""

import gc
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import psutil
from threadpoolctl import threadpool_limits

THREADS = "OMP_NUM_THREADS"
QUIETENED = ("ray", "ray.data", "ray.train", "ray.tune", "optuna")  # the loggers whose level a run raises


@contextmanager
def one_thread() -> Iterator[None]:
    """Give torch and numpy one thread each, unless `OMP_NUM_THREADS` says otherwise.

    They then add up in the same order as on a Ray worker. On a busy machine, more threads are also far slower.
    """
    if THREADS in os.environ:
        yield
        return
    threads = psutil.cpu_count(logical=False) or 1
    if torch := sys.modules.get("torch"):
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
    os.environ[THREADS] = "1"  # for the libraries that are not yet imported
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        os.environ.pop(THREADS, None)
        if torch := sys.modules.get("torch"):
            torch.set_num_threads(threads)


@contextmanager
def process_restored() -> Iterator[None]:
    """Restore the environment, the garbage collector, the loggers, and torch's seed after the block."""
    with ExitStack() as undo:
        undo.callback(_restore_environment, dict(os.environ))
        undo.callback(setattr, sys, "excepthook", sys.excepthook)  # importing Ray replaces it
        undo.callback(gc.enable if gc.isenabled() else gc.disable)
        if not gc.get_freeze_count():
            undo.callback(gc.unfreeze)
        for logger in (logging.getLogger(name) for name in QUIETENED if name in sys.modules):
            undo.callback(logger.setLevel, logger.level)
        if torch := sys.modules.get("torch"):
            undo.callback(torch.set_rng_state, torch.get_rng_state())
        else:
            undo.callback(_seed_new_torch)
        yield


def _restore_environment(before: dict[str, str]) -> None:
    for name in os.environ.keys() - before.keys():
        del os.environ[name]
    os.environ.update(before.items() - os.environ.items())


def _seed_new_torch() -> None:
    """If the run imported torch, give it a random seed, as the caller's own import would have."""
    if torch := sys.modules.get("torch"):
        torch.default_generator.seed()
