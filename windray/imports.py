"""Importing torch or Ray Data makes a million objects, which the garbage collector would visit again and again."""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module


@contextmanager
def collector_paused() -> Iterator[None]:
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def import_all(modules: Iterable[str]) -> None:
    with collector_paused():
        for name in modules:
            import_module(name)
