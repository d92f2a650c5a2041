"""What a run says of its warnings and failures: each cause once. Its record has them all."""

from collections import Counter

from windray.pipelines.progress import say
from windray.wording import counted, some_of

# Messages about a file or turbine are counted apart from the others, so that they cannot crowd those out.
MOST_CAUSES_SAID = 20


class Remarks:
    def __init__(self) -> None:
        self._subjects: dict[tuple[str, str], list[str]] = {}  # by kind and cause: what each message was about
        self._said: Counter[tuple[str, bool]] = Counter()
        self._unsaid: Counter[str] = Counter()

    def add(self, kind: str, message: str, what: str, cause: str = "") -> None:
        """Say the message if it is the first of its cause. By default that is the message without the name `what`."""
        key = kind, cause or message.replace(what, "")
        if key in self._subjects:
            self._subjects[key].append(what)
        elif self._said[kind, bool(what)] < MOST_CAUSES_SAID:
            self._said[kind, bool(what)] += 1
            self._subjects[key] = [what]
            say(f"{kind}: {message}")
        else:
            self._unsaid[kind] += 1

    def sum_up(self) -> None:
        """Account for the messages that were not said."""
        for (kind, _), (first, *others) in self._subjects.items():
            if others:
                say(f"{kind}: {counted(len(others), 'more message')} like the one on {first}, on {some_of(others)}.")
        for kind, number in self._unsaid.items():
            say(f"{kind}: {counted(number, 'other message')}.")
