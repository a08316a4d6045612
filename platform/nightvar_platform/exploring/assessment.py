"""The fits that the command `fit` makes, with the tables that assess each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, cast

import pandas as pd
from scipy import special

import nightvar
from nightvar import diagnostics
from nightvar._engine import (
    DEFAULT_NAME,
    BacktestSettings,
    Fit,
    FittedDays,
    InputError,
    Model,
    Side,
    history_for,
    listed,
    member_names,
)
from nightvar_platform.exploring.document import plain_value, records
from nightvar_platform.exploring.likelihoods import likelihood_of
from nightvar_platform.exploring.reading import Reading

Case = tuple[float, Side]

_TAIL_DRAWS, _COPULA_DRAWS = 499, 99
_MOST_FOR_A_COPULA_TEST = 3000
"""Days times members, beyond which its refits take too long to run unasked."""
_DAYS, _BLOCKS = (20, 50, 100, 250, 500, 1000, 2500, 5000, 10000), (2, 3, 6, 12, 24, 48, 120, 240, 600)
_FIGURES = ("nobs", "estimated", "loglik", "aic", "bic", "hqic", "persistence", "half_life")
_RISK = [f"{name}{end}" for name in ("var", "es", "ms") for end in ("", "_std_error", "_lower", "_upper")]
_IN_SAMPLE = [
    *("level", "side", "n", "hits", "expected", "kupiec_stat", "kupiec_p", "kupiec_p_exact"),
    *("waits_rejected", "tbf_stat", "tbf_p", "tbf_p_exact"),
]


class _HasTests(Protocol):
    """`Fit.dependence`, under the capability `testable_copula`."""

    def tests(self, *, draws: int) -> pd.DataFrame: ...


class _HasReturnLevels(_HasTests, Protocol):
    """`Fit.tail`, under the capability `extreme_value`."""

    params: "pd.Series[float]"

    def return_levels(self, periods: float | Sequence[float]) -> pd.DataFrame: ...

    def path(self, level: float, *, draws: int) -> pd.DataFrame: ...


@dataclass(frozen=True)
class Request:
    models: dict[str, Model]
    """By label."""
    cases: Sequence[Case]
    draws: int | None
    most: int
    settings: BacktestSettings
    kept: bool
    """Whether a page or JSON keeps what the terminal has no room for."""

    @property
    def compares(self) -> bool:
        return len(self.models) * len(self.cases) > 1


@dataclass
class Assessment:
    name: str
    label: str
    days: FittedDays
    cases: dict[Case, Fit]
    """The levels and sides that share one set of parameters, each with its fit."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    margins: list["Assessment"] = field(default_factory=list)

    @property
    def fit(self) -> Fit:
        return next(iter(self.cases.values()))

    @property
    def own_case(self) -> dict[str, Any]:
        return _own_case(self.days.model, next(iter(self.cases)))

    @property
    def title(self) -> str:
        return ", ".join(str(word) for word in (self.label, *self.own_case.values()) if word)

    def add(self, name: str, compute: Callable[[], pd.DataFrame]) -> None:
        try:
            self.tables[name] = compute()
        except InputError as error:
            self.left_out.append(f"No {name.replace('_', ' ')}: {error}")

    def figures(self) -> dict[str, float]:
        figures = {name: getattr(self.fit, name) for name in _FIGURES}
        if "in_sample" in self.tables and self.days.fits:
            figures["variance_variation"] = float(
                (self.tables["in_sample"]["volatility"] ** 2).pct_change().std()
            )
        return figures

    def content(self) -> dict[str, Any]:
        dates = pd.Series(self.days.dates)
        content = {"series": self.name, "label": self.label, "model": self.fit.model} | self.own_case
        content |= {"first": plain_value(dates.min()), "last": plain_value(dates.max())}
        content |= {"likelihood_of": likelihood_of(self.fit, self.days)}
        content |= {"status": self.fit.status, "reason": self.fit.reason, "left_out": self.left_out}
        content |= {name: plain_value(value) for name, value in self.figures().items()}
        content |= {name: records(table) for name, table in self.tables.items()}
        return content | {"margins": [margin.content() for margin in self.margins]}


def _own_case(model: Model, case: Case) -> dict[str, Any]:
    """The side and the level, as far as the model's parameters depend on them."""
    level, side = case
    return {
        "side": side if model.capabilities.fitted_per_side else None,
        "level": level if model.capabilities.fitted_per_level else None,
    }


def assess_all(reading: Reading, request: Request) -> tuple[list[Assessment], list[str]]:
    """The assessments, by portfolio or series and then by model, and a sentence on each one left out."""
    joint = {label: model for label, model in request.models.items() if model.joint}
    if reading.portfolios:
        members = {name: member_names(holdings) for name, holdings in reading.portfolios.items()}
        reading.study.design().check_portfolios(members)
        subjects = [(name, request.models) for name in reading.portfolios]
    else:
        single = {label: model for label, model in request.models.items() if label not in joint}
        subjects = [(DEFAULT_NAME, joint)] if joint else []
        subjects += [(str(name), single) for name in reading.returns.columns if single]
    assessments, left_out = [], []
    for name, models in subjects[: request.most]:
        refusals: list[InputError] = []
        unassessed = [
            assessment
            for label, model in models.items()
            for assessment in _fitted(reading, name, label, model, request.cases, refusals)
        ]
        if any(assessment.fit.nobs for assessment in unassessed):
            assessments += [_assess(assessment, request) for assessment in unassessed]
        else:
            left_out.append(f"'{name}': {refusals[0]}")
    if not assessments:
        raise InputError(f"Series {left_out[0]}")
    if rest := [name for name, _ in subjects[request.most :]]:
        left_out.append(
            f"{listed(rest)}: beyond the first {request.most:,}. Use --series, or raise --detail."
        )
    return assessments, [f"No fit of {subject}" for subject in left_out]


def _fitted(
    reading: Reading, name: str, label: str, model: Model, cases: Sequence[Case], refusals: list[InputError]
) -> Iterator[Assessment]:
    """A model that refuses the series gets a failed fit of no returns, and adds to `refusals`."""
    holdings = reading.portfolios.get(name)
    returns = reading.returns if holdings is not None or model.joint else reading.returns[name]
    try:
        study = reading.study
        history = history_for(
            model, returns, reading.measures, holdings, study.aggregation, name, as_earned=study.as_earned
        )
    except InputError as error:
        if holdings is not None:
            raise
        refusals.append(error)
        return
    groups: dict[tuple[Any, ...], Assessment] = {}
    # The lowest level needs the fewest returns. Its fit serves every level, unless each has its own.
    lowest = min(level for level, _ in cases)
    fits: dict[Case, tuple[FittedDays, Fit]] = {}
    for case in cases:
        specific = _own_case(model, case)
        fitted_case = (specific["level"] or lowest, case[1])
        if fitted_case not in fits:
            days = FittedDays.of(model, history, fitted_case, weighted=holdings is not None)
            try:
                fits[fitted_case] = days, days.fit()
            except InputError as error:
                refusals.append(error)
                fits[fitted_case] = days, Fit.failed(model=model.name, reason=str(error).removesuffix("."))
        days, fit = fits[fitted_case]
        groups.setdefault(tuple(specific.values()), Assessment(name, label, days, {})).cases[case] = fit
    yield from groups.values()


def _assess(assessment: Assessment, request: Request) -> Assessment:
    fit, name = assessment.fit, assessment.name
    assessment.tables["parameters"] = _parameters(fit)
    if assessment.days.weighted:
        assessment.tables["risk"] = pd.DataFrame(
            [_risk(assessment, case, request) for case in assessment.cases],
            columns=["level", "side", *_RISK, "reason"],
        )
    else:
        assessment.left_out.append("No VaR or ES: give the portfolio's --weights.")
    if fit.status == "failed":
        return assessment
    if request.compares or request.kept:
        assessment.tables["in_sample_tests"] = pd.DataFrame(
            _in_sample_tests(assessment, request), columns=_IN_SAMPLE
        )
    if request.compares and not request.kept:
        return assessment
    implied = pd.concat([step.diagnostics for step in (fit, fit.dependence) if step])
    assessment.tables["implied"] = (
        implied[~implied.index.duplicated()].rename_axis("name").reset_index(name="value")
    )
    if assessment.days.has_distribution:
        assessment.add("residual_tests", lambda: diagnostics.residual_tests(fit).assign(series=name))
        assessment.add("in_sample", lambda: fit.in_sample().reset_index())
        assessment.add(
            "correlogram", lambda: diagnostics.correlogram(fit.in_sample()["residual"].rename(name))
        )
        assessment.add("term_structure", lambda: fit.term_structure().reset_index())
    elif not fit.margins:
        assessment.add("residual_tests", lambda: diagnostics.residual_tests(fit))
    if fit.tail and assessment.days.model.capabilities.extreme_value:
        _add_tail(assessment, cast(_HasReturnLevels, fit.tail), request)
    if fit.dependence:
        _add_dependence(assessment, request)
    return assessment


def _parameters(fit: Fit) -> pd.DataFrame:
    columns = {"estimate": fit.params, "std_error": fit.std_errors, "robust_std_error": fit.robust_std_errors}
    table = pd.DataFrame({name: column.to_numpy() for name, column in columns.items()})
    table["z"] = table["estimate"] / table["robust_std_error"].fillna(table["std_error"])
    table["p_value"] = 2 * special.ndtr(-table["z"].abs())
    table.insert(0, "name", fit.params.index)
    return table


def _risk(assessment: Assessment, case: Case, request: Request) -> dict[Any, Any]:
    level, side = case
    fit = assessment.cases[case]
    row: dict[Any, Any] = {
        "level": level,
        "side": side,
        "reason": fit.reason if fit.status == "failed" else "",
    }
    if not row["reason"]:
        try:
            row |= fit.risk(level, seed=request.settings.seed).iloc[0].to_dict()
        except InputError as error:
            row["reason"] = str(error).removesuffix(".")
            assessment.left_out.append(f"No VaR of the {side} side: {error}")
    return row


def _in_sample_tests(assessment: Assessment, request: Request) -> Iterator[dict[Any, Any]]:
    """For the cases in which the fitted days have a VaR."""
    for (level, _), fit in assessment.cases.items():
        try:
            days = fit.in_sample(level)[["level", "side", "realized", "var"]]
        except InputError:
            continue
        settings = request.settings
        verdicts = nightvar.backtest(
            days, seed=settings.seed, significance=settings.significance, simulations=settings.simulations
        )
        yield from verdicts[_IN_SAMPLE].to_dict("records")


def _add_tail(assessment: Assessment, tail: _HasReturnLevels, request: Request) -> None:
    assessment.add("tail_quantiles", lambda: diagnostics.tail_quantiles(assessment.fit))
    if (points := assessment.tables.get("tail_quantiles")) is None:
        return
    in_blocks = points["block"].notna().any()
    draws = _TAIL_DRAWS if request.draws is None else request.draws
    periods = [period for period in (_BLOCKS if in_blocks else _DAYS) if period > points["period"].min()]
    assessment.add(
        "return_levels", lambda: tail.return_levels(periods or points["period"].max()).reset_index()
    )
    if draws:
        assessment.add("tail_tests", lambda: tail.tests(draws=draws).reset_index())
        if in_blocks and tail.params.index.str.contains("slope|curve|bandwidth").any():
            level = request.cases[0][0]
            assessment.add("path", lambda: tail.path(level, draws=draws).assign(level=level).reset_index())


def _add_dependence(assessment: Assessment, request: Request) -> None:
    fit, margins = assessment.fit, assessment.fit.margins
    for name, margin in list(margins.items())[: request.most]:
        days = assessment.days.margin_days[name]
        cases = {case: margin for case in assessment.cases if case[1] == days.side}
        assessment.margins.append(_assess(Assessment(name, margin.model, days, cases), request))
    if rest := list(margins)[request.most :]:
        assessment.left_out.append(f"No checks of the margins {listed(rest)}. Raise --detail.")
    elif len(margins) > 1:
        assessment.add(
            "residual_tests", lambda: diagnostics.residual_tests(fit, lags=1).query("test == 'mahalanobis'")
        )
    if not (assessment.days.model.capabilities.testable_copula and assessment.days.windows.members):
        return
    corners = (diagnostics.copula_contours(fit, corner=corner).assign(corner=corner) for corner in (1.0, 0.2))
    assessment.add("copula_contours", lambda: pd.concat(corners, ignore_index=True))
    if len(assessment.days.windows.members.names) > 4:
        assessment.left_out.append("Contours are those of the first four members.")
    if request.draws is None and assessment.days.windows.members.returns.size > _MOST_FOR_A_COPULA_TEST:
        assessment.left_out.append(
            f"No copula tests: they are slow on so many returns. Give --draws {_COPULA_DRAWS}."
        )
    elif request.draws != 0:
        copula = cast(_HasTests, fit.dependence)
        assessment.add(
            "copula_tests", lambda: copula.tests(draws=request.draws or _COPULA_DRAWS).reset_index()
        )
