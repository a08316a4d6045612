"""The parts that bring an estimator of their own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.errors import InputError
from nightvar._base.sides import Side
from nightvar.models._base.parametric import Distribution
from nightvar.models._base.part import Part
from nightvar.models._base.prediction import Prediction
from nightvar.models._base.residuals import FittedTail, Residuals
from nightvar.models._base.volatility import Volatility
from nightvar.models._base.windows import Windows

if TYPE_CHECKING:
    from nightvar._numerics.stats.least_squares import Regression
    from nightvar.data._inputs.members import Members
    from nightvar.models._base.fit import Fit
    from nightvar.models._multivariate.joint_distributions import Joint
    from nightvar.models._multivariate.margins import Margins


@dataclass(frozen=True)
class Tail(Part, ABC):
    """A distribution estimated from the standardised residuals, or from the returns if it stands alone."""

    _slot: ClassVar[str] = "tail"
    law: ClassVar[str]
    """What the forecasts' column `law` calls the distribution."""

    @property
    def memoryless(self) -> bool:
        """Whether a sample's estimate is cheap to hold, and does not depend on the other samples."""
        return False

    @abstractmethod
    def estimate(self, residuals: Residuals) -> FittedTail: ...

    def fit(self, sample: Floats, side: Side) -> Fit | None:
        """With standard errors. None for a distribution without parameters."""
        return None

    def fit_table(self, losses: Floats) -> Fit:
        """With the capability `block_days`: the fit to a row of extremes for each block."""
        raise InputError(f"{self.name} takes a series, not a table of extremes.")


@dataclass(frozen=True)
class Dependence(Part, ABC):
    """How the residuals of a portfolio's members move together. What precedes it describes each member."""

    _slot: ClassVar[str] = "dependence"
    own_distribution: ClassVar[bool] = False
    """Whether it gives the residuals' whole distribution, so that the margins only standardise them."""

    @property
    def regime_count(self) -> int:
        """How many hidden regimes it has. 0 without switching."""
        return 0

    def check_margin(self, volatility: Volatility | None, distribution: Distribution | None) -> None:
        """Raise InputError if it cannot follow such a margin. None stands for a part that is absent."""

    @abstractmethod
    def estimate(self, margins: Margins) -> Joint: ...

    @abstractmethod
    def fit(self, margins: Margins) -> Fit:
        """For one usable fit. Its likelihood is the copula's, or with `own_distribution` the residuals'."""

    def generate(
        self, parameters: Mapping[str, float], members: int, days: int, random: np.random.Generator
    ) -> tuple[Floats, Ints | None]:
        """Days x members of draws, and any regimes, numbered from 1.

        The draws are residuals with `own_distribution`, and otherwise uniforms.
        """
        raise InputError(f"{self.name} cannot generate data.")


@dataclass(frozen=True)
class WholeModel(Part, ABC):
    """A model that combines with no other part, and forecasts in any way it likes."""

    _slot: ClassVar[str] = "whole model"
    joint: ClassVar[bool] = False
    """Whether it reads `Windows.members`, and so needs a portfolio."""

    @abstractmethod
    def predict(self, windows: Windows) -> Prediction: ...

    @abstractmethod
    def fit(self, windows: Windows) -> Fit: ...

    def past_risk(self, windows: Windows, level: float, side: Side) -> tuple[Floats, Floats]:
        """With the capability `fitted_per_level`: the VaR and ES of each day of the one fit in `windows`."""
        raise InputError(f"{self.name} gives a VaR for the next day alone.")

    def regression(self, members: Members) -> Regression | None:
        """For a system of equations, its fit to the members' returns, whose residuals can be tested."""
        return None
