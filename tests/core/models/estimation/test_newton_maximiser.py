"""The Newton maximiser's steps, its warm-start chains and its restarts, on likelihoods with known optima."""

import math
from functools import cache

import numpy as np
import pytest

from nightvar._numerics.compiler.expressions import is_negative, log
from nightvar._numerics.compiler.program import Program
from nightvar._numerics.optimize.newton_step import Constraints
from nightvar.models._estimation import newton_maximiser as newton
from nightvar.models._estimation.compass_search import compass_search
from nightvar.models._estimation.newton_maximiser import FULL, Optima, Problem, maximise_chains
from nightvar.models._estimation.samples import Samples
from nightvar.models._estimation.search import _candidates, maximise, restart_block_size
from support.compiled import compiled

WINDOWS, DAYS = 30, 50
VALUES = np.random.default_rng(0).normal(0.3, 2.0, WINDOWS + DAYS)
SAMPLES = np.lib.stride_tricks.sliding_window_view(VALUES, DAYS)[:WINDOWS]
MOMENTS = np.column_stack([SAMPLES.mean(axis=1), SAMPLES.var(axis=1)])
# A fit may stop when its step has a slope below 1e-9. The negative Hessians here exceed 1, so the point is
# then within the square root of that.
NEAR = math.sqrt(1e-9)


def normal(x, mean, variance):
    return -0.5 * (log(variance) + (x - mean) * (x - mean) / variance)


def two_peaks(x, a, b):
    """The peak near a = 1 is higher than that near a = -1."""
    return 0.2 * a - (a * a - 1) * (a * a - 1) - (b - 2) * (b - 2)


def ledge(x, a, b):
    """Smooth about a = 0, and higher beyond a jump at a = 0.05."""
    return is_negative(0.05 - a) - a * a - (b - 2) * (b - 2)


@cache
def program_of(term, derivatives=True):
    program = Program()
    parameters = [program.input(), program.input()]
    sweep = program.sweep(program.input(), 0)
    total = program.total(sweep, term(sweep.observation, *parameters))
    if derivatives:
        program.output_with_derivatives(total, parameters)
    else:
        program.outputs.append(total)
    return compiled(program)


def problem_of(term, *, floor=0.01, fixed=(False, False), at_a_kink=None, rough=False, unusable=()):
    """The second parameter is at least `floor`."""
    starts, scales = np.arange(WINDOWS), np.ones(WINDOWS)
    scales[list(unusable)] = np.nan
    samples = Samples(
        VALUES, starts, starts + DAYS, np.zeros(WINDOWS), scales, DAYS, np.zeros((WINDOWS, 0, 0))
    )
    region = Constraints(np.array([[0.0, 1.0]]), np.array([floor]))
    return Problem(
        program_of(term), region, samples, FULL, np.array(fixed), np.array(at_a_kink or fixed), rough
    )


def one_chain(problem, start):
    return maximise_chains(problem, np.array([0]), np.array([WINDOWS]), np.array([start]))


@pytest.mark.parametrize("start", [(0.0, 1.0), (-20.0, 0.02), (3.0, 90.0)])
def test_a_chain_finds_the_mean_and_variance_of_every_window(start):
    optima = one_chain(problem_of(normal), start)
    np.testing.assert_allclose(optima.point, MOMENTS, rtol=0, atol=NEAR)
    np.testing.assert_allclose(optima.loglik, -DAYS / 2 * (np.log(MOMENTS[:, 1]) + 1), rtol=0, atol=1e-9)


def test_each_window_starts_from_the_optimum_before_it():
    optima = one_chain(problem_of(normal), (0.0, 1.0))
    mean, variance = np.vstack([(0.0, 1.0), optima.point[:-1]]).T[:, :, None]
    at_start = -0.5 * (np.log(variance) + (SAMPLES - mean) ** 2 / variance).sum(axis=1)
    np.testing.assert_allclose(optima.rise, optima.loglik - at_start, atol=1e-10)


def test_a_bound_holds_and_a_fixed_parameter_stays():
    floor = np.median(MOMENTS[:, 1])
    bounded = one_chain(problem_of(normal, floor=floor), (0.0, 9.0))
    np.testing.assert_allclose(bounded.point, np.maximum(MOMENTS, [-np.inf, floor]), rtol=0, atol=NEAR)
    held = one_chain(problem_of(normal, fixed=(True, False)), (1.0, 1.0))
    assert (held.point[:, 0] == 1).all()
    np.testing.assert_allclose(held.point[:, 1], ((SAMPLES - 1) ** 2).mean(axis=1), rtol=0, atol=NEAR)


def test_a_window_that_fails_does_not_break_its_chain():
    optima = one_chain(problem_of(normal, unusable=[0, 7]), (0.0, 1.0))
    failed = optima.loglik == -math.inf
    assert list(np.flatnonzero(failed)) == [0, 7]
    np.testing.assert_allclose(optima.point[~failed], MOMENTS[~failed], rtol=0, atol=NEAR)


def test_chains_that_queue_for_the_lanes_give_the_bits_that_each_gives_alone():
    random, problem = np.random.default_rng(1), problem_of(normal)
    firsts = random.integers(0, 20, 21)
    stops = firsts + np.arange(21) % 7
    starts = random.uniform(0.1, 9, (21, 2))
    together = maximise_chains(problem, firsts, stops, starts)
    alone = [maximise_chains(problem, firsts[[i]], stops[[i]], starts[[i]]) for i in range(21)]
    assert list(together.window) == [window for span in map(range, firsts, stops) for window in span]
    for joint, apart in zip(together, zip(*alone, strict=True), strict=True):
        np.testing.assert_array_equal(joint, np.concatenate(apart))


@pytest.mark.parametrize(
    ("settings", "slope", "fraction", "status", "next_fraction"),
    [
        ({}, 1.0, 1.0, newton._RUNNING, 0.25),
        ({"rough": True}, 1.0, 1.0, newton._RUNNING, 0.25),
        ({"rough": True}, 1e-3, 1.0, newton._CONVERGED, 1.0),
        ({"at_a_kink": (True, False)}, 1e-3, 1.0, newton._RUNNING, 0.0),
        ({}, 1e-5, 1e-6, newton._CONVERGED, 2.5e-7),
        ({}, 1.0, 1e-11, newton._FAILED, 2.5e-12),
    ],
    ids=[
        "overshot",
        "overshot when rough",
        "on a jump",
        "on a kink",
        "stalled at the top",
        "stalled below it",
    ],
)
def test_what_follows_a_rejected_trial(settings, slope, fraction, status, next_fraction):
    (progress,) = np.zeros(1, newton._PROGRESS).view(np.recarray)
    progress.slope, progress.fraction = slope, fraction
    expected = fraction * slope
    # It fell by as much as it was expected to rise, so the parabola's top is a quarter of the way.
    assert newton._reject_trial(problem_of(normal, **settings), progress, -expected, expected) == status
    assert progress.fraction == pytest.approx(next_fraction, rel=1e-9, abs=0)
    assert progress.at_kink == ("at_a_kink" in settings)


def test_restarts_find_the_peak_that_one_chain_misses():
    problem = problem_of(two_peaks)
    lower, _, higher = np.sort(np.roots([-4, 0, 4, 0.2]))
    np.testing.assert_allclose(one_chain(problem, (-1.5, 1.0)).point[:, 0], lower, atol=NEAR)
    points, _ = maximise(problem, np.array([(-1.5, 1.0), (1.5, 1.0)]), block_size=8)
    np.testing.assert_allclose(points, [(higher, 2)] * WINDOWS, atol=NEAR)


def test_a_candidate_is_new_and_near_its_windows_highest():
    window = np.array([0, 0, 0, 0, 0, 1, 1])
    loglik = np.array([10.0, 10.0001, 7.0, 5.0, -math.inf, 20.0, 19.0])
    restarts = Optima(window, np.zeros((7, 2)), loglik, np.zeros(7))
    assert list(_candidates(restarts, np.array([-math.inf, 20.0]))) == [0, 2, 6]


@pytest.mark.parametrize(("stops", "size"), [([5], 1), ([5, 6], 16), ([5, 10], 4), ([5, 25], 1)])
def test_a_restart_block_spans_at_least_16_days(stops, size):
    assert restart_block_size(np.array(stops)) == size


def test_the_compass_search_crosses_a_jump_that_newton_cannot_see():
    problem = problem_of(ledge, rough=True)
    smooth = one_chain(problem, (-1.0, 1.0))
    np.testing.assert_allclose(smooth.loglik, 0, atol=1e-12)
    points, loglik = compass_search(problem, program_of(ledge, False), smooth.point, smooth.loglik)
    # The highest value is just beyond the jump. The last moves are an eighth of a standard error of 0.1.
    assert ((points[:, 0] > 0.05) & (points[:, 0] < 0.05 + 0.0126)).all()
    np.testing.assert_allclose(loglik, DAYS * (1 - points[:, 0] ** 2 - (points[:, 1] - 2) ** 2))
