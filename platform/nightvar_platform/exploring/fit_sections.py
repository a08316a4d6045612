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
    Column,
    Section,
    Table,
    Units,
    day,
    fixed,
    number,
    p_value,
    present,
    spelt,
    tabulated,
    tests_table,
    whole,
)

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
    ("kolmogorov", "pit"): "the fitted law does not match the residuals",
    ("arch_lm", "squares"): "volatility still clusters",
    ("joint_bias", "squares"): "losses and gains move volatility in a way that the model misses",
    ("jarque_bera", "scores"): "the fitted law does not match the residuals",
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


def lead(found: Assessment) -> str:
    if not found.fit.nobs:
        return f"{found.fit.model}."
    first, last = (day(each) for each in found.days.dates[[0, -1]])
    members = found.days.windows.members
    held = ""
    if members:
        weights = zip(members.weights[-1], members.names, strict=True)
        named = (f"{weight:g} {name}" if found.days.weighted else name for weight, name in weights)
        held = f" of {first_few(list(named), len(members.names), 10)}"
    family = f" The copula is {name}." if (name := getattr(found.fit.dependence, "family", "")) else ""
    return f"{found.fit.model} on {found.days.dates.size:,} returns{held} from {first} to {last}.{family}"


def status(found: Assessment) -> list[str]:
    told = {"failed": "The fit failed", "boundary": "The fit lies on a boundary"}
    return (
        [f"{told.get(found.fit.status, found.fit.status)}: {found.fit.reason}."] if found.fit.reason else []
    )


def main_tests(found: Assessment) -> pd.DataFrame:
    if (tests := found.tables.get("residual_tests")) is None or not found.days.has_law:
        return _EMPTY if tests is None else tests
    main = tests["test"].isin(_MAIN) | ((tests["test"] == "jarque_bera") & (tests["of"] == "scores"))
    return tests[main & (tests["lags"].fillna(_LAGS) == _LAGS)]


def main_checks(found: Assessment, *, brief: bool = False) -> Table:
    tests = main_tests(found)
    if found.margins:
        note = "A rejection rules out the normal law. It is no fault of a model that has another."
        return tests_table("Joint normality of the residuals", tests, note, brief=brief)
    scored = "of" in tests and (tests["of"] == "scores").any()
    note = "A score is the normal quantile of a probability transform (pit)." if scored else ""
    return tests_table("Main checks of the residuals", tests, note, brief=brief)


def verdict(found: Assessment) -> str:
    tests = [row for row in main_tests(found).to_dict("records") if (row["test"], row["of"]) in _FAULTS]
    checks = [(_FAULTS[row["test"], row["of"]], row["rejected"]) for row in tests if not row["reason"]]
    for key, test, fault in _OF_A_PART:
        if (table := found.tables.get(key)) is not None:
            checks += [(fault, p < SIGNIFICANCE) for p in table.loc[table["test"] == test, "p_value"]]
    if faults := dict.fromkeys(fault for fault, rejected in checks if rejected):
        return f"At 5%, the main checks find that {'; '.join(faults)}."
    return "No main check rejects the model at 5%." if checks else ""


def parameters(found: Assessment) -> Table:
    table = found.tables["parameters"]
    columns = [
        Column("Estimate", "estimate", lambda value: whole(value) if value.is_integer() else number(value)),
        Column("Std error", "std_error", number),
        Column("Robust", "robust_std_error", number),
        Column("z", "z", fixed),
        Column("p", "p_value", lambda value: str(p_value(value))),
    ]
    known = [each for each in columns if table[each.key].notna().any()]
    note = "z and p test against zero, with the robust error where there is one."
    return tabulated("Parameters", table if known else table[:0], [Column("Name", "name"), *known], note)


def _implied_name(key: str) -> str:
    """Members' names, which stand in brackets, are left as they are."""
    stem, bracket, rest = key.partition("[")
    return _IMPLIED.get(stem, stem.replace("_", " ").capitalize().replace("Acf", "ACF")) + bracket + rest


def measures(found: Assessment) -> Table:
    figures = found.figures()
    rows = [
        [label, spell(figures[key])]
        for key, (label, spell) in _FIGURES.items()
        if not math.isnan(figures.get(key, math.nan))
    ]
    implied = found.tables.get("implied", _EMPTY).to_dict("records")
    rows += [
        [_implied_name(row["name"]), number(row["value"])] for row in implied if not math.isnan(row["value"])
    ]
    scope = "the filter alone" if found.days.fits else "the extremes alone"
    note = f"The likelihood is that of {scope}." if found.fit.tail else ""
    return Table(
        "Quality of the fit, and what it implies", ["Measure", "Value"], rows, note=note, folded=True
    )


def risk_figures(found: Assessment, units: Units) -> Iterator[tuple[str, str]]:
    for row in (row for row in found.tables.get("risk", _EMPTY).to_dict("records") if not row["reason"]):
        for key, name in (("var", "VaR"), ("es", "ES")):
            ends = [row.get(f"{key}_{end}", math.nan) for end in ("lower", "upper")]
            interval = f" ({units(ends[0])} to {units(ends[1])})" if all(map(math.isfinite, ends)) else ""
            yield (
                f"Next {100 * row['level']:g}% {name}, {row['side']}{interval.replace(' to ', _TO)}",
                spelt(row[key], units),
            )


def intervals(found: Assessment) -> str:
    risk = found.tables.get("risk", _EMPTY)
    return "Brackets hold 95% intervals." if "var_lower" in risk and risk["var_lower"].notna().any() else ""


def tail_units(found: Assessment, units: Units) -> Units:
    return Units(units.percent and not found.days.fits)


def return_levels(found: Assessment, units: Units) -> Table:
    own, table = tail_units(found, units), found.tables.get("return_levels", _EMPTY)
    columns = [
        Column(f"Once in so many {fit_charts.period_name(found)}", "period", whole),
        Column("Loss", "loss", own),
        Column("95% from", "loss_lower", own),
        Column("to", "loss_upper", own),
    ]
    return tabulated(
        "Return levels", table, columns, "In units of the day's volatility." * bool(found.days.fits)
    )


def term_structure(found: Assessment, units: Units) -> Table:
    table = found.tables.get("term_structure", _EMPTY) if found.days.fits else _EMPTY
    columns = [
        Column("Days", "horizon", whole),
        Column("Volatility", "volatility", units),
        Column("Root rule", "square_root", units),
        Column("From calm", "calm", units),
        Column("From turmoil", "turbulent", units),
    ]
    return tabulated(
        "Volatility of the summed return", table, [each for each in columns if each.key in table]
    )


def further_tests(found: Assessment, *, brief: bool = False) -> Iterator[Table]:
    for key, title in (("tail_tests", "Tests of the tail"), ("copula_tests", "Tests of the copula")):
        yield tests_table(title, found.tables.get(key, _EMPTY), brief=brief)


def fit_sections(found: Assessment, units: Units) -> list[Section]:
    figures = list(risk_figures(found, units))
    if not math.isnan(found.fit.half_life):
        figures.append(("Half-life of a shock, days", number(found.fit.half_life, 3)))
    if not (math.isnan(found.fit.aic) or found.fit.tail):
        figures.append(("AIC", whole(found.fit.aic)))
    every, (of_tail, of_copula) = found.tables.get("residual_tests", _EMPTY), further_tests(found)
    checks: list[Table | Chart] = [
        main_checks(found),
        *fit_charts.residual_charts(found),
        *(correlograms(found.tables["correlogram"], "residuals") if "correlogram" in found.tables else ()),
        tests_table("All tests of the residuals", every if found.days.has_law else _EMPTY, folded=True),
    ]
    tail: list[Table | Chart] = [
        *fit_charts.tail_charts(found, tail_units(found, units)),
        return_levels(found, units),
        of_tail,
    ]
    volatility: list[Table | Chart] = [
        *fit_charts.volatility_charts(found, units),
        term_structure(found, units),
    ]
    first = present([*fit_charts.history(found, units), parameters(found), measures(found)])
    sections = [
        Section("Copula", present([*fit_charts.contours(found), of_copula])),
        Section("Tail", present(tail)),
        Section("Residuals", present(checks)),
        Section("Volatility ahead", present(volatility)),
    ]
    heading = Section(
        found.name,
        first,
        f"{lead(found)} {verdict(found)} {intervals(found)}",
        figures,
        status(found) + found.left_out,
    )
    return [heading, *(each for each in sections if each.items)]
