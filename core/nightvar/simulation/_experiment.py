"""The series of a Monte Carlo study: each replication, clean and with each kind of outlier."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nightvar._base.arrays import Floats
from nightvar.data._inputs.exogenous import Exogenous
from nightvar.data._inputs.members import Members
from nightvar.data._inputs.series import History
from nightvar.simulation._generator import GeneratedPath, Generator

CLEAN = "clean"
REGIME, OUTLIER = "true regime", "outlier"
"""The names of the measures that carry each day's true regime and outlier flag. No model reads them."""

_FIRST_DAY = np.datetime64("2000-01-03")


@dataclass(frozen=True)
class Outliers:
    """On a share of the days, a return moves away from zero by so many of its true volatilities."""

    share: float
    size: float
    same_days: bool = True
    """Whether all members have their outliers on the same days."""

    @property
    def name(self) -> str:
        return f"{100 * self.share:g}% x {self.size:g}" + ("" if self.same_days else " apart")


@dataclass(frozen=True, eq=False)
class Experiment:
    generator: Generator
    replications: int
    window: int
    test_days: int
    burn_in: int
    outliers: tuple[Outliers, ...]
    seed: int

    @property
    def member_names(self) -> tuple[str, ...]:
        return self.generator.member_names

    def summary(self, generator: str) -> str:
        values = ", ".join(f"{name} {value:.6g}" for name, value in self.generator.parameters.items())
        scenarios = ", ".join([CLEAN, *(outliers.name for outliers in self.outliers)])
        return (
            f"{self.replications:,} replications of {self.window:,} + {self.test_days:,} days "
            f"from {generator} ({values}), in the scenarios: {scenarios}"
        )

    def histories(self) -> Iterator[History]:
        """A replication depends on the seed and its own number alone. Its scenarios share one clean path."""
        days = self.window + self.test_days
        names = self.member_names
        dates = np.busday_offset(_FIRST_DAY, np.arange(days)).astype("datetime64[us]")
        for number in range(1, self.replications + 1):
            path = self.generator.path(days, self.burn_in, np.random.default_rng([self.seed, number, 0]))
            for outliers in (None, *self.outliers):
                flags = self._outlier_days(outliers, number)
                returns = _contaminated(path, flags * (outliers.size if outliers else 0.0))
                truth = {OUTLIER: np.asarray(flags.max(axis=1))}
                truth |= {} if path.regimes is None else {REGIME: path.regimes.astype(np.float64)}
                equal = np.full_like(returns, 1 / returns.shape[1])
                members = Members(names, returns, equal) if names else None
                total = members.total(members.gains(returns, equal)) if members else returns[:, 0].copy()
                name = f"{outliers.name if outliers else CLEAN} #{number}"
                yield History(name, dates, total, np.ones(days, bool), Exogenous(truth), members)

    def _outlier_days(self, outliers: Outliers | None, number: int) -> Floats:
        """Days x members, with 1 for an outlier. The window and the test days each get their share."""
        flags = np.zeros((self.window + self.test_days, self.generator.members))
        if outliers is None:
            return flags
        for member, column in enumerate(flags.T):
            random = np.random.default_rng([self.seed, number, 1 + member * (not outliers.same_days)])
            for part in np.split(column, [self.window]):
                part[random.permutation(part.size)[: round(outliers.share * part.size)]] = 1.0
        return flags


def _contaminated(path: GeneratedPath, sizes: Floats) -> Floats:
    """Outliers are additive: they never enter the recursion that generates the path."""
    return path.returns + sizes * np.sign(path.returns) * path.volatilities


def scenario_of(series: str) -> str:
    return series.rpartition(" #")[0]
