"""Models and their parts. What is exported here is what a package needs to add a part of its own."""

from typing import TYPE_CHECKING

from nightvar._lazy import lazy_names

if TYPE_CHECKING:
    from nightvar.models._compiler.expressions import Expr, exp, is_negative, log, sqrt
    from nightvar.models._compiler.functions import absolute, log_gamma, power
    from nightvar.models._interfaces import Constraint, Distribution, Mean, Parameter, Volatility
    from nightvar.models._registry import register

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
    dict.fromkeys(["Expr", "exp", "is_negative", "log", "sqrt"], "_compiler.expressions")
    | dict.fromkeys(["absolute", "log_gamma", "power"], "_compiler.functions")
    | dict.fromkeys(["Constraint", "Distribution", "Mean", "Parameter", "Volatility"], "_interfaces")
    | {"register": "_registry"},
)


def __dir__() -> list[str]:
    return __all__
