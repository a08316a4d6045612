from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar.models._base.kinds import Signals
from nightvar.models._base.windows import Windows
from nightvar.models._spec.registry import register
from nightvar.models._volatility import har_regression as regression
from nightvar.models._volatility.predicted import Predicted, mostly_zero

_FORMS = {"level": regression.LEVEL, "sqrt": regression.ROOT, "log": regression.LOG}


@register
@dataclass(frozen=True)
class Har(Predicted):
    """A realized variance regressed on its daily, weekly and monthly means, and with bipower on its jumps.

        f(RV[t+1]) = intercept + daily * f(RV[t]) + weekly * f(W[t]) + monthly * f(M[t]) + jump * f(J[t])
        h[t+1] = multiplier * (the forecast of RV[t+1])

    RV is the realized variance, W and M are its means over 5 and 22 days, and h is the conditional variance.
    J = max(RV - bipower, 0). In logs, the jump term is log(1 + J / mean(RV)).
    The regression is by least squares. The multiplier is fitted with the mean and the distribution.

    Parameters
    ----------
    measure
        The column of `measures` that holds RV.
    bipower
        The column that holds the bipower variation. Without it there is no jump term.
    form
        f is the ``log``, the ``sqrt`` or the ``level`` itself.

    References
    ----------
    Corsi (2009); for the jumps, Andersen, Bollerslev and Diebold (2007).

    Examples
    --------
    The mean squared return of three currencies stands in for a realized variance here:

    >>> measures = pd.DataFrame({"rv": (panel**2).mean(axis=1)})
    >>> fit = nightvar.fit(returns, "har(form=sqrt)", measures=measures)
    >>> fit.params[["daily", "weekly", "monthly"]].round(2).to_dict()
    {'daily': 0.09, 'weekly': 0.2, 'monthly': 0.5}
    """

    name = "har"
    source = "Corsi (2009); Andersen, Bollerslev and Diebold (2007)"

    measure: str = "rv"
    bipower: str | None = None
    form: Literal["log", "sqrt", "level"] = "log"

    def __post_init__(self) -> None:
        if self.bipower == self.measure:
            raise InputError("har's jumps are its measure less its bipower, so these must be two columns.")

    def least_window(self, level: float) -> int:
        return 100

    def _measure_names(self) -> list[str]:
        return [self.measure, self.bipower] if self.bipower else [self.measure]

    @property
    def _coefficients(self) -> list[str]:
        return ["intercept", "daily", "weekly", "monthly", *(["jump"] if self.bipower else [])]

    @property
    def _count_estimated_apart(self) -> int:
        # The multiplier and the intercept both set the level, so they count as one.
        return len(self._coefficients) - 1

    def _compute_signals(self, windows: Windows, centres: Floats, scales: Floats) -> Signals:
        horizon = windows.request.horizon
        forecasts, coefficients, sizes, ahead = regression.forecast_windows(
            *self._series(windows),
            windows.starts,
            windows.stops,
            windows.served_to,
            _FORMS[self.form],
            horizon,
        )
        fault = f"{self.measure} is missing or not positive"
        fault += f", or {self.bipower} is missing or negative," if self.bipower else ""
        reason = f"{fault} on the window's last day or on over a tenth of its days, or most returns are zero"
        reason += ", or the window is too short for the horizon" if horizon > 1 else ""
        estimates = dict(zip(self._coefficients, coefficients.T, strict=True)) | {"size": sizes}
        return Signals(forecasts, np.isnan(sizes) | mostly_zero(windows), reason, estimates, ahead)

    def _series(self, windows: Windows) -> tuple[Floats, Floats]:
        """The measure, NaN where it cannot be used, and its jumps if any."""
        measure = windows.measures[self.measure]
        jumps = np.zeros(0)
        usable = np.isfinite(measure) & (measure > 0)
        if self.bipower:
            bipower = windows.measures[self.bipower]
            usable &= np.isfinite(bipower) & (bipower >= 0)
            jumps = np.maximum(measure - bipower, 0.0)
        return np.where(usable, measure, np.nan), jumps

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        size = values["size"]
        reported = {name: values[name] for name in self._coefficients}
        if self.form == "log":
            slopes = values["daily"] + values["weekly"] + values["monthly"]
            reported["intercept"] = values["intercept"] + (1 - slopes) * np.log(size)
        else:
            reported["intercept"] = values["intercept"] * (size if self.form == "level" else np.sqrt(size))
        return reported | {"multiplier": values["multiplier"] * scale**2 / size}

    def _errors_estimated_apart(self, windows: Windows) -> tuple[dict[str, float], dict[str, float]]:
        measure, jumps = self._series(windows)
        form = _FORMS[self.form]
        size, values, regressors = regression.design(measure, jumps, measure.size, form)
        response = regression.responses(values, ~np.isnan(measure), measure.size, 1, 1, form)
        # From the regression on the measure over its mean to the one in the measure's own unit.
        jacobian = np.eye(regressors.shape[1])
        if self.form == "log":
            jacobian[0, 1:4] = -np.log(size)
        else:
            jacobian[0, 0] = size if self.form == "level" else np.sqrt(size)
        plain, robust = (
            dict(zip(self._coefficients, np.sqrt(np.diag(jacobian @ covariance @ jacobian.T)), strict=True))
            for covariance in regression.covariances(regressors, response)
        )
        return plain, robust
