"""The kinds of part that a model is made of.

A part is a frozen dataclass: its fields are its options and its docstring's first line describes it.
Parametric parts state their equations once, on symbols and for standardised returns. The compiler derives
the likelihood kernel, its derivatives and the filter from them.
"""

from nightvar.models._base.estimators import Dependence, Tail, WholeModel
from nightvar.models._base.parametric import (
    Constraint,
    Distribution,
    Initial,
    Mean,
    Parameter,
    Parametric,
    State,
    Symbols,
)
from nightvar.models._base.part import Part
from nightvar.models._base.volatility import MEAN_ABSOLUTE, Expectation, Roughness, Signals, Volatility

__all__ = [
    "MEAN_ABSOLUTE",
    "SLOTS",
    "Constraint",
    "Dependence",
    "Distribution",
    "Expectation",
    "Initial",
    "Mean",
    "Parameter",
    "Parametric",
    "Part",
    "Roughness",
    "Signals",
    "State",
    "Symbols",
    "Tail",
    "Volatility",
    "WholeModel",
]

SLOTS = tuple(kind._slot for kind in (Mean, Volatility, Distribution, Tail, Dependence, WholeModel))
