"""Several fits of one series, side by side."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from nightvar._engine import InputError, loss_sign
from nightvar_platform.exploring.assessment import Assessment, Case
from nightvar_platform.exploring.charts import COLOURS, DATES, GREY, line
from nightvar_platform.exploring.document import Chart, ColumnFormat, Section, TextTable, present, tabulated
from nightvar_platform.exploring.fit_sections import status
from nightvar_platform.exploring.likelihoods import likelihood_of
from nightvar_platform.output.formats import Units, day, fixed, number, p_value, whole

_MOST_PARAMETERS = 20
IN_SAMPLE = (
    "VaR, ES and median shortfall (MS) are for the next day. The hits, and the p-values of Kupiec's test and "
    "of the time between failures (TBF), are IN SAMPLE: the fits have seen those days. "
    "To judge forecasts, use nightvar run."
)


def by_series(fits: Sequence[Assessment]) -> dict[str, list[Assessment]]:
    grouped: dict[str, list[Assessment]] = {}
    for assessment in fits:
        grouped.setdefault(assessment.name, []).append(assessment)
    return grouped


def comparison(fits: Sequence[Assessment], units: Units, *, drawn: bool = True) -> Section:
    dates = max((assessment.days.dates for assessment in fits), key=len)
    items: list[TextTable | Chart] = []
    for case in dict.fromkeys(case for assessment in fits for case in assessment.cases):
        with_risk = [
            assessment for assessment in fits if case in assessment.cases and "risk" in assessment.tables
        ]
        items += [_risks(with_risk, case, units), *(_drawn(with_risk, case, units) if drawn else ())]
    lead = f"{dates.size:,} returns from {day(dates[0])} to {day(dates[-1])}."
    alerts = [
        f"{assessment.title}: {text}"
        for assessment in fits
        for text in (*status(assessment), *_lacking(assessment))
    ]
    return Section(fits[0].name, present([*items, *_likelihoods(fits), _parameters(fits)]), lead, (), alerts)


def _lacking(assessment: Assessment) -> list[str]:
    return [text for text in assessment.left_out if text.startswith("No VaR")]


def _named(case: Case) -> str:
    return f"{100 * case[0]:g}%, {case[1]}"


def _risks(fits: Sequence[Assessment], case: Case, units: Units) -> TextTable:
    rows = []
    for assessment in fits:
        row = {"label": assessment.label}
        for table in (
            assessment.tables[key] for key in ("risk", "in_sample_tests") if key in assessment.tables
        ):
            for record in table.to_dict("records"):
                row |= record if (record["level"], record["side"]) == case else {}  # type: ignore[arg-type]
        rows.append(row)
    columns = [
        ColumnFormat("Model", "label"),
        *(ColumnFormat(name, name.lower(), units) for name in ("VaR", "ES", "MS")),
        ColumnFormat("Hits", "hits", whole),
        ColumnFormat("Expected", "expected", lambda value: f"{value:,.1f}"),
        ColumnFormat("Kupiec", "kupiec_p_exact", p_value),
        ColumnFormat("TBF", "tbf_p_exact", p_value),
    ]
    table = pd.DataFrame(rows, columns=[column.key for column in columns])
    return tabulated(f"{_named(case)}: the next day, and the hits in sample", table, columns)


def _drawn(fits: Sequence[Assessment], case: Case, units: Units) -> Iterator[Chart]:
    paths = {}
    for assessment in fits:
        try:
            paths[assessment.label] = assessment.cases[case].in_sample(case[0]).reset_index()
        except InputError:
            continue
    if paths:
        days, sign = max(paths.values(), key=len), loss_sign(case[1])
        traces = [line("Return", days["date"], days["realized"], GREY, 0.5)]
        for k, (label, path) in enumerate(paths.items()):
            dash = ("solid", "dash", "dot")[k // len(COLOURS) % 3]
            traces.append(line(label, path["date"], sign * path["var"], COLOURS[k % len(COLOURS)], 1.1, dash))
        note = "Click a model's name to hide its line."
        yield Chart(f"VaR in sample at {_named(case)}", note, traces, DATES, units.axis(), wide=True)


def _likelihoods(fits: Sequence[Assessment]) -> Iterator[TextTable]:
    """A table for each set of observations that has several."""
    groups: dict[str | None, list[Assessment]] = {}
    for assessment in fits:
        groups.setdefault(likelihood_of(assessment.fit, assessment.days), []).append(assessment)
    for observations, comparable in groups.items():
        if observations and len(comparable) > 1:
            rows = [
                [
                    assessment.label,
                    whole(assessment.fit.estimated),
                    *map(fixed, (assessment.fit.loglik, assessment.fit.aic, assessment.fit.bic)),
                ]
                for assessment in sorted(comparable, key=lambda assessment: assessment.fit.aic)
            ]
            headings = ["Model", "Parameters", "Log-likelihood", "AIC", "BIC"]
            yield TextTable(f"Likelihood of {observations}, by AIC", headings, rows)


def _parameters(fits: Sequence[Assessment]) -> TextTable:
    rows = []
    for assessment in fits:
        table = assessment.tables["parameters"].dropna(subset="estimate")
        # An exact zero is a term that the model's own choice left out.
        table = table[(table["estimate"] != 0) | table["std_error"].notna()]
        errors = table["robust_std_error"].fillna(table["std_error"])
        # A name and its numbers stay on one line.
        cells = [
            f"{name} {whole(value) if value.is_integer() else number(value)}{_bracketed(error)}".replace(
                " ", "\N{NO-BREAK SPACE}"
            )
            for name, value, error in zip(table["name"], table["estimate"], errors, strict=True)
        ]
        if more := len(cells[_MOST_PARAMETERS:]):
            cells[_MOST_PARAMETERS:] = [f"and {more:,} more"]
        if cells:
            rows.append([assessment.title, ", ".join(cells)])
    note = "Brackets hold standard errors, robust where there are any."
    return TextTable("Parameters", ["Model", "Estimates"], rows, (0, 1), note)


def _bracketed(error: float) -> str:
    return "" if math.isnan(error) else f" ({number(error, 2)})"
