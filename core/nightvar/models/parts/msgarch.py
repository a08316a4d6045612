from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Literal

import numpy as np

from nightvar.arrays import Floats
from nightvar.errors import InputError
from nightvar.models.bounded import StudentLoss, Variant, bounded_square, jumps, without_bad_ticks
from nightvar.models.compiler.expressions import ONE, ZERO, Expr, Number, is_negative, shared
from nightvar.models.conditional import lag_names
from nightvar.models.interfaces import (
    Constraint,
    Distribution,
    Expectation,
    Initial,
    Parameter,
    Roughness,
    State,
    Symbols,
    Tail,
)
from nightvar.models.parts._regime_moments import regime_diagnostics
from nightvar.models.parts.garch import MOST_LAGS, MOST_PERSISTENCE
from nightvar.models.parts.historical import Historical
from nightvar.models.parts.normal import Normal
from nightvar.models.registry import register
from nightvar.models.switching import Regime, Switching, in_regime, suffixed

MOST_REGIMES = 4

_LEAST_TRANSITION = 1e-4
# Zero returns let one regime's variance, and with it the likelihood, run away.
_LEAST_OMEGA = 1e-6

_SLOW, _MEDIUM, _FAST = (0.04, 0.94), (0.1, 0.75), (0.3, 0.3)
# The ratio of the extreme variances, and for the calmest and the wildest regime (alpha, beta) and the chance
# of staying. They stand for long eras, spells of weeks, single wild days, and a mixture without memory.
_STARTS = (
    (3, _MEDIUM, _SLOW, 0.995, 0.995),
    (3, _SLOW, _MEDIUM, 0.995, 0.99),
    (6, _FAST, _MEDIUM, 0.97, 0.95),
    (3, _SLOW, _SLOW, 0.97, 0.93),
    (4, _SLOW, _FAST, 0.97, 0.7),
    (6, _SLOW, _SLOW, 0.95, 0.1),
    (8, _SLOW, _FAST, 0.93, 0.3),
    (4, _SLOW, _MEDIUM, 0.7, 0.3),
    (5, _SLOW, _SLOW, 0.3, 0.7),
    (2, _FAST, _SLOW, 0.8, 0.9),
)


@register
@dataclass(frozen=True)
class MsGarch(Switching):
    """Markov-switching GARCH, in which each regime runs its own recursion on the returns."""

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

    def __post_init__(self) -> None:
        if not 2 <= self.regimes <= MOST_REGIMES:
            raise InputError(f"msgarch has from 2 to {MOST_REGIMES} regimes. With one, it is garch.")
        if not 1 <= self.lags <= (MOST_LAGS if self.form == "cai" else 1):
            raise InputError(f"Only form=cai takes further lags, up to {MOST_LAGS}.")
        if self.form == "cai" and (self.recursion != "garch" or self.robust):
            raise InputError("form=cai is a plain ARCH with a switching intercept: neither gjr nor robust.")
        if self.bip != MsGarch.bip and not self.robust:
            raise InputError("bip needs robust=true.")

    @property
    def numbers(self) -> range:
        return range(1, self.regimes + 1)

    @property
    def shares_shape(self) -> bool:
        return self.shared_shape

    @property
    def unscored_days(self) -> int:
        return int(self.init == "unconditional")

    @property
    def roughness(self) -> Roughness:
        return ("jumps" if jumps(self.bip) else "corners") if self.robust else "smooth"

    def check_estimable(self) -> None:
        if self.form == "path":
            raise InputError("form=path has no tractable likelihood. It only generates data: fit form=gray.")

    def objective(self, distribution: Distribution) -> Distribution:
        return StudentLoss() if self.robust and type(distribution) is Normal else distribution

    def for_the_tail(self, residuals: Floats) -> Floats:
        return without_bad_ticks(self.bip, residuals) if self.robust else residuals

    def default_tail(self) -> Tail | None:
        return Historical() if self.robust else None

    def least_window(self, level: float) -> int:
        return 125 * self.regimes

    def _weights(self, k: int) -> dict[str, float]:
        """Regime `k`'s parameters, with their weights in its persistence."""
        if self.form == "cai":
            return dict.fromkeys(lag_names("alpha", self.lags), 1.0)
        return suffixed({"alpha": 1.0, **({"gamma": 0.5} if self.recursion == "gjr" else {}), "beta": 1.0}, k)

    def _exits(self, k: int) -> list[str]:
        return [f"p_{k}{to}" for to in self.numbers if to != k]

    def parameters(self) -> list[Parameter]:
        found = {}
        for k in self.numbers:
            found[f"omega_{k}"] = Parameter(f"omega_{k}", _LEAST_OMEGA, 1000.0, power=2)
            found |= {name: Parameter(name, -np.inf if "gamma" in name else 0.0) for name in self._weights(k)}
        return [
            *found.values(),
            *(Parameter(name, _LEAST_TRANSITION) for k in self.numbers for name in self._exits(k)),
        ]

    def constraints(self) -> list[Constraint]:
        found = []
        for k in self.numbers:
            found.append(
                Constraint(
                    dict.fromkeys(self._exits(k), -1.0), _LEAST_TRANSITION - 1, f"regime {k} never lasts"
                )
            )
            if self.form != "cai" or k == 1:
                weights = {name: -weight for name, weight in self._weights(k).items()}
                found.append(Constraint(weights, -MOST_PERSISTENCE, f"the persistence is 1 in regime {k}"))
            if self.recursion == "gjr":
                found.append(
                    Constraint(
                        suffixed({"alpha": 1.0, "gamma": 1.0}, k), 0.0, f"alpha + gamma is 0 in regime {k}"
                    )
                )
        return found

    def starts(self) -> list[dict[str, float]]:
        found = []
        for ratio, calm, wild, calm_stay, wild_stay in _STARTS:
            start, places = dict[str, float](), np.linspace(0, 1, self.regimes)
            stays = calm_stay + places * (wild_stay - calm_stay)
            variances = ratio**places / np.average(ratio**places, weights=1 / (1 - stays))
            for k, place, stay, variance in zip(self.numbers, places, stays, variances, strict=True):
                alpha, beta = (
                    (0.1, 0.0) if self.form == "cai" else np.add(calm, place * np.subtract(wild, calm))
                )
                # Less than the regime's share, since it also feeds on the others' returns.
                alpha *= min(variance, 1.0)
                start |= suffixed(
                    {"omega": variance * (1 - beta) - alpha, "alpha": alpha, "gamma": 0.0, "beta": beta}, k
                )
                start |= dict.fromkeys(self._exits(k), (1 - stay) / (self.regimes - 1))
            found.append(start | dict.fromkeys(lag_names("alpha", self.lags), 0.02 / self.lags))
        return found

    def report(self, values: Mapping[str, Floats], centre: Floats, scale: Floats) -> dict[str, Floats]:
        own = super().report(values, centre, scale)
        own |= {f"p_{k}{k}": 1 - np.sum([own[name] for name in self._exits(k)], axis=0) for k in self.numbers}
        return dict(sorted(own.items(), key=lambda item: item[0] if item[0].startswith("p_") else ""))

    def levels(self, values: Mapping[str, Floats]) -> Floats:
        """Given returns of variance 1."""
        regimes = [{"alpha": 0.0, "gamma": 0.0, "beta": 0.0} | in_regime(values, k) for k in self.numbers]
        return np.column_stack(
            [(p["omega"] + p["alpha"] + p["gamma"] / 2) / (1 - p["beta"]) for p in regimes]
        )

    def _transition(self, p: Symbols, k: int, to: int) -> Expr:
        return p[f"p_{k}{to}"] if k != to else 1 - sum((p[name] for name in self._exits(k)), ZERO)

    def _stationary(self, p: Symbols) -> list[Expr]:
        """By the Markov chain tree theorem: each is proportional to a minor of I - P."""
        minors = []
        for k in self.numbers:
            others, minor = [each for each in self.numbers if each != k], ZERO
            for order in permutations(others):
                term = ONE * round(np.linalg.det(np.eye(len(others))[np.argsort(order)]))
                for row, column in zip(others, order, strict=True):
                    term *= float(row == column) - self._transition(p, row, column)
                minor += term
            minors.append(shared(minor))
        return [each / sum(minors, ZERO) for each in minors]

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        """The variances, all probabilities but the last, whether the day is scored, and older shocks."""
        variances = [
            mean_square
            if self.init == "first"
            else p[f"omega_{k}"]
            / (1 - sum((p[name] * weight for name, weight in self._weights(k).items()), ZERO))
            for k in self.numbers
        ]
        return (
            *variances,
            *self._stationary(p)[:-1],
            1 - self.unscored_days,
            *[mean_square] * (self.lags - 1),
        )

    def regimes_of(self, state: tuple[Expr, ...]) -> list[Regime]:
        chances = state[self.regimes : 2 * self.regimes - 1]
        return list(map(Regime, (*chances, 1 - sum(chances, ZERO)), state))

    def is_scored(self, state: tuple[Expr, ...]) -> Number:
        return state[2 * self.regimes - 1] if self.unscored_days else 1.0

    def filter_step(
        self,
        p: Symbols,
        state: tuple[Expr, ...],
        residual: Expr,
        filtered: Sequence[Expr],
        true: Sequence[Expr],
    ) -> State:
        regimes, squares = self.regimes_of(state), (residual * residual, *state[2 * self.regimes :])
        weights = true if self.form == "path" else [each.probability for each in regimes]
        pooled = shared(
            sum((weight * each.variance for weight, each in zip(weights, regimes, strict=True)), ZERO)
        )
        variances = []
        for k, regime in zip(self.numbers, regimes, strict=True):
            own = in_regime(p, k)
            if self.form == "cai":
                variances.append(
                    sum(
                        (p[name] * each for name, each in zip(self._weights(k), squares, strict=True)),
                        own["omega"],
                    )
                )
                continue
            square = bounded_square(self.bip, residual, regime.variance) if self.robust else squares[0]
            alpha = own["alpha"] + (is_negative(residual) * own["gamma"] if self.recursion == "gjr" else 0.0)
            variances.append(
                own["omega"]
                + alpha * square
                + own["beta"] * (regime.variance if self.form == "haas" else pooled)
            )
        # With the last probability written as the rest, one fewer has to be differentiated.
        last = self.regimes
        chances = [
            sum(
                (
                    each * (self._transition(p, k, to) - self._transition(p, last, to))
                    for k, each in enumerate(filtered[:-1], 1)
                ),
                self._transition(p, last, to),
            )
            for to in self.numbers[:-1]
        ]
        return (*variances, *chances, 1.0, *squares[:-1])

    def persistence(self, fitted: Mapping[str, float], expect: Expectation) -> float:
        return self.diagnostics(fitted, [expect] * self.regimes).get("spectral_radius", np.nan)

    def diagnostics(self, fitted: Mapping[str, float], expect: Sequence[Expectation]) -> dict[str, float]:
        transitions = np.array([[fitted[f"p_{k}{to}"] for to in self.numbers] for k in self.numbers])
        regimes = [{"gamma": 0.0, "beta": 0.0} | in_regime(fitted, k) for k in self.numbers]
        return regime_diagnostics(transitions, regimes if self.lags == 1 else [], expect, self.form)
