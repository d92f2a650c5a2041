"""How often each alarm is raised and how long it stands, and what that says of the config's lists."""

import polars as pl

from windray.config import Config
from windray.errors import did_you_mean
from windray.features.alarms import alarm_names, among
from windray.features.outages import HOURS, gives_ends, rules_of

FEWEST_RAISINGS = 10  # before a code's habits are remarked on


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
            "outages.routine_codes is empty, so a long standby counts as an outage. `windray check` proposes some."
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
