"""The data check's part on the alarm log: its commonest and longest codes, and the lists proposed for the config."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from windray.config import Config
from windray.features.alarm_codes import code_counts, costliest, logged_days, proposals, proposed_categories
from windray.features.alarm_meanings import Meanings
from windray.features.alarms import among, rules_of
from windray.features.outages import reads_outages
from windray.wording import counted, printable

SHOWN, SHOWN_BY_INIT = 15, 5
UNTOLD = "forced outage, if it stands through a stop"
TOLD_BY = {"code": "The config", "words": "Its words", "component": "Its component", None: ""}


def code_lines(alarms: pl.DataFrame) -> Iterator[str]:
    """The commonest and the longest codes among some rows of a log, each with the list that is proposed for it."""
    codes = proposals(code_counts(alarms), logged_days(alarms))
    longest = codes.filter(pl.col("hours") > 0).sort("hours", descending=True, maintain_order=True)
    for title, rows in (("The commonest codes", codes), ("The codes that stand longest", longest)):
        if len(rows):
            yield f"{title}, in the rows that were sampled:"
        for code, message, raisings, hours, proposed, _ in rows.head(SHOWN_BY_INIT).iter_rows():
            name = code if message in (None, code) else f"{code} ({message})"
            yield f"  {name}: {counted(raisings, 'time')}, {hours:,.0f} h" + (f", {proposed}?" if proposed else "")


@dataclass(frozen=True)
class CodeCheck:
    codes: pl.DataFrame  # `proposals`, with the `lost_mwh` of each code's stops
    outages: int
    warnings: list[str]
    config: Config
    systems: Mapping[str, str | None]  # the log's own category of each code

    def summary(self) -> str:
        alarms = counted(int(self.codes["raisings"].sum()), "alarm")
        told = f"The alarm log has {alarms} of {counted(len(self.codes), 'code')}"
        told += f", and {counted(self.outages, 'forced outage')}." if reads_outages(self.config) else "."
        return "\n".join([told, *map(printable, self._advice())])

    def sections(self) -> list[tuple[str, str | pl.DataFrame]]:
        """Headings, each with a paragraph or a table. An empty heading continues the last."""
        names = {"code": "Code", "message": "Message", "raisings": "Raised", "hours": "Hours", "proposed": "Proposed"}
        table = self._with_listed().rename(names | {"listed": "In the config"}).drop("category", "lost_mwh")
        costly = costliest(self._with_meanings()).head(2 * SHOWN)
        costs = {"lost_mwh": "Lost MWh"} if costly["lost_mwh"].count() else {}
        shown = {
            "code": "Code",
            "message": "Message",
            **costs,
            "hours": "Hours",
            "meant": "Category",
            "basis": "Told by",
        }
        first, *advice = self.summary().splitlines()
        return [
            ("Alarm codes", first),
            *(("", line) for line in (*self.warnings, *advice)),
            ("The commonest codes", table.head(SHOWN)),
            ("The codes that stand longest", table.sort("Hours", descending=True, maintain_order=True).head(SHOWN)),
            ("The costliest codes, and the category of their stops", costly.select(list(shown)).rename(shown)),
        ]

    def page(self) -> str:
        """The whole data check of a fleet that has no SCADA."""
        from windray.report.pages import simple_page

        return simple_page("Data check", self.sections())

    def _with_listed(self) -> pl.DataFrame:
        rules, codes = rules_of(self.config), self.codes["code"]
        listed = pl.when(among(codes, rules.routine_codes)).then(pl.lit("routine"))
        return self.codes.with_columns(listed=listed.when(among(codes, rules.service_codes)).then(pl.lit("service")))

    def _with_meanings(self) -> pl.DataFrame:
        meanings = Meanings(self.config)
        found = [
            meanings.of(code, message, self.systems.get(code))
            for code, message in self.codes.select("code", "message").rows()
        ]
        return self.codes.with_columns(
            meant=pl.Series([one.category or UNTOLD for one in found], dtype=pl.String),
            basis=pl.Series([TOLD_BY[one.basis] for one in found], dtype=pl.String),
        )

    def _advice(self) -> list[str]:
        unlisted = self._with_listed().filter(pl.col("listed").is_null())
        guessed = proposed_categories(costliest(self._with_meanings()).filter(basis=TOLD_BY["words"]))
        told = "By their words, these codes count as follows. Confirm them under stops.categories"
        categories = [f"{told}: {json.dumps(guessed, ensure_ascii=False)}"]
        return categories * bool(guessed) + [
            f"These codes may belong in outages.{kind}_codes: {json.dumps(codes, ensure_ascii=False)}"
            for kind in ("routine", "service")
            if (codes := unlisted.filter(proposed=kind)["code"].head(2 * SHOWN).to_list())
        ]
