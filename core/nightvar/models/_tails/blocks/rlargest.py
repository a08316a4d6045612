from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar.models._spec.registry import register
from nightvar.models._tails.blocks import block_models
from nightvar.models._tails.blocks.block_analysis import BlockAnalysis
from nightvar.models._tails.blocks.block_models import BlockFits, ScaleTrend, Trend
from nightvar.models._tails.blocks.block_tail import BlockTail
from nightvar.models._tails.likelihood import LOCATION_CURVE, LOCATION_SLOPE, SCALE_SLOPE

_MOST_AUTOMATIC_R = 10


@register
@dataclass(frozen=True)
class RLargest(BlockTail):
    """The joint distribution of each block's r largest losses: constant, with trends, or fitted locally.

        density = exp(-y[r]**(-1 / xi)) * product(y[k]**(-1 / xi - 1) / scale for k = 1, ..., r)
        y[k] = 1 + xi * (L[k] - location) / scale

    L[1] >= ... >= L[r] are a block's largest losses. The parameters are those of `gev`, and a day's VaR
    follows from the next block's as it does there, with the extremal index theta.

    Parameters
    ----------
    r
        ``auto`` takes the largest, up to 10, for which every fit so far has the location of the maxima
        within its 99% interval.
    trend
        The location is ``linear`` or ``quadratic`` in time. ``auto`` chooses this and `scale_trend` by AIC,
        and keeps them if they beat the constant model in a likelihood-ratio test at 5%.
    scale_trend
        The scale (``linear``) or its logarithm (``log``) is linear in time.
    shape_trend
        xi is linear in time.
    bandwidth
        In place of trends, weight the blocks by a Gaussian kernel with this standard deviation in blocks.
        ``aic`` chooses it from 2 to 12.
    local_shape
        Fit xi locally too, and not only the location and the scale.
    block
        The days in a block. ``auto`` takes the shortest of 22, 44, 66 and 88 whose maxima pass a Ljung-Box
        test at 1%.
    xi
        A fixed shape.
    extremal_index
        theta, by default 1: a number, or the estimator ``ratio``, ``log``, ``runs``, ``intervals`` or
        ``log_as_printed``.
    span
        That estimator's block, or for ``runs`` the calm days that end a cluster.
    grid
        ``moving`` blocks end on the window's last day. ``fixed`` blocks keep their dates as it rolls.

    References
    ----------
    Smith (1986). Rubem (2006) for the trends and the local likelihood.

    Examples
    --------
    >>> fit = nightvar.fit(returns, "rlargest(r=3, trend=linear, scale_trend=log)")
    >>> fit.params[["log_scale_slope", "xi"]].round(2).to_dict()
    {'log_scale_slope': 0.02, 'xi': 0.06}
    """

    name = "rlargest"
    source = "Smith (1986); Rubem (2006)"

    r: int | Literal["auto"] = 2
    trend: Trend | Literal["auto"] = "none"
    scale_trend: ScaleTrend = "none"
    shape_trend: bool = False
    bandwidth: float | Literal["aic"] | None = None
    local_shape: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.r != "auto" and not 1 <= self.r <= self.shortest_block:
            raise InputError(
                f"rlargest's r must be auto, or from 1 to the block's length, {self.shortest_block}."
            )
        if self.trend == "auto" and (self.scale_trend != "none" or self.shape_trend):
            raise InputError("trend=auto chooses all the trends. Leave out scale_trend and shape_trend.")
        if self.bandwidth is not None and self._trends():
            raise InputError("rlargest takes trends or a bandwidth, not both.")
        if (isinstance(self.bandwidth, float) and self.bandwidth < 1) or (
            self.local_shape and not self.bandwidth
        ):
            raise InputError("A local fit needs a bandwidth of 1 block or more, or bandwidth=aic.")
        if self.xi is not None and (self.shape_trend or self.local_shape):
            raise InputError("A given xi cannot vary in time.")

    @property
    def depth(self) -> int:
        return min(_MOST_AUTOMATIC_R, self.shortest_block) if self.r == "auto" else self.r

    def _trends(self) -> list[int]:
        if self.trend == "auto":
            return [LOCATION_SLOPE, LOCATION_CURVE, SCALE_SLOPE]
        return block_models.trend_terms(self.trend, self.scale_trend, self.shape_trend)

    def analyse(self, tables: Floats) -> BlockAnalysis:
        chosen, bandwidths = {}, None
        if self.r == "auto":
            chosen["r"] = block_models.stable_depth(tables, self.xi).astype(np.float64)
            tables = np.where(np.arange(tables.shape[2]) < chosen["r"][:, None, None], tables, np.nan)
        base = block_models.constant(tables, self.xi)
        if self.bandwidth == "aic":
            bandwidths = chosen["bandwidth"] = block_models.best_bandwidth(tables, base, self.local_shape)
        elif self.bandwidth:
            bandwidths = np.full(len(tables), self.bandwidth)
        final = self._varying(tables, base, bandwidths)
        # A falling linear scale can reach zero by the next block.
        fell_back = ~(final.at(np.array([1 + 1 / tables.shape[1]]))[1][:, 0] > 0) & (final is not base)
        final = final.unless(fell_back, base) if fell_back.any() else final
        return BlockAnalysis(
            tables, base, final, fell_back, tuple(self._trends()), bandwidths, self.local_shape, chosen
        )

    def _varying(self, tables: Floats, base: BlockFits, bandwidths: Floats | None) -> BlockFits:
        if bandwidths is not None:
            return block_models.local_ahead(tables, base, bandwidths, self.local_shape)
        if self.trend == "auto":
            return block_models.best_trend(tables, base, self.xi)
        if self._trends():
            return block_models.trending(
                tables, base, self.xi, self.trend, self.scale_trend, self.shape_trend
            )
        return base

    def settled(self, analysis: BlockAnalysis) -> "RLargest":
        r = int(analysis.chosen["r"][0]) if self.r == "auto" else self.r
        return replace(
            self, r=r, bandwidth=None if analysis.bandwidths is None else float(analysis.bandwidths[0])
        )
