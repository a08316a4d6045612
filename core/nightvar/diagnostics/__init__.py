"""Explore returns and check fits, in sample. Each function returns a DataFrame.

A table of tests has the columns ``series test of lags statistic p_value critical_10 critical_5 critical_1
estimate std_error rejected null reason``. `rejected` is at 5%, and `null` is the hypothesis in words. A test
that the data cannot support has no statistic, and says why in `reason`. An option that cannot be used raises
`nightvar.InputError`.
"""

from nightvar.diagnostics._cointegration import cointegration_tests
from nightvar.diagnostics._facts import stylised_facts
from nightvar.diagnostics._fitted import copula_contours, likelihood_ratio, residual_tests, tail_quantiles
from nightvar.diagnostics._memory import long_memory_tests, unit_root_tests
from nightvar.diagnostics._moments import (
    breakdown,
    l_moments,
    normality_tests,
    robust_summary,
    rolling_volatility,
    summary,
)
from nightvar.diagnostics._pairs import dependence, exceedance_correlation
from nightvar.diagnostics._relations import cointegrating_vectors, common_trends, long_run_impact
from nightvar.diagnostics._scatter import covariance, mahalanobis
from nightvar.diagnostics._serial import correlogram, serial_tests
from nightvar.diagnostics._systems import granger_tests, vecar_tests
from nightvar.diagnostics._tails import extremal_index, hill, mean_excess, shape_by_block, shape_by_threshold

__all__ = [
    "breakdown",
    "cointegrating_vectors",
    "cointegration_tests",
    "common_trends",
    "copula_contours",
    "correlogram",
    "covariance",
    "dependence",
    "exceedance_correlation",
    "extremal_index",
    "granger_tests",
    "hill",
    "l_moments",
    "likelihood_ratio",
    "long_memory_tests",
    "long_run_impact",
    "mahalanobis",
    "mean_excess",
    "normality_tests",
    "residual_tests",
    "robust_summary",
    "rolling_volatility",
    "serial_tests",
    "shape_by_block",
    "shape_by_threshold",
    "stylised_facts",
    "summary",
    "tail_quantiles",
    "unit_root_tests",
    "vecar_tests",
]


def __dir__() -> list[str]:
    return __all__
