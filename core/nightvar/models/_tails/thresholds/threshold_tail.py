"""What the tails above a threshold have in common."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, cast

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._base.levels import tail_share
from nightvar._base.statuses import Statuses
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.kinds import Tail
from nightvar.models._base.residuals import FittedTail, Residuals
from nightvar.models._tails.spliced import OneSide, Spliced
from nightvar.models._tails.tail_fit import TailEstimate, plotting_positions
from nightvar.models._tails.thresholds.excesses import LEAST_EXCESSES, Excesses
from nightvar.models._tails.upper_tails import ModifiedTail, ParetoTail, rate_above

WIDEST_TAIL = 0.5


@dataclass(frozen=True)
class ThresholdTail(Tail, ABC):
    law = "gpd"
    _capabilities = Capabilities(fitted_per_side=True, empirical_body=True, extreme_value=True)

    tail: float = 0.1

    def __post_init__(self) -> None:
        if not 1e-6 <= self.tail <= WIDEST_TAIL:
            meant = f" Did you mean {1 - self.tail:g}?" if WIDEST_TAIL < self.tail < 1 else ""
            raise InputError(
                f"{self.name}'s tail is a share of the window, from 1e-6 to {WIDEST_TAIL}.{meant}"
            )

    def least_window(self, level: float) -> int:
        return math.ceil(LEAST_EXCESSES / tail_share(round(1 - self.tail, 9)))

    def _least_level(self) -> float:
        return 1 - self.tail

    def estimate(self, residuals: Residuals) -> FittedTail:
        return Spliced(residuals, self.one_side)

    @abstractmethod
    def one_side(self, samples: Residuals, sign: float) -> OneSide: ...


def pareto_side(
    samples: Residuals,
    excesses: Excesses,
    scale: Floats,
    xi: Floats,
    statuses: Statuses,
    g: Floats | None = None,
) -> OneSide:
    sizes = samples.stops - samples.starts
    counts = excesses.counts
    statuses.mark(counts < LEAST_EXCESSES, "failed", f"the tail has fewer than {LEAST_EXCESSES} excesses")
    tail = ParetoTail(excesses.thresholds, scale, xi, counts / sizes, excesses.tied / sizes)
    parameters = {"threshold": tail.location, "scale": scale, "xi": xi, "excesses": counts.astype(np.float64)}
    if g is None:
        return OneSide(tail, statuses, parameters)
    return OneSide(ModifiedTail(**vars(tail), g=g), statuses, parameters | {"g": g})


def pareto_uniforms(table: Floats, scale: Floats, xi: Floats, g: Floats | None = None) -> Floats:
    return 1 - rate_above((table / scale[:, None]) ** (1 if g is None else g[:, None]), xi[:, None])


class ParetoEstimate(TailEstimate, ABC):
    """A point is a threshold, a scale, a shape, the share of days above the threshold, and any power g."""

    def __init__(self, sample: Floats, excesses: Floats, side: OneSide, covariance: Floats) -> None:
        """`covariance` is that of the scale, the shape and any further parameter of the distribution."""
        self.fitted = cast(ParetoTail, side.distribution)
        self.sample, self.excesses = sample, excesses[~np.isnan(excesses)]
        point = self.points_of(self.fitted)[0]
        rate = self.fitted.rate[0]
        # The threshold counts as known, and the rate is a binomial share that is independent of the rest.
        full_covariance = np.zeros((point.size, point.size))
        of_excesses = [1, 2, *range(4, point.size)]
        full_covariance[np.ix_(of_excesses, of_excesses)] = covariance
        full_covariance[3, 3] = rate * (1 - rate) / sample.size
        super().__init__(point, full_covariance)

    @staticmethod
    def points_of(tail: ParetoTail) -> Floats:
        return np.column_stack([getattr(tail, field.name) for field in fields(tail) if field.name != "tied"])

    def distribution(self, points: Floats) -> ParetoTail:
        threshold, scale, xi, rate, *more = points.T
        return type(self.fitted)(threshold, scale, xi, rate, np.full_like(rate, self.fitted.tied[0]), *more)

    def check_loss(self, loss: float) -> None:
        if loss < self.point[0]:
            raise InputError(
                f"A loss of {loss:g} lies outside the fitted tail, which begins at {self.point[0]:g}."
            )

    def losses(self, random: np.random.Generator, size: tuple[int, int]) -> Floats:
        tails = 1 - random.random(size)
        body = self.sample[self.sample <= self.point[0]]
        rest = random.choice(body, size) if body.size else self.point[0]
        return np.where(tails <= self.point[3], self.fitted.quantile(tails), rest)

    def simulated_excesses(self, random: np.random.Generator, draws: int) -> Floats:
        tails = np.sort(1 - random.random((draws, self.excesses.size)), axis=1) * self.point[3]
        return np.asarray(self.fitted.quantile(tails) - self.point[0])

    def uniforms(self) -> Floats:
        return np.asarray(1 - self.fitted.survival(self.point[0] + self.excesses) / self.point[3])

    def describe_extremes(self) -> str:
        return f"{self.excesses.size:,} excesses over {self.point[0]:.6g} in {self.sample.size:,} returns"

    def quantile_points(self) -> list[dict[str, Any]]:
        empirical = plotting_positions(self.excesses)
        daily_tails = (1 - empirical) * self.point[3]
        return [
            {
                "order": 1,
                "loss": self.point[0] + self.excesses,
                "probability": self.uniforms(),
                "empirical": empirical,
                "expected": self.fitted.quantile(daily_tails),
                "period": 1 / daily_tails,
            }
        ]
