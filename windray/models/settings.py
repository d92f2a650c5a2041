"""The settings that every model shares. No settings import torch, so a config is checked at once."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from windray.config import Section
from windray.errors import did_you_mean


class Range(Section):
    """An interval for `windray tune` to draw from. It draws whole numbers for a setting that is one."""

    low: float  # the lowest value
    high: float  # the highest value
    log: bool = False  # whether to draw evenly in the logarithm

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low >= self.high or (self.log and self.low <= 0):
            raise ValueError("`low` must lie below `high`, and above 0 where `log` is set.")
        return self


Presets = Mapping[str, Mapping[str, Any]]
SearchSpace = Mapping[str, Range | list[Any]]  # for each setting, an interval or the values to choose from


class Settings(Section):
    """The settings of the training loop. A model adds its own, and changes these defaults."""

    presets: ClassVar[Presets] = {}  # named sets of settings. A built-in model has `paper` and `tiny`
    # What `windray tune` tries: by setting, a `Range` or a list of values. Name none that `extract` reads.
    search_space: ClassVar[SearchSpace] = {  # none that `extract` reads
        "learning_rate": Range(low=3e-4, high=2e-2, log=True)
    }
    # The settings of the search space that `prepare` reads, so that a trial that changes one prepares anew.
    read_by_prepare: ClassVar[tuple[str, ...]] = ()

    preset: str | None = None  # a named set of settings to start from
    epochs: PositiveInt = 20  # the most epochs
    steps: PositiveInt = 100  # batches an epoch
    batch_size: int = Field(default=256, ge=2)  # examples in a batch
    learning_rate: PositiveFloat = 3e-3  # AdamW's learning rate
    weight_decay: float = Field(default=0.0, ge=0)  # AdamW's weight decay
    anneal: bool = True  # whether the learning rate falls to zero along a cosine
    patience: PositiveInt = 6  # epochs without a better held-out loss, before training stops

    def changed(self, **changes: Any) -> Self:
        """These settings with some replaced, and checked again. What was left to its default stays so."""
        return self.model_validate(self.model_dump(exclude_unset=True) | changes)

    @model_validator(mode="before")
    @classmethod
    def _start_from_preset(cls, given: Any) -> Any:
        name = given.get("preset") if isinstance(given, dict) else None
        if name is None:
            return given
        if not isinstance(name, str) or name not in cls.presets:
            mend = did_you_mean(str(name), cls.presets) or f" Its presets: {', '.join(cls.presets) or 'none'}."
            raise ValueError(f'there is no preset "{name}".{mend}')
        return {**cls.presets[name], **given}
