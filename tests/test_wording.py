import pytest

from windray.wording import part_name, percent


def test_no_chance_is_rounded_to_a_certainty():
    assert [percent(share) for share in (0.004, 0.126, 0.996)] == ["<1%", "13%", ">99%"]


@pytest.mark.parametrize(
    ("component", "shown"),
    [("GENERATOR_BEARING", "Generator bearing"), ("HV_TRAFO_L1", "HV trafo L1"), ("Main_brg", "Main_brg"), ("_", " ")],
)
def test_a_component_in_capitals_is_shown_as_words(component, shown):
    assert part_name(component) == shown
