"""Symbolic expressions, and their partial derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import IntEnum
from weakref import WeakValueDictionary


class Op(IntEnum):
    CONSTANT = 0
    SYMBOL = 1
    ADD = 2
    MULTIPLY = 3
    RECIPROCAL = 4
    SQRT = 5
    LOG = 6
    IS_NEGATIVE = 7
    EXP = 8
    ERFCX = 9
    SHARED = 10
    FROZEN = 11


class Expr:
    """A number that a model's compiled kernel will compute. A plug-in writes its equations in these.

    Combine expressions and numbers with `+ - * /` and the functions of `nightvar.models`. The derivatives
    follow from that. An expression in a parameter or a residual has no value yet, so `if` and `math` cannot
    take it. One that is made of numbers alone has, and `float` gives it, which lets you check an equation.

    Examples
    --------
    >>> from nightvar.models import Expr, is_negative
    >>> def gjr_step(variance, residual):
    ...     return 0.05 + (0.03 + 0.1 * is_negative(residual)) * residual * residual + 0.9 * variance
    >>> tomorrow = gjr_step(variance=1.0, residual=-2.0)
    >>> isinstance(tomorrow, Expr), round(float(tomorrow), 2)
    (True, 1.47)
    """

    __slots__ = ("__weakref__", "_partials", "leaves", "op", "operands", "rank", "symbols", "value")

    def __init__(self, op: Op, operands: tuple[Expr, ...] = (), value: float = 0.0) -> None:
        self.op = op
        self.operands = operands
        self.value = value
        # Orders terms by structure alone, so that every process rounds in the same order.
        self.rank: int = hash((int(op), value, *(operand.rank for operand in operands)))
        symbols = dict.fromkeys(symbol for operand in operands for symbol in operand.symbols)
        self.symbols: tuple[Expr, ...] = (self,) if op is Op.SYMBOL else tuple(symbols)
        # The chain rule stops at these: symbols, and shared expressions.
        leaves = dict.fromkeys(leaf for operand in operands for leaf in operand.leaves)
        self.leaves: tuple[Expr, ...] = (self,) if op in (Op.SYMBOL, Op.SHARED) else tuple(leaves)
        self._partials: dict[Expr, Expr] = {}

    def __add__(self, other: Number) -> Expr:
        return _add(self, as_expr(other))

    def __radd__(self, other: float) -> Expr:
        return self + other

    def __sub__(self, other: Number) -> Expr:
        return self + -other

    def __rsub__(self, other: float) -> Expr:
        return -self + other

    def __mul__(self, other: Number) -> Expr:
        return _multiply(self, as_expr(other))

    def __rmul__(self, other: float) -> Expr:
        return self * other

    def __truediv__(self, other: Number) -> Expr:
        return self * _reciprocal(as_expr(other))

    def __rtruediv__(self, other: float) -> Expr:
        return _reciprocal(self) * other

    def __neg__(self) -> Expr:
        return self * -1.0

    def __bool__(self) -> bool:
        raise TypeError("An expression has no value until its kernel runs: branch with is_negative().")

    def __float__(self) -> float:
        if self.op is not Op.CONSTANT:
            raise TypeError(
                "An expression has no value until its kernel runs: "
                "use the functions of nightvar.models, and not those of math."
            )
        return self.value

    def partial(self, symbol: Expr) -> Expr:
        """The derivative with respect to one of the leaves, all others held fixed."""
        if symbol not in self.leaves:
            return ZERO
        if symbol not in self._partials:
            self._partials[symbol] = self._differentiate(symbol)
        return self._partials[symbol]

    def _differentiate(self, symbol: Expr) -> Expr:
        if self is symbol:
            return ONE
        first, last = self.operands[0], self.operands[-1]
        match self.op:
            case Op.ADD:
                return first.partial(symbol) + last.partial(symbol)
            case Op.MULTIPLY:
                return first.partial(symbol) * last + first * last.partial(symbol)
            case Op.RECIPROCAL:
                return -(self * self) * first.partial(symbol)
            case Op.SQRT:
                return 0.5 / self * first.partial(symbol)
            case Op.LOG:
                return first.partial(symbol) / first
            case Op.EXP:
                return self * first.partial(symbol)
            case Op.ERFCX:
                return 2 * (first * self - 1 / math.sqrt(math.pi)) * first.partial(symbol)
            case _:
                return ZERO


Number = Expr | float

# Equal expressions are one object, so each is computed and differentiated once.
_KNOWN: WeakValueDictionary[tuple[object, ...], Expr] = WeakValueDictionary()


def _node(op: Op, *operands: Expr, value: float = 0.0) -> Expr:
    key = (op, value, *map(id, operands))
    known = _KNOWN.get(key)
    if known is None:
        known = _KNOWN[key] = Expr(op, operands, value)
    return known


def as_expr(number: Number) -> Expr:
    return number if isinstance(number, Expr) else _node(Op.CONSTANT, value=float(number) + 0.0)


ZERO = as_expr(0.0)
ONE = as_expr(1.0)


def split_factor(expr: Expr) -> tuple[float, Expr]:
    """Split off the constant factor, which products keep outermost so that signs and halves merge."""
    if expr.op is Op.CONSTANT:
        return expr.value, ONE
    if expr.op is Op.MULTIPLY and expr.operands[0].op is Op.CONSTANT:
        return expr.operands[0].value, expr.operands[1]
    return 1.0, expr


def _scaled(factor: float, expr: Expr) -> Expr:
    if factor == 0.0 or expr is ONE:
        return as_expr(factor)
    return expr if factor == 1.0 else _node(Op.MULTIPLY, as_expr(factor), expr)


def _add(left: Expr, right: Expr) -> Expr:
    if left is ZERO or right is ZERO:
        return right if left is ZERO else left
    (left_factor, left_rest), (right_factor, right_rest) = split_factor(left), split_factor(right)
    if left_rest is right_rest:
        return _scaled(left_factor + right_factor, left_rest)
    if abs(left_factor) == abs(right_factor) != 1.0:
        return _scaled(left_factor, _node(Op.ADD, left_rest, _scaled(right_factor / left_factor, right_rest)))
    return _node(Op.ADD, left, right)


def _multiply(left: Expr, right: Expr) -> Expr:
    (left_factor, left), (right_factor, right) = split_factor(left), split_factor(right)
    if left is ONE or right is ONE:
        product = right if left is ONE else left
    else:
        product = _node(Op.MULTIPLY, *sorted((left, right), key=lambda operand: operand.rank))
    return _scaled(left_factor * right_factor, product)


def _reciprocal(expr: Expr) -> Expr:
    factor, rest = split_factor(expr)
    if rest.op is Op.EXP:
        return exp(-rest.operands[0]) * (1.0 / factor)
    if rest.op is Op.RECIPROCAL:
        return rest.operands[0] * (1.0 / factor)
    return _scaled(1.0 / factor, ONE if rest is ONE else _node(Op.RECIPROCAL, rest))


def _apply(op: Op, on_constant: Callable[[float], float], number: Number) -> Expr:
    expr = as_expr(number)
    return as_expr(on_constant(expr.value)) if expr.op is Op.CONSTANT else _node(op, expr)


def sqrt(x: Number) -> Expr:
    """The square root, for a plug-in's equations. A kernel gives NaN for `x` below zero.

    Examples
    --------
    >>> from nightvar.models import sqrt
    >>> residual, variance = -3.0, 4.0
    >>> float(residual / sqrt(variance))
    -1.5
    """
    if isinstance(x, Expr) and x.op is Op.EXP:
        return exp(0.5 * x.operands[0])
    return _apply(Op.SQRT, math.sqrt, x)


def log(x: Number) -> Expr:
    """The natural logarithm, for a plug-in's equations. A kernel gives NaN for `x` of zero or less.

    A log density runs fastest as a sum of logarithms, which the kernel turns into running products.

    Examples
    --------
    >>> from nightvar.models import log
    >>> def normal_log_density(residual, variance):
    ...     return -0.5 * (log(2 * np.pi) + log(variance) + residual * residual / variance)
    >>> round(float(normal_log_density(residual=1.0, variance=4.0)), 4)
    -1.7371
    """
    if isinstance(x, Expr) and x.op is Op.EXP:
        return x.operands[0]
    return _apply(Op.LOG, math.log, x)


def exp(x: Number) -> Expr:
    """The exponential, for a plug-in's equations. A kernel gives 0 for `x` below -700, and NaN above 700.

    Examples
    --------
    >>> from nightvar.models import exp, log
    >>> log_variance = 0.1 + 0.5 * log(4.0)
    >>> round(float(exp(log_variance)), 4)
    2.2103
    """
    return _apply(Op.EXP, math.exp, x)


def shared(x: Number) -> Expr:
    """`x`, marked so that what uses it is differentiated with respect to it, and not to each of its terms.

    For a long sum, that makes the second derivatives linear in its length and not quadratic.
    """
    expr = as_expr(x)
    return expr if len(expr.leaves) < 2 else _node(Op.SHARED, expr)


def frozen(x: Expr) -> Expr:
    """`x`, with no derivative: for a term that cancels, and is there only to prevent an overflow."""
    return _node(Op.FROZEN, x)


def erfcx(x: Expr) -> Expr:
    """exp(x^2) erfc(x), for x >= 0."""
    return _node(Op.ERFCX, x)


def is_negative(x: Number) -> Expr:
    """1 where `x` is below zero, else 0. A plug-in's equations branch with it. Its derivative is zero.

    Examples
    --------
    >>> from nightvar.models import is_negative
    >>> [float(0.25 + 0.5 * is_negative(residual)) for residual in (-1.0, 0.0, 1.0)]
    [0.75, 0.25, 0.25]
    """
    return _apply(Op.IS_NEGATIVE, lambda value: float(value < 0), x)
