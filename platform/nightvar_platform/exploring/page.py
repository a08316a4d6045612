"""The pages of `describe` and `fit`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nightvar
from nightvar._engine import redact
from nightvar_platform.exploring.assessment import Assessment
from nightvar_platform.exploring.comparison import IN_SAMPLE, by_series, comparison
from nightvar_platform.exploring.description import Description
from nightvar_platform.exploring.document import Chart, Menu, Section, TextTable
from nightvar_platform.exploring.fit_sections import fit_sections
from nightvar_platform.exploring.joint_sections import joint_blocks
from nightvar_platform.exploring.reading import Reading
from nightvar_platform.exploring.series_sections import overview, series_sections
from nightvar_platform.output.chart_data import PackedArrays, as_script
from nightvar_platform.output.formats import Units
from nightvar_platform.output.pages import PLOTTING, standalone_page, write_page

_MOST_FINDINGS = 1000


def write_description(description: Description, path: Path) -> None:
    blocks: list[Section | Menu] = []
    if len(description.summary) > 1 or not description.detailed:
        blocks.append(Section("At a glance", [overview(description)]))
    blocks.append(Menu("Series", {name: series_sections(description, name) for name in description.detailed}))
    _write(
        path,
        "Description of the data",
        description.reading,
        [*blocks, *joint_blocks(description)],
        description.left_out,
    )


def write_fits(reading: Reading, fits: list[Assessment], left_out: list[str], path: Path) -> None:
    units = Units(reading.in_percent)
    blocks = [
        Menu("Series", {assessment.name: fit_sections(assessment, units) for assessment in fits}),
        _margins(fits, units),
    ]
    _write(path, f"Fit of {fits[0].fit.model}", reading, blocks, left_out)


def write_comparison(reading: Reading, fits: list[Assessment], left_out: list[str], path: Path) -> None:
    units = Units(reading.in_percent)
    blocks: list[Section | Menu] = [
        Section("", [], IN_SAMPLE),
        Menu("Series", {name: [comparison(of_series, units)] for name, of_series in by_series(fits).items()}),
        Menu(
            "Fit",
            {
                f"{assessment.name}: {assessment.title}": fit_sections(assessment, units)
                for assessment in fits
            },
        ),
        _margins(fits, units),
    ]
    _write(path, "Fits side by side", reading, blocks, left_out)


def _margins(fits: list[Assessment], units: Units) -> Menu:
    views = {
        margin.name + f" in {whole.name}: {whole.title}" * (len(fits) > 1): fit_sections(margin, units)
        for whole in fits
        for margin in whole.margins
    }
    return Menu("Margin", views)


class _Figures:
    """The charts of a page. The template adds each one as it places it."""

    def __init__(self) -> None:
        self._charts: list[dict[str, Any]] = []
        self._arrays = PackedArrays()

    def add(self, chart: Chart) -> int:
        self._charts.append(self._arrays.embed({"traces": chart.traces, "x": chart.x, "y": chart.y}))
        return len(self._charts) - 1

    def as_script(self) -> str:
        return as_script({"charts": self._charts, "arrays": self._arrays.packed()})


def _write(
    path: Path, kicker: str, reading: Reading, blocks: Sequence[Section | Menu], left_out: list[str]
) -> None:
    findings = reading.dataset.findings
    rows = [[finding.series, finding.kind, finding.message] for finding in findings[:_MOST_FINDINGS]]
    note = f"And {len(findings) - len(rows):,} more, which --json lists." * (len(findings) > len(rows))
    remarks = TextTable(
        f"Remarks on the data ({len(findings):,})", ["Series", "Kind", "Remark"], rows, (0, 1, 2), note, True
    )
    content = {
        "title": reading.study.name,
        "kicker": kicker,
        "reading": redact(reading.dataset.summary),
        "period_note": reading.period_note,
        "percent": reading.in_percent,
        "left_out": left_out,
        "blocks": blocks,
        "remarks": remarks,
        "version": nightvar.__version__,
        "figures": _Figures(),
        "Chart": Chart,
        "Menu": Menu,
    }
    write_page(standalone_page("exploring/exploring.html", content, (*PLOTTING, "documents.js")), path)
