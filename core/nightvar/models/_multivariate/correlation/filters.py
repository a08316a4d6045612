"""Run a recursion with known coefficients, for any number of members. Only lower triangles are carried."""

import math
from typing import NamedTuple

import numpy as np

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._base.jit import kernel

LEAST_PIVOT = 1e-10
"""A member is a combination of the others if they leave less than this share of its variance."""

LEAST_PROBABILITY = 1e-30
"""Added to a regime's probability where collapsing divides by it."""


class Recursion(NamedTuple):
    """`Q[t] = intercept + news * e e' + memory * Q[t-1]`, element by element, starting at `first`.

    Each of the four is regimes x members x members, and `e` is the last day's residuals.
    """

    first: Floats
    intercepts: Floats
    news: Floats
    memory: Floats
    transitions: Floats
    stationary: Floats
    normalised: bool
    """Whether Q is scaled to a unit diagonal before use."""
    sandwiched: bool
    """Whether the terms are `news' e e' news` and `memory' Q memory` instead."""
    collapsed: bool
    """Whether each pair of yesterday's and today's regime is a component, and not just each regime."""
    most_correlation: float
    cut: float
    """A day at a squared distance `d` enters with the weight `factor * min(1, cut / d)`."""
    factor: float


class DensityConstants(NamedTuple):
    """The log density is `peak - log(det) / 2 - power * log(1 + spread * d)` at a squared distance d.

    A `spread` of 0 stands for the normal density, whose last term is `d / 2`.
    """

    peak: float
    power: float
    spread: float


class MatrixForecasts(NamedTuple):
    """A row for each origin. Component `c` belongs to regime `c % regimes`."""

    covariances: Floats
    probabilities: Floats
    """The probability of each component on the next day."""
    filtered: Floats
    """The probability of each regime on the origin's day."""
    definite: Bools

    @property
    def regimes(self) -> Floats:
        """Each regime's probability on the next day."""
        return np.asarray(
            self.probabilities.reshape(len(self.filtered), -1, self.filtered.shape[1]).sum(axis=1)
        )


@kernel
def _covariance(states: Floats, c: int, normalised: bool, most: float, out: Floats) -> None:
    """Write component `c`'s matrix to `out`, with its correlations clipped to `most`."""
    for i in range(out.shape[0]):
        out[i, i] = 1.0 if normalised else states[c, i, i]
        for j in range(i):
            unit = math.sqrt(states[c, i, i] * states[c, j, j])
            entry = states[c, i, j]
            if abs(entry) > most * unit:
                entry = math.copysign(most * unit, entry)
            out[i, j] = entry / unit if normalised else entry


@kernel
def factorise(matrix: Floats, least: float) -> bool:
    """Cholesky's factor, in place. Returns False if a pivot had to be raised to `least` of the diagonal."""
    definite = True
    for i in range(matrix.shape[0]):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            else:
                definite &= rest > least * matrix[i, i]
                matrix[i, i] = math.sqrt(max(rest, least * matrix[i, i]))
    return definite


@kernel
def distance(root: Floats, residuals: Floats, day: int, solved: Floats) -> float:
    """The day's squared Mahalanobis distance."""
    total = 0.0
    for i in range(solved.size):
        rest = residuals[day, i]
        for j in range(i):
            rest -= root[i, j] * solved[j]
        solved[i] = rest / root[i, i]
        total += solved[i] * solved[i]
    return total


@kernel
def _sandwich_step(model: Recursion, residuals: Floats, day: int, states: Floats, before: Floats) -> None:
    size = before.shape[0]
    for i in range(size):
        for j in range(i + 1):
            before[i, j] = before[j, i] = states[0, i, j]
    for i in range(size):
        for j in range(i + 1):
            total = model.intercepts[0, i, j]
            for m in range(size):
                for n in range(size):
                    total += model.news[0, m, i] * residuals[day, m] * residuals[day, n] * model.news[0, n, j]
                    total += model.memory[0, m, i] * before[m, n] * model.memory[0, n, j]
            states[0, i, j] = total


@kernel
def _collapse(states: Floats, posterior: Floats, filtered: Floats, pooled: Floats) -> None:
    """Give each of tomorrow's components the mean of today's that end where it begins (Kim, 1994)."""
    regimes = filtered.size
    size = states.shape[1]
    for i in range(size):
        for j in range(i + 1):
            for k in range(regimes):
                pooled[k] = states[k, i, j]
                for c in range(k + regimes, posterior.size, regimes):
                    share = posterior[c] / (filtered[k] + LEAST_PROBABILITY)
                    pooled[k] += share * (states[c, i, j] - states[k, i, j])
            for c in range(posterior.size):
                states[c, i, j] = pooled[c // regimes]


@kernel
def run(
    model: Recursion,
    density: DensityConstants,
    residuals: Floats,
    forecasts: MatrixForecasts,
    whitened: Floats,
    scored: bool,
) -> tuple[float, Floats]:
    """Filter `residuals`. Fill `forecasts` from the last days, and `whitened` from the first.

    Returns the sum of the log densities, if they are `scored`, and each component's last state.
    """
    days, size = residuals.shape
    regimes = model.stationary.size
    components = forecasts.probabilities.shape[1]
    intercepts = model.intercepts
    news = model.news
    memory = model.memory
    transitions = model.transitions
    regime_of = np.arange(components) % regimes
    states = np.empty((components, size, size))
    for c in range(components):
        for i in range(size):
            for j in range(size):
                states[c, i, j] = model.first[regime_of[c], i, j]
    matrix = np.zeros((size, size))
    mixed = np.zeros((size, size))
    solved = np.zeros(size)
    probabilities = np.ones(components)
    posterior = np.ones(components)
    weights = np.ones(components)
    filtered = model.stationary.copy()
    pooled = np.zeros(regimes)
    first_origin = days + 1 - forecasts.definite.size
    loglik = 0.0
    needs_distances = scored or regimes > 1 or model.cut < math.inf

    for day in range(days + 1):
        # Predict each component's probability from yesterday's regimes.
        for c in range(components if regimes > 1 else 0):
            probabilities[c] = 0.0
            for k in range(regimes):
                if not model.collapsed or k == c // regimes:
                    probabilities[c] += filtered[k] * transitions[k, regime_of[c]]
        if day >= first_origin:
            origin = day - first_origin
            forecasts.definite[origin] = True
            for c in range(components):
                _covariance(states, c, model.normalised, model.most_correlation, matrix)
                for i in range(size):
                    for j in range(i + 1):
                        forecasts.covariances[origin, c, i, j] = matrix[i, j]
                        forecasts.covariances[origin, c, j, i] = matrix[i, j]
                forecasts.definite[origin] &= factorise(matrix, LEAST_PIVOT)
                forecasts.probabilities[origin, c] = probabilities[c]
                forecasts.filtered[origin, regime_of[c]] = filtered[regime_of[c]]
        if day == days:
            break

        # Whiten the day's residuals by the mean matrix over the components.
        if day < whitened.shape[0]:
            for c in range(components):
                _covariance(states, c, model.normalised, model.most_correlation, matrix)
                for i in range(size):
                    for j in range(i + 1):
                        mixed[i, j] = probabilities[c] * matrix[i, j] + (mixed[i, j] if c else 0.0)
            factorise(mixed, LEAST_PIVOT)
            distance(mixed, residuals, day, solved)
            for i in range(size):
                whitened[day, i] = solved[i]

        # Weigh the day against outliers, and update the probabilities by Bayes's rule.
        if needs_distances:
            highest = -math.inf
            for c in range(components):
                _covariance(states, c, model.normalised, model.most_correlation, matrix)
                definite = factorise(matrix, LEAST_PIVOT)
                squared_distance = distance(matrix, residuals, day, solved)
                outlying = squared_distance > model.cut
                weights[c] = model.factor * (model.cut / squared_distance if outlying else 1.0)
                if scored or regimes > 1:
                    if density.spread:
                        log_density = -density.power * math.log1p(density.spread * squared_distance)
                    else:
                        log_density = -squared_distance / 2
                    for i in range(size):
                        log_density -= math.log(matrix[i, i]) if i or not model.normalised else 0.0
                    posterior[c] = log_density if definite else math.nan
                    highest = max(highest, log_density)
            if scored or regimes > 1:
                total = 0.0
                for c in range(components):
                    posterior[c] = probabilities[c] * math.exp(posterior[c] - highest)
                    total += posterior[c]
                for c in range(components):
                    posterior[c] /= total
                    filtered[regime_of[c]] = posterior[c] + (filtered[regime_of[c]] if c >= regimes else 0.0)
                loglik += density.peak + highest + math.log(total) if scored else 0.0

        # Advance each component's matrix to the next day.
        if model.sandwiched:
            _sandwich_step(model, residuals, day, states, matrix)
            continue
        if model.collapsed:
            _collapse(states, posterior, filtered, pooled)
        for c in range(components):
            k = regime_of[c]
            for i in range(size):
                shock = weights[c] * residuals[day, i]
                for j in range(i + 1):
                    fresh = intercepts[k, i, j] + news[k, i, j] * shock * residuals[day, j]
                    states[c, i, j] = fresh + memory[k, i, j] * states[c, i, j]
    return loglik, states


@kernel
def _pick(probabilities: Floats, uniform: float) -> int:
    picked = 0
    while picked < probabilities.size - 1 and uniform >= probabilities[picked]:
        uniform, picked = uniform - probabilities[picked], picked + 1
    return picked


@kernel
def simulate(
    model: Recursion, first: Floats, probabilities: Floats, shocks: Floats, uniforms: Floats
) -> tuple[Floats, Ints]:
    """Give uncorrelated shocks, days x paths x members, the matrices that their own path leads to.

    `first` and `probabilities` describe the components on the first day. The uniforms pick the regimes.
    Returns the residuals, and each day's regime, counted from 0.
    """
    (days, paths, size), regimes = shocks.shape, model.stationary.size
    intercepts = model.intercepts
    news = model.news
    memory = model.memory
    transitions = model.transitions
    residuals, chain = np.zeros(shocks.shape), np.zeros((days, paths), np.int64)
    states = np.empty((regimes, size, size))
    weights = np.ones(regimes)
    solved = np.zeros(size)
    matrix = np.zeros((size, size))
    root = np.zeros((size, size))
    today = np.zeros((1, size))
    for path in range(paths):
        component = _pick(probabilities, uniforms[0, path])
        regime = component % regimes
        for k in range(regimes):
            for i in range(size):
                for j in range(i + 1):
                    states[k, i, j] = first[component if model.collapsed else k, i, j]
        for day in range(days):
            if day and regimes > 1:
                regime = _pick(transitions[regime], uniforms[day, path])
            chain[day, path] = regime
            _covariance(states, regime, model.normalised, model.most_correlation, matrix)
            # A matrix that has turned indefinite leaves the day with the last good one.
            usable = factorise(matrix, LEAST_PIVOT) or day == 0
            for i in range(size):
                today[0, i] = 0.0
                for j in range(i + 1):
                    root[i, j] = matrix[i, j] if usable else root[i, j]
                    today[0, i] += root[i, j] * shocks[day, path, j]
                residuals[day, path, i] = today[0, i]
            if model.sandwiched:
                _sandwich_step(model, today, 0, states, matrix)
                continue
            for k in range(regimes if model.cut < math.inf else 0):
                _covariance(states, k, model.normalised, model.most_correlation, matrix)
                factorise(matrix, LEAST_PIVOT)
                weights[k] = model.factor * min(model.cut / distance(matrix, today, 0, solved), 1.0)
            for i in range(size):
                for j in range(i + 1):
                    current = states[regime, i, j]
                    for k in range(regimes):
                        before = current if model.collapsed else states[k, i, j]
                        kept = intercepts[k, i, j] + memory[k, i, j] * before
                        states[k, i, j] = kept + weights[k] * news[k, i, j] * today[0, i] * today[0, j]
    return residuals, chain
