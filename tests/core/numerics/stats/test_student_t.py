"""The constant of Student's t against SciPy."""

import math

import numpy as np
import pytest
from scipy import special, stats

from nightvar._numerics.compiler.expressions import as_expr
from nightvar._numerics.stats.student_t import log_gamma_ratio, log_peak


@pytest.mark.parametrize("size", [1, 2, 7])
@pytest.mark.parametrize("nu", [2.05, 4.0, 30.0, 500.0])
def test_the_peak_of_a_number_an_array_and_an_expression(nu, size):
    expected = stats.multivariate_t(shape=np.eye(size) * (nu - 2) / nu, df=nu).logpdf(np.zeros(size))
    peaks = [log_peak(nu, size), log_peak(np.array([nu]), size)[0], log_peak(as_expr(nu), size).value]
    assert peaks == pytest.approx([expected] * 3, abs=1e-11)


@pytest.mark.parametrize("nu", [1.0, 2.0, 48.0])
def test_the_ratio_needs_no_finite_variance(nu):
    assert log_gamma_ratio(nu) == pytest.approx(
        math.log(math.pi) / 2 - special.betaln(0.5, nu / 2), abs=1e-13
    )
