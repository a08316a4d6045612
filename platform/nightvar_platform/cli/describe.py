"""The command that explores data, and what it shares with `fit` and `init`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nightvar._engine import InputError
from nightvar_platform.cli.options import Json, with_settings
from nightvar_platform.output.terminal import print_json, warn
from nightvar_platform.study.keys import keys_in

if TYPE_CHECKING:
    from nightvar_platform.exploring.reading import Reading

Source = Annotated[
    list[str], typer.Argument(help="A study.toml, or data: files, a folder or a database URL.")
]
Page = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE.html", help="Write a page with every chart and test."),
]
Detail = Annotated[int, typer.Option(min=1, metavar="N", help="How many series to examine, from the first.")]

_MOST_FINDINGS = 25

READING_KEYS = ("start", "end", *keys_in("read"))


def check_page(output: Path | None) -> None:
    if output and (output.suffix.lower() not in (".html", ".htm") or output.is_dir()):
        raise InputError(f"--output names the page to write, such as page.html, and not '{output}'.")


def print_reading(reading: "Reading") -> None:
    warn(f"Read {reading.dataset.summary}.")
    if note := reading.period_note:
        warn(note)
    findings = reading.dataset.findings
    for finding in sorted(findings, key=lambda finding: finding.kind != "skipped")[:_MOST_FINDINGS]:
        warn(f"  {finding.series} ({finding.kind}): {finding.message}")
    if len(findings) > _MOST_FINDINGS:
        warn(f"  And {len(findings) - _MOST_FINDINGS:,} more, which --json lists.")


@with_settings(READING_KEYS)
def describe(
    source: Source,
    detail: Detail = 20,
    periods_a_year: Annotated[
        float | None, typer.Option(metavar="N", help="For annual figures. Default: by the dates, as 252.")
    ] = None,
    output: Page = None,
    as_json: Json = False,
    **settings: Any,
) -> None:
    """Explore data: moments, tails, memory, dependence and cointegration.

    Examples:

    nightvar describe prices.csv --series USD --start 2015-01-01

    nightvar describe prices.csv --series USD --series GBP --output data.html
    """
    check_page(output)
    from nightvar_platform.exploring.description import Description
    from nightvar_platform.exploring.reading import read

    if periods_a_year is not None and not 0 < periods_a_year < 1e9:
        raise InputError(f"--periods-a-year must be a positive number such as 252, not {periods_a_year:g}.")
    description = Description(read(source, settings, output), detail, periods_a_year)
    print_reading(description.reading)
    if output:
        from nightvar_platform.exploring.page import write_description

        write_description(description, output)
    if as_json:
        print_json(description.content())
    else:
        from nightvar_platform.exploring.terminal import print_description

        print_description(description)
    if output:
        warn(f"Wrote {output}.")
