from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.compiler.expressions import ZERO, Expr, Number, is_negative, shared
from nightvar.models._base.kinds import (
    Constraint,
    Distribution,
    Expectation,
    Initial,
    Parameter,
    State,
    Symbols,
)
from nightvar.models._distributions.student import Student
from nightvar.models._estimation.hamilton_filter import Regime, Switching, in_regime, suffixed
from nightvar.models._spec.registry import register
from nightvar.models._volatility.bounded import Bounded, Variant, bounded_square
from nightvar.models._volatility.conditional import lag_names
from nightvar.models._volatility.garch import MOST_LAGS, MOST_PERSISTENCE
from nightvar.models._volatility.switching.markov_chain import MarkovChain
from nightvar.models._volatility.switching.moments import expected_variances, regime_diagnostics
from nightvar.models._volatility.switching.starts import regime_starts

MOST_REGIMES = 4

# On zero returns one regime's variance could fall to zero, and the likelihood grow without bound.
_LEAST_OMEGA = 1e-6


@register
@dataclass(frozen=True)
class MsGarch(Bounded, Switching):
    """Markov-switching GARCH, in which each regime runs its own recursion on the returns.

        h_k[t] = omega_k + alpha_k * e[t-1]**2 + beta_k * h_k[t-1]

    e is the residual, and h_k its variance if the day is in regime k. The regime is a hidden Markov chain
    that goes from j to k with probability p_jk. Regimes are numbered from the calmest.

    Parameters
    ----------
    regimes
        From 2 to 4.
    recursion
        ``garch``, or ``gjr`` to add gamma_k to alpha_k after a fall.
    form
        ``haas`` is the equation above. In ``gray``, beta_k multiplies the variance averaged over the regimes.
        In ``path`` it multiplies that of the true regime, which can only generate data.
        ``cai`` is an ARCH in which only omega switches.
    lags
        Of the squared residual, with ``form=cai``.
    shared_shape
        Give all regimes the same parameters of the distribution.
    init
        ``unconditional`` starts at the long-run variances and leaves the first day out of the likelihood.
        ``stationary`` keeps that day in. ``first`` starts at the window's mean squared residual.
    stationarity
        Require it of each ``regime``, or only of the process ``overall``.
    robust, bip
        As in `garch`.
    bip_factor
        With `robust`, what multiplies the bounded square, from 1 to 2. By default, that of `bip`.
    regime_filter
        With `robust`, the density that updates the regimes' probabilities: the ``objective`` or a ``t4``.

    References
    ----------
    Haas, Mittnik and Paolella (2004); Gray (1996); Cai (1994).

    Examples
    --------
    >>> nightvar.fit(returns, "zero+msgarch(form=cai)").params[["p_11", "p_22"]].round(3).to_dict()
    {'p_11': 0.999, 'p_22': 0.994}
    """

    name = "msgarch"
    source = "Haas, Mittnik and Paolella (2004); Gray (1996); Cai (1994)"

    regimes: int = 2
    recursion: Literal["garch", "gjr"] = "garch"
    form: Literal["haas", "gray", "cai", "path"] = "haas"
    lags: int = 1
    shared_shape: bool = False
    robust: bool = False
    bip: Variant = "hampel"
    init: Literal["unconditional", "stationary", "first"] = "unconditional"
    stationarity: Literal["regime", "overall"] = "regime"
    bip_factor: float | None = None
    regime_filter: Literal["objective", "t4"] = "objective"

    def __post_init__(self) -> None:
        if not 2 <= self.regimes <= MOST_REGIMES:
            raise InputError(f"msgarch has from 2 to {MOST_REGIMES} regimes. With one, it is garch.")
        if not 1 <= self.lags <= (MOST_LAGS if self.form == "cai" else 1):
            raise InputError(f"Only form=cai takes further lags, up to {MOST_LAGS}.")
        if self.form == "cai" and (self.recursion != "garch" or self.robust):
            raise InputError("form=cai is a plain ARCH with a switching intercept: neither gjr nor robust.")
        if self.stationarity == "overall" and (self.form != "haas" or self.regimes > 3):
            raise InputError("stationarity=overall is a condition of form=haas, in 2 or 3 regimes.")
        if self.stationarity == "overall" and self.init == "first":
            raise InputError("stationarity=overall starts from the long-run variances, not by init=first.")
        for option in () if self.robust else ("bip", "bip_factor", "regime_filter"):
            if getattr(self, option) != getattr(MsGarch, option):
                raise InputError(f"{option} needs robust=true.")
        if self.bip_factor is not None and not 1 <= self.bip_factor <= 2:
            raise InputError(f"msgarch's bip_factor must be from 1 to 2, not {self.bip_factor:g}.")

    @property
    def numbers(self) -> range:
        return range(1, self.regimes + 1)

    @property
    def _chain(self) -> MarkovChain:
        return MarkovChain(self.numbers)

    @property
    def shares_shape(self) -> bool:
        return self.shared_shape

    @property
    def _unscored_days(self) -> int:
        return int(self.init == "unconditional")

    def _check_estimable(self) -> None:
        if self.form == "path":
            raise InputError("form=path has no tractable likelihood. It only generates data: fit form=gray.")

    def filter_distribution(self) -> Distribution | None:
        return Student(nu=4.0) if self.regime_filter == "t4" else None

    def least_window(self, level: float) -> int:
        return 125 * self.regimes

    def _weights(self, k: int) -> dict[str, float]:
        """Regime `k`'s parameters, with their weights in its persistence."""
        if self.form == "cai":
            return dict.fromkeys(lag_names("alpha", self.lags), 1.0)
        return suffixed({"alpha": 1.0, **({"gamma": 0.5} if self.recursion == "gjr" else {}), "beta": 1.0}, k)

    def parameters(self) -> list[Parameter]:
        by_name = {}
        for k in self.numbers:
            by_name[f"omega_{k}"] = Parameter(f"omega_{k}", _LEAST_OMEGA, 1000.0, power=2)
            by_name |= {
                name: Parameter(name, -np.inf if "gamma" in name else 0.0) for name in self._weights(k)
            }
        return [*by_name.values(), *self._chain.parameters()]

    def constraints(self) -> list[Constraint]:
        constraints = []
        for k in self.numbers:
            constraints.append(self._chain.lasts(k))
            if self.stationarity == "overall":
                constraints.append(
                    Constraint({f"beta_{k}": -1.0}, -MOST_PERSISTENCE, f"beta is 1 in regime {k}")
                )
            elif self.form != "cai" or k == 1:
                weights = {name: -weight for name, weight in self._weights(k).items()}
                constraints.append(
                    Constraint(weights, -MOST_PERSISTENCE, f"the persistence is 1 in regime {k}")
                )
            if self.recursion == "gjr":
                constraints.append(
                    Constraint(
                        suffixed({"alpha": 1.0, "gamma": 1.0}, k), 0.0, f"alpha + gamma is 0 in regime {k}"
                    )
                )
        return constraints

    def starts(self) -> list[dict[str, float]]:
        shared_alphas = dict.fromkeys(lag_names("alpha", self.lags), 0.02 / self.lags)
        starts = regime_starts(self._chain, with_memory=self.form != "cai")
        return [start | shared_alphas for start in starts]

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        return self._chain.with_stays(super()._reported_parameters(values, centre, scale))

    def levels(self, values: Mapping[str, Floats]) -> Floats:
        """Return each regime's mean variance, given returns of variance 1."""
        regimes = [{"alpha": 0.0, "gamma": 0.0, "beta": 0.0} | in_regime(values, k) for k in self.numbers]
        return np.column_stack(
            [(p["omega"] + p["alpha"] + p["gamma"] / 2) / (1 - p["beta"]) for p in regimes]
        )

    def _long_run(self, p: Symbols) -> list[Expr]:
        persistences = [
            sum((p[name] * weight for name, weight in self._weights(k).items()), ZERO) for k in self.numbers
        ]
        if self.stationarity == "regime":
            return [p[f"omega_{k}"] / (1 - total) for k, total in enumerate(persistences, 1)]
        return self._chain.mean_variances(
            p,
            [
                (p[f"omega_{k}"], total - p[f"beta_{k}"], p[f"beta_{k}"])
                for k, total in enumerate(persistences, 1)
            ],
        )

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        """The variances, all probabilities but the last, whether the day is scored, and older shocks."""
        variances = [mean_square] * self.regimes if self.init == "first" else self._long_run(p)
        older = [mean_square] * (self.lags - 1)
        return (*variances, *self._chain.stationary(p)[:-1], 1 - self._unscored_days, *older)

    def regimes_of(self, state: tuple[Expr, ...]) -> list[Regime]:
        chances = state[self.regimes : 2 * self.regimes - 1]
        return list(map(Regime, (*chances, 1 - sum(chances, ZERO)), state))

    def is_scored(self, state: tuple[Expr, ...]) -> Number:
        return state[2 * self.regimes - 1] if self._unscored_days else 1.0

    def filter_step(
        self,
        p: Symbols,
        state: tuple[Expr, ...],
        residual: Expr,
        filtered: Sequence[Expr],
        true: Sequence[Expr],
    ) -> State:
        regimes = self.regimes_of(state)
        squares = (residual * residual, *state[2 * self.regimes :])
        weights = true if self.form == "path" else [regime.probability for regime in regimes]
        pooled = shared(
            sum((weight * regime.variance for weight, regime in zip(weights, regimes, strict=True)), ZERO)
        )
        variances = []
        for k, regime in zip(self.numbers, regimes, strict=True):
            of_regime = in_regime(p, k)
            if self.form == "cai":
                terms = (p[name] * square for name, square in zip(self._weights(k), squares, strict=True))
                variances.append(sum(terms, of_regime["omega"]))
                continue
            square = (
                bounded_square(self.bip, residual, regime.variance, self.bip_factor)
                if self.robust
                else squares[0]
            )
            alpha = of_regime["alpha"] + (
                is_negative(residual) * of_regime["gamma"] if self.recursion == "gjr" else 0.0
            )
            previous = regime.variance if self.form == "haas" else pooled
            variances.append(of_regime["omega"] + alpha * square + of_regime["beta"] * previous)
        return (*variances, *self._chain.predicted(p, filtered), 1.0, *squares[:-1])

    def shock_persistence(self, fitted: Mapping[str, float], expect: Expectation) -> float:
        return self._implied_moments(fitted, [expect] * self.regimes).get("spectral_radius", np.nan)

    def _as_arrays(self, fitted: Mapping[str, float]) -> tuple[Floats, list[dict[str, float]]]:
        transitions = np.array([[fitted[f"p_{k}{to}"] for to in self.numbers] for k in self.numbers])
        return transitions, [{"gamma": 0.0, "beta": 0.0} | in_regime(fitted, k) for k in self.numbers]

    def _implied_moments(
        self, fitted: Mapping[str, float], expect: Sequence[Expectation]
    ) -> dict[str, float]:
        transitions, regimes = self._as_arrays(fitted)
        return regime_diagnostics(transitions, regimes if self.lags == 1 else [], expect, self.form)

    def variances_ahead(
        self,
        fitted: Mapping[str, float],
        expect: Sequence[Expectation],
        probabilities: Floats,
        variances: Floats,
        days: int,
    ) -> Floats:
        if self.form == "gray" or self.lags > 1:
            raise InputError(
                "form=gray and further lags have no closed form. nightvar.forecast simulates a horizon."
            )
        return expected_variances(*self._as_arrays(fitted), expect, probabilities, variances, days)
