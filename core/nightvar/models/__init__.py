"""Models and their parts. What is exported here is what a package needs to add a part of its own."""

from typing import TYPE_CHECKING

from nightvar._base.lazy import lazy_names

if TYPE_CHECKING:
    from nightvar._numerics.compiler.expressions import Expr, exp, is_negative, log, sqrt
    from nightvar._numerics.compiler.functions import absolute, log_gamma, power
    from nightvar.models._base.kinds import Constraint, Distribution, Mean, Parameter, Volatility
    from nightvar.models._spec.registry import register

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

__getattr__ = lazy_names(__name__)


def __dir__() -> list[str]:
    return __all__
