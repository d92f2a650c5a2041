"""The `rules` section: the user's own conditions on a turbine's signals."""

import re
from collections.abc import Sequence
from datetime import timedelta

from pydantic import Field

from windray.config.section import Duration, Section
from windray.errors import did_you_mean

KEYWORDS = ("AND", "OR", "NOT", "IN", "IS", "NULL", "BETWEEN", "LIKE", "TRUE", "FALSE")
CASE_WORDS = ("CASE", "WHEN", "THEN", "ELSE", "END")
QUERY_WORDS = ("SELECT", "FROM", "WITH", "TABLE", "VALUES")
FUNCTIONS = ("ABS", "GREATEST", "LEAST", "COALESCE", "ROUND", "FLOOR", "CEIL", "SQRT", "POW", "POWER", "EXP", "LN")
TOKEN = re.compile(
    r"""\s+|'[^'\\]*'|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?!--|/\*)[-+*/%<>=!(),]"""
    r"""|"(?P<quoted>[^"\\]+)"|(?P<word>\w+)(?P<call>\s*\()?|(?P<other>.)"""
)


class Rule(Section):
    name: str = Field(min_length=1)  # what the alert calls the rule. Each rule has its own
    when: str  # a SQL condition on one row's signals, such as `Oil_Temp > 70 AND Power < 500`
    component: str | None = None  # the component that the alert is on. By default, the whole turbine
    # How long the condition must hold without a break, up to `30d`. By default, one row is enough.
    lasting: Duration = Field(default=timedelta(0), alias="for", le=timedelta(days=30))

    @property
    def signals(self) -> tuple[str, ...]:
        """The signals that `when` names, in order.

        Anything but a signal, a value, an operator or a function of one row is refused here, before polars sees it.
        """
        names = []
        for token in TOKEN.finditer(self.when):
            word = (token["word"] or "").upper()
            if word in QUERY_WORDS:
                raise ValueError(f"{word} is not allowed: a rule reads only its turbine's signals")
            if token["other"]:
                raise ValueError(f'"{self.when[token.start() :]}" is not allowed. Put an unusual name in double quotes')
            if word in (*KEYWORDS, *CASE_WORDS):
                continue
            if token["call"] and word not in FUNCTIONS:
                raise ValueError(f'"{token["word"]}" is not a function of a rule. Those are {", ".join(FUNCTIONS)}')
            if not token["call"] and (name := token["quoted"] or token["word"]):
                names.append(name)
        return tuple(dict.fromkeys(names))

    def check(self, measurements: Sequence[str], codes: Sequence[str]) -> None:
        """Raise ValueError unless `when` is a condition on these signals."""
        import polars as pl  # only a config that has rules waits for this import

        for name in self.signals:
            if name not in (known := (*measurements, *codes)):
                mend = did_you_mean(name, known) or " List it under signals.other."
                raise ValueError(f'"{name}" is no signal of this file.{mend}')
        if not self.signals:
            raise ValueError("`when` names no signal")
        row = pl.DataFrame(dict.fromkeys(measurements, 1.0) | dict.fromkeys(codes, "1"))
        try:
            result = row.select(pl.sql_expr(self.when))
        except pl.exceptions.PolarsError as error:
            raise ValueError(f"`when` cannot be read: {str(error).splitlines()[0]}") from error
        if result.dtypes != [pl.Boolean]:
            raise ValueError(f'`when` must be true or false, as "{self.signals[0]} > 70" is')
