"""The study files of Diniz (2022), on her first window."""

import tomllib

import pytest

from nightvar.models._spec.model import parse_model
from support.paths import ROOT

CURRENCIES, PAIRS = (ROOT / f"examples/diniz_{name}.toml" for name in ("currencies", "pairs"))


def test_the_pairs_have_the_margins_of_the_currencies():
    alone, joint = (
        [parse_model(each["model"]).likelihood for each in tomllib.loads(study.read_text())["models"]]
        for study in (CURRENCIES, PAIRS)
    )
    assert alone == joint


def test_her_first_fit_to_the_pound(here, fred_folder):
    flags = ["--series", "DEXUSUK", "-m", "ar(1)+msgarch+normal", "--end", "2010-07-09", "--jobs", 1]
    here("run", CURRENCIES, fred_folder, *flags)
    found = here.results(tables=("parameters",))["parameters"].groupby("parameter")["value"].first()
    recursions = {"alpha_1": 0.0232, "beta_1": 0.9680, "alpha_2": 0.1095, "beta_2": 0.8772}
    assert found[list(recursions)].to_dict() == pytest.approx(recursions, abs=0.002)
    # The likelihood is much flatter in these.
    assert found[["p_11", "p_22"]].tolist() == pytest.approx([0.7296, 0.2603], abs=0.02)


def test_the_correlations_of_her_first_window(here, fred_folder):
    """She takes them from the returns, as a model without a volatility does."""
    here("run", PAIRS, fred_folder, "-m", "zero+dcc", "--end", "2010-07-09")
    found = here.results(tables=("parameters",))["parameters"].query("parameter == 'correlation'")
    published = {"EUR-GBP": 0.6802, "EUR-JPY": -0.2611, "GBP-CHF": -0.5959}
    assert found.groupby("series")["value"].first().to_dict() == pytest.approx(published, abs=0.005)
