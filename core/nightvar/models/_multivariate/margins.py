"""The members' own models, as a dependence part sees them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.statuses import Statuses
from nightvar.models._base.kinds import Tail
from nightvar.models._base.residuals import Residuals
from nightvar.models._base.windows import Windows
from nightvar.models._estimation.filtering import Fits
from nightvar.models._multivariate.draws import inside
from nightvar.models._prediction.location_scale import LocationScale, parametric_day, tail_day
from nightvar.models._prediction.paths import path_sums


@dataclass(frozen=True, eq=False)
class Margin:
    """One member's model. Without `fits` there is no filter, and the residuals are the returns."""

    windows: Windows
    fits: Fits | None
    tail: Tail | None

    @cached_property
    def day(self) -> LocationScale:
        """The one-day forecast at each origin."""
        if self.tail:
            return tail_day(self.fits, self.tail, self.windows)
        assert self.fits
        return parametric_day(self.fits)

    @cached_property
    def served(self) -> Residuals:
        """Each fit's residuals, from the start of its window to the last origin that it serves."""
        if self.fits:
            return self.fits.residuals(served=True)
        return Residuals(self.windows.returns, self.windows.starts, self.windows.served_to)

    def uniforms(self, fit: int) -> Floats:
        return inside(self.day.past_cdf(self.served.sample(fit), fit))

    def quantiles(self, origin: int, uniforms: Floats) -> Floats:
        table = self.day.shocks(origin)
        table = table if (table[1:] >= table[:-1]).all() else np.sort(table)
        return np.asarray(table.take((uniforms * table.size).astype(np.int64), mode="clip"))


@dataclass(frozen=True, eq=False)
class Margins:
    """The models of all the members.

    A fit's days are those of its window, and then the later ones up to the last origin that it serves.
    """

    names: tuple[str, ...]
    members: Sequence[Margin]

    @property
    def windows(self) -> Windows:
        """The first member's windows. All members have the same days and fits."""
        return self.members[0].windows

    def days(self, fit: int) -> int:
        """How many of a fit's days are its window."""
        return int(self.windows.stops[fit] - self.windows.starts[fit])

    def first_origin(self, fit: int) -> int:
        """The origin at which a fit is made."""
        return int(self.windows.stops[fit] - self.windows.stops[0])

    def residuals(self, fit: int) -> Floats:
        """Days x members, standardised."""
        return np.column_stack([member.served.sample(fit) for member in self.members])

    def uniforms(self, fit: int) -> Floats:
        """Days x members: the residuals after their own distribution functions."""
        return np.array([member.uniforms(fit) for member in self.members]).T

    def quantiles(self, origin: int, uniforms: Floats) -> Floats:
        """Residuals from draws of a copula, both draws x members."""
        columns = zip(self.members, uniforms.T, strict=True)
        return np.array([member.quantiles(origin, u) for member, u in columns]).T

    @cached_property
    def locations(self) -> Floats:
        """Origins x members. The next return is the location plus the scale times the residual."""
        return np.column_stack(
            [np.broadcast_to(m.day.location, self.windows.known.size) for m in self.members]
        )

    @cached_property
    def scales(self) -> Floats:
        return np.column_stack([np.broadcast_to(m.day.scale, self.windows.known.size) for m in self.members])

    def first_alike(self) -> Ints:
        """For each origin, the first origin whose residuals have the same distributions."""
        samples = np.array([member.day.sample_of_origin for member in self.members])
        new = np.append(True, np.diff(samples, axis=1).any(axis=0))
        return np.maximum.accumulate(np.where(new, np.arange(new.size), 0))

    @cached_property
    def statuses(self) -> Statuses:
        """For each origin. A failure names its member, and the commonplace `boundary` does not."""
        statuses = Statuses.all_ok(self.windows.known.size)
        for name, member in zip(self.names, self.members, strict=True):
            marginal = member.day.distribution_statuses()
            for code, (status, reason) in enumerate(marginal.pairs):
                subject = "a margin" if status == "boundary" else name
                statuses.mark(marginal.codes == code, status, f"{subject}: {reason}")
        return statuses

    def usable(self) -> list[int]:
        """The fits at which no margin failed."""
        first_origins = self.windows.stops - self.windows.stops[0]
        return np.flatnonzero(~self.statuses.failed()[first_origins]).tolist()

    def parameters(self) -> dict[str, Floats]:
        members = zip(self.names, self.members, strict=True)
        return {
            f"{key}[{name}]": values
            for name, member in members
            for key, values in member.day.parameters.items()
        }

    def sums(self, origin: int, shocks: Iterable[Floats]) -> Floats:
        """Paths x members: the returns over the horizon, from each member's residuals as days x paths."""
        members = zip(self.members, shocks, strict=True)
        return np.column_stack([path_sums(member.fits, origin, residuals) for member, residuals in members])
