"""One tail fitted to a whole sample, and what can be asked of it."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar._base.checks import as_list
from nightvar._base.errors import InputError
from nightvar._base.levels import check_levels
from nightvar._numerics.stats.uniformity import SpecificationTest, uniformity_tests
from nightvar.models._base.fit import Fit
from nightvar.models._base.intervals import (
    Estimate,
    IntervalOptions,
    Method,
    interval_columns,
    with_intervals,
)
from nightvar.models._tails.spliced import NO_MEAN, OneSide
from nightvar.models._tails.upper_tails import REGULAR_XI, UpperTail


class TailEstimate(Estimate):
    """An extreme-value tail's estimate, with what return levels and tests of the fit need."""

    @abstractmethod
    def distribution(self, points: Floats) -> UpperTail: ...

    @abstractmethod
    def uniforms(self) -> Floats:
        """The fitted distribution function at the excesses or the maxima."""

    @abstractmethod
    def simulated_uniforms(self, random: np.random.Generator, draws: int) -> Floats:
        """`uniforms` of refits to `draws` samples from the fitted distribution, a row for each."""

    @abstractmethod
    def parameter_tests(self) -> list[SpecificationTest]: ...

    def tails_of(self, chances: Floats, order: int) -> Floats:
        """A day's chance of passing each loss that a period's `order`-th largest passes with `chances`."""
        return chances

    def chances_of(self, tails: Floats, order: int) -> Floats:
        """The inverse of `tails_of`."""
        return tails

    def check_order(self, order: int) -> None:
        if order != 1:
            raise InputError("Only the blocks of gev and rlargest have an order above 1.")

    def daily_risk(self, level: float, days: int) -> tuple[Floats, Floats]:
        return self.risk(self.point[None], level)

    def path(self, level: float, options: IntervalOptions, keep_ranks: bool) -> pd.DataFrame:
        raise InputError("Only gev and rlargest have parameters block by block.")

    def risk(self, points: Floats, level: float) -> tuple[Floats, Floats]:
        distribution = self.distribution(points)
        return distribution.quantile(1 - level), distribution.shortfall(1 - level)

    def check_level(self, level: float) -> None:
        if 1 - level > (reach := self.distribution(self.point[None]).reach[0]) + 1e-9:
            raise InputError(
                f"Level {level} lies outside the fitted tail, which begins at level {1 - reach:.4g}."
            )

    def check_period(self, period: float) -> None:
        self.check_level(1 - 1 / period)

    def check_loss(self, loss: float) -> None:
        return


@dataclass(frozen=True, eq=False, repr=False)
class TailFit(Fit):
    """An extreme-value tail. A period is a block for `gev` and `rlargest`, and otherwise a day."""

    @classmethod
    def of(
        cls, side: OneSide, errors: Mapping[str, float], count: int, estimated: int, estimate: TailEstimate
    ) -> "TailFit":
        values = {name: float(by_sample[0]) for name, by_sample in side.parameters.items()}
        loglik = values.pop("loglik", math.nan)
        xi = side.distribution.xi
        statuses = side.statuses.copy()
        statuses.mark(side.distribution.shape >= 1, "boundary", NO_MEAN)
        statuses.mark(
            xi <= REGULAR_XI, "boundary", f"xi is below {REGULAR_XI}, where standard errors do not hold"
        )
        status, reason = statuses.pairs[statuses.codes[0]]
        params = pd.Series(values, dtype=float)
        std_errors = pd.Series(errors, params.index, dtype=float).where(lambda error: error > 0)
        if status == "failed":
            params, loglik = params * math.nan, math.nan
        if status == "failed" or xi[0] <= REGULAR_XI:
            std_errors = params * math.nan
            estimate.covariance = estimate.covariance * math.nan
        return cls(
            params,
            std_errors,
            params * math.nan,
            loglik,
            count,
            status,
            reason,
            estimated,
            _estimate=estimate,
        )

    @property
    def tail(self) -> "TailFit":
        return self

    @property
    def _observations(self) -> float:
        """The number of blocks or excesses, since the likelihood is of those and not of the days."""
        return math.nan if self.status == "failed" else self._usable_estimate().uniforms().size

    def _usable_estimate(self) -> TailEstimate:
        return cast(TailEstimate, super()._usable_estimate())

    def return_levels(
        self,
        periods: float | Iterable[float],
        *,
        order: int = 1,
        method: Method = "delta",
        confidence: float = 0.95,
        draws: int = 1000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The loss that is passed once in so many periods on average, by a block's `order`-th largest.

        An infinite period gives the upper endpoint. The other options are those of `risk`.
        """
        estimate = self._usable_estimate()
        asked = _numbers(periods, "Each of `periods`", above=1, finite=False)
        estimate.check_order(order)
        for period in asked:
            estimate.check_period(period)
        tails = estimate.tails_of(1 / asked, order)
        columns = _intervals(
            estimate,
            lambda distribution: np.where(tails > 0, distribution.quantile(tails), distribution.endpoint),
            IntervalOptions(method, confidence, draws, seed),
        )
        return pd.DataFrame(interval_columns("loss", columns), pd.Index(asked, name="period"))

    def waiting_times(
        self,
        losses: float | Iterable[float],
        *,
        within: float = 1,
        order: int = 1,
        method: Method = "delta",
        confidence: float = 0.95,
        draws: int = 1000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The mean number of periods until a loss is passed, and the `chance` of that `within` so many."""
        estimate = self._usable_estimate()
        asked = _numbers(losses, "Each of `losses`", above=-math.inf)
        (within,) = _numbers(within, "`within`", above=0)
        estimate.check_order(order)
        for loss in asked:
            estimate.check_loss(loss)

        def log_wait(distribution: UpperTail) -> Floats:
            return np.asarray(-np.log(estimate.chances_of(distribution.survival(asked), order)))

        # In logs, so that no interval reaches below zero.
        logs, error, lower, upper = _intervals(
            estimate, log_wait, IntervalOptions(method, confidence, draws, seed)
        )
        with np.errstate(all="ignore"):
            columns = interval_columns(
                "periods", [np.exp(logs), np.exp(logs) * error, np.exp(lower), np.exp(upper)]
            )
            columns["chance"] = -np.expm1(within * np.log1p(-np.exp(-logs)))
        return pd.DataFrame(columns, pd.Index(asked, name="loss"))

    def tests(self, *, draws: int = 999, seed: int = 0) -> pd.DataFrame:
        """Tests of the fit and of simpler models. A small p-value rejects the `null`."""
        estimate = self._usable_estimate()
        random = IntervalOptions("bootstrap", 0.95, draws, seed).random()
        with np.errstate(all="ignore"):
            tests = uniformity_tests(estimate.uniforms(), estimate.simulated_uniforms(random, draws))
            return pd.DataFrame(tests + estimate.parameter_tests()).set_index("test")

    def path(
        self,
        level: float = 0.99,
        *,
        confidence: float = 0.95,
        draws: int = 500,
        seed: int = 0,
        keep_ranks: bool = False,
    ) -> pd.DataFrame:
        """Each block's parameters and VaR, with bootstrap bands. They are in sample, and no forecasts.

        The bands come from refits to whole simulated blocks. With `keep_ranks`, only the maxima are drawn,
        and they replace the observed ones rank for rank (Rubem, 2006).
        """
        estimate = self._usable_estimate()
        (checked,) = check_levels(level)
        estimate.check_level(checked)
        with np.errstate(all="ignore"):
            return estimate.path(checked, IntervalOptions("bootstrap", confidence, draws, seed), keep_ranks)


def plotting_positions(values: Floats) -> Floats:
    """Each value's rank over n + 1. Ties keep their order."""
    return np.asarray((np.argsort(np.argsort(values, kind="stable")) + 1) / (values.size + 1))


def _intervals(
    estimate: TailEstimate, figures: Callable[[UpperTail], Floats], options: IntervalOptions
) -> list[Floats]:
    with np.errstate(all="ignore"):
        return with_intervals(
            estimate, lambda points: figures(estimate.distribution(points).take(np.s_[:, None])), options
        )


def _numbers(given: float | Iterable[float], what: str, above: float, *, finite: bool = True) -> Floats:
    try:
        values = np.array(as_list(given), np.float64)
    except (TypeError, ValueError):
        values = np.array([math.nan])
    if not (
        values.ndim == 1 and values.size and ((np.isfinite(values) | (not finite)) & (values > above)).all()
    ):
        bound = f" above {above}" if above > -math.inf else ""
        raise InputError(f"{what} must be a number{bound}, not {given!r}.")
    return values
