"""Write a page: one file that needs no network, and runs no script but its own."""

import base64
import hashlib
import html
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

import nightvar
from nightvar._engine import redact
from nightvar_platform.exploring.assessment import Assessment
from nightvar_platform.exploring.comparison import IN_SAMPLE, by_series, comparison
from nightvar_platform.exploring.description import Description
from nightvar_platform.exploring.document import Chart, Marked, Menu, Section, Table, Units
from nightvar_platform.exploring.fit_sections import fit_sections
from nightvar_platform.exploring.joint_sections import joint_blocks
from nightvar_platform.exploring.reading import Reading
from nightvar_platform.exploring.series_sections import overview, series_sections
from nightvar_platform.output.files import replacing

_MOST_FINDINGS = 1000


def write_description(found: Description, path: Path) -> None:
    blocks: list[Section | Menu] = []
    if len(found.summary) > 1 or not found.detailed:
        blocks.append(Section("At a glance", [overview(found)]))
    blocks.append(Menu("Series", {name: series_sections(found, name) for name in found.detailed}))
    _write(path, "Description of the data", found.reading, [*blocks, *joint_blocks(found)], found.left_out)


def write_fits(reading: Reading, fits: list[Assessment], left_out: list[str], path: Path) -> None:
    units = Units(reading.in_percent)
    blocks = [Menu("Series", {each.name: fit_sections(each, units) for each in fits}), _margins(fits, units)]
    _write(path, f"Fit of {fits[0].fit.model}", reading, blocks, left_out)


def write_comparison(reading: Reading, fits: list[Assessment], left_out: list[str], path: Path) -> None:
    units = Units(reading.in_percent)
    blocks: list[Section | Menu] = [
        Section("", [], IN_SAMPLE),
        Menu("Series", {name: [comparison(own, units)] for name, own in by_series(fits).items()}),
        Menu("Fit", {f"{each.name}: {each.title}": fit_sections(each, units) for each in fits}),
        _margins(fits, units),
    ]
    _write(path, "Fits side by side", reading, blocks, left_out)


def _margins(fits: list[Assessment], units: Units) -> Menu:
    views = {
        each.name + f" in {whole.name}: {whole.title}" * (len(fits) > 1): fit_sections(each, units)
        for whole in fits
        for each in whole.margins
    }
    return Menu("Margin", views)


class _Figures:
    """The charts' data. An array that several traces share, such as the dates, is stored once."""

    def __init__(self) -> None:
        self.charts: list[dict[str, Any]] = []
        self._arrays: dict[tuple[str, str], int] = {}

    def add(self, chart: Chart) -> int:
        self.charts.append(self._packed({"traces": chart.traces, "x": chart.x, "y": chart.y}))
        return len(self.charts) - 1

    def content(self) -> dict[str, Any]:
        return {"charts": self.charts, "arrays": list(self._arrays)}

    def _packed(self, value: Any) -> Any:
        if isinstance(value, str):
            # Plotly reads text as markup.
            return html.escape(value, quote=False)
        if isinstance(value, Mapping):
            return {key: self._packed(each) for key, each in value.items()}
        if isinstance(value, np.ndarray) and value.dtype.kind in "Mfiu":
            dated = value.dtype.kind == "M"
            with np.errstate(over="ignore"):
                numbers = value.astype("datetime64[ms]").astype("<f8") if dated else value.astype("<f4")
            key = numbers.dtype.name, base64.b64encode(numbers.tobytes()).decode()
            return {"array": self._arrays.setdefault(key, len(self._arrays))}
        if isinstance(value, np.ndarray):
            return self._packed(value.tolist())
        return [self._packed(each) for each in value] if isinstance(value, list | tuple) else value


def _write(
    path: Path, kicker: str, reading: Reading, blocks: Sequence[Section | Menu], left_out: list[str]
) -> None:
    loaders = [PackageLoader(f"nightvar_platform.{each}") for each in ("exploring", "report")]
    templates = Environment(
        loader=ChoiceLoader(loaders), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    for kind in (Chart, Marked, Menu):
        templates.tests[kind.__name__] = lambda value, kind=kind: isinstance(value, kind)
    scripts = [
        (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8"),
        (files("nightvar_platform.exploring") / "templates" / "exploring.js").read_text(encoding="utf-8"),
    ]
    hashes = (base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in scripts)
    findings = reading.dataset.findings
    rows = [[each.series, each.kind, each.message] for each in findings[:_MOST_FINDINGS]]
    note = f"And {len(findings) - len(rows):,} more, which --json lists." * (len(findings) > len(rows))
    remarks = Table(
        f"Remarks on the data ({len(findings):,})", ["Series", "Kind", "Remark"], rows, (0, 1, 2), note, True
    )
    page = templates.get_template("exploring.html").render(
        title=reading.study.name,
        kicker=kicker,
        reading=redact(reading.dataset.summary),
        percent=reading.in_percent,
        left_out=left_out,
        blocks=blocks,
        remarks=remarks,
        version=nightvar.__version__,
        figures=_Figures(),
        scripts=[Markup(each) for each in scripts],
        allowed=Markup(" ".join(f"'sha256-{each}'" for each in hashes)),
    )
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="backslashreplace", newline="\n")
