"""Run the study files in examples/ as a user would, and print their results as Markdown."""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

EXAMPLES = Path(__file__).parents[2] / "examples"
# Kept between calls, so that a second one reuses every chunk.
FOLDER = Path("nightvar-out/replications")


def rates_argument(description: str) -> Path:
    """The folder of FRED's files that the command line names, as an absolute path."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("rates", type=Path, help="a folder of FRED's files: see docs/replications.md")
    return parser.parse_args().rates.resolve()


def command(name: str, study: str, *arguments: object) -> dict[str, Any]:
    """The JSON of `nightvar NAME examples/STUDY ARGUMENTS`. Paths among the arguments must be absolute."""
    return json.loads(_nightvar(name, EXAMPLES / study, *arguments, "--json"))


def exported(table: str, run: dict[str, Any]) -> pd.DataFrame:
    """A table of the run that `command("run", ...)` described."""
    _nightvar("export", table, "--run", run["run"], "-o", f"{table}.parquet")
    return pd.read_parquet(FOLDER / f"{table}.parquet")


def print_table(header: list[str], rows: Iterable[Iterable[object]]) -> None:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    print(lines[0], "|---" * len(header) + "|", *lines[1:], "", sep="\n")


def _nightvar(*arguments: object) -> str:
    FOLDER.mkdir(parents=True, exist_ok=True)
    words = [sys.executable, "-m", "nightvar_platform", *map(str, arguments)]
    return subprocess.run(words, cwd=FOLDER, stdout=subprocess.PIPE, text=True, check=True).stdout
