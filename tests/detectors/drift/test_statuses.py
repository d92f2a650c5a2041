"""What drift cannot judge yet has a status that says so, and no probability."""

import numpy as np
import polars as pl

from tests.detectors.drift.test_alerts import TRAINED, Farm, day


def learning_days(scores, turbine, component):
    rows = scores.filter(turbine=turbine, component=component, status="learning")
    assert rows["probability"].is_null().all()
    return rows["date"].to_list()


def test_a_replaced_part_and_a_new_turbine_are_learning_on_their_first_days_of_running():
    farm = Farm()
    farm.repair(1, 10)
    farm.means[2, :, : TRAINED + 20] = np.nan
    scores = farm.scores()
    assert learning_days(scores, "T1", "GEARBOX") == [day(offset) for offset in range(10, 13)], (
        "its level at training serves from its third day"
    )
    assert learning_days(scores, "T1", "turbine") == []
    assert learning_days(scores, "T2", "turbine") == [day(offset) for offset in range(20, 25)]


def test_a_component_without_sensors_is_unwatched():
    blades = Farm().scores().filter(component="BLADE")
    assert blades.select("status", "probability", pl.col("reason").str.head(15)).unique().rows() == [
        ("unwatched", None, "Nothing watches")
    ]
