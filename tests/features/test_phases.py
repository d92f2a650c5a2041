import pytest

from windray.config import Config
from windray.features.phases import phase_groups


@pytest.mark.parametrize(
    ("component", "sensors", "phases"),
    [
        ("GENERATOR", ["Gen_Phase1_Temp", "Gen_Phase2_Temp", "Gen_Phase3_Temp", "Gen_SlipRing_Temp"], 3),
        ("GENERATOR", ["stator_u", "stator_v", "stator_w"], 3),
        ("TRANSFORMER", ["TempL1", "TempL2", "TempL3"], 3),
        ("GENERATOR", ["Gen_Bear1_Temp", "Gen_Bear2_Temp", "Gen_Bear3_Temp"], 0),
        ("GEARBOX", ["oil_1", "oil_2", "oil_3"], 0),
        ("GENERATOR", ["stator_1", "stator_2"], 0),
    ],
)
def test_three_sensors_of_a_winding_are_its_phases(component, sensors, phases):
    config = Config.model_validate(
        {
            "workspace": "workspace",
            "sources": {"scada": [{"path": "rows.csv", "turbine": "Unit", "time": "Time"}]},
            "signals": {"power": "P", "wind_speed": "W"},
            "components": {component: sensors},
        }
    )
    assert phase_groups(config) == ([(component, tuple(sensors[:3]))] if phases else [])
