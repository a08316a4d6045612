"""What `nightvar.fit` returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import pandas as pd
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.checks import bool_as_int, whole_number
from nightvar._base.errors import InputError
from nightvar._base.levels import check_levels
from nightvar._base.statuses import Status
from nightvar._numerics.compiler.codegen import LONGEST_PATH
from nightvar._numerics.stats.criteria import Criterion, penalty
from nightvar.models._base.intervals import Estimate, IntervalOptions, Method, check_confidence, risk_table


class InSample(ABC):
    """The days that a model was fitted to. Nothing is computed from them until it is asked for."""

    @abstractmethod
    def days(self) -> pd.DataFrame: ...

    @abstractmethod
    def days_at(self, fit: "Fit", level: float) -> pd.DataFrame: ...

    @abstractmethod
    def next_day(self, levels: list[float], seed: int) -> Estimate:
        """The next day's loss from the model's forecast, for a fit that holds no `Estimate`."""

    @abstractmethod
    def term_structure(self, fit: "Fit", horizons: int | Iterable[int], seed: int) -> pd.DataFrame: ...

    @abstractmethod
    def forecast(self, horizon: int, level: float, seed: int) -> pd.DataFrame: ...

    @abstractmethod
    def margins(self) -> dict[str, "Fit"]: ...


@dataclass(frozen=True, eq=False)
class Fit:
    """A model fitted by maximum likelihood, in the units of the returns.

    On a boundary the errors treat the binding constraints as known, and a parameter that they fix has none.

    Examples
    --------
    >>> fit = nightvar.fit(returns, "garch+t")
    >>> fit.status, fit.nobs, round(fit.persistence, 3)
    ('ok', 1022, 0.996)
    >>> fit.risk(0.99)[["var", "var_lower", "var_upper", "es"]].round(4)
             var  var_lower  var_upper      es
    level
    0.99   0.015     0.0137     0.0162  0.0183
    >>> fit.term_structure([1, 10])[["volatility", "square_root"]].round(4)
             volatility  square_root
    horizon
    1            0.0062       0.0062
    10           0.0196       0.0195
    """

    params: "pd.Series[float]"
    std_errors: "pd.Series[float]"
    """From the Hessian."""
    robust_std_errors: "pd.Series[float]"
    """The sandwich of Bollerslev and Wooldridge (1992), which holds if the distribution is wrong."""
    loglik: float
    nobs: int
    status: Status
    reason: str
    estimated: int
    """How many parameters were estimated."""
    persistence: float = math.nan
    """The share of a shock to the variance that is left a day later. NaN where decay is not geometric."""
    model: str = ""
    diagnostics: "pd.Series[float]" = field(default_factory=lambda: pd.Series(dtype=float))
    """Stationarity, and the moments that the parameters imply."""
    _is_density: bool = True
    _estimate: Estimate | None = None
    _in_sample: InSample | None = field(default=None, kw_only=True)
    _tail: "Fit | None" = None
    _dependence: "Fit | None" = None

    @classmethod
    def failed(cls, *, reason: str, model: str = "", nobs: int = 0) -> Self:
        """A fit with the status ``"failed"`` and no parameters."""
        nothing = pd.Series(dtype=float)
        return cls(nothing, nothing, nothing, math.nan, nobs, "failed", reason, 0, model=model)

    @property
    def tail(self) -> "Fit | None":
        """The fit of what follows the filter, in units of the standardised residual."""
        return self._tail

    @property
    def dependence(self) -> "Fit | None":
        """The fit of what joins a portfolio's members. None without such a part, or if a margin failed."""
        return self._dependence

    def risk(
        self,
        levels: float | Iterable[float] = 0.99,
        *,
        method: Method = "delta",
        confidence: float = 0.95,
        draws: int = 1000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The next day's `var`, `es` and median shortfall `ms` on the side that was fitted, with intervals.

        Parameters
        ----------
        levels
            Confidence levels of the VaR.
        method
            ``"delta"`` carries the parameters' covariance through the formula. ``"bootstrap"`` refits a
            tail to resampled extremes. ``"simulation"`` draws samples of the same length from the fitted
            distribution, and gives the mean and spread of their empirical VaR and ES.
        confidence
            Of the intervals.
        draws, seed
            The number of samples, and the seed of their draws.
        """
        options = IntervalOptions(method, confidence, draws, seed)
        asked = check_levels(levels)
        if self._estimate is None and self._in_sample:
            return risk_table(self._usable_days().next_day(asked, seed), asked, self.nobs, options)
        return risk_table(self._usable_estimate(), asked, self.nobs, options)

    def in_sample(self, level: float | None = None) -> pd.DataFrame:
        """A row for each day that was fitted. The parameters have seen all days, so these are no forecasts.

        The columns are `realized`, `mean`, `volatility`, the standardised `residual` and its probability
        transform `pit`. With regimes, `regime_k` is the probability of regime k given the days before,
        and `filtered_k` given that day too.

        With a `level` it adds `level`, `side`, `var`, `es` and `hit`, so that `nightvar.backtest` takes the
        table. Under a trend or a local fit, each day has its own block's VaR.
        """
        days = self._usable_days()
        return days.days() if level is None else days.days_at(self, check_levels([level])[0])

    def update_check(self, later: "Fit", *, confidence: float = 0.95) -> pd.DataFrame:
        """Whether each estimate of a `later` fit, to more returns, lies `inside` this one's interval."""
        if not isinstance(later, Fit) or later.model != self.model:
            raise InputError(f"update_check takes another fit of {self.model}.")
        self._check_status()
        later._check_status()
        check_confidence(confidence)
        errors = self.robust_std_errors.fillna(self.std_errors).dropna()
        estimate = self.params[errors.index]
        margin = special.ndtri((1 + confidence) / 2) * errors
        table = pd.DataFrame({"estimate": estimate, "lower": estimate - margin, "upper": estimate + margin})
        table["later"] = later.params
        return table.assign(inside=table["later"].between(table["lower"], table["upper"])).rename_axis("name")

    def term_structure(
        self, horizons: int | Iterable[int] = (1, 5, 10, 21, 63, 126, 252), *, seed: int = 0
    ) -> pd.DataFrame:
        """The `volatility` of the sum of the next so many returns, beside the `square_root` rule's.

        For `ewma` and the (1,1) forms of `garch`, `gjr` and `igarch` with a constant mean it is exact, and
        there are further columns: the same from the sample's most `calm` and most `turbulent` day, the
        `persistence` of today's squared residual in the last day's variance, and its `mean_persistence`
        over all the days. For other models it is simulated.
        """
        return self._usable_days().term_structure(self, horizons, seed)

    def forecast(self, horizon: int = 10, *, level: float = 0.99, seed: int = 0) -> pd.DataFrame:
        """A row for each of the next `horizon` days, at most 250.

        Of that day's return: the `mean`, the `std_error` of that forecast, and the expected conditional
        `volatility`. `psi` and `pi` are the mean's moving-average and autoregressive weights, from lag 0.
        Of the sum up to that day: `total_mean`, `total_volatility`, and the `var` and `es` on the side that
        was fitted, if the standardised sum were distributed as the next day is.
        `seed` serves a volatility that has to be simulated.
        """
        horizon = whole_number("horizon", bool_as_int(horizon), 1, LONGEST_PATH)
        seed = whole_number("seed", bool_as_int(seed))
        return self._usable_days().forecast(horizon, check_levels([level])[0], seed)

    @property
    def margins(self) -> dict[str, "Fit"]:
        """Each member's own fit, as the first of two steps. Empty without a dependence part."""
        return self._in_sample.margins() if self._in_sample else {}

    def _pair_cdfs(self, pairs: list[list[int]], points: Floats) -> list[tuple[Floats, Floats]]:
        """With the capability `testable_copula`: each pair's fitted and empirical copula at the points."""
        raise InputError(f"{self.model} is no copula.")

    def _check_status(self) -> None:
        if self.status == "failed":
            raise InputError(f"The fit of {self.model} failed: {self.reason}.")

    def _usable_days(self) -> InSample:
        self._check_status()
        if self._in_sample is None:
            raise InputError(f"This fit of {self.model} keeps no days. Ask nightvar.fit for the whole model.")
        return self._in_sample

    def _usable_estimate(self) -> Estimate:
        self._check_status()
        if self._estimate is None:
            raise InputError(f"This part of {self.model} has no VaR of its own. Ask the whole model's fit.")
        return self._estimate

    @property
    def _observations(self) -> float:
        """The sample size in an information criterion, or NaN if it is too small for one."""
        return self.nobs if self.nobs > 1 else math.nan

    def _criterion(self, name: Criterion) -> float:
        """NaN for an M-estimator, whose objective is no likelihood."""
        if not self._is_density:
            return math.nan
        return penalty(name, self.estimated, self._observations) - 2 * self.loglik

    @property
    def aic(self) -> float:
        return self._criterion("aic")

    @property
    def aicc(self) -> float:
        """AIC with the correction for small samples of Hurvich and Tsai (1989)."""
        return self._criterion("aicc")

    @property
    def bic(self) -> float:
        return self._criterion("bic")

    @property
    def hqic(self) -> float:
        return self._criterion("hqic")

    @property
    def half_life(self) -> float:
        """The days in which half of a shock to the variance dies away."""
        if self.persistence >= 1:
            return math.inf
        return math.log(0.5) / math.log(self.persistence) if self.persistence > 0 else math.nan

    def __repr__(self) -> str:
        table = pd.DataFrame(
            {"estimate": self.params, "std error": self.std_errors, "robust": self.robust_std_errors}
        )
        table = table.dropna(axis="columns", how="all") if self.status != "failed" else table
        status = f"{self.status}: {self.reason}" if self.reason else self.status
        heading = f"{self.model} on {self.nobs} returns, log-likelihood {self.loglik:.4f} ({status})"
        heading += f"\nAIC {self.aic:.2f}, BIC {self.bic:.2f}"
        if not math.isnan(self.persistence):
            heading += f", persistence {self.persistence:.4f}, half-life {self.half_life:.1f} days"
        return (
            f"{heading}\n{table.to_string(float_format='{:.6g}'.format, na_rep='')}"
            if len(table)
            else heading
        )
