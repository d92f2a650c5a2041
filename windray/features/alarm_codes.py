"""How often each alarm is raised and how long it stands, and what that says of the config's lists."""

import polars as pl

from windray.config import Config
from windray.config.stops import FORCED, SERVICE
from windray.errors import did_you_mean
from windray.features.alarm_meanings import NO_CAUSE, ROUTINE, by_words
from windray.features.alarms import alarm_names, among, rules_of
from windray.features.outages import HOURS, gives_ends

FEWEST_RAISINGS = 10  # before a code's habits are remarked on
ROUTINE_A_DAY = 0.3  # raisings a turbine-day, from which a code is part of normal operation
CATEGORIES_PROPOSED = 30  # of the costliest codes


def code_counts(alarms: pl.DataFrame) -> pl.DataFrame:
    """For each code and category: a `message`, its `raisings`, those that `ended`, and their `hours`.

    The counts of parts of a log may be stacked.
    """
    return (
        alarms.with_columns(code=alarm_names(alarms))
        .group_by("code", "category")
        .agg(pl.col("message").min(), raisings=pl.len(), ended=pl.col("end").count(), hours=HOURS.sum())
        .sort("code", "category")
    )


def logged_days(alarms: pl.DataFrame) -> int:
    """The days from each turbine's first alarm to its last, added up."""
    days = (pl.col("start").max() - pl.col("start").min()).dt.total_days() + 1
    return int(alarms.group_by("farm", "turbine").agg(days)["start"].sum())


def proposals(codes: pl.DataFrame, turbine_days: float) -> pl.DataFrame:
    """Each `code`, the commonest first, with its `message`, `raisings`, `hours`, and the list `proposed` for it.

    That is routine, service or null. A message's words decide, and give its `category` among the stops. Failing
    those, a code that is raised every few days on every turbine is routine.
    """
    totals = codes.drop_nulls("code").group_by("code").agg(pl.col("message").min(), pl.col("raisings", "hours").sum())
    words = pl.Series([by_words(message) for message in totals["message"]], dtype=pl.String)
    category, common = pl.col("category"), pl.col("raisings") >= max(ROUTINE_A_DAY * turbine_days, FEWEST_RAISINGS)
    proposed = (
        pl.when(category == SERVICE).then(pl.lit("service"))
        .when(category.is_in([*ROUTINE, NO_CAUSE]) | (category.is_null() & common)).then(pl.lit("routine"))
    )  # fmt: skip
    found = totals.with_columns(category=words).select(
        "code", "message", "raisings", "hours", proposed.alias("proposed"), "category"
    )
    return found.sort("raisings", "code", descending=[True, False])


def proposed_categories(codes: pl.DataFrame) -> dict[str, list[str]]:
    """`stops.categories` for the first of these `proposals`. Faults are left out, since an alarm is one by default."""
    telling = codes.filter(~pl.col("category").is_in([FORCED, NO_CAUSE])).head(CATEGORIES_PROPOSED)
    return dict(telling.group_by("category", maintain_order=True).agg("code").rows())


def costliest(codes: pl.DataFrame) -> pl.DataFrame:
    """The `proposals` by the energy that their stops lost, where they have `lost_mwh`, and then by their hours."""
    costs = [name for name in ("lost_mwh", "hours") if name in codes.columns]
    return codes.sort(costs, descending=True, nulls_last=True, maintain_order=True)


def proposed_lists(alarms: pl.DataFrame) -> dict[str, list[str]]:
    """`routine_codes`, `service_codes` and each category's codes for the config, from some rows of a log."""
    found = proposals(code_counts(alarms), logged_days(alarms))
    lists = {f"{kind}_codes": found.filter(proposed=kind)["code"].to_list() for kind in ("routine", "service")}
    return lists | proposed_categories(costliest(found))


def unknown_to_the_log(codes: pl.DataFrame, config: Config) -> list[str]:
    """Warnings on the alarms that the `stops` section lists, and the log lacks."""
    lists = {"ignore": config.stops.ignore} | {
        f"categories.{name}": own for name, own in config.stops.categories.items()
    }
    known = pl.concat([codes["code"], codes["category"]]).drop_nulls().unique().sort()
    lacking = [(place, name) for place, listed in lists.items() for name in listed if not among(known, [name]).any()]
    return [
        f'In the config, stops.{place}: no alarm is "{name}".'
        + did_you_mean(name, known.to_list()) * (not name.isdigit())
        for place, name in lacking
    ]


def mistakes(codes: pl.DataFrame, config: Config) -> list[str]:
    """Warnings on names in the config that the log does not have, and on codes that would be misread."""
    rules, found = rules_of(config), []
    lists = {"outages.routine_codes": rules.routine_codes, "outages.service_codes": rules.service_codes}
    lists["outages.external_categories"] = rules.external_categories
    lists |= {f"components.{name}.alarm_categories": part.alarm_categories for name, part in config.components.items()}
    for place, listed in lists.items():
        column = "category" if place.endswith("categories") else "code"
        known = codes[column].drop_nulls().unique().sort()
        for name in (name for name in listed if not among(known, [name]).any()):
            mend = "" if name.isdigit() else did_you_mean(name, known.to_list())
            mend = mend if len(known) else " Give `category` under sources.alarms."
            found.append(f'In the config, {place}: no alarm has the {column} "{name}".{mend}')

    both = codes["code"].filter(among(codes["code"], rules.routine_codes) & among(codes["code"], rules.service_codes))
    found += [f'The code "{code}" is both routine and service, and counts as routine.' for code in both.unique().sort()]
    if not gives_ends(config):
        found.append(
            "No alarm source gives `end`, `switch` or `until_next`, so no stoppage lasts, and none is an outage."
        )
    elif not rules.routine_codes:
        found.append(
            "outages.routine_codes is empty, so a standby is known only by its words. `windray check` proposes some."
        )
    totals = (
        codes.filter(~among(codes["code"], rules.routine_codes)).group_by("code").agg(pl.col("raisings", "ended").sum())
    )
    endless = totals.filter(pl.col("raisings") >= FEWEST_RAISINGS, 2 * pl.col("ended") < pl.col("raisings"))
    if gives_ends(config) and len(endless):
        names = ", ".join(f'"{code}"' for code in endless.sort("raisings", "code", descending=True)["code"].head(5))
        found.append(
            f"Codes that mostly have no end count as standing until they are raised again ({len(endless)}, such as "
            f"{names}). List those that only inform under outages.routine_codes."
        )
    return found
