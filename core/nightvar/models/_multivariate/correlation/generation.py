"""Residuals from a correlation model whose parameters are given as a fit reports them."""

import math
from collections.abc import Mapping

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.errors import InputError, suggest
from nightvar.models._distributions.student import Student
from nightvar.models._multivariate.correlation.correlation_dynamics import Pelletier
from nightvar.models._multivariate.correlation.dynamics import MatrixDynamics
from nightvar.models._multivariate.correlation.filters import LEAST_PIVOT, factorise, simulate

_ROUNDING = 1e-6


def generate(
    dynamics: MatrixDynamics,
    student: Student | None,
    given: Mapping[str, float],
    days: int,
    random: np.random.Generator,
) -> tuple[Floats, Ints]:
    """Residuals, and each day's regime counted from 1.

    All pairs have one correlation, at which the recursions start. The first regime is a stationary draw.
    """
    members = dynamics.members
    p = _checked(dynamics, student, given)
    target = np.full((members, members), p.get("correlation", 0.0))
    np.fill_diagonal(target, 1.0)
    if isinstance(dynamics, Pelletier):
        p |= {f"{name}_{k}": p[f"correlation_{k}"] for k in dynamics.numbers for name in dynamics.shifts}
    model = dynamics.recursion(p | {"lambda_1": 1.0}, target)
    if not all(factorise(matrix.copy(), LEAST_PIVOT) for matrix in model.first):
        raise InputError(
            f"A correlation that {members} members share must lie between {-1 / (members - 1):.3g} and 1."
        )
    shocks = random.standard_normal((days, members))
    uniforms = random.random(days)
    if student:
        shocks *= np.sqrt((p["nu"] - 2) / random.chisquare(p["nu"], (days, 1)))
    residuals, path = simulate(model, model.first, model.stationary, shocks[:, None], uniforms[:, None])
    return residuals[:, 0], path[:, 0] + 1


def _checked(
    dynamics: MatrixDynamics, student: Student | None, given: Mapping[str, float]
) -> dict[str, float]:
    """The given parameters, with any transition probability or nu that follows from the rest."""
    start = dynamics.starts()[0]
    numbers = range(1, dynamics.regimes + 1)
    reported = dynamics.report(start, np.eye(dynamics.members), np.ones(0), ("",) * dynamics.members)
    names = [*dict.fromkeys(name.partition("[")[0] for name in reported), *["nu"] * bool(student)]
    p = {name: float(value) for name, value in given.items()}
    for name, value in p.items():
        if name not in names:
            raise InputError(f"There is no parameter '{name}'. {suggest(name, names)}")
        if not math.isfinite(value):
            raise InputError(f"{name} must be a number, not {value}.")
        if not name.startswith(("correlation", "nu")) and not 0 <= value <= 1:
            raise InputError(f"{name} must be from 0 to 1, not {value:g}.")
    if student and student.nu and p.setdefault("nu", student.nu) != student.nu:
        raise InputError(f"nu is {student.nu:g} in the model's name, and {p['nu']:g} among the parameters.")
    for k in numbers if dynamics.regimes > 1 else ():
        row = [f"p_{k}{to}" for to in numbers]
        if len(absent := [name for name in row if name not in p]) == 1:
            p[absent[0]] = max(1 - sum(p.get(name, 0.0) for name in row), 0.0)
        if len(absent) <= 1 and (abs(sum(p[name] for name in row) - 1) > _ROUNDING or p[f"p_{k}{k}"] == 1):
            raise InputError(f"{' and '.join(row)} must sum to 1, and p_{k}{k} must be below 1.")
    if missing := [name for name in names if name not in p]:
        raise InputError(f"To generate data, give {', '.join(missing)}.")
    for suffix in ("", *(f"_{k}" for k in numbers)):
        if p.get(f"alpha{suffix}", 0.0) + p.get(f"beta{suffix}", 0.0) >= 1:
            raise InputError(f"alpha{suffix} + beta{suffix} must be below 1.")
    if student:
        Student(p["nu"])
    return p
