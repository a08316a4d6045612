"""The library's public names, and how its functions and plug-in classes can be called."""

import inspect
from contextlib import suppress
from importlib import import_module

from nightvar import models

MODULES = ["nightvar", "nightvar.backtests", "nightvar.data", "nightvar.diagnostics", "nightvar.models"]

# As docs/plugins.md has them. The base classes' other methods are private.
_OF_ANY_PART = ["parameters", "constraints", "starts", "least_window"]
_PLUGIN_METHODS = {
    "Mean": [*_OF_ANY_PART, "initial", "step", "mean"],
    "Volatility": [*_OF_ANY_PART, "initial", "step", "variance"],
    "Distribution": [*_OF_ANY_PART, "log_density", "cdf", "quantile", "partial_mean"],
}
_OPERATORS = ["add", "radd", "sub", "rsub", "mul", "rmul", "truediv", "rtruediv", "neg"]


def names():
    for module in map(import_module, MODULES):
        yield module.__name__, [name for name in module.__all__ if hasattr(module, name)]


def arguments(function):
    """Yield each way to pass an argument, and each default, so that a compatible change only adds members.

    `name` is a keyword, `0.name` a position, and `takes-2` says that two arguments make a whole call.
    """
    signature = inspect.signature(function)
    for position, argument in enumerate(signature.parameters.values()):
        if argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD):
            yield f"{position}.{argument.name}"
        if argument.kind in (argument.KEYWORD_ONLY, argument.POSITIONAL_OR_KEYWORD):
            yield argument.name
        if argument.default is not argument.empty:
            yield f"{argument.name}={argument.default!r}".replace(" ", "")
    named = [one for one in signature.parameters.values() if one.kind is not one.VAR_POSITIONAL]
    for count in range(len(named) + 1):
        with suppress(TypeError):
            signature.replace(parameters=named).bind(*[None] * count)
            yield f"takes-{count}"


def signatures():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            if inspect.isroutine(function := getattr(module, name)):
                yield f"{module.__name__}.{name}()", arguments(function)
    yield "nightvar.InputError is a", [base.__name__ for base in import_module("nightvar").InputError.__mro__]
    yield "nightvar.models.Parameter()", arguments(models.Parameter)
    yield "nightvar.models.Constraint()", arguments(models.Constraint)
    yield "nightvar.models.Expr", [name for name in _OPERATORS if hasattr(models.Expr, f"__{name}__")]
    for kind, methods in _PLUGIN_METHODS.items():
        base = getattr(models, kind)
        yield f"nightvar.models.{kind}", [name for name in ["source", *methods] if hasattr(base, name)]
        for name in methods:
            if hasattr(base, name):
                yield f"nightvar.models.{kind}.{name}()", arguments(getattr(base, name))
