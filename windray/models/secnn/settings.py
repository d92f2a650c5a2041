from datetime import timedelta
from typing import ClassVar, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from windray.config import Duration
from windray.config.outages import Span
from windray.features.stoppages import Marks
from windray.models.settings import Presets, Range, SearchSpace, Settings


class SecnnSettings(Settings):
    presets: ClassVar[Presets] = {
        "paper": {
            "fewest_cases": 7,
            "dimensions": 100,
            "window": 4,
            "filters": (128, 32),
            "dropout": 0.3,
            "disturbance": 0,
            "corpus": "stoppages",
            "weak_labels": False,
            "overlap": 0,
            "nearest": None,
            "unlabelled_weight": 0,
            "balance_pairs": False,
            "unknown_below": 0,
            "epochs": 21,
            "steps": 25,
            "learning_rate": 1e-3,
            "anneal": False,
        },
        "tiny": {"dimensions": 16, "filters": (32, 16), "fewest_cases": 2, "epochs": 4, "steps": 40},
    }
    read_by_prepare: ClassVar[tuple[str, ...]] = ("dimensions", "window", "embedding")
    search_space: ClassVar[SearchSpace] = {
        "learning_rate": Range(low=5e-4, high=1e-2, log=True),
        "dimensions": [16, 32, 64, 100],
        "window": [2, 4, 8],
        "embedding": ["tuned", "frozen"],
    }

    stoppages: Marks = Marks()  # how stoppages are cut from the alarm log
    length: PositiveInt = 30  # the first alarms of a stoppage that are read
    record_within: Duration = timedelta(hours=12)  # how long after a stoppage a record may still explain it
    # The records' column that names a class. Use `component` where faults are free text.
    label: Literal["fault", "component"] = "fault"
    weak_labels: bool = True  # where the records name under two faults, take the categories of the log
    fewest_cases: int = Field(default=3, ge=2)  # the fewest cases in the fitted days that make a class

    corpus: Literal["log", "stoppages"] = "log"  # what Skip-gram reads
    # Skip-gram's vectors, trained further or frozen; or random ones.
    embedding: Literal["tuned", "frozen", "random"] = "tuned"
    dimensions: PositiveInt = 32  # the length of an alarm's vector
    window: PositiveInt = 4  # how many alarms on each side Skip-gram reads
    skip_gram_epochs: PositiveInt = 40  # Skip-gram's passes. A large corpus is read fewer times
    filters: tuple[PositiveInt, PositiveInt] = (64, 32)  # the widths of the two convolutions
    dropout: float = Field(default=0.0, ge=0, lt=1)  # dropout on the differences of a pair

    disturbance: float = Field(default=0.15, ge=0, lt=1)  # the share of alarms lost, and of strays added, in training
    unlabelled_weight: float = Field(default=3.0, ge=0)  # the weight of pairs with an unlabelled stoppage
    alike_above: float = 0.6  # unlabelled stoppages whose Skip-gram vectors have this cosine are not taught to differ
    balance_pairs: bool = True  # whether alike and unlike pairs weigh the same

    overlap: float = Field(default=0.5, ge=0, le=1)  # the share of a similarity that is the bags' TF-IDF cosine
    nearest: PositiveInt | None = 3  # how many of a fault's most similar cases are averaged. `null` is all
    unknown_below: float = Field(default=0.55, ge=0, lt=1)  # the mean similarity that a fault must pass to be named
    # The share of a fault's cases that must pass it on average too.
    typical_share: float = Field(default=0.25, ge=0, le=1)
    fewest_rare: PositiveInt = 5  # with this many cases of faults too rare to learn, that limit rises,
    rare_rejected: float = Field(default=0.75, ge=0, le=1)  # until this share of them is unknown,
    most_doubted: float = Field(default=0.15, ge=0, le=1)  # or this share of the known faults' cases
    margin: float = Field(default=0.03, ge=0, lt=1)  # the lead that a fault needs over the next
    # The quantile that sets the limit of `unfamiliar stoppage`.
    unfamiliar_quantile: float = Field(default=0.99, gt=0.5, lt=1)
    similar: PositiveInt = 3  # past cases shown for each stoppage
    remembered: PositiveInt = 2000  # the newest unlabelled stoppages kept to compare with; a tenth as many a fault
    recent: Span = timedelta(days=7)  # for the hazard model, the floods of this span are counted,
    usual: Span = timedelta(days=90)  # against their rate over this one

    epochs: PositiveInt = 10
    steps: PositiveInt = 50
    batch_size: int = Field(default=64, ge=2)  # stoppages; each is paired with all the others
    learning_rate: PositiveFloat = 3e-3
