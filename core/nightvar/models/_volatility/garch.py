from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.compiler.expressions import ZERO, Expr
from nightvar.models._base.kinds import (
    Constraint,
    Distribution,
    Expectation,
    Initial,
    Parameter,
    Signals,
    State,
    Symbols,
)
from nightvar.models._base.windows import Windows
from nightvar.models._distributions.normal import Normal
from nightvar.models._spec.registry import register
from nightvar.models._volatility.bounded import TARGET, Bounded, Variant, bounded_square, reweighted_variances
from nightvar.models._volatility.conditional import Conditional, lag_names
from nightvar.models._volatility.switching.moments import moments_of_squares, regime_diagnostics

MOST_LAGS = 10
MOST_PERSISTENCE = 1 - 1e-6

# Starting values of (alpha, beta): near the usual optimum, one with a very long memory, and one with little.
_STARTS = ((0.08, 0.88), (0.015, 0.98), (0.2, 0.2))


def check_orders(name: str, p: int, q: int) -> None:
    if not (1 <= p <= MOST_LAGS and 0 <= q <= MOST_LAGS):
        raise InputError(f"{name} needs p from 1 to {MOST_LAGS} and q from 0 to {MOST_LAGS}.")


@register
@dataclass(frozen=True)
class Garch(Bounded, Conditional):
    """GARCH with p lags of the squared residual and q of the variance; robust=true bounds outliers.

        h[t] = omega + sum(alpha_i * e[t-i]**2) + sum(beta_j * h[t-j])

    h is the conditional variance and e the residual. The fit keeps the sum of the alphas and betas below 1.

    Parameters
    ----------
    p, q
        Lags of the squared residual, from 1 to 10, and of the variance, from 0 to 10.
    init
        How the recursion starts. ``presample`` gives earlier days the window's mean squared residual, and
        ``first`` gives it to the first day. ``unconditional`` starts at omega / (1 - persistence).
        ``backcast`` is ``presample`` with a mean that is weighted towards the window's first days.
    in_mean
        Add to the mean a premium times the ``volatility``, ``variance``, ``log_variance`` or
        ``lagged_volatility``.
    regressors
        Up to five columns of `measures`, joined by ``;``. Each adds weight[x] * x[t-1] to omega.
    robust
        Bound an outlier's effect on later variances, and replace the Gaussian likelihood by an M-estimator.
    bip
        With `robust`, how an outlier is bounded: ``hampel``, ``midpoint``, ``boudt``, ``muler_yohai`` or
        ``carnero``.
    targeting
        With `robust` and the normal distribution, derive omega from a robust variance.

    References
    ----------
    Bollerslev (1986); for `robust`, Muler and Yohai (2008).

    Examples
    --------
    >>> nightvar.fit(returns, "garch+t").params[["alpha", "beta"]].round(2).to_dict()
    {'alpha': 0.04, 'beta': 0.95}
    """

    name = "garch"
    source = "Bollerslev (1986); Muler and Yohai (2008)"
    _unnamed_options: ClassVar[tuple[str, ...]] = ("p", "q")

    p: int = 1
    q: int = 1
    init: Literal["presample", "first", "unconditional", "backcast"] = "presample"
    robust: bool = field(default=False, kw_only=True)
    bip: Variant = field(default="hampel", kw_only=True)
    targeting: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_orders(self.name, self.p, self.q)
        if not self.robust and (self.bip != Garch.bip or not self.targeting):
            raise InputError("bip and targeting need robust=true.")
        if self.robust and self._uses_backcast:
            raise InputError(
                f"A robust {self.name} takes no init=backcast, which one early outlier would rule."
            )
        if self.robust and self.regressors:
            raise InputError(f"A robust {self.name} takes no regressors, whose outliers it could not bound.")

    @property
    def _targets(self) -> bool:
        """Whether omega follows from the robust variance."""
        return self.robust and self.targeting

    @property
    def _count_estimated_apart(self) -> int:
        return int(self._targets)

    def _adapted_to(self, distribution: Distribution) -> "Garch":
        # The robust variance is that of normal data, and too low for any distribution with heavier tails.
        return replace(self, targeting=False) if self.robust and type(distribution) is not Normal else self

    def _signal_names(self) -> list[str]:
        return [TARGET] if self.robust else super()._signal_names()

    def _compute_signals(self, windows: Windows, centres: Floats, scales: Floats) -> Signals | None:
        if self.robust:
            return reweighted_variances(windows, centres, scales)
        return super()._compute_signals(windows, centres, scales)

    def _start_up_terms(self, p: Symbols, residual: Expr) -> list[Expr]:
        return [p[TARGET]] if self.robust else []

    def shock_weights(self) -> list[dict[str, float]]:
        """For each lag, the parameters that multiply a shock, with that shock's mean per unit of variance."""
        return [{name: 1.0} for name in lag_names("alpha", self.p)]

    def shocks(self, residual: Expr, square: Expr) -> list[Expr]:
        """Return what the parameters of one lag multiply, in the order of `shock_weights`."""
        return [square]

    def _persistence_weights(self) -> dict[str, float]:
        """Return the weight of each parameter in the persistence."""
        shocks = {name: weight for lag in self.shock_weights() for name, weight in lag.items()}
        return shocks | dict.fromkeys(lag_names("beta", self.q), 1.0)

    def recursion_parameters(self) -> list[Parameter]:
        lags = [Parameter(name, lower=0.0) for name in self._persistence_weights()]
        return lags if self._targets else [Parameter("omega", lower=1e-8, upper=100.0, power=2), *lags]

    def reported_recursion(self, values: Mapping[str, Floats], scale: Floats) -> dict[str, Floats]:
        if not self._targets:
            return super().reported_recursion(values, scale)
        terms = [values[name] * weight for name, weight in self._persistence_weights().items()]
        omega = (1 - np.sum(terms, axis=0)) * values[TARGET] * scale**2
        return {"omega": omega} | super().reported_recursion(values, scale)

    def _omega(self, p: Symbols, target: Expr) -> Expr:
        if not self._targets:
            return p["omega"]
        terms = (p[name] * weight for name, weight in self._persistence_weights().items())
        return target * (1 - sum(terms, ZERO))

    def _intercept_and_decay(self, fitted: Mapping[str, float]) -> tuple[float, float] | None:
        plain = (self.p, self.q) == (1, 1) and not (self.robust or self.in_mean or self.regressors)
        return (fitted["omega"], fitted["beta"]) if plain else None

    def constraints(self) -> list[Constraint]:
        weights = {name: -weight for name, weight in self._persistence_weights().items()}
        return [Constraint(weights, -MOST_PERSISTENCE, "the persistence is 1")]

    def recursion_starts(self) -> list[dict[str, float]]:
        starts = []
        for arch, garch in _STARTS:
            start = dict.fromkeys(self._persistence_weights(), 0.0)
            start |= dict.fromkeys(lag_names("alpha", self.p), arch / self.p)
            start |= dict.fromkeys(lag_names("beta", self.q), garch / max(self.q, 1))
            starts.append(start | {"omega": 1 - sum(start.values())})
        return starts if self.q else starts[-1:]

    def shock_persistence(self, fitted: Mapping[str, float], expect: Expectation) -> float:
        return sum(fitted[name] for name in self._persistence_weights())

    def _implied_moments(
        self, fitted: Mapping[str, float], expect: Sequence[Expectation]
    ) -> dict[str, float]:
        if max(self.p, self.q) == 1:
            return regime_diagnostics(np.ones((1, 1)), [{"gamma": 0.0, "beta": 0.0, **fitted}], expect)
        reversion = 1 - self.shock_persistence(fitted, expect[0])
        moments = {"variance": fitted["omega"] / reversion if reversion > 0 else np.inf}
        if any(len(lag) > 1 for lag in self.shock_weights()):
            return moments
        alphas = [fitted[name] for name in lag_names("alpha", self.p)]
        betas = [fitted[name] for name in lag_names("beta", self.q)]
        return moments | moments_of_squares(alphas, betas, expect[0])

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        """State `k` is the part of the variance `k` days ahead that is already known."""
        by_lag = [ZERO] * max(self.p, self.q)
        for lag, weights in enumerate(self.shock_weights()):
            by_lag[lag] += sum(p[name] * weight for name, weight in weights.items())
        for lag, name in enumerate(lag_names("beta", self.q)):
            by_lag[lag] += p[name]
        persistence = sum(by_lag, ZERO)
        # Outliers inflate the mean square, so a robust fit starts from the robust variance.
        typical = start_up[0] if self.robust else mean_square
        before = self._omega(p, typical) / (1 - persistence) if self.init == "unconditional" else typical
        first = (
            self._omega(p, typical) + persistence * before
            if self.init in ("presample", "backcast")
            else before
        )
        return (first, *(before * sum(by_lag[lag:], ZERO) for lag in range(1, len(by_lag))))

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        following = [*state[1:], ZERO]
        following[0] += self._omega(p, p.get(TARGET, ZERO)) + self.regression(p)
        square = bounded_square(self.bip, residual, state[0]) if self.robust else residual * residual
        for lag, weights in enumerate(self.shock_weights()):
            for name, shock in zip(weights, self.shocks(residual, square), strict=True):
                following[lag] += p[name] * shock
        for lag, name in enumerate(lag_names("beta", self.q)):
            following[lag] += p[name] * state[0]
        return tuple(following)
