"""The tables and sections of `fit`."""

import math
from collections.abc import Iterator

import pandas as pd

from nightvar._engine import SIGNIFICANCE, first_few
from nightvar_platform.exploring import fit_charts
from nightvar_platform.exploring.assessment import Assessment
from nightvar_platform.exploring.charts import correlograms
from nightvar_platform.exploring.document import (
    Chart,
    ColumnFormat,
    Section,
    TextTable,
    present,
    tabulated,
    tests_table,
)
from nightvar_platform.output.formats import Units, day, fixed, formatted, number, p_value, whole

_EMPTY = pd.DataFrame()
_LAGS = 10
_TO = "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}"
_MAIN = (
    "ljung_box",
    "arch_lm",
    "joint_bias",
    "kolmogorov",
    "autocorrelation_lm",
    "mahalanobis",
)
_FAULTS = {
    ("autocorrelation_lm", "residuals"): "autocorrelation is left",
    ("arch_lm", "residuals"): "volatility still clusters",
    ("jarque_bera", "residuals"): "the residuals are not normal",
    ("ljung_box", "residuals"): "autocorrelation is left",
    ("ljung_box", "squares"): "volatility still clusters",
    ("kolmogorov", "pit"): "the fitted distribution does not match the residuals",
    ("arch_lm", "squares"): "volatility still clusters",
    ("joint_bias", "squares"): "losses and gains move volatility in a way that the model misses",
    ("jarque_bera", "scores"): "the fitted distribution does not match the residuals",
}
_OF_A_PART = (
    ("tail_tests", "kolmogorov", "the fitted tail does not match the extremes"),
    ("copula_tests", "rosenblatt_anderson_darling", "the copula does not match the joint moves"),
)
_IMPLIED = {
    "lyapunov": "Lyapunov exponent (stationary below 0)",
    "spectral_radius": "Spectral radius (finite variance below 1)",
    "fourth_moment_radius": "Fourth-moment radius (finite kurtosis below 1)",
    "variance": "Long-run variance",
    "excess_kurtosis": "Long-run excess kurtosis",
}
_FIGURES = {
    "loglik": ("Log-likelihood", fixed),
    "aic": ("AIC", fixed),
    "bic": ("BIC", fixed),
    "hqic": ("Hannan-Quinn", fixed),
    "persistence": ("Persistence", number),
    "half_life": ("Half-life of a shock, days", number),
    "variance_variation": ("Daily variation of the variance", number),
}


def lead(assessment: Assessment) -> str:
    if not assessment.fit.nobs:
        return f"{assessment.fit.model}."
    first, last = (day(date) for date in assessment.days.dates[[0, -1]])
    members = assessment.days.windows.members
    held = ""
    if members:
        weights = zip(members.weights[-1], members.names, strict=True)
        named = (f"{weight:g} {name}" if assessment.days.weighted else name for weight, name in weights)
        held = f" of {first_few(list(named), len(members.names), 10)}"
    family = f" The copula is {name}." if (name := getattr(assessment.fit.dependence, "family", "")) else ""
    returns = f"{assessment.days.dates.size:,} returns{held}"
    return f"{assessment.fit.model} on {returns} from {first} to {last}.{family}"


def status(assessment: Assessment) -> list[str]:
    told = {"failed": "The fit failed", "boundary": "The fit lies on a boundary"}
    return (
        [f"{told.get(assessment.fit.status, assessment.fit.status)}: {assessment.fit.reason}."]
        if assessment.fit.reason
        else []
    )


def main_tests(assessment: Assessment) -> pd.DataFrame:
    if (tests := assessment.tables.get("residual_tests")) is None or not assessment.days.has_distribution:
        return _EMPTY if tests is None else tests
    main = tests["test"].isin(_MAIN) | ((tests["test"] == "jarque_bera") & (tests["of"] == "scores"))
    return tests[main & (tests["lags"].fillna(_LAGS) == _LAGS)]


def main_checks(assessment: Assessment, *, brief: bool = False) -> TextTable:
    tests = main_tests(assessment)
    if assessment.margins:
        note = "A rejection rules out the normal distribution. It is no fault of a model that has another."
        return tests_table("Joint normality of the residuals", tests, note, brief=brief)
    scored = "of" in tests and (tests["of"] == "scores").any()
    note = "A score is the normal quantile of a probability transform (pit)." if scored else ""
    return tests_table("Main checks of the residuals", tests, note, brief=brief)


def verdict(assessment: Assessment) -> str:
    tests = [row for row in main_tests(assessment).to_dict("records") if (row["test"], row["of"]) in _FAULTS]
    checks = [(_FAULTS[row["test"], row["of"]], row["rejected"]) for row in tests if not row["reason"]]
    for key, test, fault in _OF_A_PART:
        if (table := assessment.tables.get(key)) is not None:
            checks += [(fault, p < SIGNIFICANCE) for p in table.loc[table["test"] == test, "p_value"]]
    if faults := dict.fromkeys(fault for fault, rejected in checks if rejected):
        return f"At 5%, the main checks find that {'; '.join(faults)}."
    return "No main check rejects the model at 5%." if checks else ""


def parameters(assessment: Assessment) -> TextTable:
    table = assessment.tables["parameters"]
    columns = [
        ColumnFormat(
            "Estimate", "estimate", lambda value: whole(value) if value.is_integer() else number(value)
        ),
        ColumnFormat("Std error", "std_error", number),
        ColumnFormat("Robust", "robust_std_error", number),
        ColumnFormat("z", "z", fixed),
        ColumnFormat("p", "p_value", lambda value: str(p_value(value))),
    ]
    known = [column for column in columns if table[column.key].notna().any()]
    note = "z and p test against zero, with the robust error where there is one."
    return tabulated(
        "Parameters", table if known else table[:0], [ColumnFormat("Name", "name"), *known], note
    )


def _implied_name(key: str) -> str:
    """Members' names, which stand in brackets, are left as they are."""
    stem, bracket, rest = key.partition("[")
    return _IMPLIED.get(stem, stem.replace("_", " ").capitalize().replace("Acf", "ACF")) + bracket + rest


def measures(assessment: Assessment) -> TextTable:
    figures = assessment.figures()
    rows = [
        [label, formatter(figures[key])]
        for key, (label, formatter) in _FIGURES.items()
        if not math.isnan(figures.get(key, math.nan))
    ]
    implied = assessment.tables.get("implied", _EMPTY).to_dict("records")
    rows += [
        [_implied_name(row["name"]), number(row["value"])] for row in implied if not math.isnan(row["value"])
    ]
    scope = "the filter alone" if assessment.days.fits else "the extremes alone"
    note = f"The likelihood is that of {scope}." if assessment.fit.tail else ""
    return TextTable(
        "Quality of the fit, and what it implies", ["Measure", "Value"], rows, note=note, folded=True
    )


def risk_figures(assessment: Assessment, units: Units) -> Iterator[tuple[str, str]]:
    for row in (row for row in assessment.tables.get("risk", _EMPTY).to_dict("records") if not row["reason"]):
        for key, name in (("var", "VaR"), ("es", "ES")):
            ends = [row.get(f"{key}_{end}", math.nan) for end in ("lower", "upper")]
            interval = f" ({units(ends[0])} to {units(ends[1])})" if all(map(math.isfinite, ends)) else ""
            yield (
                f"Next {100 * row['level']:g}% {name}, {row['side']}{interval.replace(' to ', _TO)}",
                formatted(row[key], units),
            )


def intervals(assessment: Assessment) -> str:
    risk = assessment.tables.get("risk", _EMPTY)
    return "Brackets hold 95% intervals." if "var_lower" in risk and risk["var_lower"].notna().any() else ""


def tail_units(assessment: Assessment, units: Units) -> Units:
    return Units(units.percent and not assessment.days.fits)


def return_levels(assessment: Assessment, units: Units) -> TextTable:
    loss_units = tail_units(assessment, units)
    table = assessment.tables.get("return_levels", _EMPTY)
    columns = [
        ColumnFormat(f"Once in so many {fit_charts.period_name(assessment)}", "period", whole),
        ColumnFormat("Loss", "loss", loss_units),
        ColumnFormat("95% from", "loss_lower", loss_units),
        ColumnFormat("to", "loss_upper", loss_units),
    ]
    return tabulated(
        "Return levels", table, columns, "In units of the day's volatility." * bool(assessment.days.fits)
    )


def term_structure(assessment: Assessment, units: Units) -> TextTable:
    table = assessment.tables.get("term_structure", _EMPTY) if assessment.days.fits else _EMPTY
    columns = [
        ColumnFormat("Days", "horizon", whole),
        ColumnFormat("Volatility", "volatility", units),
        ColumnFormat("Root rule", "square_root", units),
        ColumnFormat("From calm", "calm", units),
        ColumnFormat("From turmoil", "turbulent", units),
    ]
    return tabulated(
        "Volatility of the summed return", table, [column for column in columns if column.key in table]
    )


def further_tests(assessment: Assessment, *, brief: bool = False) -> Iterator[TextTable]:
    for key, title in (("tail_tests", "Tests of the tail"), ("copula_tests", "Tests of the copula")):
        yield tests_table(title, assessment.tables.get(key, _EMPTY), brief=brief)


def fit_sections(assessment: Assessment, units: Units) -> list[Section]:
    figures = list(risk_figures(assessment, units))
    if not math.isnan(assessment.fit.half_life):
        figures.append(("Half-life of a shock, days", number(assessment.fit.half_life, 3)))
    if not (math.isnan(assessment.fit.aic) or assessment.fit.tail):
        figures.append(("AIC", whole(assessment.fit.aic)))
    all_tests = assessment.tables.get("residual_tests", _EMPTY)
    of_tail, of_copula = further_tests(assessment)
    checks: list[TextTable | Chart] = [
        main_checks(assessment),
        *fit_charts.residual_charts(assessment),
        *(
            correlograms(assessment.tables["correlogram"], "residuals")
            if "correlogram" in assessment.tables
            else ()
        ),
        tests_table(
            "All tests of the residuals",
            all_tests if assessment.days.has_distribution else _EMPTY,
            folded=True,
        ),
    ]
    tail: list[TextTable | Chart] = [
        *fit_charts.tail_charts(assessment, tail_units(assessment, units)),
        return_levels(assessment, units),
        of_tail,
    ]
    volatility: list[TextTable | Chart] = [
        *fit_charts.volatility_charts(assessment, units),
        term_structure(assessment, units),
    ]
    first = present([*fit_charts.history(assessment, units), parameters(assessment), measures(assessment)])
    sections = [
        Section("Copula", present([*fit_charts.contours(assessment), of_copula])),
        Section("Tail", present(tail)),
        Section("Residuals", present(checks)),
        Section("Volatility ahead", present(volatility)),
    ]
    heading = Section(
        assessment.name,
        first,
        f"{lead(assessment)} {verdict(assessment)} {intervals(assessment)}",
        figures,
        status(assessment) + assessment.left_out,
    )
    return [heading, *(section for section in sections if section.items)]
