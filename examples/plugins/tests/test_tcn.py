from windray_example_plugins.tcn import Tcn

from windray.testing import check_model


def test_it_keeps_the_contract():
    check_model(Tcn, settings={"epochs": 4, "learning_rate": 0.01})
