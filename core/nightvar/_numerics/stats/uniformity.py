"""Tests that values are uniform, as they are after the distribution function of a correct law."""

from typing import NamedTuple

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats


class Test(NamedTuple):
    test: str
    statistic: float
    p_value: float
    null: str


def distances(uniforms: Floats) -> dict[str, Floats]:
    """For each row."""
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
    """The statistic's mean and standard deviation. As ratios, since the powers themselves overflow."""
    mean = (count / (count + 1)) ** (count + 1)
    powers = 2 * (count / (count + 1)) ** (count + 2) + count * ((count - 1) / (count + 1)) ** (count + 2)
    return mean, float(np.sqrt(powers / (count + 2) - mean**2))


def uniformity_tests(observed: Floats, simulated: Floats) -> list[Test]:
    """`simulated` has a row for each refit to data from the fitted law. Plain tables accept too much."""
    null, usable = "the fitted law holds", simulated[~np.isnan(simulated).any(axis=1)]
    found, under_null = distances(observed[None]), distances(usable)
    tests = [
        Test(name, value[0], (1 + (under_null[name] >= value).sum()) / (1 + len(usable)), null)
        for name, value in found.items()
    ]
    spacings = np.diff(np.sort(observed), prepend=0.0, append=1.0)
    sherman, (mean, deviation) = (
        np.abs(spacings - 1 / spacings.size).sum() / 2,
        sherman_moments(observed.size),
    )
    return [*tests, Test("sherman", sherman, special.ndtr((mean - sherman) / deviation), null)]
