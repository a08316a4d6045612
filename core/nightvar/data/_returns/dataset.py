"""From a source to returns, with an account of how it was read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from nightvar._base.errors import InputError, suggest
from nightvar._base.phrases import counted, first_few, listed, quoted
from nightvar.data._finding import Finding
from nightvar.data._gaps import state_max_gap
from nightvar.data._limits import check_limit
from nightvar.data._log_returns import mark_log_returns
from nightvar.data._measure_names import measure_columns
from nightvar.data._options import DEFAULTS, Kind, ReadOptions
from nightvar.data._parsing.sheet import NoTableError, Sheet
from nightvar.data._returns.from_panel import Returns, take_returns
from nightvar.data._returns.kind import find_kind
from nightvar.data._returns.panel import Panel, merge, panel_from_sheet
from nightvar.data._sources.sheets import Source, parts_of, read_part
from nightvar.data._unscored import mark_unscored

_MOST_DETAILS = 12


@dataclass(frozen=True, eq=False)
class Dataset:
    """The result of `read_dataset`.

    Attributes
    ----------
    returns
        Dates by series, NaN where a series has none.
    kind
        ``"prices"`` where prices became log returns, and otherwise ``"returns"`` or ``"pnl"``. Simple returns
        of prices count as returns, and differences as P&L.
    summary
        One line that says how the source was read.
    findings
        On the quality of the data, in the order of the series.

    Examples
    --------
    >>> dataset = nightvar.data.read_dataset(panel)
    >>> dataset.kind, dataset.returns.shape
    ('returns', (1022, 3))
    """

    returns: pd.DataFrame
    kind: Kind
    summary: str
    findings: list[Finding]


def load(source: Source, options: ReadOptions = DEFAULTS, *, measures: Sequence[str] = ()) -> Dataset:
    """Read a file, a folder, a list of files, a database URL, a Series or a DataFrame.

    A series that cannot be used is left out, with a finding of the kind "skipped". The columns that models
    read as `measures` are no series, and nor are realized measures such as X_rv beside X.

    Raises
    ------
    InputError
        If the source can be read in two ways, contradicts itself, or has no usable series.
    """
    panel = _read_panel(source, options)
    panel = panel if options.series else _without_measures(panel, measures)
    offered = set(panel.offered)
    for name in options.series:
        if name not in offered:
            raise InputError(
                f"{panel.origin.label} has no series {quoted(name)}. {suggest(name, panel.offered)}"
            )
    kind, doubts = find_kind(panel, options)
    of_another_kind = {finding.series for finding in doubts if finding.kind == "skipped"}
    returns = take_returns(panel, kind, options, of_another_kind)
    findings = _by_series([*panel.findings, *doubts, *returns.findings], options.series or panel.offered)
    if not returns.names:
        reasons = skips(findings) or "It has no column of numbers."
        raise InputError(f"{panel.origin.label} has no usable series. {reasons}")
    index = pd.DatetimeIndex(returns.dates.astype("datetime64[us]"), name="date")
    frame = pd.DataFrame(returns.values.T, index=index, columns=returns.names, copy=False)
    if options.series:
        # A copy, so that the columns that were not asked for can be freed.
        frame = frame[[name for name in options.series if name in frame]].copy()
    mark_unscored(frame, returns.unscored, returns.estimated)
    state_max_gap(frame, options.max_gap)
    summary = _summary(panel, returns, kind, options, findings)
    kind = "pnl" if options.differences else "returns" if options.simple_returns else kind
    if kind == "prices":
        mark_log_returns(frame)
    return Dataset(frame, kind, summary, findings)


def _read_panel(source: Source, options: ReadOptions) -> Panel:
    parts = parts_of(source, options)
    panels: list[Panel] = []
    passed_over = []
    cells = 0
    for part in parts:
        try:
            of_part = _panels(read_part(part, options), options, len(parts) > 1)
        except NoTableError as error:
            if len(parts) == 1 or not isinstance(part, Path):
                raise
            passed_over.append(Finding(part.name, "skipped", str(error)))
            continue
        panels += of_part
        cells += sum(panel.values.size for panel in of_part)
        check_limit("cells", cells, "The source")
    if not panels:
        raise InputError(f"None of the {len(parts)} files holds a dated table. {passed_over[0].message}")
    files = len(parts) - len(passed_over)
    label = panels[0].origin.label if files == 1 else counted(files, "file")
    merged = merge(panels, label) if len(panels) > 1 else panels[0]
    return replace(merged, findings=merged.findings + passed_over)


def _without_measures(panel: Panel, measures: Sequence[str]) -> Panel:
    if not (columns := measure_columns(panel.offered, measures)):
        return panel
    kept = [row for row, name in enumerate(panel.names) if name not in columns]
    if not kept:
        raise InputError(f"{panel.origin.label} has only measures, and no series. Name one with `series`.")
    return replace(
        panel,
        names=[panel.names[row] for row in kept],
        values=panel.values[kept],
        details=[
            *panel.details,
            f"{listed([name for name in panel.offered if name in columns])} taken as measures",
        ],
        findings=[finding for finding in panel.findings if finding.series not in columns],
    )


def _panels(sheets: list[Sheet], options: ReadOptions, several_files: bool) -> list[Panel]:
    return [panel_from_sheet(sheet, options, several_files or len(sheets) > 1) for sheet in sheets]


def _by_series(findings: list[Finding], names: Sequence[str]) -> list[Finding]:
    """In the order of the series. Of a skipped series, only the reason matters."""
    skipped = {finding.series for finding in findings if finding.kind == "skipped"}
    ranks = {name: rank for rank, name in enumerate(names)}
    kept = [finding for finding in findings if finding.kind == "skipped" or finding.series not in skipped]
    return sorted(kept, key=lambda finding: ranks.get(finding.series, len(ranks)))


def skips(findings: list[Finding]) -> str:
    """The skipped series, grouped by reason."""
    names: dict[str, list[str]] = {}
    for finding in findings:
        if finding.kind == "skipped":
            names.setdefault(finding.message, []).append(finding.series)
    sentences = [f"{listed(series, 10)}: {reason}" for reason, series in list(names.items())[:3]]
    rest = sum(map(len, list(names.values())[3:]))
    return " ".join([*sentences, f"And {rest:,} more."] if rest else sentences)


def _summary(
    panel: Panel, returns: Returns, kind: Kind, options: ReadOptions, findings: list[Finding]
) -> str:
    what = {"prices": "prices as log returns", "returns": "returns", "pnl": "P&L"}[kind]
    if options.differences or options.simple_returns:
        what = f"prices as {'differences' if options.differences else 'simple returns'}"
    parts = [
        f"{panel.origin.label}: {len(returns.names):,} series of {what}, "
        f"{counted(len(returns.dates), 'date')} from {returns.dates[0]} to {returns.dates[-1]}",
        first_few(panel.details, len(panel.details), _MOST_DETAILS),
        f"gaps filled ({options.fill})" if options.fill else "",
    ]
    for slug, phrase in (("sentinel", "with a number read as no value"), ("skipped", "skipped")):
        if names := {finding.series for finding in findings if finding.kind == slug}:
            parts.append(f"{len(names):,} {phrase}")
    return "; ".join(filter(None, parts))
