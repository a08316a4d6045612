"""How a copula's parameters move: by Patton's recursion, with long memory, or from cell to cell."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar.models._multivariate.copulas.dynamics import CopulaDynamics, Named
from nightvar.models._multivariate.copulas.families.family import (
    CopulaFamily,
    CopulaParameter,
    Transform,
    Values,
)

_PATTON_DAYS = 10
_LAGS = 1000
_CUTS = (0.15, 0.5, 0.85)
_CELLS = [f"{i}{j}" for i, j in product("1234", repeat=2)]
_LEAST_CELL_DAYS = 20
_TOWARDS_ONE = Transform(lambda phi: -np.log1p(-phi), lambda x: -np.expm1(-x))
_IN_FOURS = Transform(lambda value: value / 4, lambda x: 4 * x)


def _forcing(family: CopulaFamily, u: Floats) -> Callable[[Named], Floats]:
    """Each day's forcing variable, cached, since it depends on no parameter but the t copula's nu."""

    @lru_cache(maxsize=4)
    def at(*constant: float) -> Floats:
        return family.forcing(constant, u)

    return lambda named: at(*(named[p.name] for p in family.parameters if not p.link))


class Patton(CopulaDynamics):
    """Patton's (2006) recursion, for a parameter whose link to the real line gives the index x.

        x[t] = omega + beta * m(x[t-1]) + alpha * (the mean forcing of the last ten days)

    m is tanh(x / 2) for a parameter of either sign, and otherwise the logistic function.
    """

    suffixes = ("omega", "alpha", "beta", "initial")

    @cached_property
    def parameters(self) -> list[CopulaParameter]:
        parameters = []
        for p, _, _ in self.moving:
            # With a larger beta the recursion need not forget its start, and its likelihood has cliffs.
            most = 1.98 if p.signed else 3.96
            parameters += [
                CopulaParameter(f"{p.name}_level", -20.0, 20.0),
                CopulaParameter(f"{p.name}_alpha", -50.0, 50.0, _IN_FOURS),
                CopulaParameter(f"{p.name}_beta", -most, most, _IN_FOURS),
            ]
        return [*parameters, *self.constant]

    def starts(self) -> list[list[float]]:
        return [
            [x for _, link, value in self.moving for x in (link.forward(value), alpha, beta)]
            + list(self.constant.values())
            for alpha, beta in product((-5.0, -1.5, -0.3, 0.0, 0.1, 0.5), (0.0, 1.8))
        ]

    def report(self, values: Values) -> dict[str, float]:
        reported: dict[str, float] = {}
        for i, (p, link, static) in enumerate(self.moving):
            level, alpha, beta = values[3 * i : 3 * i + 3]
            squashed = math.tanh(link.forward(static) / 2)
            omega = level - beta * (squashed if p.signed else (1 + squashed) / 2) - alpha * self.centre
            by_suffix = zip(self.suffixes, (omega, alpha, beta, static), strict=True)
            reported |= {f"{p.name}_{suffix}": value for suffix, value in by_suffix}
        return reported | {p.name: self._named(values)[p.name] for p in self.constant}

    @classmethod
    def filter(cls, family: CopulaFamily, u: Floats) -> Callable[[CopulaParameter, Named], Floats]:
        forcing = _forcing(family, u)

        def path(p: CopulaParameter, named: Named) -> Floats:
            assert p.link
            omega, alpha, beta, initial = (float(named[f"{p.name}_{suffix}"]) for suffix in cls.suffixes)
            first = float(p.link.forward(initial))
            return np.asarray(p.link.inverse(_patton(forcing(named), omega, alpha, beta, first, p.signed)))

        return path

    @classmethod
    def filter_paths(
        cls, family: CopulaFamily, p: CopulaParameter, named: Named, past: Floats, u: Floats
    ) -> Iterator[Floats]:
        assert p.link
        omega, alpha, beta, initial = (float(named[f"{p.name}_{suffix}"]) for suffix in cls.suffixes)
        known = _forcing(family, past)(named)
        index = _patton(known, omega, alpha, beta, float(p.link.forward(initial)), p.signed)[-1]
        recent: deque[Floats] = deque(known, _PATTON_DAYS)
        for today in u:
            recent.append(_forcing(family, today)(named))
            level = special.expit(index)
            index = omega + beta * (2 * level - 1 if p.signed else level) + alpha * sum(recent) / len(recent)
            yield p.link.inverse(index)


@kernel
def _patton(forcing: Floats, omega: float, alpha: float, beta: float, first: float, signed: bool) -> Floats:
    index = np.full(forcing.size + 1, first)
    for day in range(1, index.size):
        recent = forcing[max(day - _PATTON_DAYS, 0) : day]
        level = 1 / (1 + np.exp(-index[day - 1]))
        index[day] = omega + beta * (2 * level - 1 if signed else level) + alpha * recent.mean()
    return index


class LongMemory(CopulaDynamics):
    """A fractional filter, for a parameter whose link to the real line gives the index x.

    (1 - phi L)(1 - L)^d (x[t] - omega) = alpha * (forcing[t-1] - centre)
    """

    suffixes = ("omega", "alpha")
    shared = ("copula_phi", "copula_d", "centre")

    @cached_property
    def parameters(self) -> list[CopulaParameter]:
        ranges = {"omega": (-20.0, 20.0), "alpha": (-10.0, 10.0)}
        of_moving = (
            CopulaParameter(f"{p.name}_{name}", *ends)
            for p, _, _ in self.moving
            for name, ends in ranges.items()
        )
        return [
            *of_moving,
            *self.constant,
            CopulaParameter("copula_phi", 0.0, 0.99, _TOWARDS_ONE),
            CopulaParameter("copula_d", 0.0, 0.49),
        ]

    def starts(self) -> list[list[float]]:
        memories = ((0.3, 0.4), (0.8, 0.3), (0.95, 0.1))
        return [
            [x for _, link, value in self.moving for x in (link.forward(value), alpha)]
            + [*self.constant.values(), phi, d]
            for (phi, d), alpha in product(memories, (-2.0, -0.6, 0.0, 0.05, 0.2))
        ]

    def report(self, values: Values) -> dict[str, float]:
        """The optimiser's alpha is scaled by the norm of the weights, to decouple it from phi and d."""
        named = self._named(values)
        spread = float(np.linalg.norm(_weights(float(named["copula_phi"]), float(named["copula_d"]))))
        alphas = {f"{p.name}_alpha": named[f"{p.name}_alpha"] / spread for p, _, _ in self.moving}
        return named | alphas | {"centre": self.centre}

    @classmethod
    def filter(cls, family: CopulaFamily, u: Floats) -> Callable[[CopulaParameter, Named], Floats]:
        forcing = _forcing(family, u)

        @lru_cache(maxsize=8)
        def filtered(phi: float, d: float, centre: float, *constant: tuple[str, float]) -> Floats:
            return _fractional(forcing(dict(constant)) - centre, _weights(phi, d))

        def path(p: CopulaParameter, named: Named) -> Floats:
            assert p.link
            constant = ((other.name, named[other.name]) for other in family.parameters if not other.link)
            news = filtered(*(float(named[name]) for name in cls.shared), *constant)
            return np.asarray(p.link.inverse(named[f"{p.name}_omega"] + named[f"{p.name}_alpha"] * news))

        return path

    @classmethod
    def filter_paths(
        cls, family: CopulaFamily, p: CopulaParameter, named: Named, past: Floats, u: Floats
    ) -> Iterator[Floats]:
        assert p.link
        phi, d, centre = (float(named[name]) for name in cls.shared)
        weights = _weights(phi, d)
        known = _forcing(family, past)(named) - centre
        from_past = _fractional(np.append(known, np.zeros(len(u))), weights)[-len(u) :]
        news = np.empty(u.shape[:2])
        for day, today in enumerate(u):
            news[day] = _forcing(family, today)(named) - centre
            total = from_past[day] + weights[day::-1] @ news[max(day + 1 - _LAGS, 0) : day + 1]
            yield p.link.inverse(named[f"{p.name}_omega"] + named[f"{p.name}_alpha"] * total)


@kernel
def _weights(phi: float, d: float) -> Floats:
    weights, fractional = np.ones(_LAGS), 1.0
    for lag in range(1, _LAGS):
        fractional *= (lag - 1 + d) / lag
        weights[lag] = phi * weights[lag - 1] + fractional
    return weights


@kernel
def _fractional(news: Floats, weights: Floats) -> Floats:
    filtered = np.zeros(news.size + 1)
    for day in range(news.size):
        later, today = filtered[day + 1 : day + 1 + _LAGS], news[day]
        for lag in range(later.size):
            later[lag] += weights[lag] * today
    return filtered


class Cells(CopulaDynamics):
    """A value for each of the 16 cells of the unit square that yesterday's pair can lie in."""

    suffixes = (*_CELLS, "initial")

    @cached_property
    def parameters(self) -> list[CopulaParameter]:
        return [replace(p, name=f"{p.name}_{cell}") for cell in _CELLS for p, _, _ in self.moving]

    def starts(self) -> list[list[float]]:
        return [[value for _ in _CELLS for _, _, value in self.moving]]

    def report(self, values: Values) -> dict[str, float]:
        initial = {f"{p.name}_initial": value for p, _, value in self.moving}
        return self._named(values) | initial | {p.name: value for p, value in self.constant.items()}

    def estimate(self, u: Floats) -> tuple[list[float], float]:
        """The likelihood is a sum over the cells. One with few days keeps the static value."""
        cells = _cell_numbers(u[:-1])
        free = list(range(len(self.moving)))
        values = list[float]()
        for cell in range(len(_CELLS)):
            in_cell = u[1:][cells == cell]
            best = self.static
            if len(in_cell) >= _LEAST_CELL_DAYS:
                best, _ = self.family.maximise(in_cell, self.static, free)
            values += best[: len(free)]
        return values, float(self.likelihood(u)(values).sum())

    def held(self, u: Floats) -> list[int]:
        days = np.bincount(_cell_numbers(u[:-1]), minlength=len(_CELLS))
        return np.flatnonzero(np.repeat(days < _LEAST_CELL_DAYS, len(self.moving))).tolist()

    @classmethod
    def filter(cls, family: CopulaFamily, u: Floats) -> Callable[[CopulaParameter, Named], Floats]:
        cells = np.append(len(_CELLS), _cell_numbers(u))
        return lambda p, named: np.array([named[f"{p.name}_{suffix}"] for suffix in cls.suffixes])[cells]

    @classmethod
    def filter_paths(
        cls, family: CopulaFamily, p: CopulaParameter, named: Named, past: Floats, u: Floats
    ) -> Iterator[Floats]:
        return (cls.filter(family, today)(p, named)[1:] for today in u)


def _cell_numbers(u: Floats) -> Ints:
    first, second = np.searchsorted(_CUTS, u.T)
    return np.asarray(4 * first + second)
