"""Models that between them use every registered part, and each option that changes how one is fitted."""

import numpy as np
import pandas as pd

from nightvar.models._spec.model import parse_model
from nightvar.models._spec.registry import registered_parts

_SETTINGS = {
    "mean": ["{}+garch"],
    "volatility": ["{}+historical"],
    "distribution": ["{}", "garch+{}"],
    "tail": ["{}"],
    "dependence": ["garch+{}"],
    "whole model": ["{}"],
}
# What the short window and the low levels of the contract need.
_WRITTEN = {
    "gev": "gev(block=10)",
    "rlargest": "rlargest(block=10)",
    "hill": "hill(tail=0.1)",
    "vine": "garch+vine(families=gaussian+clayton,method=tau)",
    "lagvine": "lagvine(families=gaussian+clayton,method=tau)",
    "msgarch": "msgarch+normal",
    "bekk": "bekk",
    "ewmacov": "ewmacov",
}
_VARIANTS = [
    "gjr+t",
    "ewma(decay=fit)",
    "ar(2,select=aic)",
    "garch(in_mean=volatility,regressors=rv)",
    "caviar(asymmetric)",
    "caviar(indirect)",
    "garch+gpd",
    "gpd(tail=0.2,decluster=true,method=lmoments)",
    "gev(block=10,extremal_index=log)",
    "gjr+rlargest(r=3,block=10,trend=linear)",
    "rlargest(block=10,bandwidth=8)",
    "normal(estimator=m)",
    "garch(robust=true)+gpd",
    "garch+t+copula(t)",
    "historical+copula(empirical)",
    "zero+msdcc(robust=true)",
]


def every_model():
    names = [
        _WRITTEN.get(name, form.format(name))
        for name, part in registered_parts().items()
        for form in _SETTINGS[part._slot]
    ]
    return list(dict.fromkeys(parse_model(name).name for name in names + _VARIANTS))


def is_joint(model):
    return parse_model(model).joint


def measures_of(returns):
    """A stand-in for a realized variance, in the square of the returns' unit and from no later day."""
    with np.errstate(over="ignore"):
        squares = returns**2
    return pd.DataFrame({"rv": squares.ewm(alpha=0.5).mean() + squares.expanding().median() / 10})


def as_portfolio(returns):
    """Two members that are made from one series, in its unit and from no later day, and their weights."""
    members = pd.DataFrame({"A": returns, "B": 0.5 * returns + 0.6 * returns.shift(7).fillna(returns)})
    return members, {"A": 0.7, "B": 0.3}
