"""The outcome of a test, and what becomes of a test that the data cannot support."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats

LEAST = 20
"""The fewest values on which a test is run."""
_ROUNDING = 1e-10


def varies(values: Floats) -> bool:
    """Whether they differ by more than rounding. The returns of a price that grows steadily do not."""
    return bool(values.size and np.ptp(values) > _ROUNDING * np.abs(values).max())


def obstacle(values: Floats, least: int = LEAST) -> str:
    """Why no test can be run on these values, or columns of values. Empty if one can."""
    if len(values) < least:
        return f"it needs {least} values, and has {len(values)}"
    return "" if all(map(varies, np.atleast_2d(values.T))) else "the values do not vary"


SIGNIFICANCE = 0.05
Row = dict[str, Any]


class HypothesisResult(NamedTuple):
    statistic: float
    p_value: float = math.nan
    critical_10: float = math.nan
    critical_5: float = math.nan
    critical_1: float = math.nan
    estimate: float = math.nan
    std_error: float = math.nan
    lags: int | None = None

    @property
    def rejected(self) -> bool | None:
        """A test without a p-value rejects for large statistics."""
        if not math.isnan(self.p_value):
            return bool(self.p_value < SIGNIFICANCE)
        return None if math.isnan(self.critical_5) else bool(self.statistic > self.critical_5)


def chi_square(statistic: float, freedom: int, lags: int | None = None) -> HypothesisResult:
    return HypothesisResult(statistic, float(special.chdtrc(freedom, statistic)), lags=lags)


def z_test(estimate: float, error: float) -> HypothesisResult:
    """Test that the true value is zero, against both sides."""
    z = np.float64(estimate) / error
    return HypothesisResult(z, 2 * float(special.ndtr(-abs(z))), estimate=estimate, std_error=error)


def attempt(
    test: str, null: str, values: Floats, compute: Callable[[Floats], HypothesisResult], least: int = LEAST
) -> Row:
    """A row for a table of tests: the result of `compute(values)`, or the reason why there is none."""
    outcome = HypothesisResult(math.nan)
    if not (reason := obstacle(values, least)):
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                # Ties draw warnings from the libraries. A regression without a solution has no statistic.
                warnings.simplefilter("ignore")
                warnings.filterwarnings("error", message=".*rank.deficient")
                outcome = compute(values)
        except (np.linalg.LinAlgError, Warning):
            reason = "its regression has no unique solution"
        except ValueError as error:
            reason = str(error)
    if not math.isfinite(outcome.statistic):
        outcome, reason = HypothesisResult(math.nan), reason or "too few values differ"
    return {"test": test, **outcome._asdict(), "rejected": outcome.rejected, "null": null, "reason": reason}
