"""Time-varying copulas of two members. A day's parameters follow from the days before it alone."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, ClassVar

import numpy as np

from nightvar.arrays import Floats, Ints
from nightvar.copulas.family import Family, Parameter, Parametrised, Scale, Values
from nightvar.copulas.optimise import NoFitError
from nightvar.jit import kernel

Named = Mapping[str, float]

_PATTON_DAYS = 10
_CUTS = (0.15, 0.5, 0.85)
_CELLS = [f"{i}{j}" for i, j in product("1234", repeat=2)]
_LEAST_CELL_DAYS = 20
_LAGS = 1000
_BURN_IN = 100


@dataclass(frozen=True, eq=False)
class Dynamics(Parametrised):
    """The search runs on parameters that are centred on the static fit. `report` gives the usual ones."""

    family: Family
    static: Values
    centre: float
    """The window's mean of the forcing variable."""

    suffixes: ClassVar[tuple[str, ...]]
    """Of what is reported for each moving parameter."""
    shared: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def around(cls, family: Family, static: Values, u: Floats) -> "Dynamics":
        return cls(family, static, float(family.forcing(static, u).mean()))

    @classmethod
    def names(cls, family: Family) -> list[str]:
        own = (
            [f"{p.name}_{each}" for each in cls.suffixes] if p.link else [p.name] for p in family.parameters
        )
        return [name for names in own for name in names] + list(cls.shared)

    @cached_property
    def moving(self) -> list[tuple[Parameter, Scale, float]]:
        """With each one's link and static value."""
        return [
            (p, p.link, each) for p, each in zip(self.family.parameters, self.static, strict=True) if p.link
        ]

    @cached_property
    def still(self) -> dict[Parameter, float]:
        return {p: each for p, each in zip(self.family.parameters, self.static, strict=True) if not p.link}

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
    def filter(cls, family: Family, u: Floats) -> Callable[[Parameter, Named], Floats]:
        """What gives a moving parameter's value on each day of `u`, and on the day after."""

    @classmethod
    def paths(cls, family: Family, u: Floats) -> Callable[[Named], list[Any]]:
        """The same for all the parameters. One that does not move is a number."""
        path = cls.filter(family, u)
        return lambda named: [
            np.clip(path(p, named), p.lower, p.upper) if p.link else named[p.name] for p in family.parameters
        ]

    def likelihood(self, u: Floats) -> Callable[[Values], Floats]:
        daily, paths = self.family.likelihood(u), self.paths(self.family, u)
        return lambda values: daily(on_days(paths(self.report(values)), slice(-1)))

    def estimate(self, u: Floats) -> tuple[list[float], float]:
        """Never from yesterday's estimate: these likelihoods have several peaks, and it would stay on one."""
        daily = self.likelihood(u)
        for start in sorted(self.starts(), key=lambda each: -daily(each).sum()):
            try:
                return self.maximise(u, start)
            except NoFitError:
                continue
        raise NoFitError("the fit of the copula's dynamics did not converge")

    @classmethod
    def generate(cls, family: Family, named: Named, days: int, random: np.random.Generator) -> Floats:
        u = np.empty((_BURN_IN + days, 2))
        for day, uniforms in enumerate(random.random((len(u), 1, family.width))):
            today = on_days(cls.paths(family, u[max(day - _LAGS, 0) : day])(named), -1)
            u[day] = family.sample(today, uniforms)
        return u[_BURN_IN:]


def on_days(paths: Values, days: int | slice) -> list[Any]:
    return [each[days] if np.ndim(each) else each for each in paths]


def _forcing(family: Family, u: Floats) -> Callable[[Named], Floats]:
    """It depends on no parameter but the t copula's nu."""

    @lru_cache(maxsize=4)
    def at(*still: float) -> Floats:
        return family.forcing(still, u)

    return lambda named: at(*(named[p.name] for p in family.parameters if not p.link))


def _squashed(index: float, signed: bool) -> tuple[float, float]:
    """What Patton's recursion remembers of an index, and its slope."""
    level = float(np.tanh(index / 2))
    return (level, (1 - level**2) / 2) if signed else ((1 + level) / 2, (1 - level**2) / 4)


class Patton(Dynamics):
    """index = omega + beta x yesterday's squashed index + alpha x the last ten days' mean forcing."""

    suffixes = ("omega", "alpha", "beta", "initial")

    @cached_property
    def parameters(self) -> list[Parameter]:
        # Beyond a persistence of 1 the recursion never forgets its start, and its likelihood is chaotic.
        ranges = {"level": (-20.0, 20.0), "alpha": (-25.0, 25.0), "persistence": (-0.9, 0.98)}
        own = (
            Parameter(f"{p.name}_{name}", *ends) for p, _, _ in self.moving for name, ends in ranges.items()
        )
        return [*own, *self.still]

    def starts(self) -> list[list[float]]:
        return [
            [x for _, link, value in self.moving for x in (link.there(value), alpha * (1 - memory), memory)]
            + list(self.still.values())
            for memory, alpha in product((0.0, 0.6, 0.9), (-5.0, -1.0, 0.0, 0.3, 1.0))
        ]

    def report(self, values: Values) -> dict[str, float]:
        found = {}
        for i, (p, link, static) in enumerate(self.moving):
            level, alpha, persistence = values[3 * i : 3 * i + 3]
            # The slope is taken no further out than this, or a tail at its bound would allow any beta.
            beta = persistence / _squashed(min(abs(link.there(static)), 4.0), p.signed)[1]
            omega = level - beta * _squashed(link.there(static), p.signed)[0] - alpha * self.centre
            found |= {
                f"{p.name}_{k}": x for k, x in zip(self.suffixes, (omega, alpha, beta, static), strict=True)
            }
        return found | {p.name: self._named(values)[p.name] for p in self.still}

    @classmethod
    def filter(cls, family: Family, u: Floats) -> Callable[[Parameter, Named], Floats]:
        forcing = _forcing(family, u)

        def path(p: Parameter, named: Named) -> Floats:
            assert p.link
            omega, alpha, beta, initial = (float(named[f"{p.name}_{each}"]) for each in cls.suffixes)
            first = float(p.link.there(initial))
            return np.asarray(p.link.back(_patton(forcing(named), omega, alpha, beta, first, p.signed)))

        return path


@kernel
def _patton(forcing: Floats, omega: float, alpha: float, beta: float, first: float, signed: bool) -> Floats:
    index = np.full(forcing.size + 1, first)
    for day in range(1, index.size):
        recent, level = forcing[max(day - _PATTON_DAYS, 0) : day], 1 / (1 + np.exp(-index[day - 1]))
        index[day] = omega + beta * (2 * level - 1 if signed else level) + alpha * recent.mean()
    return index


class LongMemory(Dynamics):
    """(1 - phi L)(1 - L)^d (index - omega) = alpha x (yesterday's forcing - centre)."""

    suffixes = ("omega", "alpha")
    shared = ("phi", "d", "centre")

    @cached_property
    def parameters(self) -> list[Parameter]:
        ranges = {"omega": (-20.0, 20.0), "alpha": (-10.0, 10.0)}
        own = (
            Parameter(f"{p.name}_{name}", *ends) for p, _, _ in self.moving for name, ends in ranges.items()
        )
        return [*own, *self.still, Parameter("phi", 0.0, 0.99), Parameter("d", 0.0, 0.49)]

    def starts(self) -> list[list[float]]:
        return [
            [x for _, link, value in self.moving for x in (link.there(value), alpha * (1 - phi))]
            + [*self.still.values(), phi, d]
            for (phi, d), alpha in product(((0.3, 0.4), (0.8, 0.3), (0.95, 0.1)), (-1.0, -0.2, 0.03, 0.2))
        ]

    def report(self, values: Values) -> dict[str, float]:
        return self._named(values) | {"centre": self.centre}

    @classmethod
    def filter(cls, family: Family, u: Floats) -> Callable[[Parameter, Named], Floats]:
        forcing = _forcing(family, u)

        @lru_cache(maxsize=8)
        def filtered(phi: float, d: float, centre: float, *still: tuple[str, float]) -> Floats:
            return _fractional(forcing(dict(still)) - centre, phi, d)

        def path(p: Parameter, named: Named) -> Floats:
            assert p.link
            still = ((each.name, named[each.name]) for each in family.parameters if not each.link)
            news = filtered(*(float(named[name]) for name in cls.shared), *still)
            return np.asarray(p.link.back(named[f"{p.name}_omega"] + named[f"{p.name}_alpha"] * news))

        return path


@kernel
def _fractional(news: Floats, phi: float, d: float) -> Floats:
    weights, fractional, found = np.ones(_LAGS), 1.0, np.zeros(news.size + 1)
    for lag in range(1, _LAGS):
        fractional *= (lag - 1 + d) / lag
        weights[lag] = phi * weights[lag - 1] + fractional
    for day in range(news.size):
        later, today = found[day + 1 : day + 1 + _LAGS], news[day]
        for lag in range(later.size):
            later[lag] += weights[lag] * today
    return found


class Cells(Dynamics):
    """A value for each of the 16 cells of the unit square that yesterday's pair can lie in."""

    suffixes = (*_CELLS, "initial")

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [replace(p, name=f"{p.name}_{cell}") for cell in _CELLS for p, _, _ in self.moving]

    def starts(self) -> list[list[float]]:
        return [[value for _ in _CELLS for _, _, value in self.moving]]

    def report(self, values: Values) -> dict[str, float]:
        initial = {f"{p.name}_initial": value for p, _, value in self.moving}
        return self._named(values) | initial | {p.name: value for p, value in self.still.items()}

    def estimate(self, u: Floats) -> tuple[list[float], float]:
        """The likelihood is a sum over the cells. One with few days keeps the static value."""
        cells, free, values = _cell_numbers(u[:-1]), list(range(len(self.moving))), []
        for cell in range(len(_CELLS)):
            own = u[1:][cells == cell]
            best = (
                self.family.maximise(own, self.static, free)[0]
                if len(own) >= _LEAST_CELL_DAYS
                else self.static
            )
            values += best[: len(free)]
        return values, float(self.likelihood(u)(values).sum())

    def held(self, u: Floats) -> list[int]:
        days = np.bincount(_cell_numbers(u[:-1]), minlength=len(_CELLS))
        return np.flatnonzero(np.repeat(days < _LEAST_CELL_DAYS, len(self.moving))).tolist()

    @classmethod
    def filter(cls, family: Family, u: Floats) -> Callable[[Parameter, Named], Floats]:
        cells = np.append(len(_CELLS), _cell_numbers(u))
        return lambda p, named: np.array([named[f"{p.name}_{each}"] for each in cls.suffixes])[cells]


def _cell_numbers(u: Floats) -> Ints:
    first, second = np.searchsorted(_CUTS, u.T)
    return np.asarray(4 * first + second)
