"""The manual's commands and snippets run, and its table of parts is the registry's."""

import re
import shlex
import sys
from pathlib import Path

from nightvar_platform.cli.models import describe_parts

ROOT = Path(__file__).parents[1]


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


def test_the_study_files(here):
    here.prices()
    (here.folder / "study.toml").write_text(*blocks("docs/studies.md", "toml"))
    for study in ("study.toml", ROOT / "examples/study.toml"):
        assert "Desk model" in here("run", study).out


def test_the_part_that_the_architecture_adds(here):
    (part,) = blocks("docs/architecture.md", "python")
    use = """
import nightvar
returns = nightvar.read_returns("prices.csv")["GBP"]
for model in ("nagarch(theta=0)+t", "garch(init=first)+t", "nagarch+t"):
    print(nightvar.fit(returns, model).loglik)
"""
    here.prices()
    (here.folder / "mine.py").write_text(part + use)
    symmetric, garch, asymmetric = map(float, here("mine.py", program=sys.executable).out.split())
    assert abs(symmetric - garch) < 1e-6 < abs(asymmetric - garch)


def test_the_table_of_parts():
    rows = [
        "| `{part}` | {slot} | {options} | {description} | {source} |".format(**part)
        for part in describe_parts()
    ]
    table = "\n".join(["| Part | Slot | Options | Description | Source |", "|---|---|---|---|---|", *rows])
    assert table in (ROOT / "docs/models.md").read_text(), f"docs/models.md should hold:\n{table}"
