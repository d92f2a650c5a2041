"""The migration of a format 1 ledger and plan, which had an entry for every export that was ever read."""

from collections import defaultdict
from datetime import datetime
from typing import Any

from windray.archive.index import Extent, IndexRow, as_ranges, scope_of
from windray.tables import TurbineId

Fields = dict[str, Any]


def migrated_ledger(old: Fields) -> Fields:
    entries = {number: _entry(entry) for number, entry in old["exports"].items()}
    sources: dict[str, Fields] = defaultdict(lambda: {"signals": set(), "turbines": set(), "farms_taken": {}})
    extents: dict[str, dict[TurbineId, Extent]] = defaultdict(dict)
    history: dict[str, set[str]] = defaultdict(set)
    for entry in old["exports"].values():
        table, source = entry["table"], sources[entry["settings"]]
        source["signals"].update(entry["held"])
        if entry["superseded"]:
            source["has_history"] = True
            history[table].update([""] if table == "maintenance" else _months(entry))
        else:
            source["farms_taken"] |= entry["farms_taken"]
        known = extents[table]
        for fed in entry["fed"]:
            first, last = datetime.fromisoformat(fed["first"]), datetime.fromisoformat(fed["last"])
            own = Extent(first, last, frozenset(() if table == "maintenance" else fed["months"]))
            for turbine in (TurbineId(fed["farm"], name) for name in fed["turbines"]):
                other = known.get(turbine, own)
                known[turbine] = Extent(min(first, other.first), max(last, other.last), own.months | other.months)
                if entry["names_farms"]:
                    source["turbines"].add(turbine)

    return {
        **{name: old[name] for name in ("revision", "changed_from", "signals", "unreadable")},
        "index": {table: [IndexRow.of(*pair) for pair in sorted(own.items())] for table, own in extents.items()},
        "history": history,
        "sources": sources,
        "exports": {number: entry for number, entry in entries.items() if not entry["superseded"]},
        "next_number": len(entries),
        "format_1_origins": {n: (e["name"], e["sheet"], e["span"][1]) for n, e in entries.items() if e["span"]},
    }


def migrated_plan(old: Fields) -> Fields:
    """In format 1, each export that was read again replaced all of its earlier rows."""
    entries = {number: _entry(old["ledger"]["exports"][str(number)]) for number in old["reread"]}
    return {
        **{name: old[name] for name in ("ledger", "pieces", "partitions", "rebuild")},
        "id": f"revision-{old['ledger']['revision'] + 1}",
        "saves": [{"number": number, "entry": entry, "previous": entry} for number, entry in entries.items()],
        "signals": list(old["ledger"]["signals"]),
        "from_format_1": True,
    }


def _entry(old: Fields) -> Fields:
    times = [datetime.fromisoformat(fed[end]) for fed in old["fed"] for end in ("first", "last")]
    turbines = {TurbineId(fed["farm"], name) for fed in old["fed"] for name in fed["turbines"]}
    span, scope = (
        (min(times), max(times)) if times else None,
        [] if old["table"] == "maintenance" else scope_of(turbines),
    )
    return old | {"span": span, "ranges": as_ranges(_months(old)), "scope": scope}


def _months(old: Fields) -> set[str]:
    return {month for fed in old["fed"] for month in fed["months"]}
