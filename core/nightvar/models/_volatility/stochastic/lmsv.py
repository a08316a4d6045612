from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar.models._base.kinds import Distribution, Signals
from nightvar.models._base.windows import Windows
from nightvar.models._distributions.normal import Normal
from nightvar.models._spec.registry import register
from nightvar.models._volatility.predicted import Predicted, mostly_zero
from nightvar.models._volatility.stochastic.log_variance import ESTIMATES, LAGS, forecast_windows
from nightvar.models._volatility.stochastic.scale_mixture import ScaleMixture
from nightvar.models._volatility.stochastic.whittle import LOWER, UPPER

_LEAST_OFFSET, _MOST_OFFSET = 1e-8, 1.0


@register
@dataclass(frozen=True)
class Lmsv(Predicted):
    """Long-memory stochastic volatility: the log variance is fractional noise, fitted by Whittle's method.

        e[t] = sigma * exp(x[t] / 2) * z[t]
        (1 - L)**d * x[t] = u[t]

    e is the residual, z has unit variance, u is normal white noise, and L is the lag operator.
    x is hidden, and is predicted linearly from the log squared residuals of the last 250 days.

    Parameters
    ----------
    offset
        The share of the window's variance that is added to each square, so that a zero return has a log.

    References
    ----------
    Breidt, Crato and de Lima (1998).

    Examples
    --------
    >>> nightvar.fit(returns, "lmsv").params[["d"]].round(2).to_dict()
    {'d': 0.49}
    """

    name = "lmsv"
    source = "Breidt, Crato and de Lima (1998)"

    offset: float = 0.01

    def __post_init__(self) -> None:
        if not _LEAST_OFFSET <= self.offset <= _MOST_OFFSET:
            raise InputError(
                f"lmsv's offset is a share of the window's variance, from {_LEAST_OFFSET:g} to "
                f"{_MOST_OFFSET:g}, not {self.offset:g}."
            )

    def least_window(self, level: float) -> int:
        return LAGS

    @property
    def _count_estimated_apart(self) -> int:
        return 3

    def _compute_signals(self, windows: Windows, centres: Floats, scales: Floats) -> Signals:
        spans = (windows.starts, windows.stops, windows.served_to)
        forecasts, table, ahead = forecast_windows(
            windows.returns, *spans, centres, scales, self.offset, windows.request.horizon
        )
        estimates = dict(zip(ESTIMATES, table.T, strict=True))
        reason = "most returns in the window are zero, or all have one size"
        point = np.log(estimates["innovation_variance"] / estimates["noise_variance"]), estimates["d"]
        on_bound = {
            f"{name} is at its {side} bound": np.isclose(value, bound, rtol=0, atol=1e-9)
            for side, bounds in (("lower", LOWER), ("upper", UPPER))
            for name, value, bound in zip(("innovation_variance", "d"), point, bounds, strict=True)
        }
        failed = np.isnan(estimates["d"]) | mostly_zero(windows)
        return Signals(forecasts, failed, reason, estimates, ahead, on_bound)

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        level = values["multiplier"] / values["size"] * np.exp(-values["error_variance"] / 2)
        return {"sigma": scale * np.sqrt(level)} | {
            name: values[name] for name in ESTIMATES if name != "size"
        }

    def _forecast_distribution(self, distribution: Distribution) -> Distribution:
        # Any other distribution has a fitted shape, which already reflects the uncertainty of the variance.
        return ScaleMixture() if type(distribution) is Normal else distribution
