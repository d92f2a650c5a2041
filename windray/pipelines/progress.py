"""What a run says as it goes. It is logged to the logger `windray`, or shown on stderr if that was asked for."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from windray.wording import printable

SECONDS_BETWEEN_LINES = 20

_verbose = ContextVar("verbose", default=False)
_in_step = ContextVar("in_step", default=False)


@contextmanager
def shown(verbose: bool) -> Iterator[None]:
    """Within the block, show messages and progress on stderr if `verbose`."""
    before = _verbose.set(verbose)
    try:
        yield
    finally:
        _verbose.reset(before)


def say(message: str) -> None:
    if _verbose.get():
        Console(stderr=True).print(printable(message), markup=False, highlight=False, emoji=False, soft_wrap=True)
    else:
        logging.getLogger("windray").info(printable(message))


def time_left(started: float, done: int, total: int) -> str:
    """Such as ", about 3 min left", at the pace since the monotonic time `started`. Empty where there is no telling."""
    if not 0 < done < total:
        return ""
    seconds = (time.monotonic() - started) * (total - done) / done
    return f", about {seconds / 60:.0f} min left" if seconds >= 90 else f", about {max(seconds, 1):.0f} s left"


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with how much is done. A terminal shows a bar, and a log a line now and then.

    The label is said, unless this step is part of another.
    """
    console, last_line = Console(stderr=True), (started := time.monotonic())
    has_bar = console.is_terminal and _verbose.get()
    if not _in_step.get():
        say(f"{label}...")
    columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=console, transient=True, disable=not has_bar) as bar:
        task = bar.add_task("", total=total if total > 1 else None)  # a single piece of work gets a bar that pulses

        def update(done: int) -> None:
            nonlocal last_line
            told = f"{done} of {total}{time_left(started, done, total)}"
            bar.update(task, completed=done, description=told)
            if not has_bar and time.monotonic() - last_line > SECONDS_BETWEEN_LINES:
                say(f"  {told}")
                last_line = time.monotonic()

        outer = _in_step.set(True)
        try:
            yield update
        finally:
            _in_step.reset(outer)
