from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._numerics.compiler.expressions import ZERO, Expr, exp, log
from nightvar._numerics.compiler.functions import absolute
from nightvar.models._base.kinds import (
    MEAN_ABSOLUTE,
    Constraint,
    Expectation,
    Initial,
    Parameter,
    State,
    Symbols,
)
from nightvar.models._mean.lag_polynomials import from_partials
from nightvar.models._spec.registry import register
from nightvar.models._volatility.conditional import Conditional, lag_names
from nightvar.models._volatility.garch import MOST_PERSISTENCE, check_orders

_LARGEST_PARTIAL = 0.999


def news(p: Symbols, residual: Expr, log_variance: Expr, alpha: str = "alpha", gamma: str = "gamma") -> Expr:
    """Return what a residual adds to the log variance: the effects of its size and of its sign."""
    z = residual * exp(-0.5 * log_variance)
    return p[alpha] * (absolute(z) - p[MEAN_ABSOLUTE]) + p[gamma] * z


# With a negative size effect the filter amplifies its own errors, and the likelihood is noise.
NEWS_PARAMETERS = [Parameter("alpha", lower=0.0, upper=3.0), Parameter("gamma", lower=-2.0, upper=2.0)]


@register
@dataclass(frozen=True)
class Egarch(Conditional):
    """Exponential GARCH(p,q): alpha is the effect of a shock's size, gamma that of its sign.

        log(h[t]) = omega + sum(alpha_i * (abs(z[t-i]) - E|z|) + gamma_i * z[t-i]) + sum(beta_j * log(h[t-j]))

    h is the conditional variance and z the residual divided by sqrt(h). E|z| is the mean of abs(z) under the
    model's distribution. The fit keeps the log variance stationary.

    Parameters
    ----------
    p, q
        Lags of the shock, from 1 to 10, and of the log variance, from 0 to 10.
    init
        ``presample``, ``first`` or ``backcast``, as in `garch`.
    in_mean, regressors
        As in `garch`.

    References
    ----------
    Nelson (1991).

    Examples
    --------
    >>> nightvar.fit(panel["JPY"], "egarch").params[["alpha", "gamma", "beta"]].round(2).to_dict()
    {'alpha': 0.13, 'gamma': -0.07, 'beta': 0.99}
    """

    name = "egarch"
    source = "Nelson (1991)"
    _unnamed_options: ClassVar[tuple[str, ...]] = ("p", "q")
    _has_kink_at_zero = True
    in_logs = True

    p: int = 1
    q: int = 1
    init: Literal["presample", "first", "backcast"] = "presample"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_orders(self.name, self.p, self.q)

    @property
    def _news_names(self) -> list[tuple[str, str]]:
        return list(zip(lag_names("alpha", self.p), lag_names("gamma", self.p), strict=True))

    def _betas(self, values: Mapping[str, Any]) -> list[Any]:
        """Return the betas. The optimiser works on their partial autocorrelations, which it can bound."""
        return from_partials([values[name] for name in lag_names("beta", self.q)], autoregressive=True)

    def recursion_parameters(self) -> list[Parameter]:
        size, sign = NEWS_PARAMETERS
        parameters = [Parameter("omega", -10.0, 10.0)]
        for lag, (alpha, gamma) in enumerate(self._news_names):
            # A later lag often takes back part of the first one's effect.
            parameters += [
                replace(size, name=alpha, lower=-size.upper if lag else 0.0),
                replace(sign, name=gamma),
            ]
        for lag, beta in enumerate(lag_names("beta", self.q)):
            bounds = (-_LARGEST_PARTIAL, _LARGEST_PARTIAL) if lag else (0.0, MOST_PERSISTENCE)
            parameters.append(Parameter(beta, *bounds))
        return parameters

    def constraints(self) -> list[Constraint]:
        alphas = dict.fromkeys(lag_names("alpha", self.p), 1.0)
        return [Constraint(alphas, 0.0, "the alphas add up to 0")] if self.p > 1 else []

    def recursion_starts(self) -> list[dict[str, float]]:
        return [
            {parameter.name: 0.0 for parameter in self.recursion_parameters()}
            | {self._news_names[0][0]: alpha}
            | dict.fromkeys(lag_names("beta", self.q)[:1], beta)
            for alpha, beta in ((0.1, 0.98), (0.25, 0.5))
        ]

    def reported_recursion(self, values: Mapping[str, Floats], scale: Floats) -> dict[str, Floats]:
        betas = dict(zip(lag_names("beta", self.q), self._betas(values), strict=True))
        omega = values["omega"] + (1 - sum(betas.values())) * 2 * np.log(scale)
        return super().reported_recursion(values, scale) | betas | {"omega": omega}

    def shock_persistence(self, fitted: Mapping[str, float], expect: Expectation) -> float:
        return float(sum(fitted[name] for name in lag_names("beta", self.q)))

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        """State `k` is the part of the log variance `k` days ahead that is already known."""
        before, betas = log(mean_square), self._betas(p)
        known = [sum(betas[lag:], ZERO) * before for lag in range(max(self.p, self.q))]
        return (before if self.init == "first" else p["omega"] + known[0], *known[1:])

    def variance(self, p: Symbols, state: tuple[Expr, ...]) -> Expr:
        return exp(state[0])

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        following = [*state[1:], ZERO]
        following[0] += p["omega"] + self.regression(p)
        for lag, beta in enumerate(self._betas(p)):
            following[lag] += beta * state[0]
        for lag, names in enumerate(self._news_names):
            following[lag] += news(p, residual, state[0], *names)
        return tuple(following)
