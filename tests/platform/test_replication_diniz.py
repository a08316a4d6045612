"""The study files of Diniz (2022), with cheaper models than her own."""

import tomllib
from pathlib import Path

import pytest

from nightvar.models._model import parse_model

CURRENCIES, PAIRS = (
    Path(__file__).parents[2] / f"examples/diniz_{name}.toml" for name in ("currencies", "pairs")
)


def test_the_pairs_have_the_margins_of_the_currencies():
    alone, joint = (
        [parse_model(each["model"]).likelihood for each in tomllib.loads(study.read_text())["models"]]
        for study in (CURRENCIES, PAIRS)
    )
    assert alone == joint


def test_the_correlations_of_her_first_window(here):
    """She takes them from the returns, as a model without a volatility does."""
    here("run", PAIRS, "-m", "zero+dcc", "--end", "2010-07-09")
    found = here.results(tables=("parameters",))["parameters"].query("parameter == 'correlation'")
    published = {"EUR-GBP": 0.6802, "EUR-JPY": -0.2611, "GBP-CHF": -0.5959}
    assert found.groupby("series")["value"].first().to_dict() == pytest.approx(published, abs=0.005)
