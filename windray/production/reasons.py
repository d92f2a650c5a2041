"""Underperformance and long stops in a technician's words."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from windray.config.production import Production
from windray.production.state import Episode


@dataclass(frozen=True)
class Finding:
    reason: str  # without its full stop
    shortfall_percent: float
    sensor_fault: bool = False


def underperformance(
    episode: Episode, row: int, anemometer: bool, megawatts: float | None, settings: Production
) -> Finding:
    lost, since = episode.lost[row], date.fromordinal(int(episode.since[row]))
    percent = round(float(100 * lost / episode.expected[row]), 1)
    if anemometer:
        reason = (
            f"Its anemometer likely reads high: since {since} power seems {percent:.0f}% below its curve, "
            "but has kept up with its neighbours'"
        )
        return Finding(reason, percent, sensor_fault=True)
    energy = f", {_mwh(lost * megawatts)} in all" if megawatts else ""
    cause = _likely_cause(episode, row, megawatts, settings)
    return Finding(f"Power has been {percent:.0f}% below normal for its wind since {since}{energy}{cause}", percent)


def long_stop(row: Mapping[str, Any]) -> str:
    """The reason for a row of the production table."""
    since, mwh, alarm = row["stopped_since"], row["stop_mwh"], row["stop_alarm"]
    stood = "has stood still" if row["hours_known"] else "sent no data today. When last seen it had stood still"
    lost = "" if mwh is None else f", losing {_mwh(mwh)}"
    return f"It {stood} since {since:%Y-%m-%d %H:%M} UTC{lost}" + (f'; it stopped on "{alarm}"' if alarm else "")


def _likely_cause(episode: Episode, row: int, megawatts: float | None, settings: Production) -> str:
    lost, level = episode.lost[row], episode.cap_level[row]
    pitch, yaw = (total / weight if weight else 0 for total, weight in (episode.pitch[row], episode.yaw[row]))
    if episode.capped[row] > lost / 2:
        cap = f"{round(1000 * level * megawatts, -1):,.0f} kW" if megawatts else f"{level:.0%} of rated power"
        return f"; likely a cap, as it holds at {cap}"
    if abs(pitch) >= settings.pitch_offset:
        return f"; likely a pitch offset, as its blades stand {pitch:+.1f}° from their usual angle at partial load"
    if abs(yaw) >= settings.yaw_offset:
        return f"; likely a yaw error, as it points {abs(yaw):.0f}° further off the wind than usual"
    if episode.cold[row] > 0.75 * lost:
        return f"; likely icing, as it lost this in air below {settings.icing_below:g} °C"
    return ""


def _mwh(energy: float) -> str:
    return f"{energy:,.0f} MWh" if energy >= 10 else f"{energy:.1f} MWh"
