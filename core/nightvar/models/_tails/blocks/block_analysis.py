"""What a block model found in each table of extremes."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from nightvar._base.arrays import Bools, Floats
from nightvar.models._tails.blocks.block_models import BlockFits, local_paths
from nightvar.models._tails.likelihood import DEGREE_OF, LOCATION, PARAMETER_OF, SCALE, SCALE_SLOPE, XI

_NAMES = ("location", "location_slope", "location_curve", "scale", "scale_slope", "xi", "xi_slope")


@dataclass(frozen=True, eq=False)
class BlockAnalysis:
    FELL_BACK: ClassVar[str] = "the trend or the local fit failed, so the constant model was used"

    tables: Floats
    constant: BlockFits
    final: BlockFits
    """The fit for the next block: the constant one, one with trends, or the local one at the end."""
    fell_back: Bools
    trends: tuple[int, ...] = ()
    """The coefficients to report besides the location, the scale and xi."""
    bandwidths: Floats | None = None
    local_shape: bool = False
    chosen: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def of_constant(cls, tables: Floats, fits: BlockFits) -> "BlockAnalysis":
        return cls(tables, fits, fits, np.zeros(len(tables), bool))

    @property
    def blocks(self) -> int:
        return int(self.tables.shape[1])

    def next_block(self) -> Floats:
        """Location, scale and shape, in a row for each table."""
        return np.hstack(self.final.at(np.array([1 + 1 / self.blocks])))

    def next_covariance(self) -> Floats:
        """The covariance of the first table's `next_block`."""
        jacobian = (np.arange(3)[:, None] == PARAMETER_OF) * (1 + 1 / self.blocks) ** DEGREE_OF
        jacobian[1] *= self.next_block()[0, 1] if self.final.log_scale[0] else 1.0
        return np.asarray(jacobian @ self.final.covariance[0] @ jacobian.T)

    def path(self) -> tuple[tuple[Floats, Floats, Floats], BlockFits]:
        """Each block's parameters, and the fit whose likelihood they have."""
        if self.bandwidths is not None:
            return local_paths(self.tables, self.constant, self.bandwidths, self.local_shape)
        return self.final.at(np.arange(1, self.blocks + 1) / self.blocks), self.final

    def _per_block(self, values: Floats) -> dict[str, Floats]:
        """By name, with slopes per block. The optimiser's slopes are per window."""
        named = {}
        for term in sorted({LOCATION, SCALE, XI, *self.trends}):
            named[_NAMES[term]] = values[:, term] / self.blocks ** DEGREE_OF[term]
            if term == SCALE_SLOPE:
                slope, logs = named["scale_slope"], self.final.log_scale
                named |= {
                    "scale_slope": np.where(logs, 0.0, slope),
                    "log_scale_slope": np.where(logs, slope, 0.0),
                }
        return named

    def parameters(self) -> dict[str, Floats]:
        named = self._per_block(self.final.coefficients)
        named["scale"] = np.where(self.final.log_scale, np.exp(named["scale"]), named["scale"])
        return named | self.chosen | ({"loglik": self.final.loglik} if self.bandwidths is None else {})

    def errors(self) -> dict[str, float]:
        """The standard errors of the first table's `parameters`."""
        named = self._per_block(np.sqrt(np.diag(self.final.covariance[0]))[None])
        named["scale"] *= self.parameters()["scale"][0] if self.final.log_scale[0] else 1.0
        return {name: float(error[0]) for name, error in named.items()}
