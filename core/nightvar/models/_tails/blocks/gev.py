from dataclasses import dataclass
from typing import Literal

from nightvar._base.arrays import Floats
from nightvar.models._spec.registry import register
from nightvar.models._tails.blocks.block_analysis import Analysis
from nightvar.models._tails.blocks.block_models import by_l_moments, constant
from nightvar.models._tails.blocks.block_tail import BlockTail


@register
@dataclass(frozen=True)
class Gev(BlockTail):
    """The generalised extreme-value law of each block's largest loss; xi=0 is Gumbel's."""

    name = "gev"
    source = "Jenkinson (1955); Longin (2000)"

    block: int | Literal["auto"] = 22
    method: Literal["ml", "lmoments"] = "ml"

    def analyse(self, tables: Floats) -> Analysis:
        return Analysis.of_constant(
            tables, (constant if self.method == "ml" else by_l_moments)(tables, self.xi)
        )
