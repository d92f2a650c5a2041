"""The counts and warnings that an ingest reports after merging."""

import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Protocol

from windray.archive.index import Partition
from windray.archive.partitions import partition_path
from windray.archive.saves import Save
from windray.archive.updates import Merged


class Notices(Protocol):
    """Where an ingest reports: the run."""

    id: str

    def count(self, what: str, number: int) -> None: ...
    def warn(self, message: str, what: str = "", cause: str = "") -> None: ...
    def fail(self, what: str, why: str) -> None: ...


def report_merges(merged: Mapping[Partition, Merged], saves: Sequence[Save], notices: Notices) -> None:
    """Count what the merges did, and warn of what the user may not have meant."""
    for partition, one in merged.items():
        if one.trouble:
            notices.fail(partition_path(partition), one.trouble)
    notices.count("archive files written", sum(one.written for one in merged.values()))
    notices.count("duplicate rows in the months merged", sum(one.duplicates for one in merged.values()))
    outlived: Counter[int] = Counter()
    overruled: Counter[tuple[str, str]] = Counter()
    for one in merged.values():
        outlived.update(one.outlived)
        overruled.update(one.overruled)
    if overruled:
        (winner, loser), rows = overruled.most_common(1)[0]
        others = f" Other pairs of files differ in {overruled.total() - rows:,} more." * (len(overruled) > 1)
        notices.count("rows overruled by another export", overruled.total())
        notices.warn(
            f"{winner} overrules {rows:,} of the rows of {loser} with other readings for the same turbine and time."
            f"{others} If the files are of different turbines, mend `turbine_from_path` or set `farm_from_path`."
        )
    for save in saves:
        if rows := outlived[save.number]:
            notices.count("rows kept that their export no longer holds", rows)
            if save.may_be_corrected and save.previous and (span := save.previous.span):
                options = f"--export {shlex.quote(save.entry.name)} --from {span[0].date()} --to {span[1].date()}"
                notices.warn(
                    f"{save.entry.name} no longer holds {rows:,} of its rows, which stay in the archive. If they are "
                    f"wrong, run `windray archive remove {options}`.",
                    save.entry.name,
                    cause="rows kept",
                )
    for name in sorted({name for one in merged.values() if one.written for name in one.backdated}):
        notices.warn(
            f"{name} is older than the version that it has replaced. If it was put back from a backup by mistake, "
            "deliver the newer version again.",
            name,
        )
    if kept_out := sum(one.kept_out for one in merged.values()):
        notices.count("new rows kept out by a removal", kept_out)
        notices.warn(
            f"An earlier removal keeps {kept_out:,} of the new rows out. `windray archive` lists the removals."
        )
