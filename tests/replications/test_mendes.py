"""The study files of Mendes (2015). Her sample is undated, so the figures are computed here."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nightvar_platform.study.loading import load_study
from support.paths import ROOT

EXAMPLES = ROOT / "examples"


def test_the_normal_var_and_the_runs_of_losses(here, reference_data):
    data = reference_data / "data/emerging_indices.csv"
    returns = np.log(pd.read_csv(data, index_col=0).IBOVESPA.dropna()).diff()["1994-07-04":"2011-10-13"]
    (fit,) = here.json("fit", EXAMPLES / "mendes.toml", data, "-m", "normal")["fits"]
    var = stats.norm(-returns.mean(), returns.std(ddof=0)).ppf([0.999, 0.99, 0.95])
    assert [each["var"] for each in fit["risk"]] == pytest.approx(var)
    runs = [-sum(run) for falling, run in groupby(returns, lambda each: each < 0) if falling]
    (found,) = here.json("drawdown", EXAMPLES / "mendes.toml", data, "--definition", "run")["episodes"]
    assert (found["count"], found["largest"][0]["loss"]) == (len(runs), pytest.approx(max(runs)))


def test_the_files_name_every_method_that_is_a_model():
    studies = (load_study([str(EXAMPLES / name)], {}) for name in ("mendes.toml", "mendes_portfolio.toml"))
    numbers = {model.label.split()[0] for study in studies for model in study.models}
    assert numbers == {f"U{k}" for k in range(1, 13)} | {f"C{k}" for k in range(1, 6)}
