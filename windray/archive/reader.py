"""One export, batch by batch, into the staging area. Runs on a worker."""

import uuid
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime

import polars as pl

from windray.archive.ledger import Entry, Fed
from windray.archive.partitions import TIME_COLUMN
from windray.archive.sources import Found
from windray.archive.staging import Piece, stage
from windray.config import DAY, Config
from windray.exports import Tally, read_export
from windray.tables import DEFAULT_FARM, Table
from windray.workspace.layout import Workspace

NO_FARM = "it names no farm, and its turbine stands on several"


@dataclass(frozen=True)
class Staged:
    entry: Entry
    pieces: list[Piece]
    header: list[str]


def farm_for(turbine: str, owners: Mapping[str, Sequence[str]]) -> str | None:
    """The farm of a row that names none, or None where several have such a turbine."""
    farms = owners.get(turbine, [DEFAULT_FARM])
    return farms[0] if len(farms) == 1 else None


def stage_export(config: Config, owners: Mapping[str, Sequence[str]], found: Found) -> Staged:
    tally, workspace = Tally(), Workspace.of(config)
    taken: dict[str, str | None] = {}
    staged: list[Future[tuple[list[Piece], pl.DataFrame]]] = []
    with ThreadPoolExecutor(1) as writer:  # one batch is stored while the next is read
        for batch in read_export(found.export, found.source, config, tally):
            batch = _on_farms(_not_in_the_future(batch, found.table, tally), found, owners, taken, tally)
            if staged:
                staged[-1].result()
            if len(batch):
                staged.append(writer.submit(stage, workspace, uuid.uuid4().hex, found.table, batch))
    pieces, months = [piece for one in staged for piece in one.result()[0]], [one.result()[1] for one in staged]

    entry = Entry(
        table=found.table,
        name=found.export.name,
        sheet=found.source.sheet,
        fingerprint=found.fingerprint,
        settings=found.settings,
        names_farms=found.names_farms,
        held=sorted(tally.columns),
        farms_taken={} if found.names_farms else taken,
        fed=_fed(pl.concat(months), found.table) if months else [],
        rows=tally.rows,
        dropped=+tally.dropped,
        blanked=+tally.blanked,
        notes=tally.notes,
    )
    return Staged(entry, pieces, tally.header)


def _not_in_the_future(batch: pl.DataFrame, table: Table, tally: Tally) -> pl.DataFrame:
    """Drop rows stamped in the future: one would make an old export the one that ends last."""
    if table != "maintenance" and (ahead := batch[TIME_COLUMN[table]] > datetime.now(UTC) + 2 * DAY).any():
        tally.dropped["stamped in the future"] += int(ahead.sum())
        return batch.filter(~ahead)
    return batch


def _on_farms(
    batch: pl.DataFrame, found: Found, owners: Mapping[str, Sequence[str]], taken: dict[str, str | None], tally: Tally
) -> pl.DataFrame:
    """Give each row that names no farm the one that has its turbine, and note that in `taken`."""
    if not batch["farm"].has_nulls():
        return batch
    unplaced = batch["turbine"].filter(batch["farm"].is_null()).unique()
    taken |= {name: None if found.names_farms else farm_for(name, owners) for name in unplaced}
    looked_up = pl.col("turbine").replace_strict(taken, default=None, return_dtype=pl.String)
    batch = batch.with_columns(pl.col("farm").fill_null(looked_up))
    tally.dropped["its farm is empty" if found.names_farms else NO_FARM] += batch["farm"].null_count()
    return batch.drop_nulls("farm")


def _fed(months: pl.DataFrame, table: Table) -> list[Fed]:
    first, last = pl.col("first").min(), pl.col("last").max()
    if table != "scada":  # only the whole export's span is of use
        months = months.with_columns(first, last)
    turbines = months.group_by("farm", "turbine").agg(first, last, months=pl.col("month").unique().sort())
    alike = turbines.sort("farm", "turbine").group_by("farm", "first", "last", "months", maintain_order=True)
    return [Fed(**row) for row in alike.agg(turbines="turbine").iter_rows(named=True)]
