"""Time-varying copulas of two members. A day's parameters follow from the days before it alone."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import NoFitError
from nightvar.models._multivariate.copulas.families.family import (
    CopulaFamily,
    CopulaParameter,
    Parametrised,
    Transform,
    Values,
)
from nightvar.models._multivariate.draws import inside

Named = Mapping[str, float]

_BURN_IN = 100
_MOST_STARTS = 3


@dataclass(frozen=True, eq=False)
class CopulaDynamics(Parametrised):
    """A rule that moves a family's parameters from day to day.

    The optimiser's parameters are centred on the static fit. `report` converts them to the usual ones.
    """

    family: CopulaFamily
    static: Values
    centre: float
    """The window's mean of the forcing variable."""

    suffixes: ClassVar[tuple[str, ...]]
    """A moving parameter `rho` is reported as `rho_<suffix>` for each of these."""
    shared: ClassVar[tuple[str, ...]] = ()
    """The reported parameters that all the moving ones share."""

    @classmethod
    def around(cls, family: CopulaFamily, static: Values, u: Floats) -> "CopulaDynamics":
        return cls(family, static, float(family.forcing(static, u).mean()))

    @classmethod
    def names(cls, family: CopulaFamily) -> list[str]:
        """The names of the reported parameters."""
        names = []
        for p in family.parameters:
            names += [f"{p.name}_{suffix}" for suffix in cls.suffixes] if p.link else [p.name]
        return names + list(cls.shared)

    @cached_property
    def moving(self) -> list[tuple[CopulaParameter, Transform, float]]:
        """The family's parameters that move, each with its link and its static value."""
        return [
            (p, p.link, value) for p, value in zip(self.family.parameters, self.static, strict=True) if p.link
        ]

    @cached_property
    def constant(self) -> dict[CopulaParameter, float]:
        return {p: value for p, value in zip(self.family.parameters, self.static, strict=True) if not p.link}

    def _named(self, values: Values) -> dict[str, float]:
        return {p.name: value for p, value in zip(self.parameters, values, strict=True)}

    def held(self, u: Floats) -> list[int]:
        """The positions of the parameters that this sample leaves at the static fit."""
        return []

    @abstractmethod
    def starts(self) -> list[list[float]]: ...

    @abstractmethod
    def report(self, values: Values) -> dict[str, float]: ...

    @classmethod
    @abstractmethod
    def filter(cls, family: CopulaFamily, u: Floats) -> Callable[[CopulaParameter, Named], Floats]:
        """A function that gives a moving parameter's value on each day of `u`, and on the day after."""

    @classmethod
    def paths(cls, family: CopulaFamily, u: Floats) -> Callable[[Named], list[Any]]:
        """Like `filter`, for all the parameters at once. One that does not move is a single number."""
        path = cls.filter(family, u)
        return lambda named: _bounded(family, named, lambda p: path(p, named))

    @classmethod
    @abstractmethod
    def filter_paths(
        cls, family: CopulaFamily, p: CopulaParameter, named: Named, past: Floats, u: Floats
    ) -> Iterator[Floats]:
        """`filter` along many paths that follow `past`, which `u` holds as days x paths x 2.

        Yields each path's value after each day, and reads a day only when it is asked for that value.
        """

    @classmethod
    def walk(
        cls,
        family: CopulaFamily,
        named: Named,
        past: Floats,
        shape: tuple[int, ...],
        draw: Callable[[int, Values], Floats],
    ) -> Floats:
        """Days x paths x 2. `draw` gives a day's pairs, which move that path's parameters for the next."""
        u = np.empty((*shape, 2))
        filters = {p: cls.filter_paths(family, p, named, past, u) for p in family.parameters if p.link}
        u[0] = draw(0, on_days(cls.paths(family, past)(named), -1))
        for day in range(1, len(u)):
            u[day] = draw(day, _bounded(family, named, lambda p: next(filters[p])))
        return u

    def likelihood(self, u: Floats) -> Callable[[Values], Floats]:
        daily = self.family.likelihood(u)
        paths = self.paths(self.family, u)
        return lambda values: daily(on_days(paths(self.report(values)), slice(-1)))

    def estimate(self, u: Floats) -> tuple[list[float], float]:
        """The values and their log-likelihood.

        It never starts from the last window's estimate, which could hold it at a local maximum.
        """
        daily = self.likelihood(u)
        starts = sorted(((daily(start).sum(), start) for start in self.starts()), reverse=True)
        for _, start in starts[:_MOST_STARTS]:
            with suppress(NoFitError):
                values, loglik = self.maximise(u, start)
                if loglik > starts[0][0] - 1e-6:
                    return values, loglik
        raise NoFitError("the fit of the copula's dynamics did not converge")

    @classmethod
    def generate(cls, family: CopulaFamily, named: Named, days: int, random: np.random.Generator) -> Floats:
        uniforms = inside(random.random((_BURN_IN + days, 1, family.width)))

        def draw(day: int, values: Values) -> Floats:
            return family.sample(on_days(values, 0), uniforms[day])

        return cls.walk(family, named, np.empty((0, 2)), uniforms.shape[:2], draw)[_BURN_IN:, 0]


def _bounded(family: CopulaFamily, named: Named, moving: Callable[[CopulaParameter], Floats]) -> list[Any]:
    return [np.clip(moving(p), p.lower, p.upper) if p.link else named[p.name] for p in family.parameters]


def on_days(paths: Values, days: int | slice) -> list[Any]:
    """The parameters on these days. One that does not move stays a single number."""
    return [path[days] if np.ndim(path) else path for path in paths]
