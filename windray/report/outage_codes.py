"""The data check's part on the alarm log: its commonest and longest codes, and the lists proposed for `outages`."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from windray.config import Config
from windray.features.alarm_codes import code_counts, logged_days, proposals
from windray.features.alarms import among
from windray.features.outages import reads_outages, rules_of
from windray.wording import counted, printable

SHOWN, SHOWN_BY_INIT = 15, 5


def code_lines(alarms: pl.DataFrame) -> Iterator[str]:
    """The commonest and the longest codes among some rows of a log, each with the list that is proposed for it."""
    codes = proposals(code_counts(alarms), logged_days(alarms))
    longest = codes.filter(pl.col("hours") > 0).sort("hours", descending=True, maintain_order=True)
    for title, rows in (("The commonest codes", codes), ("The codes that stand longest", longest)):
        if len(rows):
            yield f"{title}, in the rows that were sampled:"
        for code, message, raisings, hours, proposed in rows.head(SHOWN_BY_INIT).iter_rows():
            name = code if message in (None, code) else f"{code} ({message})"
            yield f"  {name}: {counted(raisings, 'time')}, {hours:,.0f} h" + (f", {proposed}?" if proposed else "")


@dataclass(frozen=True)
class CodeCheck:
    codes: pl.DataFrame  # `proposals`
    outages: int
    warnings: list[str]
    config: Config

    def summary(self) -> str:
        alarms = counted(int(self.codes["raisings"].sum()), "alarm")
        told = f"The alarm log has {alarms} of {counted(len(self.codes), 'code')}"
        told += f", and {counted(self.outages, 'forced outage')}." if reads_outages(self.config) else "."
        return "\n".join([told, *map(printable, self._advice())])

    def sections(self) -> list[tuple[str, str | pl.DataFrame]]:
        """Headings, each with a paragraph or a table. An empty heading continues the last."""
        names = {"code": "Code", "message": "Message", "raisings": "Raised", "hours": "Hours", "proposed": "Proposed"}
        table = self._with_listed().rename(names | {"listed": "In the config"})
        first, *advice = self.summary().splitlines()
        return [
            ("Alarm codes", first),
            *(("", line) for line in (*self.warnings, *advice)),
            ("The commonest codes", table.head(SHOWN)),
            ("The codes that stand longest", table.sort("Hours", descending=True, maintain_order=True).head(SHOWN)),
        ]

    def page(self) -> str:
        """The whole data check of a fleet that has no SCADA."""
        from windray.report.pages import simple_page

        return simple_page("Data check", self.sections())

    def _with_listed(self) -> pl.DataFrame:
        rules, codes = rules_of(self.config), self.codes["code"]
        listed = pl.when(among(codes, rules.routine_codes)).then(pl.lit("routine"))
        return self.codes.with_columns(listed=listed.when(among(codes, rules.service_codes)).then(pl.lit("service")))

    def _advice(self) -> list[str]:
        unlisted = self._with_listed().filter(pl.col("listed").is_null())
        return [
            f"These codes may belong in outages.{kind}_codes: {json.dumps(codes, ensure_ascii=False)}"
            for kind in ("routine", "service")
            if (codes := unlisted.filter(proposed=kind)["code"].head(2 * SHOWN).to_list())
        ]
