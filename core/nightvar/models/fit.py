"""What `nightvar.fit` returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from nightvar.errors import InputError
from nightvar.models.intervals import Estimate, Method, Sampling, risk_table
from nightvar.models.levels import check_levels
from nightvar.models.windows import Status


class InSample(ABC):
    """The days that a model was fitted to. Nothing is computed from them until it is asked for."""

    @abstractmethod
    def days(self) -> pd.DataFrame: ...

    @abstractmethod
    def term_structure(self, fit: "Fit", horizons: int | Iterable[int], seed: int) -> pd.DataFrame: ...

    @abstractmethod
    def margins(self) -> dict[str, "Fit"]: ...


@dataclass(frozen=True, eq=False)
class Fit:
    """A model fitted by maximum likelihood, in the units of the returns.

    On a boundary the errors treat the binding constraints as known, and a parameter that they fix has none.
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
        """The next day's VaR and ES on the side that was fitted, with standard errors and intervals.

        Parameters
        ----------
        levels
            Confidence levels of the VaR.
        method
            ``"delta"`` carries the parameters' covariance through the formula. ``"bootstrap"`` refits a
            tail to resampled extremes. ``"simulation"`` draws samples of the same length from the fitted
            law, and gives the mean and spread of their empirical VaR and ES.
        confidence
            Of the intervals.
        draws, seed
            The number of samples, and the seed of their draws.
        """
        sampling = Sampling(method, confidence, draws, seed)
        return risk_table(self._usable_estimate(), check_levels(levels), self.nobs, sampling)

    def in_sample(self) -> pd.DataFrame:
        """A row for each day that was fitted. The parameters have seen all days, so these are no forecasts.

        The columns are `realized`, `mean`, `volatility`, the standardised `residual` and its probability
        transform `pit`. With regimes, `regime_k` is the probability of regime k given the days before,
        and `filtered_k` given that day too.
        """
        return self._usable_days().days()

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

    @property
    def margins(self) -> dict[str, "Fit"]:
        """Each member's own fit, as the first of two steps. Empty without a dependence part."""
        return self._in_sample.margins() if self._in_sample else {}

    def _usable_days(self) -> InSample:
        if self.status == "failed":
            raise InputError(f"The fit of {self.model} failed: {self.reason}.")
        if self._in_sample is None:
            raise InputError(f"This fit of {self.model} keeps no days. Ask the whole model's fit.")
        return self._in_sample

    def _usable_estimate(self) -> Estimate:
        if self.status == "failed":
            raise InputError(f"The fit of {self.model} failed: {self.reason}.")
        if self._estimate is None:
            raise InputError(f"{self.model} has no intervals. nightvar.forecast gives its VaR and ES.")
        return self._estimate

    def _criterion(self, penalty: float) -> float:
        """NaN for an M-estimator, whose objective is no likelihood."""
        return penalty * self.estimated - 2 * self.loglik if self._is_density else math.nan

    @property
    def aic(self) -> float:
        return self._criterion(2)

    @property
    def bic(self) -> float:
        return self._criterion(math.log(self.nobs))

    @property
    def hqic(self) -> float:
        return self._criterion(2 * math.log(math.log(self.nobs)))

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
