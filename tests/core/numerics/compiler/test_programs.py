"""Recursions and sums over a window, against a plain loop."""

import math

import numpy as np
import pytest

from nightvar._numerics.compiler.codegen import _Term
from nightvar._numerics.compiler.expressions import ZERO, log
from nightvar._numerics.compiler.kernels import address_of, lane_table, run_program
from nightvar._numerics.compiler.program import Lagged, Paths, Program
from nightvar._numerics.compiler.vectors import LANES
from support.compiled import compiled, runner, with_differences

DAYS, LAG = 40, 3
RANDOM = np.random.default_rng(0)
DATA = RANDOM.standard_t(5, (DAYS, LANES))
POINTS = RANDOM.uniform(0.2, 0.6, (3, LANES))
LENGTHS = np.array([DAYS, 1, 17, DAYS, 2, 39, 17, 4])


def daily_terms(point, values):
    """A GARCH whose news is `LAG` days old, started from the window's mean square."""
    mu, alpha, beta = point
    squares = (values - mu) ** 2
    variance, terms = squares.mean() + 1, []
    for day, square in enumerate(squares):
        terms.append(mu - beta * math.log(variance) - square / variance)
        variance = 0.1 + alpha * (squares[day - LAG] if day >= LAG else mu) + beta * variance
    return np.array(terms)


@pytest.fixture(scope="module")
def garch():
    program = Program()
    mu, alpha, beta, length = (program.input() for _ in range(4))
    first = program.sweep(length, 0)
    mean_square = program.total(first, (first.observation - mu) * (first.observation - mu)) / length
    sweep = program.sweep(length, 0)
    square = (sweep.observation - mu) * (sweep.observation - mu)
    variance, news = states = program.states(sweep, [mean_square + 1, Lagged(mu, LAG)])
    sweep.advance(states, [0.1 + alpha * news + beta * variance, square])
    total = program.total(sweep, mu - beta * log(variance) - square / variance)
    program.output_with_derivatives(total, [mu, alpha, beta], daily=True)
    return runner(program, records=3 * DAYS)


def test_a_sum_and_its_derivatives_in_lanes_of_different_lengths(garch):
    def totals(points):
        return np.array([daily_terms(points[:, i], DATA[: LENGTHS[i], i]).sum() for i in range(LANES)])

    outputs, _ = garch([*POINTS, LENGTHS], DATA)
    np.testing.assert_allclose(outputs[0], totals(POINTS), rtol=1e-13)
    np.testing.assert_allclose(outputs, with_differences(totals, POINTS), rtol=1e-5, atol=1e-5)


def test_the_recorded_gradient_of_each_day(garch):
    _, records = garch([*POINTS, LENGTHS], DATA)
    expected = with_differences(lambda at: daily_terms(at[:, 0], DATA[:, 0]), POINTS[:, :1])[1:4]
    np.testing.assert_allclose(records[:, 0].reshape(DAYS, 3).T, expected, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("rubbish", [0.0, -1e300, math.inf, math.nan])
def test_a_result_depends_neither_on_its_lane_nor_on_the_others_nor_on_later_days(garch, rubbish):
    expected = garch([*POINTS, LENGTHS], DATA)[0][:, 2]
    days = LENGTHS[2]
    for lane in range(LANES):
        points, data = np.full(POINTS.shape, rubbish), np.full(DATA.shape, rubbish)
        lengths = np.array([0, DAYS, 3, 30, 1, days, 16, 18])
        points[:, lane], data[:days, lane], lengths[lane] = POINTS[:, 2], DATA[:days, 2], days
        np.testing.assert_array_equal(garch([*points, lengths], data)[0][:, lane], expected)


def test_derivatives_of_a_state_that_are_always_zero_are_not_carried():
    program = Program()
    omega, alpha, beta, unused = parameters = [program.input() for _ in range(4)]
    sweep = program.sweep(program.input(), 0)
    (variance,) = program.states(sweep, [1.0])
    sweep.advance([variance], [omega + alpha * sweep.observation + beta * variance])
    program.output_with_derivatives(program.total(sweep, log(variance)) + unused, parameters)
    # The variance, its three first derivatives, and the three second ones that involve beta.
    assert len(sweep.initial) == 7
    assert [output is ZERO for output in program.outputs[5:]] == [j == 3 for j in np.triu_indices(4)[1]]


def test_a_daily_term_is_split_into_what_is_fixed_its_logarithms_and_the_rest():
    program = Program()
    nu = program.input()
    sweep = program.sweep(program.input(), 0)
    x = sweep.observation
    term = _Term.of(log(nu) + nu * log(x) + x * log(x + 1), sweep)
    assert (term.fixed, term.logs, term.rest) == (log(nu), [(nu, x)], x * log(x + 1))


@pytest.fixture(scope="module")
def sum_of_logs():
    program = Program()
    sweep = program.sweep(program.input(), 0)
    program.outputs.append(program.total(sweep, log(sweep.observation)))
    run = runner(program)
    return lambda factors: run([len(factors)], factors)[0][0]


def test_a_running_product_neither_overflows_nor_underflows(sum_of_logs):
    scales = np.array([1e-300, 1e-30, 0.1, 0.9, 2.0, 7.0, 1e30, 1e300])
    factors = np.random.default_rng(1).uniform(0.5, 1.5, (3000, LANES)) * scales
    np.testing.assert_allclose(sum_of_logs(factors), list(map(math.fsum, np.log(factors).T)), rtol=1e-13)


def test_a_factor_of_zero_or_less_gives_nan_even_if_the_signs_cancel(sum_of_logs):
    factors = np.full((5, LANES), 2.0)
    factors[0, 0], factors[4, 1], factors[1:3, 2] = 0.0, -1.0, -1.0
    assert sum_of_logs(factors) == pytest.approx([math.nan] * 3 + [math.log(32)] * 5, nan_ok=True)


def test_every_batch_of_paths_starts_where_the_data_ended():
    program = Program()
    sweep = program.sweep(program.input(), 0)
    last, older = states = program.states(sweep, [0.0, Lagged(0.0, LAG)])
    sweep.advance(states, [sweep.observation] * 2)
    shock = program.symbol()
    sweep.paths = Paths(program.input(), program.input(), [shock], 0.5 * last - 0.25 * older + shock)

    history, batches, steps = [1.0, -2.0, 3.0, 5.0], 3, 6
    shocks, sums = DATA[: batches * steps].copy(), np.zeros((batches, LANES))
    data, inputs = np.zeros((len(history) + steps, LANES)), np.zeros((3, LANES))
    data[: len(history)].T[:], inputs.T[:] = history, [len(history), batches, steps]
    run_program(compiled(program), data, inputs, sums, shocks)

    for batch in range(batches):
        path = list(history)
        for today in shocks[batch * steps : (batch + 1) * steps]:
            path.append(0.5 * path[-1] - 0.25 * path[-LAG] + today)
        np.testing.assert_allclose(sums[batch], sum(path[len(history) :]), rtol=1e-12)


def test_a_program_is_built_once_for_its_description_and_version(monkeypatch):
    monkeypatch.setattr("nightvar._base.jit.cache_root", lambda: None)
    built = []

    def build():
        built.append(Program())
        return built[-1]

    first, again, newer = (address_of("an empty program", version, build) for version in "112")
    assert first == again != newer
    assert len(built) == 2


@pytest.mark.parametrize("rows", [1, 2, 9, 1000])
def test_a_table_starts_on_a_cache_line(rows):
    table = lane_table(rows)
    assert (table.shape, table.ctypes.data % 64, table.any()) == ((rows, LANES), 0, False)
