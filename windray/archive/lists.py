"""Versions of a maintenance list. A new version replaces the earlier one's records, from its own first record on."""

import re
from collections.abc import Collection, Mapping
from datetime import UTC, datetime

import numpy as np
import polars as pl

from windray.archive.frames import is_among
from windray.archive.ledger import Origin
from windray.archive.partitions import DELIVERED, EXPORT, ROW_KEY

KEY, SAME_EVENT = ROW_KEY["maintenance"], ("farm", "turbine", "component", "fault", "kind")
VERSION = re.compile(r"(.*?)(?:[ ._-]v(1?\d))?(\.[^./]*)?")  # not v90, which is a type of turbine
COPY = re.compile(r"( ?\(\d{1,3}\)|[ _-]+(copy|corrected|fixed|revised|updated|new|final))+(?=\.[^./]*$)")
NEVER = datetime(9999, 1, 1, tzinfo=UTC)


def replaced_by_next_save(old: pl.DataFrame, new: pl.DataFrame, is_last_save: pl.Expr) -> pl.Expr:
    """True for the records that a list under the same name replaces, and for older ones that it redates."""
    added = new.filter(~is_among(new, old, KEY))
    return is_last_save & (~_rolled_out(old.filter(is_last_save), new) | is_among(old, added, SAME_EVENT))


def _rolled_out(old: pl.DataFrame, new: pl.DataFrame) -> pl.Expr:
    """True for the records that began before all of the new list's, or ended before all of them did.

    An order that was open may have been carried along from before the list's time, so its end is not compared.
    """
    start, end = pl.col("start"), pl.when(~pl.col("open")).then(pl.coalesce("end", "start"))
    first_end = new.filter(~is_among(new, old.filter("open"), KEY)).select(end.min()).item() or NEVER
    return (start < (new["start"].min() or NEVER)) | (end < first_end).fill_null(False)


def already_withdrawn(rows: pl.DataFrame, origins: Mapping[int, Origin]) -> pl.Series:
    """True for the records that an earlier merge withdrew from their list, also if that has been delivered again."""
    files = {n: f"{one.name} {one.sheet}" for n, one in origins.items() if not one.restored}
    records = rows.with_columns(file=pl.col(EXPORT).replace_strict(files, default=None, return_dtype=pl.String))
    noted = records.filter(pl.col(EXPORT).is_in([n for n, one in origins.items() if one.withdrawn]))
    return is_among(records, noted, ["file", *KEY])


def newly_withdrawn(rows: pl.DataFrame, origins: Mapping[int, Origin], present: Collection[str]) -> pl.Series:
    """True for the records that a new version of their list under another name lacks. `present` names the files.

    `orders_v2.csv` is a new version of `orders_v1.csv`. So is a later list that repeats half of its records, if it is
    named as a copy of it or the earlier file is gone. A list that still has a withdrawn record is outdated: it is no
    new version, and it loses whatever is withdrawn from any list.
    """
    is_noted = already_withdrawn(rows, origins)
    is_out = is_among(rows, rows.filter(is_noted), [*KEY, DELIVERED]).to_numpy()  # also in a renamed file
    keys, starts = rows.select(KEY).hash_rows().to_numpy(), rows["start"].to_numpy()
    files = {n: (one.name, one.sheet or "") for n, one in origins.items() if one.is_save}
    saved = {file for n, file in files.items() if n >= 0}  # what has rolled out of these has a number below zero
    lists: dict[tuple[str, str], list[int]] = {}
    for row, number in enumerate(rows[EXPORT]):
        if number in files and (number >= 0 or files[number] not in saved):
            lists.setdefault(files[number], []).append(row)
    newest = {_unversioned(file)[0]: file for file in sorted(lists, key=_unversioned)}
    delivered, lacking = rows[DELIVERED].to_numpy(), np.zeros(len(rows), bool)

    later: list[tuple[tuple[str, str], set[int], np.ndarray]] = []  # each one's name, records and rows, nearest first
    ranks = {one: (delivered[own].max(), one[0] in present, starts[own].max(), one) for one, own in lists.items()}
    for file in sorted(lists, key=ranks.__getitem__, reverse=True):
        own, (stem, version) = np.array(lists[file]), _unversioned(file)
        if version < _unversioned(newest[stem])[1]:
            lacking[own] = ~np.isin(keys[own], keys[lists[newest[stem]]])
            continue
        records, name = set(keys[own].tolist()), (COPY.sub("", file[0].casefold()), file[1])
        for other_name, repeated, theirs in later:
            if 2 * len(records & repeated) >= len(records) and (name == other_name or file[0] not in present):
                stays = rows[own].select(_rolled_out(rows[own], rows[theirs])).to_series().to_numpy()
                if name == other_name and starts[theirs].max() <= starts[own].max():  # a corrected copy
                    stays = np.zeros_like(stays)
                lacking[own] = ~np.isin(keys[own], keys[theirs]) & ~stays
                break
        if not is_out[own].any() and len(own := own[~lacking[own]]):
            later.insert(0, (name, set(keys[own].tolist()), own))
    for outdated in (own for own in lists.values() if is_out[own].any()):
        lacking[outdated] = np.isin(keys[outdated], keys[lacking | is_out])
    return ~is_noted & pl.Series(lacking)


def _unversioned(file: tuple[str, str]) -> tuple[tuple[str, str, str], int]:
    """A list's name and sheet without its version, and the version. Without one it is the first."""
    stem, version, suffix = VERSION.fullmatch(file[0]).groups("")  # type: ignore[union-attr]
    return (stem, suffix, file[1]), int(version or 1)
