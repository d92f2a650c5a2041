"""What a user does after a night, timed as a command and from a `Fleet` that has been used before."""

import time
from collections.abc import Iterator

import windray
from benchmarks.night.fleet import TONIGHT, Fleet
from benchmarks.processes import WINDRAY, measure
from windray.config import DAY

MONTH, CHANGE = f"{TONIGHT:%Y-%m}", TONIGHT - 14 * DAY
# A command's words, and the same from Python.
FEATURES = {
    "ingest": lambda fleet: fleet.ingest(),
    "check": lambda fleet: fleet.check(),
    "alerts": lambda fleet: fleet.alerts(),
    "stops": lambda fleet: fleet.stops(),
    "models": lambda fleet: fleet.models(),
    "report": lambda fleet: fleet.report(),
    f"report --month {MONTH}": lambda fleet: fleet.report(month=MONTH),
    f"compare --farm F01 --turbine T01 --change {CHANGE}": lambda fleet: fleet.compare("T01", CHANGE, farm="F01"),
}


def timings(made: Fleet) -> Iterator[tuple[str, float, float]]:
    """Each feature with its seconds as a command and from Python."""
    made.night("auto")
    fleet = windray.Fleet(made.config)
    for words, call in FEATURES.items():
        as_command = measure(WINDRAY, *words.split(), "-c", made.config)
        call(fleet)
        started = time.perf_counter()
        call(fleet)
        yield words, as_command.seconds, time.perf_counter() - started
