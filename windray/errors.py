"""The errors that reach the user as one message, with the exit status that each gives."""

from collections.abc import Iterable
from difflib import get_close_matches


class WindrayError(Exception):
    """The run failed, and published nothing."""

    status = 1  # the command's exit status


class InputError(WindrayError):
    """The config, the input or the usage is wrong. The message says what, where, and how to mend it."""

    status = 2


class CannotTrain(Exception):
    """Raise it in training if the data turn out too thin for a model. The message follows "it lacks"."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message that suggests the nearest known word, or nothing if none is near."""
    spelled = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), spelled, n=1)
    return f' Did you mean "{spelled[nearest[0]]}"?' if nearest else ""
