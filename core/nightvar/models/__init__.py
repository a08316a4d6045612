"""Models and their parts. What is exported here is what a package needs to add a part of its own."""

from nightvar.models.compiler.expressions import Expr, is_negative, log, log_gamma, sqrt
from nightvar.models.interfaces import Constraint, Distribution, Mean, Parameter, Volatility
from nightvar.models.registry import register

__all__ = [
    "Constraint",
    "Distribution",
    "Expr",
    "Mean",
    "Parameter",
    "Volatility",
    "is_negative",
    "log",
    "log_gamma",
    "register",
    "sqrt",
]
