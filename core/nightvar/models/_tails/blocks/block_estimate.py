"""Resampling and tests for one fit of a block model."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.checks import bool_as_int, is_whole
from nightvar._base.errors import InputError
from nightvar._numerics.stats.uniformity import SpecificationTest
from nightvar.models._base.intervals import IntervalOptions, interval_columns
from nightvar.models._tails import l_moments
from nightvar.models._tails.blocks.block_analysis import BlockAnalysis
from nightvar.models._tails.blocks.block_models import constant, likelihood_ratio
from nightvar.models._tails.blocks.maxima import ljung_box
from nightvar.models._tails.tail_fit import TailEstimate, plotting_positions
from nightvar.models._tails.upper_tails import MaximumTail, growth, rate_above

_GUMBEL_VARIANCE = 0.5633
"""Of the L-moment shape, times the number of maxima (Hosking, Wallis and Wood, 1985)."""


class BlockEstimate(TailEstimate):
    """A point is the next block's location, scale and shape. The extremal index counts as known."""

    def __init__(
        self, analyse: Callable[[Floats], BlockAnalysis], analysis: BlockAnalysis, length: int, index: float
    ) -> None:
        super().__init__(analysis.next_block()[0], analysis.next_covariance())
        self.analyse = analyse
        self.analysis = analysis
        self.length = length
        self.days = length * index

    def distribution(self, points: Floats) -> MaximumTail:
        location, scale, xi = np.moveaxis(points, -1, 0)
        return MaximumTail(location, scale, xi, np.full_like(xi, self.days))

    def check_period(self, period: float) -> None:
        return

    def check_order(self, order: int) -> None:
        if not is_whole(bool_as_int(order), 1, self.length):
            raise InputError(f"`order` must be from 1 to the block's length, {self.length}, not {order!r}.")

    def tails_of(self, chances: Floats, order: int) -> Floats:
        # The number of a block's losses above a level is Poisson.
        return np.asarray(-np.expm1(-special.gammaincinv(order, chances) / self.days))

    def chances_of(self, tails: Floats, order: int) -> Floats:
        return np.asarray(special.gammainc(order, -self.days * np.log1p(-tails)))

    def daily_risk(self, level: float, days: int) -> tuple[Floats, Floats]:
        """Each day has its own block's parameters. The oldest days, which fill no block, have the first's."""
        blocks = np.maximum(np.arange(-days, 0) // self.length + self.analysis.blocks, 0)
        return self.risk(np.stack(self.analysis.path()[0], axis=-1)[0, blocks], level)

    def describe_extremes(self) -> str:
        depth = np.isfinite(self.analysis.tables[0, 0]).sum()
        largest = "largest loss" if depth == 1 else f"{depth} largest losses"
        return f"the {largest} in each of {self.analysis.blocks:,} blocks of {self.length} days"

    def quantile_points(self) -> list[dict[str, Any]]:
        location, scale, xi = (by_table[0] for by_table in self.analysis.path()[0])
        by_order = []
        for order, losses in enumerate(self.analysis.tables[0].T, 1):
            kept = np.flatnonzero(np.isfinite(losses))
            probability = special.gammaincc(order, rate_above((losses - location) / scale, xi))[kept]
            empirical = plotting_positions(probability)
            rates = special.gammainccinv(order, empirical)
            by_order.append(
                {
                    "order": order,
                    "block": kept + 1,
                    "loss": losses[kept],
                    "probability": probability,
                    "empirical": empirical,
                    "expected": location[kept] + scale[kept] * growth(rates, xi[kept]),
                    "period": 1 / (1 - empirical) if order == 1 else np.nan,
                }
            )
        return by_order

    def losses(self, random: np.random.Generator, size: tuple[int, int]) -> Floats:
        return self.distribution(self.point[None]).quantile(random.random(size))

    def _simulated(self, random: np.random.Generator, draws: int) -> Floats:
        """The k-th largest value of a block is its quantile map at the sum of k unit exponentials."""
        location, scale, xi = (by_table[0, :, None] for by_table in self.analysis.path()[0])
        tables = self.analysis.tables
        rates = np.cumsum(random.exponential(size=(draws, *tables.shape[1:])), axis=2)
        return np.where(np.isnan(tables), np.nan, location + scale * growth(rates, xi))

    def resampled(self, random: np.random.Generator, draws: int) -> Floats:
        if self.analysis.final is not self.analysis.constant:
            return self.analyse(self._simulated(random, draws)).next_block()
        return self.analyse(
            random.choice(self.analysis.tables[0], (draws, self.analysis.blocks))
        ).next_block()

    def uniforms(self) -> Floats:
        return np.asarray(_uniforms(self.analysis)[0])

    def simulated_uniforms(self, random: np.random.Generator, draws: int) -> Floats:
        return _uniforms(self.analyse(self._simulated(random, draws)))

    def parameter_tests(self) -> list[SpecificationTest]:
        analysis = self.analysis
        maxima = analysis.tables[:, :, 0]
        hosking = -l_moments.of_maxima(maxima, None)[2] * math.sqrt(analysis.blocks / _GUMBEL_VARIANCE)
        tests = [
            (
                "gumbel",
                *likelihood_ratio(constant(analysis.tables, None), constant(analysis.tables, 0.0)),
                "xi is 0",
            ),
            ("hosking", hosking, special.ndtr(-np.abs(hosking)), "xi is 0, one-sided"),
            ("ljung_box", *ljung_box(maxima), "the maxima are uncorrelated"),
        ]
        if (described := analysis.path()[1]).estimated[0] > analysis.constant.estimated[0]:
            tests.append(
                ("constant", *likelihood_ratio(described, analysis.constant), "the parameters are constant")
            )
        return [
            SpecificationTest(name, statistic[0], p_value[0], null)
            for name, statistic, p_value, null in tests
        ]

    def path(self, level: float, options: IntervalOptions, keep_ranks: bool) -> pd.DataFrame:
        tables = self._simulated(options.random(), options.draws)
        observed = self.analysis.tables
        if keep_ranks:
            maxima = np.sort(tables[:, :, 0], axis=1)[:, np.argsort(np.argsort(observed[0, :, 0]))]
            tables[:, :, 0], tables[:, :, 1:] = maxima, observed[:, :, 1:]
            tables = -np.sort(-tables, axis=2)
        fitted = self._by_block(self.analysis, level)
        replicates = self._by_block(self.analyse(tables), level)
        columns = {"maximum": observed[0, :, 0]}
        for name, values in fitted.items():
            columns |= interval_columns(name, [values[0], *options.spread(replicates[name])])
        return pd.DataFrame(columns, pd.RangeIndex(1, self.analysis.blocks + 1, name="block"))

    def _by_block(self, analysis: BlockAnalysis, level: float) -> dict[str, Floats]:
        tail = self.distribution(np.stack(analysis.path()[0], axis=-1))
        return {
            "location": tail.location,
            "scale": tail.scale,
            "xi": tail.xi,
            "var": tail.quantile(1 - level),
        }


def _uniforms(analysis: BlockAnalysis) -> Floats:
    location, scale, xi = analysis.path()[0]
    return np.exp(-rate_above((analysis.tables[:, :, 0] - location) / scale, xi))
