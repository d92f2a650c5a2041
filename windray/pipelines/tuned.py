"""What a training takes from each model's latest sweep."""

from collections.abc import Mapping
from datetime import date

from windray.config import Config
from windray.errors import InputError
from windray.failures import Failure
from windray.models.settings import Settings
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.wording import listed
from windray.workspace.layout import DamagedError
from windray.workspace.sweeps import Tuned, read_tuned


def with_swept_settings(
    run: Run, settings: Mapping[str, Settings | Failure], until: date | None, overrule: bool
) -> dict[str, Settings | Failure]:
    """The models' settings, with the best swept values for those that the config leaves open, or to `overrule` it."""
    found = {name: best for name in settings if (best := _usable(run, name, None if overrule else until))}
    if overrule and not found:
        raise InputError(f"There is no sweep of {', '.join(settings)} to take settings from. Run `windray tune` first.")
    changed = dict(settings)
    for name, best in found.items():
        if isinstance(own := settings[name], Failure):
            continue
        if taken := best.settings if overrule else left_open(run.config, name, best):
            try:
                changed[name] = own.changed(**taken)
                say(f"{name} takes {listed(list(taken))} from its latest sweep.")
            except ValueError as error:
                run.warn(f"{name} is trained without its swept settings, so tune it again. {Failure.of(error)}")
    return changed


def _usable(run: Run, name: str, until: date | None) -> Tuned | None:
    """The model's latest sweep, unless it is damaged or has seen days that this training must not see."""
    try:
        best = read_tuned(run.workspace, name)
    except DamagedError:
        run.warn(f"The best settings of {name}'s sweep are damaged, so it is trained without them. Tune it again.")
        return None
    if best and best.until and until and until < best.until:
        say(f"{name}'s latest sweep has seen the days up to {best.until}, so only --tuned would use it.")
        return None
    return best


def left_open(config: Config, name: str, best: Tuned) -> dict[str, object]:
    """The swept settings that the config does not give itself. None are left if it has changed the preset."""
    given = (config.models or {}).get(name) or {}
    if given.get("preset") != best.preset:
        return {}
    return {key: value for key, value in best.settings.items() if key not in given}
