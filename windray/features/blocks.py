"""Turbines and their examples as Arrow blocks, a row a turbine: what passes from one step of a plan to the next."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import polars as pl
import pyarrow as pa

from windray.config import Config
from windray.failures import Failure
from windray.features.neighbours import with_neighbours
from windray.features.turbine import Turbine
from windray.features.windows import Examples
from windray.tables import TurbineId

# Every block begins with these. A turbine that a step could not handle keeps its row, and `failure` says why.
TURBINES = pa.schema({"farm": pa.string(), "turbine": pa.string(), "failure": pa.string()})
ARRAYS = pa.map_(pa.string(), pa.large_binary())  # each array in NumPy's own format
PART = pa.struct({"turbine": pa.string(), "length": pa.int64(), "rows": pa.large_binary(), "columns": ARRAYS})

Part = Literal["fit", "held_out"]


def turbine_block(turbines: Sequence[TurbineId], outcomes: Sequence[object], **columns: object) -> pa.Table:
    """A block of these turbines with these further columns. Of the outcomes it notes only each `Failure`."""
    failures = [one.why if isinstance(one, Failure) else None for one in outcomes]
    names = pa.table([[one.farm for one in turbines], [one.turbine for one in turbines], failures], schema=TURBINES)
    return pa.table(dict(zip(names.column_names, names.columns, strict=True)) | columns)


def turbine_ids(block: pa.Table) -> list[TurbineId]:
    return list(map(TurbineId, block["farm"].to_pylist(), block["turbine"].to_pylist()))


def nest(frames: Sequence[pl.DataFrame]) -> pa.Array:
    """A column of lists of structs, with a frame in each cell."""
    rows = pl.concat(frames, rechunk=True).to_struct().to_arrow(compat_level=pl.CompatLevel.oldest())
    return pa.LargeListArray.from_arrays(np.cumsum([0, *map(len, frames)]), rows)


def unnest(column: pa.ChunkedArray) -> list[pl.DataFrame]:
    rows, cells = _flat(column)
    frame = pl.DataFrame(pa.Table.from_struct_array(rows))
    return [frame[cell] for cell in cells]


def cleaned_columns(turbines: Sequence[Turbine]) -> dict[str, object]:
    """The columns of a block of cleaned turbines, which all have the same signals."""
    columns = {"mode": np.concatenate([one.mode for one in turbines])}
    for kind in ("signals", "codes", "broken"):
        for name in getattr(turbines[0], kind):
            columns[f"{kind}/{name}"] = np.concatenate([getattr(one, kind)[name] for one in turbines])
    rows = pa.record_batch(columns).to_struct_array()
    return {
        "start": [one.start for one in turbines],
        "cadence": [one.cadence for one in turbines],
        "rows": pa.LargeListArray.from_arrays(np.cumsum([0, *map(len, turbines)]), rows),
        "alarms": nest([one.alarms for one in turbines]),
        "maintenance": nest([one.maintenance for one in turbines]),
        "extremes": nest([one.extremes for one in turbines]),
    }


def cleaned_turbines(block: pa.Table, config: Config) -> list[Turbine | Failure]:
    """The block's turbines, each carrying the rows of the others in its `group`."""
    rows, cells = _flat(block["rows"])
    arrays: dict[str, dict[str, np.ndarray]] = {"mode": {}, "signals": {}, "codes": {}, "broken": {}}
    for field, column in zip(rows.type, rows.flatten(), strict=True):
        kind, _, name = field.name.partition("/")
        values = column.to_numpy(zero_copy_only=False)
        arrays[kind][name] = values.astype(str) if kind == "codes" else values
    mode, alarms, maintenance = arrays.pop("mode")[""], unnest(block["alarms"]), unnest(block["maintenance"])
    extremes = unnest(block["extremes"])

    def turbine(row: int, name: TurbineId) -> Turbine:
        own = {kind: {key: values[cells[row]] for key, values in named.items()} for kind, named in arrays.items()}
        start, cadence = block["start"][row].as_py(), block["cadence"][row].as_py()
        records = {"alarms": alarms[row], "maintenance": maintenance[row], "extremes": extremes[row]}
        return Turbine(name, start, cadence, mode[cells[row]], **own, **records)  # type: ignore[arg-type]

    names, failures = turbine_ids(block), block["failure"].to_pylist()
    groups: dict[int, list[Turbine]] = defaultdict(list)
    for row, group in enumerate(block["group"].to_pylist()):
        groups[group] += [] if failures[row] else [turbine(row, names[row])]
    found = {one.id: one for group in groups.values() for one in with_neighbours(group, config)}
    return [Failure(failure) if failure else found[name] for name, failure in zip(names, failures, strict=True)]


def examples_block(turbines: Sequence[TurbineId], found: Sequence[Sequence[Examples] | Failure]) -> pa.Table:
    """A block of each turbine's fitted and held-out examples. A part without examples is null."""
    cells = [[None if isinstance(one, Failure) else _cell(one[part]) for one in found] for part in (0, 1)]
    return turbine_block(turbines, found, fit=pa.array(cells[0], PART), held_out=pa.array(cells[1], PART))


def map_examples(function: Callable[[Examples], Examples], block: pa.Table) -> pa.Table:
    for part in ("fit", "held_out"):
        cells = [
            cell and _cell(replace(function(_examples(cell)), turbine=cell["turbine"]))
            for cell in block[part].to_pylist()
        ]
        block = block.drop_columns(part).append_column(part, pa.array(cells, PART))
    return block


@dataclass(frozen=True)
class ExampleStream:
    """One part of some blocks' examples, a turbine at a time, as often as it is iterated."""

    blocks: Iterable[pa.Table]
    part: Part
    first: int = 0  # of each turbine's examples, it takes this one and every `step`-th after it
    step: int = 1

    def __iter__(self) -> Iterator[Examples]:
        for block in self.blocks:
            for cell in filter(None, (one.as_py() for one in block[self.part])):
                if len(examples := _examples(cell).take(slice(self.first, None, self.step))):
                    yield examples


def _cell(examples: Examples) -> dict[str, Any] | None:
    columns = [(name, _npy(values)) for name, values in examples.columns.items()]
    cell = {"turbine": examples.turbine, "length": examples.length, "rows": _npy(examples.rows), "columns": columns}
    return cell if len(examples) else None


def _examples(cell: dict[str, Any]) -> Examples:
    columns = {name: np.load(io.BytesIO(content)) for name, content in cell["columns"]}
    return Examples(columns, np.load(io.BytesIO(cell["rows"])), cell["length"], cell["turbine"])


def _flat(column: pa.ChunkedArray) -> tuple[pa.StructArray, list[slice]]:
    """All the cells' rows, and where each cell's lie."""
    cells = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    offsets = cells.offsets.to_numpy()
    return cells.flatten(), [slice(*ends) for ends in pairwise((offsets - offsets[0]).tolist())]


def _npy(values: np.ndarray) -> bytes:
    np.save(buffer := io.BytesIO(), values, allow_pickle=False)
    return buffer.getvalue()
