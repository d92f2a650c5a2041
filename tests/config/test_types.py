import pytest

from windray.config import load_types
from windray.errors import InputError

FLEET = """\
workspace: w
sources:
  scada: {path: a.csv, turbine: Id, time: T}
  maintenance: {path: orders.csv, turbine: Id, start: T, component: Part}
signals: {power: P, wind_speed: V, rated_power: 2000}
components: {GEARBOX: [Oil]}
types:
  V90:
  007:
    sources:
      scada: {path: b.csv, turbine: Id, time: T}
    signals: {rated_power: 3300}
    components: {GENERATOR: [Winding]}
"""


def load(tmp_path, text):
    (tmp_path / "fleet.yaml").write_text(text)
    return load_types(tmp_path / "fleet.yaml")


def test_a_type_overrides_key_by_key_but_its_components_are_all_its_own(tmp_path):
    plain, other = load(tmp_path, FLEET).values()
    assert (plain.type_name, other.type_name) == ("V90", "007")
    assert (other.signals.power, other.signals.rated_power, plain.signals.rated_power) == ("P", 3300, 2000)
    assert other.sources.maintenance == plain.sources.maintenance
    assert other.sources.scada[0].path.endswith("b.csv")
    assert (list(plain.components), list(other.components)) == (["GEARBOX"], ["GENERATOR"])


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("{rated_power: 3300}", "{rated_powr: 3300}", 'line 12: types.007.signals: unknown key "rated_powr"'),
        ("wind_speed: V", "wind_sped: V", 'line 5: signals: unknown key "wind_sped"'),
        ("  V90:\n", "  V90: {workspace: x}\n", "types.V90: `workspace` holds for the whole fleet"),
        ("  V90:\n", "  V90:\n  v90:\n", "differs from the others by more than its case"),
        ("  V90:\n", "  V90: [a]\n", "line 7: types: give each type's name"),
    ],
)
def test_a_slip_is_named_with_its_type_and_line(tmp_path, old, new, told):
    with pytest.raises(InputError) as error:
        load(tmp_path, FLEET.replace(old, new))
    assert told in str(error.value)
