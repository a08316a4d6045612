"""Palaro's (2004) study files, against his tables."""

import tomllib

import pytest

from nightvar.models._spec.model import parse_model
from support.paths import ROOT

EXAMPLES = ROOT / "examples"


def test_the_currencies_give_his_hits(here, fred_folder):
    here("run", EXAMPLES / "palaro_currencies.toml", fred_folder, "-m", "garch+t+copula(t)", "--jobs", 1)
    verdicts = here.results(tables=["verdicts"])["verdicts"].sort_values("level")
    assert verdicts.n.tolist() == [2752] * 3
    assert verdicts.hits.tolist() == pytest.approx([140, 32, 15], abs=4)


@pytest.mark.parametrize("study", ["palaro_currencies.toml", "palaro_indices.toml"])
def test_each_study_has_his_eighteen_models(study):
    models = tomllib.loads((EXAMPLES / study).read_text())["models"]
    assert len({parse_model(each["model"], each.get("margins")).name for each in models}) == 18
