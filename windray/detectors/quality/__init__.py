"""Sensors and feeds: readings that are stuck or impossible, and inputs that no longer mean what they did."""

from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from windray.config import WHOLE_TURBINE, Config
from windray.detectors.finding import Finding
from windray.detectors.interface import Day, Detector, Review
from windray.detectors.quality.effects import blinding, failures
from windray.detectors.quality.lasting import STATE, LastingChange, follow_changes
from windray.features.checks.readings import Kind
from windray.features.checks.temperatures import UNIT_OR_HEAT
from windray.wording import listed


class Quality(Detector):
    """Cleaning finds these in the rows, and blanks them. The detector says since when, and what goes unscored."""

    def missing_inputs(self, trained: Config, models: Collection[str]) -> list[str]:
        return [] if trained.has_scada else ["SCADA rows"]

    def detect(self, day: Day) -> Iterator[Finding]:
        changes, kept = follow_changes(day, self.config)
        day.state, day.note = pl.DataFrame(kept, STATE, orient="row"), changes
        roles, silent = self.config.signals, set(day.evidence.conditions.filter(hours_seen=0)["turbine"])
        misread = [one for one in changes if one.kind in (Kind.UNIT, Kind.TYPE)]
        if day.books:
            day.books.exclude(one.turbine.turbine for one in misread if one.signal in (roles.power, roles.wind_speed))
        for turbine in dict.fromkeys(one.turbine.turbine for one in changes if not day.warm_up):
            own = [one for one in changes if one.turbine.turbine == turbine]
            lacked = day.limits.absent.get(own[0].turbine.key, ())
            for component in (*self.config.components, WHOLE_TURBINE):
                sensors = self.config.components[component].sensors if component != WHOLE_TURBINE else ()
                watched = roles.operating if turbine in silent else sensors
                broken = [one for one in own if one.kind == Kind.BROKEN and one.signal in watched]
                if hot := [one for one in own if one.finding == UNIT_OR_HEAT and one.signal in sensors]:
                    yield self._heat(day, hot, component)
                if finding := blinding([one for one in own if one.kind != Kind.BROKEN], component, self.config, lacked):
                    yield finding
                elif broken:
                    names, since = (
                        listed([self.config.label(one.signal) for one in broken]),
                        min(one.since for one in broken),
                    )
                    yield Finding(
                        turbine=turbine,
                        component=component,
                        kind="data",
                        status="sensor_fault",
                        reason=f"{names} gave stuck or impossible readings since {since}",
                        signal=broken[0].signal,
                        other_signals=tuple(one.signal for one in broken[1:]),
                        since=since,
                    )

    def _heat(self, day: Day, hot: list[LastingChange], component: str) -> Finding:
        """The alert on a part whose readings are blanked as °F, and may be true."""
        turbine, usual = hot[0].turbine.turbine, day.limits.signals
        read = dict(day.feed_changes.filter(turbine=turbine, finding=UNIT_OR_HEAT).select("signal", "value").rows())
        worst = max(hot, key=lambda one: np.nan_to_num(read[one.signal]) - usual[one.signal].high)
        value, normal = read[worst.signal], usual[worst.signal].high
        reason = (
            f"{self.config.label(worst.signal)} reads {value:.0f}, where up to {normal:.0f} °C is usual. "
            "It may be overheating, but check the unit too"
        )
        facts = {"signal": worst.signal, "value": value, "normal": normal, "unit": "°C", "since": worst.since}
        return Finding(turbine=turbine, component=component, alert=True, blinds=True, reason=reason, **facts)

    def review(self, review: Review) -> None:
        for what, why in failures([one for note in review.notes for one in note], review.date, review.turbines):
            review.fail(what, why)
