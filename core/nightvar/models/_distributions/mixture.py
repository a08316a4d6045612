import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.compiler.expressions import ONE, ZERO, Expr, Number, exp, log, shared, sqrt
from nightvar.models._base.kinds import Constraint, Parameter, Symbols
from nightvar.models._distributions.normal_mixtures import Components, MixedNormals
from nightvar.models._spec.registry import register

_MOST_COMPONENTS = 5
_LEAST_WEIGHT = 0.001
# Ratios of standard deviations. The first, between neighbours, identifies the labels. The second, between
# the widest and the narrowest, keeps a component from collapsing on to tied returns (Hathaway, 1985).
_LEAST_RATIO, _MOST_RATIO = 1.1, 20.0


@register
@dataclass(frozen=True)
class Mixture(MixedNormals):
    """A mixture of normal distributions with a common mean, numbered from the narrowest to the widest.

        f(z) = sum(weight_k * phi(z / scale_k) / scale_k)

    f is the density of z, the residual divided by its volatility, and phi is the normal density.
    The weights add up to 1, and so do weight_k * scale_k**2.

    Parameters
    ----------
    components
        From 2 to 5.

    References
    ----------
    Kon (1984).

    Examples
    --------
    >>> nightvar.fit(returns, "mixture(2)").params[["weight2", "scale1", "scale2"]].round(1).to_dict()
    {'weight2': 0.2, 'scale1': 0.7, 'scale2': 1.8}
    """

    name = "mixture"
    source = "Kon (1984)"
    _unnamed_options = ("components",)

    components: int = 2

    def __post_init__(self) -> None:
        if not 2 <= self.components <= _MOST_COMPONENTS:
            raise InputError(
                f"mixture's components must be from 2 to {_MOST_COMPONENTS}, not {self.components}."
            )

    def least_window(self, level: float) -> int:
        return 25 * self.components

    def _names(self, stem: str) -> list[str]:
        """The first component takes the weight that is left, and the scale that makes the variance 1."""
        return [f"{stem}{number}" for number in range(2, self.components + 1)]

    def parameters(self) -> list[Parameter]:
        weights = [Parameter(name, lower=_LEAST_WEIGHT) for name in self._names("weight")]
        return weights + [Parameter(name) for name in self._names("log_ratio")]

    def constraints(self) -> list[Constraint]:
        weights, ratios = self._names("weight"), self._names("log_ratio")
        return [
            Constraint(dict.fromkeys(weights, -1.0), _LEAST_WEIGHT - 1, "weight1 is at its lower bound"),
            Constraint(dict.fromkeys(ratios, -1.0), -math.log(_MOST_RATIO), "scale1 is at its lower bound"),
            *(Constraint({name: 1.0}, math.log(_LEAST_RATIO), "two components merge") for name in ratios),
        ]

    def starts(self) -> list[dict[str, float]]:
        """Start once with a rare wide component, and once with a rare narrow one."""
        starts = []
        for decay in (0.2, 1.5):
            weights = decay ** np.arange(self.components)
            starts.append(
                dict(zip(self._names("weight"), (weights[1:] / weights.sum()).tolist(), strict=True))
                | dict.fromkeys(self._names("log_ratio"), 0.9 / math.sqrt(self.components - 1))
            )
        return starts

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        weights = [values[name] for name in self._names("weight")]
        weights.insert(0, 1 - sum(weights, np.zeros_like(scale)))
        logs = accumulate((values[name] for name in self._names("log_ratio")), initial=np.zeros_like(scale))
        widths = [np.exp(log_width) for log_width in logs]
        total = np.sqrt(sum(weight * width**2 for weight, width in zip(weights, widths, strict=True)))
        reported = {f"weight{number}": weight for number, weight in enumerate(weights, 1)}
        return reported | {f"scale{number}": width / total for number, width in enumerate(widths, 1)}

    def _weights_and_scales(self, p: Symbols) -> list[tuple[Expr, Expr]]:
        weights = [p[name] for name in self._names("weight")]
        weights.insert(0, ONE - sum(weights, ZERO))
        widths = map(exp, accumulate((p[name] for name in self._names("log_ratio")), initial=ZERO))
        pairs = list(zip(weights, widths, strict=True))
        total = shared(sqrt(sum((weight * width * width for weight, width in pairs), ZERO)))
        return [(weight, width / total) for weight, width in pairs]

    def _mean_absolute_shock(self, p: Symbols) -> Number:
        mean_scale = sum((weight * scale for weight, scale in self._weights_and_scales(p)), ZERO)
        return shared(math.sqrt(2 / math.pi) * mean_scale)

    def log_density(self, p: Symbols, residual: Expr, variance: Expr) -> Expr:
        *narrower, (peak, rate) = (
            (weight / scale, 0.5 / (scale * scale)) for weight, scale in self._weights_and_scales(p)
        )
        square = shared(residual * residual / variance)
        # The widest component is factored out, so that the sum cannot underflow.
        terms = (
            shared(narrow_peak) * exp(shared(shared(rate - narrow_rate) * square))
            for narrow_peak, narrow_rate in narrower
        )
        total = shared(sum(map(shared, terms), shared(peak)))
        return log(total) - shared(rate) * square - 0.5 * (math.log(2 * math.pi) + log(variance))

    def mixed(self, fitted: Mapping[str, Floats]) -> Components:
        weights, scales = (
            np.column_stack([fitted[name] for name in (f"{stem}1", *self._names(stem))]).ravel()
            for stem in ("weight", "scale")
        )
        edges = np.arange(0, weights.size + 1, self.components)
        return Components(weights, np.zeros_like(weights), scales, edges)
