from dataclasses import dataclass
from typing import Literal

from nightvar._base.arrays import Floats
from nightvar.models._spec.registry import register
from nightvar.models._tails.blocks.block_analysis import BlockAnalysis
from nightvar.models._tails.blocks.block_models import by_l_moments, constant
from nightvar.models._tails.blocks.block_tail import BlockTail


@register
@dataclass(frozen=True)
class Gev(BlockTail):
    """The generalised extreme-value distribution of each block's largest loss; xi=0 is Gumbel's.

        P(M <= x) = exp(-(1 + xi * (x - location) / scale)**(-1 / xi))
        P(L <= x) = P(M <= x)**(1 / (block * theta))

    M is a block's largest loss, L a day's loss and theta the extremal index. After a volatility the losses
    are standardised. Each side has its own fit, which serves the levels from 0.9 up.

    Parameters
    ----------
    method
        ``ml`` for maximum likelihood, or ``lmoments``.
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
    Jenkinson (1955); Longin (2000).

    Examples
    --------
    The daily loss that is passed in one month of 12:

    >>> fit = nightvar.fit(returns, "gev(block=22)")
    >>> fit.return_levels(12)[["loss", "loss_lower", "loss_upper"]].round(3)
             loss  loss_lower  loss_upper
    period
    12.0    0.023       0.016       0.029
    """

    name = "gev"
    source = "Jenkinson (1955); Longin (2000)"

    block: int | Literal["auto"] = 22
    method: Literal["ml", "lmoments"] = "ml"

    def analyse(self, tables: Floats) -> BlockAnalysis:
        return BlockAnalysis.of_constant(
            tables, (constant if self.method == "ml" else by_l_moments)(tables, self.xi)
        )
