"""What a part declares about itself, so that code outside the models never asks for its class."""

from collections.abc import Iterable
from dataclasses import dataclass, fields


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """A part declares these in `_capabilities`. A model has each one that any of its parts has."""

    fitted_per_level: bool = False
    """It models one quantile, so each level has its own parameters. It implements `past_risk`."""
    fitted_per_side: bool = False
    """A long and a short position have their own parameters."""
    constant_mean: bool = False
    constant_variance: bool = False
    gaussian: bool = False
    """Its likelihood is that of the normal distribution."""
    empirical_body: bool = False
    """The body of the distribution is the sample itself, so no test of the distribution can reject it."""
    extreme_value: bool = False
    """`Fit.tail` has `return_levels`, `waiting_times`, `tests` and `path`."""
    block_days: int = 0
    """The shortest block whose extremes it reads, or 0 if it has no blocks. It implements `fit_table`."""
    testable_copula: bool = False
    """`Fit.dependence` has `tests`, and can be set beside the empirical copula."""
    pseudo_likelihood: bool = False
    """It is not fitted by the likelihood of the returns, so its AIC compares with no other model's."""

    @classmethod
    def union(cls, declared: Iterable["Capabilities"]) -> "Capabilities":
        every = [cls(), *declared]
        return cls(**{field.name: max(getattr(one, field.name) for one in every) for field in fields(cls)})
