import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from nightvar._arrays import Floats
from nightvar.models._caviar.fits import Form, QuantileFits, fit_quantile
from nightvar.models._caviar.inference import summarise
from nightvar.models._empirical import tail_share
from nightvar.models._fit import Fit
from nightvar.models._interfaces import WholeModel
from nightvar.models._registry import register
from nightvar.models._windows import Notes, Prediction, Side, Windows, median_level

_LEAST_HITS = 3

Risks = dict[tuple[float, Side], tuple[Floats, Floats]]


@register
@dataclass(frozen=True)
class Caviar(WholeModel):
    """An autoregression of the VaR itself, fitted to each level and side by quantile regression."""

    name = "caviar"
    source = "Engle and Manganelli (2004)"
    orders = ("form",)

    form: Form = "symmetric"

    def least_window(self, level: float) -> int:
        return max(100, math.ceil(_LEAST_HITS / tail_share(level)))

    def predict(self, windows: Windows) -> Prediction:
        fit = windows.fit_of_origin
        notes: dict[tuple[float, Side], Notes] = {}
        risks: Risks = {}
        parameters: dict[str, Floats] = {}
        for level, side in windows.outlook.cases:
            fits = fit_quantile(self.form, windows, level, side)
            by_fit = Notes.all_ok(windows.stops.size)
            fits.mark(by_fit)
            notes[level, side] = by_fit.take(fit)
            risks[level, side] = fits.var, fits.var * fits.estimates.es_ratios[fit]
            reported = fits.coefficients() | {
                "es_ratio": fits.estimates.es_ratios,
                "check_loss": fits.estimates.check_losses * fits.samples.scales,
            }
            parameters |= {f"{name}[{side} {level}]": values[fit] for name, values in reported.items()}
        unknown = np.full(fit.size, np.nan)
        return _Quantiles(
            unknown,
            unknown,
            parameters,
            Notes.all_ok(fit.size),
            None,
            {},
            _rearranged(risks),
            notes,
            partial(fit_quantile, self.form, windows),
        )

    def fit(self, windows: Windows) -> Fit:
        return summarise(fit_quantile(self.form, windows, *windows.outlook.cases[0]))


@dataclass
class _Quantiles(Prediction):
    risks: Risks
    notes_by_case: dict[tuple[float, Side], Notes]
    fit_another: Callable[[float, Side], QuantileFits]

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        return self.risks[level, side]

    def notes_at(self, level: float, side: Side) -> Notes:
        return self.notes_by_case[level, side]

    def median_shortfall(self, level: float, side: Side) -> Floats:
        """Kept out of the rearrangement, so that asking for it changes no VaR."""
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
