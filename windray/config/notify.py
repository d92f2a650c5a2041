"""The `notify` section: who is sent which messages. An address holds a secret, so it is never shown or stored."""

import os
import re
from typing import Annotated, Any, Literal
from urllib.parse import quote

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from windray.config.section import Names, Section, as_list
from windray.errors import InputError, did_you_mean

Event = Literal["opened", "worse", "stopped", "blind", "failed", "changes"]


class Target(Section):
    """One address, as Apprise writes it. A bare address is a target with the defaults."""

    url: SecretStr  # the address. `${NAME}` in it is an environment variable, which keeps a secret out of the file
    farms: Names = ()  # the farms that it is told of. By default, all
    # What it is told of: a new alert, a much worse one, a stop of over a day, a blind farm or a faulty sensor, and a
    # failed night. `changes` sends a JSON webhook every change of an alert.
    events: Annotated[tuple[Event, ...], BeforeValidator(as_list)] = ("opened", "worse", "stopped", "blind", "failed")
    link: str | None = Field(default=None, pattern=r"^https?://\S+$")  # where this target's readers find the pages

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        """Repeats nothing that was typed, since a slip of YAML can turn part of an address into a key."""
        given = {"url": given} if isinstance(given, str) else given
        if not isinstance(given, dict) or not isinstance(given.get("url"), str | SecretStr):
            raise ValueError('give each target one address in quotes, as in `- {url: "${TEAMS_URL}"}`.')
        for key in given.keys() - cls.model_fields.keys():
            mend = did_you_mean(str(key), cls.model_fields) or " Put an address that holds a comma in quotes."
            raise ValueError(f"a key is not one of {', '.join(cls.model_fields)}.{mend}")
        return given

    def __getstate__(self) -> dict[Any, Any]:
        """Without the address: Ray pickles the config for its workers, and may write it beside a checkpoint."""
        state = super().__getstate__()
        return state | {"__dict__": state["__dict__"] | {"url": SecretStr("")}}

    def address(self) -> str:
        """The address with each `${VARIABLE}` filled in. Only a command that sends needs them set."""

        def value(match: re.Match[str]) -> str:
            if not (text := os.environ.get(match[1], "").strip()):
                raise InputError(f"the environment variable {match[1]} is not set. Set it where windray runs")
            is_password = match.string[: match.start()].endswith(":") and match.string[match.end() :].startswith("@")
            return quote(text, safe="%") if is_password else text

        return re.sub(r"\$\{(\w+)\}", value, self.url.get_secret_value().strip())


def _each_once(targets: tuple[Target, ...]) -> tuple[Target, ...]:
    if len({target.url.get_secret_value() for target in targets}) < len(targets):
        raise ValueError("two targets have the same address. Give it once, with all its farms, to get one message.")
    return targets


# Left out whenever the config is written, as it is in each model version's manifest.
Targets = Annotated[
    tuple[Target, ...], BeforeValidator(as_list), AfterValidator(_each_once), Field(exclude=True, repr=False)
]
