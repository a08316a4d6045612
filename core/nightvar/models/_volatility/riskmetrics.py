from dataclasses import dataclass

from nightvar.models._base.fit import Fit
from nightvar.models._base.kinds import WholeModel
from nightvar.models._base.prediction import Prediction
from nightvar.models._base.windows import Windows
from nightvar.models._distributions.normal import Normal
from nightvar.models._estimation.inference import fit_likelihood
from nightvar.models._estimation.likelihood import Likelihood
from nightvar.models._mean.zero import Zero
from nightvar.models._prediction.location_scale import predict_parametric
from nightvar.models._spec.registry import register
from nightvar.models._volatility.ewma import Ewma, check_decay


@register
@dataclass(frozen=True)
class RiskMetrics(WholeModel):
    """Zero mean, EWMA variance and the normal distribution; nothing is estimated.

        h[t] = decay * h[t-1] + (1 - decay) * r[t-1]**2

    r is the return, which is normal with mean 0 and variance h. It forecasts as ``zero+ewma+normal`` does.

    Parameters
    ----------
    decay
        From 0.5 up to 1.

    References
    ----------
    J.P. Morgan (1996).

    Examples
    --------
    >>> forecasts = nightvar.forecast(returns, "riskmetrics(decay=0.97)", levels=0.99)
    >>> print(f"{forecasts['var'].iloc[-1]:.4f}")
    0.0141
    """

    name = "riskmetrics"
    source = Ewma.source

    decay: float = 0.94

    def __post_init__(self) -> None:
        check_decay(self.name, self.decay)

    def _likelihood(self) -> Likelihood:
        return Likelihood(Zero(), Ewma(self.decay), Normal())

    def least_window(self, level: float) -> int:
        return self._likelihood().volatility.least_window(level)

    def predict(self, windows: Windows) -> Prediction:
        return predict_parametric(self._likelihood(), windows)

    def fit(self, windows: Windows) -> Fit:
        return fit_likelihood(self._likelihood(), windows)
