import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.levels import median_level, tail_share
from nightvar._base.sides import Side
from nightvar._base.statuses import Statuses
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.estimators import WholeModel
from nightvar.models._base.fit import Fit
from nightvar.models._base.prediction import Prediction
from nightvar.models._base.windows import Windows
from nightvar.models._quantile.fits import CaviarForm, QuantileFits, fit_quantile
from nightvar.models._quantile.inference import summarise
from nightvar.models._spec.registry import register

_LEAST_HITS = 3

Risks = dict[tuple[float, Side], tuple[Floats, Floats]]


@register
@dataclass(frozen=True)
class Caviar(WholeModel):
    """An autoregression of the VaR itself, fitted to each level and side by quantile regression.

        symmetric:   VaR[t] = omega + alpha * abs(r[t-1]) + beta * VaR[t-1]
        asymmetric:  VaR[t] = omega + alpha_up * max(r[t-1], 0) + alpha_down * max(-r[t-1], 0)
                              + beta * VaR[t-1]
        indirect:    VaR[t]**2 = omega + alpha * r[t-1]**2 + beta * VaR[t-1]**2

    r is the return. The fit minimises the check loss, with no negative coefficient and beta up to 0.999.
    The ES is the VaR times the window's ratio of summed losses to summed VaR on the days of a hit.

    Parameters
    ----------
    form
        Which of the three recursions.

    References
    ----------
    Engle and Manganelli (2004).

    Examples
    --------
    >>> fit = nightvar.fit(returns, "caviar(symmetric)", level=0.95)
    >>> fit.params[["alpha", "beta"]].round(2).to_dict()
    {'alpha': 0.15, 'beta': 0.91}
    """

    name = "caviar"
    source = "Engle and Manganelli (2004)"
    _unnamed_options = ("form",)
    _capabilities = Capabilities(fitted_per_level=True, fitted_per_side=True)

    form: CaviarForm = "symmetric"

    def least_window(self, level: float) -> int:
        return max(100, math.ceil(_LEAST_HITS / tail_share(level)))

    def predict(self, windows: Windows) -> Prediction:
        fit_of_origin = windows.fit_of_origin
        statuses: dict[tuple[float, Side], Statuses] = {}
        risks: Risks = {}
        parameters: dict[str, Floats] = {}
        for level, side in windows.request.cases:
            fits = fit_quantile(self.form, windows, level, side)
            by_fit = Statuses.all_ok(windows.stops.size)
            fits.mark(by_fit)
            statuses[level, side] = by_fit.take(fit_of_origin)
            risks[level, side] = fits.var, fits.var * fits.estimates.es_ratios[fit_of_origin]
            reported = fits.coefficients() | {
                "es_ratio": fits.estimates.es_ratios,
                "check_loss": fits.estimates.check_losses * fits.samples.scales,
            }
            parameters |= {
                f"{name}[{side} {level}]": values[fit_of_origin] for name, values in reported.items()
            }
        unknown = np.full(fit_of_origin.size, np.nan)
        return _Quantiles(
            unknown,
            unknown,
            parameters,
            Statuses.all_ok(fit_of_origin.size),
            None,
            {},
            _rearranged(risks),
            statuses,
            partial(fit_quantile, self.form, windows),
        )

    def fit(self, windows: Windows) -> Fit:
        return summarise(fit_quantile(self.form, windows, *windows.request.cases[0]))

    def past_risk(self, windows: Windows, level: float, side: Side) -> tuple[Floats, Floats]:
        fits = fit_quantile(self.form, windows, level, side)
        _, _, standardised_var = fits.in_sample()
        var = fits.samples.scales[0] * standardised_var
        return var, var * fits.estimates.es_ratios[0]


@dataclass
class _Quantiles(Prediction):
    risks: Risks
    statuses_by_case: dict[tuple[float, Side], Statuses]
    fit_another: Callable[[float, Side], QuantileFits]

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        return self.risks[level, side]

    def statuses_at(self, level: float, side: Side) -> Statuses:
        return self.statuses_by_case[level, side]

    def median_shortfall(self, level: float, side: Side) -> Floats:
        """Its level is not sorted in with the others, so that asking for it changes no VaR."""
        return np.maximum(self.fit_another(median_level(level), side).var, self.risks[level, side][0])

    def pit(self, realized: Floats) -> Floats:
        return np.full(realized.size, np.nan)


def _rearranged(risks: Risks) -> Risks:
    """Each day's figures sorted across the levels (Chernozhukov, Fernandez-Val and Galichon 2010).

    Sorting both keeps every ES at or above its VaR.
    """
    ordered: Risks = {}
    for side in {side for _, side in risks}:
        cases = sorted(case for case in risks if case[1] == side)
        figures = np.sort([risks[case] for case in cases], axis=0)
        ordered |= {case: (var, es) for case, (var, es) in zip(cases, figures, strict=True)}
    return ordered
