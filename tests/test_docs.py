"""The manual's commands and snippets run, and its table of parts is the registry's."""

import re
import shlex
import sys

import pandas as pd
import pytest
import typer.main

import nightvar
from nightvar import backtests, diagnostics
from nightvar.backtests._columns import VERDICT_COLUMNS
from nightvar.models._multivariate.copulas.inference import CopulaFit
from nightvar.models._spec.model import parse_model
from nightvar.models._tails.tail_fit import TailFit
from nightvar_platform.cli.app import app
from nightvar_platform.cli.models import describe_parts
from support.paths import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


def test_the_readme(here):
    here.prices()
    commands = [
        line
        for block in blocks("README.md", "sh")
        for line in block.splitlines()
        if line.startswith("nightvar")
    ]
    assert len(commands) == 3
    for command in commands:
        here(*shlex.split(command)[1:])
    assert (here.folder / "tomorrow.csv").read_text().count("short") == 4
    (snippet,) = blocks("README.md", "python")
    assert here("-c", f"{snippet}\nprint(len(verdicts), fit.nobs)", program=sys.executable).out == "8 1278\n"


def test_the_tutorial(here):
    """Its steps in order. Each line of the output that it shows is one that the step before has printed."""
    (here.folder / "platform").symlink_to(ROOT / "platform")
    printed, shown = "", 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S):
        if language == "sh":
            for program, *words in map(shlex.split, block.splitlines()):
                printed = here(*words, program=None if program == "nightvar" else program).out
        elif language == "python":
            printed = here("-c", block, program=sys.executable).out
        elif language == "toml":
            (here.folder / "study.toml").write_text(block)
        else:
            for line in block.splitlines():
                assert line.split() in [each.split() for each in printed.splitlines()], printed
            shown += 1
    assert shown == 4
    tomorrow = pd.read_csv(here.folder / "tomorrow.csv")["var"][0]
    assert f"{tomorrow:.2%}" in printed


def test_every_link_leads_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
                anchors = [re.sub(r"[^\w\- ]", "", each).replace(" ", "-") for each in headings]
                assert anchor in anchors, f"{page.name} links to {path}#{anchor}"


def test_all_that_the_index_names_is_there():
    commands = typer.main.get_command(app).commands
    flags = {spelling for command in commands.values() for each in command.params for spelling in each.opts}
    members = {name for kind in (TailFit, CopulaFit) for name in (*dir(kind), *kind.__dataclass_fields__)}
    modules = {"nightvar": nightvar, "diagnostics": diagnostics, "backtests": backtests}
    page = (ROOT / "docs/methods.md").read_text().partition("## Not there")[0]
    uses = [row.split(" | ")[1] for row in page.splitlines() if row.startswith("| ")]
    for use in re.findall(r"`(.*?)`", " ".join(uses)):
        owner, *path = use.split(".")
        if use.startswith("nightvar "):
            assert use.split()[1] in commands, use
        elif use.startswith("--"):
            assert use.split()[0] in flags, use
        elif owner == "fit":
            assert members.issuperset(path), use
        elif owner in modules:
            assert path[0] in modules[owner].__all__, use
        elif not {use, f"{use}_p", f"{use}_stat"} & {*VERDICT_COLUMNS, "pla_zone"}:
            parse_model(use)


def test_the_study_files(here):
    here.prices()
    (here.folder / "study.toml").write_text(*blocks("docs/studies.md", "toml"))
    for study in ("study.toml", ROOT / "examples/study.toml"):
        assert "Desk model" in here("run", study).out


def test_the_table_of_parts():
    rows = [
        "| `{part}` | {slot} | {options} | {description} | {source} |".format(**part)
        for part in describe_parts()
    ]
    table = "\n".join(["| Part | Slot | Options | Description | Source |", "|---|---|---|---|---|", *rows])
    assert table in (ROOT / "docs/models.md").read_text(), f"docs/models.md should hold:\n{table}"


@pytest.mark.exhaustive
def test_a_replication_prints_the_tables_of_the_manual(here, fred_folder):
    printed = here(ROOT / "benchmarks/replications/ferreira.py", fred_folder, program=sys.executable).out
    tables = printed.strip().split("\n\n")
    assert len(tables) == 5
    for table in tables:
        assert table in (ROOT / "docs/replications.md").read_text()
