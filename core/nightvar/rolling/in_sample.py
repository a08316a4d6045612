"""What a fit says about the days that it was fitted to, and about the volatility of those that follow."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightvar.arrays import Floats, Ints
from nightvar.errors import InputError
from nightvar.models.empirical import Empirical
from nightvar.models.estimation.filtering import Fits
from nightvar.models.estimation.likelihood import ConstantVariance
from nightvar.models.extremes.spliced import Spliced
from nightvar.models.fit import Fit, InSample
from nightvar.models.joint.dependence_fit import dated
from nightvar.models.joint.margins import Margin
from nightvar.models.levels import as_list
from nightvar.models.location_scale import LocationScale
from nightvar.models.model import Model
from nightvar.models.parts.const import Const
from nightvar.models.parts.ewma import Ewma
from nightvar.models.parts.garch import Garch
from nightvar.models.parts.gjr import Gjr
from nightvar.models.parts.igarch import Igarch
from nightvar.models.parts.zero import Zero
from nightvar.models.paths import linear_moments, simulate_sums
from nightvar.models.windows import Windows
from nightvar.rolling import defaults

_LONGEST_HORIZON = 2520


def named(found: Fit, model: Model) -> Fit:
    return replace(found, model=model.name, _tail=found._tail and replace(found._tail, model=model.name))


@dataclass(frozen=True, eq=False)
class FittedDays(InSample):
    model: Model
    windows: Windows
    name: str
    dates: NDArray[Any]

    def fit(self) -> Fit:
        found = named(self.model.fit(self.windows), self.model)
        return replace(found, _in_sample=self, _dependence=dated(found.dependence, self.dates))

    @property
    def fits(self) -> Fits | None:
        """Fitting leaves them with the windows."""
        return next((each for each in self.windows.shared.values() if isinstance(each, Fits)), None)

    @property
    def has_law(self) -> bool:
        """Whether the model gives each day of one series a whole distribution."""
        return not self.model.joint and bool(self.fits or self.model.tail)

    @property
    def uses_sample(self) -> bool:
        """Whether the body of the law is the sample itself, which no check of the law can then fault."""
        return isinstance(self.law.residual_law, Empirical | Spliced)

    @cached_property
    def _margin(self) -> Margin:
        if not self.has_law:
            advice = " Each of its `margins` has." if self.model.dependence else ""
            raise InputError(f"{self.model.name} has no standardised residual of one series.{advice}")
        return Margin(self.windows, self.fits, self.model.tail)

    @property
    def law(self) -> LocationScale:
        """Without a filter, its residuals are the returns themselves."""
        with np.errstate(all="ignore"):
            return self._margin.day

    def days(self) -> pd.DataFrame:
        law, fits, returns = self.law, self.fits, self.windows.returns
        with np.errstate(all="ignore"):
            residuals = self._margin.served.sample(0)
            pit = law.past_cdf(residuals, 0)
        if fits:
            volatility = np.sqrt(fits.past_variances(0))
            mean = fits.samples.centres[0] + fits.samples.scales[0] * fits.past("moments", 2, 0)[0]
        else:
            mean, volatility = (np.full(returns.size, each[0]) for each in (law.mean, law.volatility))
            residuals = (returns - mean) / volatility
        columns = {"realized": returns, "mean": mean, "volatility": volatility, "residual": residuals}
        columns["pit"] = pit
        if fits and (regimes := fits.likelihood.regimes):
            ahead, _, before = np.split(fits.past("regimes", 3 * len(regimes), 0), 3)
            # A day's record holds the filtered probabilities of the day before.
            filtered = np.hstack([before[:, 1:], np.split(fits.regimes, 3)[2]])
            columns |= {f"regime_{k}": each for k, each in zip(regimes, ahead, strict=True)}
            columns |= {f"filtered_{k}": each for k, each in zip(regimes, filtered, strict=True)}
        return pd.DataFrame(columns, pd.Index(self.dates, name="date"))

    def term_structure(self, fit: Fit, horizons: int | Iterable[int], seed: int) -> pd.DataFrame:
        days, today = _checked(horizons), float(self.law.volatility[0])
        if not (isinstance(seed, numbers.Integral) and seed >= 0):
            raise InputError(f"seed must be a whole number of 0 or more, not {seed!r}.")
        columns = self._geometric(fit, days) or {
            "volatility": np.array([self._over(int(each), seed) if each > 1 else today for each in days])
        }
        table = pd.DataFrame(columns, pd.Index(days, name="horizon"))
        table.insert(1, "square_root", today * np.sqrt(days))
        return table

    def _geometric(self, fit: Fit, days: Ints) -> dict[str, Floats]:
        """Where a day's expected variance is omega plus the persistence times that of the day before."""
        if not (fits := self.fits) or type(fits.likelihood.mean) not in (Const, Zero):
            return {}
        part, params = fits.likelihood.volatility, fit.params
        if isinstance(part, Ewma):
            omega, news = 0.0, 1 - (params["decay"] if isinstance(part.decay, str) else part.decay)
        elif (
            isinstance(part, Garch | Igarch)
            and type(part) in (Garch, Gjr, Igarch)
            and part == type(part)(init=part.init)  # type: ignore[arg-type]
        ):
            omega, news = params["omega"], fit.persistence - params["beta"]
        else:
            return {}
        left, past = fit.persistence ** np.arange(days.max()), fits.past_variances(0)
        starts = {"volatility": fits.moments[1][0] ** 2, "calm": past.min(), "turbulent": past.max()}
        added = omega * (np.cumsum(left) - left)
        columns = {name: np.sqrt(np.cumsum(start * left + added)[days - 1]) for name, start in starts.items()}
        return columns | {
            "persistence": news * left[days - 1],
            "mean_persistence": news * np.cumsum(left)[days - 1] / days,
        }

    def _over(self, horizon: int, seed: int) -> float:
        if not self.fits:
            return float(self.law.volatility[0] * np.sqrt(horizon))
        outlook = replace(self.windows.outlook, horizon=horizon, paths=defaults.PATHS, seed=seed)
        fits = replace(self.fits, windows=replace(self.windows, outlook=outlook))
        with np.errstate(all="ignore"):
            if isinstance(fits.likelihood.volatility, ConstantVariance):
                return float(linear_moments(fits)[1][0])
            return float(simulate_sums(fits, fits.windows, self.law.path_laws(), self.model.name).std())

    def margins(self) -> dict[str, Fit]:
        return dict(self._margins)

    @cached_property
    def _margins(self) -> dict[str, Fit]:
        if not (self.model.dependence and self.windows.members):
            return {}
        found = {}
        for name, windows in zip(self.windows.members.names, self.windows.of_members(), strict=True):
            whole = dict(self.model.margins).get(name, self.model)
            # A margin that is the sample itself has nothing to fit.
            if whole.likelihood:
                own = FittedDays(
                    Model(whole.likelihood, whole.tail), replace(windows, shared={}), name, self.dates
                )
                with np.errstate(all="ignore"):
                    found[name] = own.fit()
        return found


def _checked(horizons: int | Iterable[int]) -> Ints:
    asked = as_list(horizons)
    if not (
        asked and all(isinstance(h, numbers.Integral) and 1 <= int(h) <= _LONGEST_HORIZON for h in asked)
    ):
        raise InputError(f"A horizon is a whole number from 1 to {_LONGEST_HORIZON:,}, not {horizons!r}.")
    return np.array(asked, np.int64)
