"""Underperformance in a technician's words."""

from datetime import date
from typing import Any

from windray.config import Config
from windray.config.production import Production
from windray.detectors.performance.state import Episode
from windray.production.books import Books
from windray.wording import energy


def underperformance(episode: Episode, row: int, anemometer: bool, books: Books, config: Config) -> dict[str, Any]:
    """The reason and the facts of one turbine's finding."""
    lost, since = episode.lost[row], date.fromordinal(int(episode.since[row]))
    percent = round(float(100 * lost / episode.expected[row]), 1)
    facts = {"signal": config.signals.power, "value": 100 - percent, "normal": 100, "unit": "%", "since": since}
    if anemometer:
        reason = (
            f"Its anemometer likely reads high: since {since} power seems {percent:.0f}% below its curve, "
            "but has kept up with its neighbours'"
        )
        return facts | {"reason": reason, "status": "sensor_fault"}
    in_all = f", {energy(lost * books.megawatts)} in all" if books.megawatts else ""
    cause = _likely_cause(episode, row, books.megawatts, books.settings)
    return facts | {"reason": f"Power has been {percent:.0f}% below normal for its wind since {since}{in_all}{cause}"}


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
