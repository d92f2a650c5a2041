"""What a run says as it goes, on stderr: a bar in a terminal, and a line now and then in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from windray.wording import printable

SECONDS_BETWEEN_LINES = 20


def say(message: str) -> None:
    Console(stderr=True).print(printable(message), markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with how much is done."""
    console, last_line = Console(stderr=True), time.monotonic()
    say(f"{label}...")
    columns = BarColumn(), TextColumn("{task.completed} of {task.total}"), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=total)

        def update(done: int) -> None:
            nonlocal last_line
            bar.update(task, completed=done)
            if not console.is_terminal and time.monotonic() - last_line > SECONDS_BETWEEN_LINES:
                say(f"  {done} of {total}")
                last_line = time.monotonic()

        yield update
