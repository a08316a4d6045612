from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.stats.least_squares import lagged, regress
from nightvar.models._multivariate.systems.johansen import MOST_TESTED, TERMS, Deterministic, johansen
from nightvar.models._multivariate.systems.system import (
    EXPLOSIVE,
    System,
    SystemEstimate,
    SystemModel,
    ThresholdSwitch,
    lag_terms,
)
from nightvar.models._multivariate.systems.threshold_cointegration import (
    Kind,
    adjustment,
    engle_granger,
    threshold_tests,
)
from nightvar.models._spec.registry import register

_POWERS = ("const", "trend")
_NO_REVERSION = "the gap does not revert on both sides of the threshold"


@register
@dataclass(frozen=True)
class Vecm(SystemModel):
    """Error correction between the members' log prices, linear or with a threshold.

        r[t] = alpha beta' x[t-1] + G_1 r[t-1] + ... + G_(p-1) r[t-p+1] + deterministic terms + e[t]

    r is the vector of returns, x their sum since the start of the window, and e a normal shock with a
    constant covariance. The columns of beta are the long-run relations, and alpha holds the loadings on them.

    Parameters
    ----------
    p
        Lags of the log prices, from 1 to 10. The equation has one lag fewer of the returns.
    rank
        The number of relations. By default the trace test chooses it in each window.
    deterministic
        none, restricted_constant, constant, restricted_trend or trend. A restricted term is in the relations.
    significance
        The level of the trace test.
    adjustment
        linear is Johansen's model. tar and mtar take one relation from a regression, and switch alpha when
        the gap beta' x (tar) or its last change (mtar) crosses a threshold.
    threshold
        In standard deviations of the gap, or of its change. By default it is estimated.
    trim
        The share of days that the estimated threshold leaves on each side.

    References
    ----------
    Johansen (1991). Enders and Siklos (2001), for tar and mtar. Doornik (1998), for the p-values.

    Examples
    --------
    >>> fit = nightvar.fit(panel, "vecm")
    >>> int(fit.params["rank"])
    0
    >>> fit.diagnostics[["trace_stat[0]", "trace_p[0]"]].round(2).to_dict()
    {'trace_stat[0]': 27.89, 'trace_p[0]': 0.25}
    """

    name = "vecm"
    source = "Johansen (1991); Enders and Siklos (2001)"
    _unnamed_options = ("p",)

    p: int = 2
    _: KW_ONLY
    rank: int | None = None
    deterministic: Deterministic = "restricted_constant"
    significance: float = 0.05
    adjustment: Literal["linear", "tar", "mtar"] = "linear"
    threshold: float | None = None
    trim: float = 0.15

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rank is not None and self.rank < 0:
            raise InputError(f"vecm's rank must be 0 or more, not {self.rank}.")
        for option in ("significance", "trim"):
            if not 0 < (value := getattr(self, option)) < 0.5:
                raise InputError(f"vecm's {option} must lie between 0 and 0.5, not {value:g}.")
        if self.adjustment == "linear":
            self._refuse(["threshold", "trim"], "without adjustment=tar or adjustment=mtar")
        else:
            where = f"with adjustment={self.adjustment}, which has one relation, with a constant"
            self._refuse(["rank", "deterministic", "significance"], where)
        if self.rank is not None:
            self._refuse(["significance"], "once the rank is given")
        if self.threshold is not None:
            self._refuse(["trim"], "once the threshold is given")

    def _refuse(self, options: list[str], where: str) -> None:
        for option in options:
            if getattr(self, option) != getattr(Vecm, option):
                raise InputError(f"vecm's {option} has no use {where}.")

    def _check_members(self, count: int) -> None:
        super()._check_members(count)
        if self.rank is not None and self.rank > count:
            raise InputError("the rank cannot exceed their number.")
        if self.rank is None and self.adjustment == "linear" and count > MOST_TESTED:
            raise InputError(f"the trace test takes up to {MOST_TESTED}. Give the rank.")

    def estimate(self, returns: Floats, names: Sequence[str]) -> SystemEstimate:
        if self.adjustment != "linear":
            return self._with_threshold(returns, names, self.adjustment)
        size = len(names)
        lags = self.p - 1
        inside, outside = TERMS[self.deterministic]
        test = johansen(_log_prices(returns), lags, self.deterministic)
        rank = test.rank(self.significance) if self.rank is None else self.rank
        relations = test.relations(rank)
        regression = regress(test.changes, np.hstack([test.levels @ relations, test.short_run]))
        drift, offsets = np.zeros((2, size)), np.zeros((2, rank))
        loadings, drift[outside], slopes = np.split(regression.coefficients, [rank, rank + len(outside)])
        offsets[inside] = relations[size:]
        system = System(
            drift=drift,
            lags=slopes.reshape(lags, size, size),
            covariance=regression.covariance,
            relations=relations[:size],
            offsets=offsets,
            loadings=loadings,
        )
        terms = [f"alpha{k}[{{}}]" for k in range(1, rank + 1)] + [f"{_POWERS[k]}[{{}}]" for k in outside]
        return SystemEstimate(
            system,
            regression,
            terms=terms + lag_terms(names, lags),
            others=self._betas(names, relations),
            chosen={"rank": rank},
            estimated_apart=relations.size - rank**2,
            boundary_reason=EXPLOSIVE if system.largest_root() >= 1 else "",
        )

    def _betas(self, names: Sequence[str], relations: Floats) -> dict[str, float]:
        rows = [*(f"[{name}]" for name in names), *(f"_{_POWERS[k]}" for k in TERMS[self.deterministic][0])]
        return {
            f"beta{k}{row}": value
            for k, relation in enumerate(relations.T.tolist(), 1)
            for row, value in zip(rows, relation, strict=True)
        }

    def _with_threshold(self, returns: Floats, names: Sequence[str], kind: Kind) -> SystemEstimate:
        size = len(names)
        lags = self.p - 1
        relation = engle_granger(_log_prices(returns))
        regimes = adjustment(relation.gaps, kind, lags, self.threshold, self.trim)
        first = len(returns) - regimes.above.size
        above = regimes.above
        gaps = relation.gaps[first:-1]
        regressors = [gaps * above, gaps * ~above, np.ones(gaps.size), lagged(returns, lags, first)]
        regression = regress(returns[first:], np.column_stack(regressors))
        system = System(
            drift=np.array([regression.coefficients[2], np.zeros(size)]),
            lags=regression.coefficients[3:].reshape(lags, size, size),
            covariance=regression.covariance,
            relations=relation.vector[:, None],
            offsets=np.array([[relation.constant], [0.0]]),
            loadings=regression.coefficients[:1],
            switch=ThresholdSwitch(regimes.threshold, kind == "mtar", regression.coefficients[1:2]),
        )
        others = self._betas(names, np.append(relation.vector, relation.constant)[:, None])
        others |= {"speed_above": regimes.speeds[0], "speed_below": regimes.speeds[1]}
        return SystemEstimate(
            system,
            regression,
            terms=["alpha_above[{}]", "alpha_below[{}]", "const[{}]", *lag_terms(names, lags)],
            others=others,
            chosen={"tau": regimes.threshold},
            estimated_apart=size + (self.threshold is None),
            boundary_reason="" if regimes.reverts else _NO_REVERSION,
        )

    def inference(
        self, returns: Floats, names: Sequence[str], estimate: SystemEstimate
    ) -> tuple[dict[str, float], dict[str, float]]:
        levels = _log_prices(returns)
        lags = self.p - 1
        if self.adjustment != "linear":
            options = self.adjustment, lags, self.threshold, self.trim
            above, below = adjustment(engle_granger(levels).gaps, *options).regression.errors()[:2, 0]
            return {"speed_above": above, "speed_below": below}, threshold_tests(levels, *options)
        test = johansen(levels, lags, self.deterministic)
        system = estimate.system
        tests = {"eigenvalue": test.eigenvalues, "trace_stat": test.trace}
        tests |= {"trace_p": test.p_values} if len(names) <= MOST_TESTED else {}
        tests |= {"max_eigenvalue_stat": test.max_eigenvalue}
        diagnostics = {
            f"{name}[{r}]": value for name, by_rank in tests.items() for r, value in enumerate(by_rank)
        }
        errors = self._betas(names, test.relation_errors(system.loadings.T, system.covariance))
        return errors, diagnostics | {"largest_root": system.largest_root()}


def _log_prices(returns: Floats) -> Floats:
    return np.vstack([np.zeros(returns.shape[1]), np.cumsum(returns, axis=0)])
