"""The `stops` section: the category of each alarm, which categories count as unavailable, and the farms' zones."""

from datetime import timedelta
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt

from windray.config.section import DAY, Duration, Names, Section, as_list
from windray.config.sources import time_zones
from windray.errors import did_you_mean

# The categories of IEC 61400-26-1, and one for the stops whose cause nothing tells.
FULL, PARTIAL, UNKNOWN = "full performance", "partial performance", "information unavailable"
STOP_CATEGORIES = (
    STANDBY := "technical standby",
    WEATHER := "out of environmental specification",
    REQUESTED := "requested shutdown",
    GRID := "out of electrical specification",
    SERVICE := "scheduled maintenance",
    CORRECTIVE := "planned corrective action",
    FORCED := "forced outage",
    "suspended",
    "force majeure",
    UNCLASSIFIED := "unclassified",
)
OF_THE_TURBINE = (CORRECTIVE, FORCED, UNCLASSIFIED)  # the rules give only these stops a component
CATEGORIES = (FULL, PARTIAL, *STOP_CATEGORIES, UNKNOWN)


def category_named(typed: str) -> str:
    """The category that someone typed, whatever its case, hyphens and underscores. Raises ValueError."""
    words = " ".join(typed.casefold().replace("_", " ").replace("-", " ").split())
    if words not in STOP_CATEGORIES:
        mend = did_you_mean(words, STOP_CATEGORIES) or f" Give one of: {', '.join(STOP_CATEGORIES)}."
        raise ValueError(f'"{typed}" is not a category of stops.{mend}')
    return words


def _known_zone(name: str) -> str:
    if name != "UTC" and name not in (zones := time_zones()):
        raise ValueError(
            f'"{name}" is not a time zone.{did_you_mean(name, zones) or " Use a name such as Europe/Paris."}'
        )
    return name


def _by_farm(given: Any) -> Any:
    return {"*": given} if isinstance(given, str) else given


Category = Annotated[str, AfterValidator(category_named)]
Categories = Annotated[tuple[Category, ...], BeforeValidator(as_list)]


class Stops(Section):
    """Lists of alarms hold codes, message templates or the log's categories, in any case and with * for any text."""

    # The alarms of each category, as in `{technical standby: [Cable unwinding]}`. The categories are those under
    # `owner` below, and `out of environmental specification`.
    categories: dict[Category, Names] = Field(default_factory=dict)
    ignore: Names = ()  # alarms that never cause a stop
    # The categories that count as unavailable in the owner's view.
    owner: Categories = tuple(name for name in STOP_CATEGORIES if name != WEATHER)
    maker: Categories = OF_THE_TURBINE  # the categories that count as unavailable in the maker's view
    # Where days and months end: one zone, or one for each farm. By default it is the one that the sources name.
    timezone: Annotated[dict[str, Annotated[str, AfterValidator(_known_zone)]], BeforeValidator(_by_farm)] = Field(
        default_factory=dict
    )

    order_lasts: Duration = DAY  # a work order without an end is taken to last this long
    farm_share: float = Field(default=0.5, gt=0)  # where this share of a farm stops at once, the fault is no turbine's
    moved_by: Duration = timedelta(minutes=30)  # a reclassification follows a stop that a rescoring moves this far
    repeats: PositiveInt = 3  # this many stops of one cause make a turbine a repeat offender
    flood: PositiveInt = 3  # a stop without a component gets a proposed one if this many different alarms began it
    flood_history: Duration = 180 * DAY  # how far back similar stops are looked for
    # The least similarity, from 0 to 1, of a past stop that is cited.
    least_similarity: float = Field(default=0.5, ge=0, le=1)
