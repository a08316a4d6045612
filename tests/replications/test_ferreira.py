"""The study file of Ferreira (2015), cut down to the model that needs no fit."""

import pytest

from support.paths import ROOT

STUDY = ROOT / "examples/ferreira.toml"


def test_his_days_and_his_historical_var(here, fred_folder):
    here("run", STUDY, fred_folder, "-m", "historical", "--side", "long")
    found = here.results(tables=("forecasts", "latest"))
    assert found["forecasts"].query("level == 0.99").groupby("horizon").size().to_dict() == {1: 103, 5: 99}
    # His quotes are from another hour of the day.
    var = found["latest"].query("horizon == 1").set_index("level")["var"]
    assert var.to_dict() == pytest.approx({0.99: 0.016246, 0.95: 0.010937}, rel=0.03)
