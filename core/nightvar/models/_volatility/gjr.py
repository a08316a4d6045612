from collections.abc import Mapping
from dataclasses import dataclass

from nightvar._numerics.compiler.expressions import Expr, is_negative
from nightvar.models._base.kinds import Constraint, Expectation, Parameter
from nightvar.models._spec.registry import register
from nightvar.models._volatility.conditional import lag_names
from nightvar.models._volatility.garch import Garch


@register
@dataclass(frozen=True)
class Gjr(Garch):
    """GARCH in which a fall adds gamma to the weight of its squared residual.

        h[t] = omega + sum((alpha_i + gamma_i * (e[t-i] < 0)) * e[t-i]**2) + sum(beta_j * h[t-j])

    h is the conditional variance and e the residual. The fit keeps each alpha + gamma >= 0, and the sum of
    alpha, gamma / 2 and beta below 1.

    Parameters
    ----------
    p, q
        Lags of the squared residual and of the variance.
    init, in_mean, regressors, robust, bip, targeting
        As in `garch`.

    References
    ----------
    Glosten, Jagannathan and Runkle (1993).

    Examples
    --------
    >>> nightvar.fit(panel["JPY"], "gjr+t").params[["alpha", "gamma", "beta"]].round(2).to_dict()
    {'alpha': 0.02, 'gamma': 0.07, 'beta': 0.93}
    """

    name = "gjr"
    source = "Glosten, Jagannathan and Runkle (1993)"

    def shock_weights(self) -> list[dict[str, float]]:
        lags = zip(lag_names("alpha", self.p), lag_names("gamma", self.p), strict=True)
        return [{alpha: 1.0, gamma: 0.5} for alpha, gamma in lags]

    def shocks(self, residual: Expr, square: Expr) -> list[Expr]:
        return [square, is_negative(residual) * square]

    def recursion_parameters(self) -> list[Parameter]:
        gammas = lag_names("gamma", self.p)
        return [
            Parameter(parameter.name) if parameter.name in gammas else parameter
            for parameter in super().recursion_parameters()
        ]

    def shock_persistence(self, fitted: Mapping[str, float], expect: Expectation) -> float:
        falls, rises = expect(lambda z: z * z * (z < 0)), expect(lambda z: z * z * (z > 0))
        gamma = sum(fitted[name] for name in lag_names("gamma", self.p))
        return super().shock_persistence(fitted, expect) - gamma * rises / (falls + rises)

    def constraints(self) -> list[Constraint]:
        falls = [
            Constraint(dict.fromkeys(lag, 1.0), 0.0, f"{' + '.join(lag)} is 0")
            for lag in self.shock_weights()
        ]
        return [*falls, *super().constraints()]
