"""Returns from a model with given parameters, by the same equations that fit it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from nightvar._base.arrays import Floats, Ints
from nightvar._base.checks import whole_number
from nightvar._base.errors import InputError, suggest
from nightvar._numerics.compiler.kernels import lane_table, run_program
from nightvar.models._base.kinds import Dependence
from nightvar.models._estimation.hamilton_filter import Switching, in_regime
from nightvar.models._estimation.likelihood import Likelihood, search_space
from nightvar.models._prediction.continuous import FittedDistribution
from nightvar.models._spec.model import MOST_MEMBERS, parse_model
from nightvar.models._volatility.switching.moments import stationary_probabilities
from nightvar.simulation._parameters import coordinates, reported

_NODES = np.linspace(-6.0, 6.0, 1201)
_MOST_DAYS = 1_000_000


def generate(
    model: str,
    parameters: "Mapping[str, float] | pd.Series[float]",
    days: int,
    *,
    members: int | None = None,
    burn_in: int = 500,
    seed: int = 0,
) -> "pd.Series[float] | pd.DataFrame":
    """Draw returns from a model with given parameters.

    Parameters
    ----------
    model
        A mean, a volatility and a distribution, and for several series a dependence.
    parameters
        Named as `fit` reports them, so a fit's ``params`` will do for one series.
    days, burn_in
        How many returns to give, and how many to draw and drop before them.
    members
        The number of series under a dependence, by default 2. All have the same margin.
    seed
        The same seed gives the same returns.

    Returns
    -------
    Series or DataFrame
        Numbered from 0. With a dependence, a column for each member.

    Raises
    ------
    InputError
        If the model cannot generate data, or the parameters are incomplete or impossible.

    Examples
    --------
    >>> truth = {"mu": 0.0, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
    >>> series = nightvar.generate("garch", truth, 5000, seed=1)
    >>> nightvar.fit(series, "garch").params[["alpha", "beta"]].round(2).to_dict()
    {'alpha': 0.11, 'beta': 0.83}
    """
    days = _count("days", days, 2, _MOST_DAYS)
    burn_in = _count("burn_in", burn_in, 0, _MOST_DAYS)
    seed = _count("seed", seed, 0, 2**63 - 1)
    if members is not None:
        members = _count("members", members, 1, MOST_MEMBERS)
    try:
        given = {str(name): float(value) for name, value in parameters.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"parameters must map names to numbers, not {parameters!r}.") from None
    generator = Generator.of(model, given, members)
    returns = generator.path(days, burn_in, np.random.default_rng(seed)).returns
    names = generator.member_names
    return pd.DataFrame(returns, columns=names) if names else pd.Series(returns[:, 0], name="returns")


def _count(name: str, value: int, least: int, most: int) -> int:
    """`generate` also takes True and False for 1 and 0, as in `burn_in=False`."""
    return whole_number(name, int(value) if isinstance(value, bool) else value, least, most)


@dataclass(frozen=True, eq=False)
class GeneratedPath:
    returns: Floats
    """Days x members, as are the volatilities. A volatility is that of the true regime."""
    volatilities: Floats
    regimes: Ints | None


@dataclass(frozen=True, eq=False)
class Generator:
    """A model with known parameters. All members have the same margin."""

    likelihood: Likelihood
    point: Floats
    scale: float
    dependence: Dependence | None
    dependence_parameters: Mapping[str, float]
    members: int

    @classmethod
    def of(cls, name: str, parameters: Mapping[str, float], members: int | None = None) -> "Generator":
        """Check that the named model can generate data, and that the parameters determine it."""
        model = parse_model(name, to_generate=True)
        likelihood, dependence = model.likelihood, model.dependence
        if likelihood is None or model.tail or likelihood.volatility._signal_names():
            raise InputError(
                f"{model.name} cannot generate data: that takes a mean, a volatility and a distribution that "
                "need no sample, such as garch+t."
            )
        if dependence and dependence.own_distribution and not model.capabilities.gaussian:
            raise InputError(
                f"{dependence.name} draws the shocks itself, so {likelihood.distribution.name} would not "
                "shape the generated data. Use its option dist, or a copula."
            )
        if dependence:
            model.check_members("the generated portfolio", [""] * (members := members or 2))
        elif members not in (None, 1):
            raise InputError(
                f"{model.name} generates one series. For {members} members, add a dependence part."
            )
        known = list(reported(likelihood, search_space(likelihood).fresh_starts[0], 1.0))
        of_margin = {
            name: parameters[key] for name in known for key in (name, f"{name}[]") if key in parameters
        }
        # A dcc has an alpha too, so that of the members can be told apart as `alpha[]`.
        taken = {f"{name}[]" if f"{name}[]" in parameters else name for name in of_margin}
        others = {key: value for key, value in parameters.items() if key not in taken}
        if others and not dependence:
            key = next(iter(others))
            raise InputError(f"{model.name} has no parameter '{key}'. {suggest(key, known)}")
        point, scale = coordinates(likelihood, of_margin)
        generator = cls(
            likelihood=likelihood,
            point=point,
            scale=scale,
            dependence=dependence,
            dependence_parameters=others,
            members=members or 1,
        )
        generator._check_numbering()
        return generator

    @property
    def member_names(self) -> tuple[str, ...]:
        count = self.members
        return tuple(f"X{number:0{len(str(count))}}" for number in range(1, count + 1)) if count > 1 else ()

    @cached_property
    def parameters(self) -> dict[str, float]:
        """The given parameters and those that follow from them. In a portfolio, a margin's end in `[]`."""
        ending = "[]" if self.dependence else ""
        return {name + ending: value for name, value in self._margin_parameters.items()} | dict(
            self.dependence_parameters
        )

    @cached_property
    def _margin_parameters(self) -> dict[str, float]:
        return reported(self.likelihood, self.point, self.scale)

    def _check_numbering(self) -> None:
        """Estimates number the regimes by their volatility, so the truth must too, to be comparable."""
        returns = self.path(2000, 500, np.random.default_rng(0)).returns
        if isinstance(volatility := self.likelihood.volatility, Switching):
            values = dict(zip(self.likelihood.names, self.point[:, None], strict=True))
            standardised = volatility._reported_parameters(
                values, np.zeros(1), np.array([self.scale / returns.std()])
            )
            if (np.diff(volatility.levels(standardised)) < 0).any():
                raise InputError("Number the regimes from the calmest to the wildest, as the estimates are.")

    @cached_property
    def _quantiles(self) -> list[Floats]:
        """Each regime's quantiles of the shocks, at the normal scores in `_NODES`."""
        fitted = {name: np.array([value]) for name, value in self._margin_parameters.items()}
        distributions = (
            FittedDistribution(self.likelihood.distribution, in_regime(fitted, k), 1)
            for k in self.likelihood.regimes or [1]
        )
        return [distribution.quantiles(special.ndtr(_NODES).tolist())[:, 0] for distribution in distributions]

    def path(self, days: int, burn_in: int, random: np.random.Generator) -> GeneratedPath:
        total, regimes = days + burn_in, None
        if self.dependence:
            drawn, regimes = self.dependence.generate(self.dependence_parameters, self.members, total, random)
            scores = drawn if self.dependence.own_distribution else special.ndtri(drawn)
        else:
            scores = random.standard_normal((total, 1))
        returns, variances = np.empty((2, total, self.members))
        for member, shocks in enumerate(scores.T):
            chain = self._chain(total, random)
            if not (self.dependence and self.dependence.own_distribution):
                shocks = np.choose(chain, [np.interp(shocks, _NODES, table) for table in self._quantiles])
            # The first pass finds the size of the returns, so that the second starts from there.
            size = float(np.mean(self._run(shocks, chain, 1.0)[0, total // 2 :] ** 2))
            returns[:, member], variances[:, member] = self._run(shocks, chain, size)
            regimes = chain + 1 if self.likelihood.regimes and not self.dependence else regimes
        if not np.isfinite(returns).all():
            raise InputError(
                "With these parameters the generated returns explode, or their variance turns negative."
            )
        kept = slice(burn_in, None)
        return GeneratedPath(
            returns=self.scale * returns[kept],
            volatilities=self.scale * np.sqrt(variances[kept]),
            regimes=None if regimes is None else regimes[kept],
        )

    def _chain(self, days: int, random: np.random.Generator) -> Ints:
        """Each day's regime, counted from 0. The first is drawn from the stationary distribution."""
        if not (regimes := self.likelihood.regimes):
            return np.zeros(days, np.int64)
        transitions = np.array([[self._margin_parameters[f"p_{k}{to}"] for to in regimes] for k in regimes])
        uniforms = random.random(days)
        successors = [np.searchsorted(np.cumsum(row)[:-1], uniforms).tolist() for row in transitions]
        chain = [int(random.choice(len(regimes), p=stationary_probabilities(transitions)))]
        for day in range(1, days):
            chain.append(successors[chain[-1]][day])
        return np.array(chain)

    def _run(self, shocks: Floats, chain: Ints, variance: float) -> Floats:
        """The returns and their variances, from a recursion that starts at `variance`."""
        rows = np.column_stack([shocks, *(chain == k - 1 for k in self.likelihood.regimes)])
        data = lane_table(rows.size)
        inputs = lane_table(self.point.size + 2)
        records = lane_table(2 * shocks.size)
        data[:, 0] = rows.ravel()
        inputs[:, 0] = [*self.point, variance, shocks.size]
        run_program(self.likelihood.kernel("generate"), data, inputs, inputs, records)
        return records[:, 0].reshape(-1, 2).T
