"""A fit's days, and what the fit says about each of them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._base.sides import Side, loss_sign
from nightvar._fitting.ahead import NextDay, term_structure
from nightvar.data._inputs.series import History, format_date
from nightvar.models._base.fit import Fit, InSample
from nightvar.models._base.intervals import Estimate
from nightvar.models._base.windows import ForecastRequest, Windows
from nightvar.models._estimation.filtering import Fits
from nightvar.models._multivariate.dependence_fit import dated
from nightvar.models._multivariate.margins import Margin
from nightvar.models._prediction.day_by_day import days_ahead
from nightvar.models._prediction.location_scale import LocationScale
from nightvar.models._spec.model import Model
from nightvar.rolling import _defaults as defaults


def named(fit: Fit, model: Model) -> Fit:
    tail = fit._tail and replace(fit._tail, model=model.name)
    return replace(fit, model=model.name, _tail=tail)


@dataclass(frozen=True, eq=False)
class FittedDays(InSample):
    model: Model
    windows: Windows
    name: str
    dates: NDArray[Any]
    weighted: bool = True
    """False for the members of a joint model that was given no weights."""

    @classmethod
    def of(cls, model: Model, history: History, case: tuple[float, Side], *, weighted: bool) -> "FittedDays":
        """All the days, or the latest that the model's own window holds."""
        latest = slice(-(model.window or history.returns.size), None)
        returns, members = history.returns[latest], history.members
        if members and returns.size and not (model.joint or members.as_earned):
            returns = members.revalued(latest, -1)
        windows = Windows.rolling(
            returns,
            returns.size,
            request=ForecastRequest((case,), paths=defaults.PATHS),
            measures={name: values[latest] for name, values in history.measures.items()},
            members=members and members.days(latest),
        )
        return cls(model, windows, history.name, history.dates[latest], weighted or not model.joint)

    def fit(self) -> Fit:
        model, size = self.model, self.dates.size
        least = model.least_window(self.level)
        if model.window is not None and model.window < least:
            raise InputError(f"{model.name} needs a window of at least {least}.")
        if size < (needed := model.window or least):
            raise InputError(f"{model.name} needs at least {needed} returns, and the series has {size}.")
        self._check_last_weights()
        with np.errstate(all="ignore"):
            fit = named(model.fit(self.windows), model)
        return replace(fit, _in_sample=self, _dependence=dated(fit.dependence, self.dates))

    def _check_last_weights(self) -> None:
        if self.model.joint or not self.windows.members:
            return
        advice = "`as_earned=True` fits the returns as they were earned."
        if self.windows.members.is_flat(-1):
            raise InputError(f"Portfolio '{self.name}' holds nothing on its last day. {advice}")
        if (ruinous := np.isneginf(self.windows.returns)).any():
            raise InputError(
                f"At its last weights, portfolio '{self.name}' loses all its value at "
                f"{format_date(self.dates[ruinous][0])}, so it has no log return. Use linear aggregation."
            )

    @property
    def level(self) -> float:
        return self.windows.request.cases[0][0]

    @property
    def side(self) -> Side:
        return self.windows.request.cases[0][1]

    @property
    def fits(self) -> Fits | None:
        """The fitted mean and volatility, which `fit` leaves in `windows.shared`. None without them."""
        return next((value for value in self.windows.shared.values() if isinstance(value, Fits)), None)

    @property
    def has_distribution(self) -> bool:
        """Whether the model gives each day of one series a whole distribution."""
        return not self.model.joint and bool(self.fits or self.model.tail)

    @property
    def uses_sample(self) -> bool:
        """Whether the body of the distribution is the sample itself, so that no test can reject it."""
        return self.model.capabilities.empirical_body

    @cached_property
    def _margin(self) -> Margin:
        if not self.has_distribution:
            advice = " Each of its `margins` has." if self.model.dependence else ""
            raise InputError(f"{self.model.name} has no standardised residual of one series.{advice}")
        return Margin(self.windows, self.fits, self.model.tail)

    @property
    def distribution(self) -> LocationScale:
        """The next day's. Without a filter, its residuals are the returns themselves."""
        with np.errstate(all="ignore"):
            return self._margin.day

    def days(self) -> pd.DataFrame:
        distribution = self.distribution
        fits = self.fits
        returns = self.windows.returns
        with np.errstate(all="ignore"):
            residuals = self._margin.served.sample(0)
            pit = distribution.past_cdf(residuals, 0)
        if fits:
            volatility = np.sqrt(fits.past_variances(0))
            mean = fits.samples.centres[0] + fits.samples.scales[0] * fits.past("moments", 2, 0)[0]
        else:
            mean = np.full(returns.size, distribution.mean[0])
            volatility = np.full(returns.size, distribution.volatility[0])
            residuals = (returns - mean) / volatility
        columns = {"realized": returns, "mean": mean, "volatility": volatility, "residual": residuals}
        columns["pit"] = pit
        if fits and (regimes := fits.likelihood.regimes):
            predicted, _, filtered_before = np.split(fits.past("regimes", 3 * len(regimes), 0), 3)
            # A day's record holds the filtered probabilities of the day before.
            filtered = np.hstack([filtered_before[:, 1:], np.split(fits.regimes, 3)[2]])
            columns |= {f"regime_{k}": chances for k, chances in zip(regimes, predicted, strict=True)}
            columns |= {f"filtered_{k}": chances for k, chances in zip(regimes, filtered, strict=True)}
        return pd.DataFrame(columns, pd.Index(self.dates, name="date"))

    def days_at(self, fit: Fit, level: float) -> pd.DataFrame:
        if self.model.whole and self.model.capabilities.fitted_per_level:
            self._check_fitted_level(level)
            table = pd.DataFrame({"realized": self.windows.returns}, pd.Index(self.dates, name="date"))
            var, es = self.model.whole.past_risk(self.windows, level, self.side)
        elif self.has_distribution:
            table = self.days()
            var, es = self._past_risk(fit, level, table)
        else:
            raise InputError(f"{self.model.name} gives a VaR for the next day alone.")
        hit = pd.Series(loss_sign(self.side) * self.windows.returns > var, table.index, dtype="boolean")
        table = table.assign(level=level, side=self.side, var=var, es=es)
        return table.assign(hit=hit.where(table["var"].notna()))

    def _past_risk(self, fit: Fit, level: float, days: pd.DataFrame) -> tuple[Floats, Floats]:
        fit._usable_estimate().check_level(level)
        with np.errstate(all="ignore"):
            of_tail = fit.tail._usable_estimate().daily_risk(level, len(days)) if fit.tail else None
            var, es = of_tail or self.distribution.past_risk(level, self.side)
        if not self.fits:
            return np.broadcast_to(var, len(days)), np.broadcast_to(es, len(days))
        drift = loss_sign(self.side) * days["mean"].to_numpy()
        scale = days["volatility"].to_numpy()
        return drift + scale * var, drift + scale * es

    def _check_fitted_level(self, level: float) -> None:
        if self.model.capabilities.fitted_per_level and level != (fitted := self.level):
            raise InputError(f"{self.model.name} was fitted at level {fitted}. Fit it again for {level}.")

    def next_day(self, levels: list[float], seed: int) -> Estimate:
        if not self.weighted:
            raise InputError(f"{self.model.name} was fitted without weights, and so has no portfolio.")
        for level in levels:
            self._check_fitted_level(level)
        return NextDay(self.model, self.windows, levels, seed)

    def term_structure(self, fit: Fit, horizons: int | Iterable[int], seed: int) -> pd.DataFrame:
        return term_structure(fit, self.distribution, self.fits, horizons, seed)

    def forecast(self, horizon: int, level: float, seed: int) -> pd.DataFrame:
        day = self.distribution
        if not self.fits:
            raise InputError(f"{self.model.name} has no mean or volatility to carry forward.")
        self.model.check_level(level)
        with np.errstate(all="ignore"):
            return days_ahead(self.fits, day, horizon, level, seed)

    def margins(self) -> dict[str, Fit]:
        return dict(self._margins)

    @cached_property
    def _margins(self) -> dict[str, Fit]:
        return {name: days.fit() for name, days in self.margin_days.items()}

    @cached_property
    def margin_days(self) -> dict[str, "FittedDays"]:
        """The days of each of `margins`. A margin that is the sample itself has no fit, and is left out."""
        if not (self.model.dependence and self.windows.members):
            return {}
        by_member = {}
        for name, windows in zip(self.windows.members.names, self.windows.of_members(), strict=True):
            joint_model = dict(self.model.margins).get(name, self.model)
            if joint_model.likelihood:
                margin = Model(joint_model.likelihood, joint_model.tail)
                by_member[name] = FittedDays(margin, replace(windows, shared={}), name, self.dates)
        return by_member


def days_of(fit: Fit) -> FittedDays:
    """Raises InputError for a fit that failed, or that keeps no days."""
    return cast(FittedDays, fit._usable_days())


def extremes_of(fit: Fit) -> str | None:
    """In words, the extremes that a fit's likelihood is of. None if it is of all the returns."""
    return fit._estimate.describe_extremes() if fit._estimate else None
