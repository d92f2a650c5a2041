from windray_example_plugins.restarts import Restarts

from windray.testing import check_detector


def test_it_keeps_the_contract():
    check_detector(Restarts, settings={"days": 2})
