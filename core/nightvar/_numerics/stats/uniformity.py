"""Tests that values are uniform, as they are after the correct distribution function."""

from typing import NamedTuple

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats


class SpecificationTest(NamedTuple):
    test: str
    statistic: float
    p_value: float
    null: str


def distances(uniforms: Floats) -> dict[str, Floats]:
    """For each row, the distances between its empirical distribution function and the uniform one."""
    ordered, count = np.sort(uniforms, axis=1), uniforms.shape[1]
    above = (np.arange(1, count + 1) / count - ordered).max(axis=1)
    below = (ordered - np.arange(count) / count).max(axis=1)
    return {
        "kolmogorov": np.maximum(above, below),
        "d_plus": above,
        "d_minus": below,
        "kuiper": above + below,
    }


def sherman_moments(count: int) -> tuple[float, float]:
    """The mean and standard deviation of Sherman's statistic, from ratios, whose powers cannot overflow."""
    mean = (count / (count + 1)) ** (count + 1)
    powers = 2 * (count / (count + 1)) ** (count + 2) + count * ((count - 1) / (count + 1)) ** (count + 2)
    return mean, float(np.sqrt(powers / (count + 2) - mean**2))


def uniformity_tests(observed: Floats, simulated: Floats) -> list[SpecificationTest]:
    """`simulated` has a row for each refit to data drawn from the fitted distribution.

    The usual tables ignore that the parameters were estimated, and so reject too rarely.
    """
    null = "the fitted distribution holds"
    usable = simulated[~np.isnan(simulated).any(axis=1)]
    statistics, under_null = distances(observed[None]), distances(usable)
    tests = [
        SpecificationTest(name, value[0], (1 + (under_null[name] >= value).sum()) / (1 + len(usable)), null)
        for name, value in statistics.items()
    ]
    spacings = np.diff(np.sort(observed), prepend=0.0, append=1.0)
    sherman = np.abs(spacings - 1 / spacings.size).sum() / 2
    mean, deviation = sherman_moments(observed.size)
    return [*tests, SpecificationTest("sherman", sherman, special.ndtr((mean - sherman) / deviation), null)]
