"""Models and their parts. What is exported here is what a package needs to add a part of its own."""

from typing import TYPE_CHECKING

from nightvar.lazy import lazy_names

if TYPE_CHECKING:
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

__getattr__ = lazy_names(
    __name__,
    dict.fromkeys(["Expr", "exp", "is_negative", "log", "sqrt"], "compiler.expressions")
    | dict.fromkeys(["absolute", "log_gamma", "power"], "compiler.functions")
    | dict.fromkeys(["Constraint", "Distribution", "Mean", "Parameter", "Volatility"], "interfaces")
    | {"register": "registry"},
)
