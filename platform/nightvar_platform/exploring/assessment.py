"""All that `fit` finds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import nightvar
from nightvar import diagnostics
from nightvar.data.phrases import listed
from nightvar.errors import InputError
from nightvar.models.extremes.tail_fit import TailFit
from nightvar.models.fit import Fit
from nightvar.models.joint.copula_fit import CopulaFit
from nightvar.models.model import Model
from nightvar.models.windows import Side
from nightvar.rolling.in_sample import FittedDays
from nightvar.rolling.portfolios import DEFAULT_NAME
from nightvar_platform.exploring.document import plain_value, records
from nightvar_platform.exploring.reading import Reading

_TAIL_DRAWS, _COPULA_DRAWS = 499, 99
_MOST_FOR_A_COPULA_TEST = 3000
"""Days times members, beyond which its refits take too long to run unasked."""
_DAYS, _BLOCKS = (20, 50, 100, 250, 500, 1000, 2500, 5000, 10000), (2, 3, 6, 12, 24, 48, 120, 240, 600)
_FIGURES = ("nobs", "estimated", "loglik", "aic", "bic", "hqic", "persistence", "half_life")


@dataclass(frozen=True)
class Request:
    model: Model
    level: float
    side: Side
    draws: int | None
    most: int


@dataclass
class Assessment:
    name: str
    fit: Fit
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    margins: list["Assessment"] = field(default_factory=list)

    @property
    def days(self) -> FittedDays:
        assert isinstance(self.fit._in_sample, FittedDays)
        return self.fit._in_sample

    def add(self, name: str, compute: Callable[[], pd.DataFrame]) -> None:
        try:
            self.tables[name] = compute()
        except InputError as error:
            self.left_out.append(f"No {name.replace('_', ' ')}: {error}")

    def figures(self) -> dict[str, float]:
        found = {name: getattr(self.fit, name) for name in _FIGURES}
        if "in_sample" in self.tables and self.days.fits:
            found["variance_variation"] = float(
                (self.tables["in_sample"]["volatility"] ** 2).pct_change().std()
            )
        return found

    def content(self) -> dict[str, Any]:
        first, last = (plain_value(pd.Timestamp(each)) for each in self.days.dates[[0, -1]])
        content = {"series": self.name, "model": self.fit.model, "first": first, "last": last}
        content |= {"status": self.fit.status, "reason": self.fit.reason, "left_out": self.left_out}
        content |= {name: plain_value(value) for name, value in self.figures().items()}
        content |= {name: records(table) for name, table in self.tables.items()}
        return content | {"margins": [each.content() for each in self.margins]}


def assess_all(reading: Reading, request: Request) -> tuple[list[Assessment], list[str]]:
    """One for the portfolio, or one for each series, and what was left out."""
    model, study, weights, left_out = request.model, reading.study, reading.study.weights, []
    if study.aggregation != "linear" or (not weights and (study.portfolios or study.positions)):
        raise InputError(
            "fit takes one portfolio, from `weights` or --weights, and sums its returns linearly. "
            "Give it the data file in place of this study."
        )

    def fitted(returns: "pd.DataFrame | pd.Series[float]") -> Fit:
        case: dict[str, Any] = {"level": request.level, "side": request.side}
        return nightvar.fit(returns, model.name, measures=reading.measures, weights=weights, **case)

    if weights or model.joint:
        return [_assess(DEFAULT_NAME, fitted(reading.returns), request, has_weights=bool(weights))], []
    found, names = [], list(reading.returns.columns)
    for name in names[: request.most]:
        try:
            found.append(_assess(name, fitted(reading.returns[name]), request))
        except InputError as error:
            left_out.append(f"'{name}': {error}")
    if not found:
        raise InputError(f"Series {left_out[0]}")
    if rest := names[request.most :]:
        left_out.append(
            f"{listed(rest)}: beyond the first {request.most:,}. Use --series, or raise --detail."
        )
    return found, [f"No fit of {each}" for each in left_out]


def _assess(name: str, fit: Fit, request: Request, *, has_weights: bool = True) -> Assessment:
    found = Assessment(name, fit, {"parameters": _parameters(fit)})
    if fit.status == "failed":
        return found
    implied = pd.concat([each.diagnostics for each in (fit, fit.dependence) if each])
    found.tables["implied"] = (
        implied[~implied.index.duplicated()].rename_axis("name").reset_index(name="value")
    )
    if has_weights:
        found.add("risk", lambda: _risk(found, request))
    else:
        found.left_out.append("No VaR or ES: give the portfolio's --weights.")
    if found.days.has_law:
        found.add("residual_tests", lambda: diagnostics.residual_tests(fit).assign(series=name))
        found.add("in_sample", lambda: fit.in_sample().reset_index())
        found.add("correlogram", lambda: diagnostics.correlogram(fit.in_sample()["residual"].rename(name)))
        found.add("term_structure", lambda: fit.term_structure().reset_index())
    elif not fit.margins:
        found.add("residual_tests", lambda: diagnostics.residual_tests(fit))
    if isinstance(fit.tail, TailFit):
        _add_tail(found, fit.tail, request)
    if fit.dependence:
        _add_dependence(found, request)
    return found


def _parameters(fit: Fit) -> pd.DataFrame:
    columns = {"estimate": fit.params, "std_error": fit.std_errors, "robust_std_error": fit.robust_std_errors}
    table = pd.DataFrame({name: each.to_numpy() for name, each in columns.items()})
    table["z"] = table["estimate"] / table["robust_std_error"].fillna(table["std_error"])
    table["p_value"] = 2 * special.ndtr(-table["z"].abs())
    table.insert(0, "name", fit.params.index)
    return table


def _risk(found: Assessment, request: Request) -> pd.DataFrame:
    """With intervals where the fit has them."""
    days = found.days
    if found.fit._estimate is not None:
        table = found.fit.risk(request.level).reset_index()
    else:
        with np.errstate(all="ignore"):
            prediction = days.model.predict(days.windows)
            var, es = prediction.risk(request.level, request.side)
        if (notes := prediction.notes_at(request.level, request.side)).failed()[0]:
            raise InputError(f"{notes.pairs[notes.codes[0]][1]}.")
        table = pd.DataFrame({"level": request.level, "var": var, "es": es})
    table.insert(1, "side", request.side)
    return table


def _add_tail(found: Assessment, tail: TailFit, request: Request) -> None:
    found.add("tail_quantiles", lambda: diagnostics.tail_quantiles(found.fit))
    if (points := found.tables.get("tail_quantiles")) is None:
        return
    in_blocks, draws = points["block"].notna().any(), _TAIL_DRAWS if request.draws is None else request.draws
    periods = [each for each in (_BLOCKS if in_blocks else _DAYS) if each > points["period"].min()]
    found.add("return_levels", lambda: tail.return_levels(periods or points["period"].max()).reset_index())
    if draws:
        found.add("tail_tests", lambda: tail.tests(draws=draws).reset_index())
        if in_blocks and tail.params.index.str.contains("slope|curve|bandwidth").any():
            found.add("path", lambda: tail.path(request.level, draws=draws).reset_index())


def _add_dependence(found: Assessment, request: Request) -> None:
    fit, margins = found.fit, found.fit.margins
    for name, margin in list(margins.items())[: request.most]:
        found.margins.append(_assess(name, margin, request))
    if rest := list(margins)[request.most :]:
        found.left_out.append(f"No checks of the margins {listed(rest)}. Raise --detail.")
    elif len(margins) > 1:
        found.add(
            "residual_tests", lambda: diagnostics.residual_tests(fit, lags=1).query("test == 'mahalanobis'")
        )
    if not (isinstance(copula := fit.dependence, CopulaFit) and found.days.windows.members):
        return
    corners = (diagnostics.copula_contours(fit, corner=corner).assign(corner=corner) for corner in (1.0, 0.2))
    found.add("copula_contours", lambda: pd.concat(corners, ignore_index=True))
    if len(found.days.windows.members.names) > 4:
        found.left_out.append("Contours are those of the first four members.")
    if request.draws is None and found.days.windows.members.returns.size > _MOST_FOR_A_COPULA_TEST:
        found.left_out.append(
            f"No copula tests: they are slow on so many returns. Give --draws {_COPULA_DRAWS}."
        )
    elif request.draws != 0:
        found.add("copula_tests", lambda: copula.tests(draws=request.draws or _COPULA_DRAWS).reset_index())
