"""The public names of the three packages are deliberate, and their pages' snippets run."""

import inspect
import re

import numpy as np
import pytest
from scipy import special
from statsmodels.tsa import tsatools

import nightvar
from nightvar import backtests, data, diagnostics
from support.paths import ROOT
from support.series import ecb_prices

DOCS = ROOT / "docs"


@pytest.mark.parametrize("package", [backtests, data, diagnostics], ids=lambda each: each.__name__)
def test_each_public_name_is_in_the_manual_and_takes_options_by_keyword(package):
    page = (DOCS / f"{package.__name__.partition('.')[2]}.md").read_text()
    for name in package.__all__:
        assert re.search(rf"\b{name}\b", page), name
        if inspect.isfunction(function := getattr(package, name)):
            assert "Returns\n-------" in inspect.getdoc(function), name
            for each in inspect.signature(function).parameters.values():
                required = each.kind is each.POSITIONAL_OR_KEYWORD and each.default is each.empty
                assert required or each.kind is each.KEYWORD_ONLY, (name, each.name)


def test_the_snippets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = ecb_prices(["USD", "JPY"], "2016", "2020")
    prices.to_csv("prices.csv")
    desk = np.log(prices).diff()[1:].rename(columns={"USD": "Clean P&L"}).assign(var=0.01)
    desk.to_csv("desk.csv")
    names = {}
    for page in ("data", "diagnostics", "backtests", "validation"):
        exec(re.search(r"```python\n(.*?)```", (DOCS / f"{page}.md").read_text(), re.S)[1], names)
    assert len(names["hits"]) == (desk["Clean P&L"] < -0.01).sum() > 0
    assert len(names["league"]) == 2

    recipes = (DOCS / "data.md").read_text().partition("### Other transforms")[2].partition("\n## ")[0]
    names |= {"nightvar": nightvar, "prices": prices, "special": special, "tsatools": tsatools}
    weekly, roots, cycle = (eval(each, names) for each in re.findall(r"\| `(\w+\..*?)`", recipes))
    np.testing.assert_allclose(weekly[1:], np.log(prices.resample("W-FRI").last()).diff()[1:], atol=1e-12)
    np.testing.assert_allclose(roots, 2 * np.sqrt(prices).diff()[1:], atol=1e-12)
    np.testing.assert_allclose(np.polyfit(np.linspace(0, 1, cycle.size), cycle, 2), 0, atol=1e-9)
