"""What an alarm says of a stop: its category by the config's lists, or else by the words of its message."""

import re
from functools import cache, lru_cache
from typing import NamedTuple

from windray.config import Config
from windray.config.stops import FORCED, GRID, REQUESTED, SERVICE, STANDBY, WEATHER
from windray.features.alarms import is_among, rules_of

NO_CAUSE = "no cause"  # such as the entry that says that the turbine runs again
WARNING = "warning"  # the role of an alarm under which the turbine runs on
ROUTINE = (STANDBY, WEATHER, REQUESTED)  # the categories of normal operation
ICE = r"\bic(e|ing)\b|eisansatz|结冰"
WORDS = {  # the first that fits counts
    NO_CAUSE: r"^\W*(run(ning)?|start(ed|ing|-?up)?|restart|reset|ready|production|(in|normal) operation)\W*$"
    r"|(?<!not )\bok\W*$|back to normal|\bno (error|fault)s?\b|^\W*(extra )?info\b|^\W*(运行|正常|并网)\W*$",
    GRID: r"^\W*grid\W*$|(grid|mains) (loss|drop|fail|fault|error|outage|(over|under)?.?(volt|freq))"
    r"|loss of (grid|mains)|netz(ausfall|fehler)|电网",
    FORCED: r"fault|err(or|\b)|fail|trip|emergency|overspeed|overheat|\bhot\b|leak|breaker|high temp"
    r"|temp\w* (too )?high|low \w* ?pressure|pressure (too )?low|fehler|störung|fallo|falha|défaut|故障|错误|跳闸|紧急",
    SERVICE: r"maint[ea]n|service|manual|local (mode|control|stop)|keyboard|technician|wartung|handbetrieb|manuell"
    r"|mantenimiento|manuten|button|按钮|维护|手动|检修",
    WEATHER: r"(low|no|lack of|waiting for|high) wind\b|wind ?(speed )?(too )?(low|high)|wind [<>]|storm"
    rf"|flaute|sturm|poco viento|小风|大风|{ICE}",
    REQUESTED: r"remote (stop|pause)|(stop|pause) (over|by|from|via) (rcs|scada|remote)|scada.?(stop|停机)"
    r"|park (control|master)|(shadow|bat|noise) (stop|mode)|curtail|限功率|限电|能量管理",
    STANDBY: r"stand-?by|idl(e|ing)\b|self.?test|un(twist|wind)|outyaw|cable twist reset|entdrill|bereitschaft"
    r"|desenroll|待机|解缆|扭缆超限",
}
# A message that says how the turbine stopped, and not why.
HOW = r"(?i)^\W*((normal|fast|quick|soft|slow) )?(stop(ped)?|shut ?down|pause)(,|\W*$| #)"
WARNS, STOPS = r"(?i)\bwarn(ing|ung)", r"(?i)stop|trip|shut ?down|abschalt"


class Meaning(NamedTuple):
    category: str | None  # or NO_CAUSE
    basis: str | None  # "code" if the config gives its category, "words" if its message does, or "component"


@lru_cache(maxsize=10_000)
def by_words(*texts: str | None) -> str | None:
    """The category that the first telling one of these texts points to."""
    found = (
        name
        for text in texts
        if text and not re.search(HOW, text)
        for name, words in WORDS.items()
        if re.search(words, text, re.IGNORECASE)
    )
    return next(found, None)


def names_ice(alarm: str) -> bool:
    return bool(re.search(ICE, alarm, re.IGNORECASE))


class Meanings:
    """`of(code, message, system)` is an alarm's Meaning. `system` is the log's own category."""

    def __init__(self, config: Config) -> None:
        self.config, self.rules = config, rules_of(config)
        self.of = cache(self._of)

    def of_stop(self, code: str | None, alarm: str | None, system: str | None) -> Meaning:
        """The same for a stop's `alarm`, which is its code and its message in one text."""
        return self.of(code or None, (alarm or "").removeprefix(code or "").strip() or None, system or None)

    def role(self, code: str | None, message: str | None, system: str | None) -> str | None:
        """What an alarm is to the outages: STANDBY for any routine one, SERVICE, WARNING, GRID, or else None.

        Words make an alarm routine only if `routine_codes` is empty, and a visit only if `service_codes` is.
        """
        rules, (category, basis) = self.rules, self.of(code, message, system)
        if is_among(code, rules.routine_codes):
            return STANDBY
        if is_among(code, rules.service_codes):
            return SERVICE
        if is_among(system, rules.external_categories) and category != NO_CAUSE:
            return GRID if category == GRID else None  # it begins an external stoppage, which later alarms join
        if category in (*ROUTINE, NO_CAUSE) and (basis == "code" or category == NO_CAUSE or not rules.routine_codes):
            return STANDBY
        if self.only_warns(code, message, system):
            return WARNING
        if category == SERVICE and (basis == "code" or not rules.service_codes):
            return SERVICE
        return GRID if category == GRID else None

    def only_warns(self, code: str | None, message: str | None, system: str | None) -> bool:
        """Whether the log calls an alarm a warning and names no stop, and the config gives it no category."""
        text = f"{message or code} {system}"
        return (
            bool(re.search(WARNS, text)) and not re.search(STOPS, text) and self.of(code, message, system)[1] != "code"
        )

    def _of(self, code: str | None, message: str | None, system: str | None) -> Meaning:
        stops, rules, words = self.config.stops, self.rules, by_words(message or code, system)
        lists = {NO_CAUSE: stops.ignore, **stops.categories}
        listed = [name for name, own in lists.items() if is_among(code, own)]
        listed += [SERVICE] * is_among(code, rules.service_codes)
        if is_among(code, rules.routine_codes):
            listed.append(words if words in (*ROUTINE, NO_CAUSE) else STANDBY)
        listed += [name for name, own in lists.items() if is_among(system, own)]
        if is_among(system, rules.external_categories):
            listed.append(WEATHER if words == WEATHER else GRID)
        if listed:
            return Meaning(listed[0], "code")
        if words:
            return Meaning(words, "words")
        parts = self.config.components.values()
        of_a_part = any(is_among(code, part.alarm_codes) or is_among(system, part.alarm_categories) for part in parts)
        return Meaning(FORCED, "component") if of_a_part else Meaning(None, None)
