"""The command that writes a first study file."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from nightvar._engine import InputError
from nightvar_platform.cli.describe import READING_KEYS, print_reading
from nightvar_platform.cli.options import Json, with_settings
from nightvar_platform.output.terminal import print_json, say
from nightvar_platform.study.keys import is_study_file


@with_settings(READING_KEYS)
def init(
    source: Annotated[list[str], typer.Argument(help="Data: files, a folder or a database URL.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.toml", help="The file to write.")
    ] = Path("study.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: Json = False,
    **settings: Any,
) -> None:
    """Write a commented study.toml for some data, to edit and then run.

    Examples:

    nightvar init prices.csv

    nightvar init desk.xlsx --kind pnl --sheet Daily --output desk.toml
    """
    if study_file := next(filter(is_study_file, source), None):
        raise InputError(f"{study_file} is a study already. Give init the data.")
    if output.suffix.lower() != ".toml" or output.is_dir():
        raise InputError(f"--output names the file to write, such as study.toml, and not '{output}'.")
    if output.exists() and not force:
        raise InputError(f"{output} exists. Name another file with --output, or replace it with --force.")
    from nightvar_platform.exploring.reading import read
    from nightvar_platform.exploring.study_file import study_text
    from nightvar_platform.output.files import replacing

    reading = read(source, settings, output)
    text = study_text(reading, output.parent)
    with replacing(output) as partial:
        partial.write_text(text, encoding="utf-8")
    print_reading(reading)
    if as_json:
        print_json(reading.content() | {"study": str(output.resolve())})
    else:
        say(f"Wrote {output}. Next: nightvar run {shlex.quote(str(output))}")
