"""An export as batches of one of the stored tables."""

from collections.abc import Iterable, Iterator
from functools import partial

import polars as pl

from windray.config import AlarmSource, Config, MaintenanceSource, ScadaSource
from windray.exports.alarms import read_alarms
from windray.exports.changes import Changes
from windray.exports.export import Export, Tally
from windray.exports.layout import Layout, Wanted, open_layouts
from windray.exports.maintenance import read_maintenance
from windray.exports.scada import read_scada, signal_role
from windray.exports.wide import split_column, turbine_columns

AnySource = ScadaSource | AlarmSource | MaintenanceSource
BATCH_BYTES = 48 * 2**20


def read_export(export: Export, source: AnySource, config: Config, tally: Tally) -> Iterator[pl.DataFrame]:
    """The export's rows in file order, in the schema of the source's table.

    An InputError may come after some batches, and then none of them is to be trusted.
    """
    with open_layouts(export, source, _wanted(source, config), tally) as found:
        layouts = _noting_headers(found, source, tally)
        if isinstance(source, AlarmSource):
            batches = read_alarms(layouts, source, tally)
        elif isinstance(source, MaintenanceSource):
            batches = read_maintenance(layouts, source, tally)
        else:
            batches = read_scada(layouts, source, config, tally)
        yield from _gathered(batches)


def signals_in(export: Export, source: AnySource, config: Config) -> tuple[set[str], list[str]] | None:
    """The configured signals in the export's header, and all its names. None where rows or paths name them."""
    wanted, tally = _wanted(source, config), Tally()
    with open_layouts(export, source, wanted, tally) as layouts:
        columns = {name for layout in _noting_headers(layouts, source, tally) for name in layout.signals}
    if not isinstance(source, ScadaSource):
        return set(), tally.header
    signals_of = Changes(source, config).signals_of
    return ({signal for name in columns for signal in signals_of[name]}, tally.header) if wanted.signals else None


def _wanted(source: AnySource, config: Config) -> Wanted:
    keys = source.key_columns
    other_names = {name: source.other_names(name) for name in keys.values()}
    if not isinstance(source, ScadaSource):
        return Wanted(keys, other_names=other_names)
    names = Changes(source, config).signals_of
    signals = {} if _is_tagged(source) else {signal_role(name): name for name in names}
    by_turbine = partial(turbine_columns, source, names) if source.turbine_from_column else None
    return Wanted(keys, signals, other_names=other_names, by_turbine=by_turbine)


def _is_tagged(source: AnySource) -> bool:
    """Whether rows or paths name the signals, and not the header."""
    return isinstance(source, ScadaSource) and (source.tag is not None or source.tag_from_path is not None)


def _noting_headers(layouts: Iterable[Layout], source: AnySource, tally: Tally) -> Iterator[Layout]:
    pattern = getattr(source, "turbine_from_column", None)
    for layout in layouts:
        names = [] if _is_tagged(source) else layout.header
        if pattern:
            names = [(split_column(pattern, name) or ("", name))[1] for name in names]
        tally.header = list(dict.fromkeys([*tally.header, *filter(None, names)]))
        yield layout


def _gathered(frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Small frames joined into batches that are worth writing."""
    held: list[pl.DataFrame] = []
    size = 0.0
    for frame in frames:
        if frame.height:
            held.append(frame)
            size += frame.estimated_size()
        if size >= BATCH_BYTES:
            yield pl.concat(held)
            held, size = [], 0.0
    if held:
        yield pl.concat(held)
