"""Models that between them use every registered part, and each option that changes how one is fitted."""

import numpy as np
import pandas as pd

from nightvar.models.model import parse_model
from nightvar.models.registry import registered_parts

_SETTINGS = {
    "mean": ["{}+garch"],
    "volatility": ["{}+historical"],
    "distribution": ["{}", "garch+{}"],
    "tail": ["{}"],
    "whole model": ["{}"],
}
_VARIANTS = [
    "gjr+t",
    "ewma(decay=fit)",
    "ar(2,select=aic)",
    "garch(in_mean=volatility,regressors=rv)",
    "caviar(asymmetric)",
    "caviar(indirect)",
]


def every_model():
    names = [form.format(name) for name, part in registered_parts().items() for form in _SETTINGS[part.slot]]
    return list(dict.fromkeys(parse_model(name).name for name in names + _VARIANTS))


def measures_of(returns):
    """A stand-in for a realized variance, in the square of the returns' unit and from no later day."""
    with np.errstate(over="ignore"):
        squares = returns**2
    return pd.DataFrame({"rv": squares.ewm(alpha=0.5).mean() + squares.expanding().median() / 10})
