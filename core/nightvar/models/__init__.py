"""Models and their parts. What is exported here is what a package needs to add a part of its own."""

from nightvar.models.compiler.expressions import Expr, exp, is_negative, log, sqrt
from nightvar.models.compiler.functions import absolute, log_gamma, power
from nightvar.models.interfaces import Constraint, Distribution, Mean, Parameter, Volatility
from nightvar.models.registry import register

__all__ = [
    "Constraint",
    "Distribution",
    "Expr",
    "Mean",
    "Parameter",
    "Volatility",
    "absolute",
    "exp",
    "is_negative",
    "log",
    "log_gamma",
    "power",
    "register",
    "sqrt",
]
