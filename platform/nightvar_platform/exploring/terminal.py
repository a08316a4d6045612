"""A selection of the findings, in 80 columns."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
from rich import box
from rich.table import Table as RichTable

from nightvar_platform.exploring import fit_sections
from nightvar_platform.exploring.assessment import Assessment
from nightvar_platform.exploring.comparison import IN_SAMPLE, by_series, comparison
from nightvar_platform.exploring.description import Description
from nightvar_platform.exploring.document import ColumnFormat, TextTable, tabulated, tests_table
from nightvar_platform.exploring.joint_sections import dependence_table
from nightvar_platform.exploring.series_sections import facts, overview
from nightvar_platform.output.formats import Marked, Units, fixed, p_value
from nightvar_platform.output.terminal import console, plain, say

_WIDTH = 80
_MOST_ROWS, _MOST_PAIRS = 40, 10
_TESTS = ("normality_tests", "serial_tests", "unit_root_tests", "long_memory_tests")
_SHOWN = (
    "jarque_bera",
    "shapiro_wilk",
    "ljung_box",
    "arch_lm",
    "adf",
    "phillips_perron",
    "kpss",
    "lo",
    "gph",
)


def _paragraph(text: str) -> None:
    for line in textwrap.wrap(plain(text), _WIDTH):
        say(line)


def _print(table: TextTable, most: int = _MOST_ROWS) -> None:
    if not table.rows:
        return
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    rows = table.rows[:most]
    starred = {i for row in rows for i, cell in enumerate(row) if isinstance(cell, Marked)} - {
        *table.text_columns
    }
    for i, heading in enumerate(table.headings):
        text = i in table.text_columns
        shown.add_column(
            heading + "\N{NO-BREAK SPACE}" * (i in starred),
            justify="left" if text else "right",
            overflow="fold",
            no_wrap=not text,
        )
    for row in rows:
        marks = ("*" if isinstance(cell, Marked) else "\N{NO-BREAK SPACE}" for cell in row)
        shown.add_row(
            *(
                plain(cell) + mark * (i in starred)
                for i, (cell, mark) in enumerate(zip(row, marks, strict=True))
            )
        )
    screen = console()
    with screen.capture() as captured:
        screen.print(shown, width=_WIDTH)
    say()
    _paragraph(table.title)
    print("\n".join(line.replace("\N{NO-BREAK SPACE}", " ").rstrip() for line in captured.get().splitlines()))
    if len(table.rows) > most:
        _paragraph(f"And {len(table.rows) - most:,} more, which --json and --output hold.")
    _paragraph(table.note)


def _close(left_out: Sequence[str]) -> None:
    say()
    for line in (
        *left_out,
        "* marks p below 0.05. --output FILE.html draws the charts, and --json gives all.",
    ):
        _paragraph(line)


def print_description(description: Description) -> None:
    _print(overview(description, brief=True))
    if description.detailed:
        tests = pd.concat([description.table(name) for name in _TESTS], ignore_index=True)
        serial = tests["test"].isin(("ljung_box", "arch_lm"))
        tests = tests[
            tests["test"].isin(_SHOWN) & (tests["of"] != "levels, trend") & ~(serial & (tests["lags"] != 10))
        ]
        if len(description.detailed) == 1:
            _print(facts(description, description.detailed[0]))
            _print(tests_table("Tests", tests, brief=True))
        else:
            _print(_side_by_side(description, tests))
    if description.paired:
        pairs = description.table("dependence").sort_values("kendall", key=abs, ascending=False)
        _print(dependence_table(pairs, brief=True), _MOST_PAIRS)
        causes = description.table("granger_tests").sort_values("p_value")
        _print(tests_table("Granger causality", causes.drop(columns="series"), brief=True), 4)
    if description.system:
        tests = description.table("cointegration_tests")
        main = tests[tests["test"].isin(("engle_granger", "johansen_trace", "tar_phi", "mtar_phi"))]
        _print(tests_table(f"Cointegration of {', '.join(description.system)}", main, brief=True))
    _close(description.left_out)


def _side_by_side(description: Description, tests: pd.DataFrame) -> TextTable:
    shown = {
        "Normal": ("jarque_bera", "returns", "p_value"),
        "No ACF": ("ljung_box", "returns", "p_value"),
        "No ARCH": ("arch_lm", "squares", "p_value"),
        "Unit root": ("adf", "levels", "p_value"),
        "Memory d": ("gph", "absolute", "estimate"),
    }
    table = pd.DataFrame(index=pd.Index(description.detailed, name="series"))
    for heading, (test, of, key) in shown.items():
        table[heading] = tests[(tests["test"] == test) & (tests["of"] == of)].set_index("series")[key]
    losses = description.table("hill").query("side == 'long' and survival <= 0.05")
    table["Tail xi"] = losses.groupby("series")["xi"].last()
    columns = [
        ColumnFormat(str(name), str(name), p_value if i < 4 else fixed) for i, name in enumerate(table)
    ]
    note = (
        "The p-values of Jarque-Bera, Ljung-Box (10), ARCH-LM (10), and Dickey-Fuller on the levels. "
        "Then GPH on absolute returns, and Hill on the worst 5%."
    )
    return tabulated("Tests", table.reset_index(), [ColumnFormat("Series", "series"), *columns], note)


def print_comparison(fits: Sequence[Assessment], left_out: Sequence[str], units: Units) -> None:
    say()
    _paragraph(IN_SAMPLE)
    for of_series in by_series(fits).values():
        section = comparison(of_series, units, drawn=False)
        say()
        _paragraph(f"{section.title}: {section.lead}")
        for table in (item for item in section.items if isinstance(item, TextTable)):
            _print(table, len(table.rows))
        for line in section.alerts:
            say()
            _paragraph(line)
    _close(left_out)


def print_fits(fits: Sequence[Assessment], left_out: Sequence[str], units: Units) -> None:
    for assessment in fits:
        say()
        for line in (
            f"{assessment.name}: {fit_sections.lead(assessment)} {fit_sections.verdict(assessment)}",
            *fit_sections.status(assessment),
        ):
            _paragraph(line)
        _print(replace(fit_sections.parameters(assessment), title="", note=""))
        measures = fit_sections.measures(assessment)
        figures = [*fit_sections.risk_figures(assessment, units), *measures.rows]
        _print(
            replace(
                measures,
                title="",
                rows=figures,
                note=f"{fit_sections.intervals(assessment)} {measures.note}".strip(),
            )
        )
        _print(fit_sections.main_checks(assessment, brief=True))
        if len(fits) == 1:
            for table in (
                *fit_sections.further_tests(assessment, brief=True),
                fit_sections.return_levels(assessment, units),
            ):
                _print(table)
            _print(fit_sections.term_structure(assessment, units))
        lines = [
            f"{margin.name}: {fit_sections.verdict(margin) or margin.fit.reason}"
            for margin in assessment.margins
        ]
        for line in (*lines, *assessment.left_out):
            say()
            _paragraph(line)
    _close(left_out)
