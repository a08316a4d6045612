"""Explore returns and check fits. Each function returns a DataFrame, and reads each series on its own dates.

A table of tests has the columns series, test, of, lags, statistic, p_value, critical_10, critical_5,
critical_1, estimate, std_error, rejected (at 5%), null and reason. A test that the data cannot support has
no statistic, and says why in `reason`.
"""

from nightvar.diagnostics.cointegration import cointegrating_vectors, cointegration_tests
from nightvar.diagnostics.dependence import dependence, exceedance_correlation, mahalanobis
from nightvar.diagnostics.facts import stylised_facts
from nightvar.diagnostics.fitted import copula_contours, likelihood_ratio, residual_tests, tail_quantiles
from nightvar.diagnostics.memory import long_memory_tests, unit_root_tests
from nightvar.diagnostics.moments import breakdown, normality_tests, robust_summary, summary
from nightvar.diagnostics.serial import correlogram, serial_tests
from nightvar.diagnostics.systems import granger_tests, var_tests
from nightvar.diagnostics.tails import extremal_index, hill, mean_excess, shape_by_block, shape_by_threshold

__all__ = [
    "breakdown",
    "cointegrating_vectors",
    "cointegration_tests",
    "copula_contours",
    "correlogram",
    "dependence",
    "exceedance_correlation",
    "extremal_index",
    "granger_tests",
    "hill",
    "likelihood_ratio",
    "long_memory_tests",
    "mahalanobis",
    "mean_excess",
    "normality_tests",
    "residual_tests",
    "robust_summary",
    "serial_tests",
    "shape_by_block",
    "shape_by_threshold",
    "stylised_facts",
    "summary",
    "tail_quantiles",
    "unit_root_tests",
    "var_tests",
]
