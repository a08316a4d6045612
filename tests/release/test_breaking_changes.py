"""The guard is tested too: each kind of breaking change, made in a copy of the source, must fail it."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from support.paths import ROOT

SOURCES = ["core", "platform", "workers"]
# What to replace wherever it stands in the source, the area that must notice, and what it must say is lost.
BREAKS = {
    "a plug-in method renamed": (
        r"\bpartial_mean\b",
        "lower_mean",
        "signatures",
        r"nightvar\.models\.Distribution: partial_mean",
    ),
    "Parameter's bounds swapped": (
        r"(?s)(class Parameter\b.*?\n)(    lower: [^\n]*\n)(.*?)(    upper: [^\n]*\n)",
        r"\1\4\3\2",
        "signatures",
        r"nightvar\.models\.Parameter\(\): 1\.lower 2\.upper",
    ),
    "an option's value removed": (r'(Literal\[.*), "backcast"', r"\1", "parts", "garch takes: init=backcast"),
    "a study.toml default changed": (
        r"(?i)(replications\b.*?)\b200\b",
        r"\g<1>100",
        "study",
        r"defaults of a simulation: simulate\.replications=200",
    ),
    "an exit status changed": (
        r"(Exit\(.*)\b4\b",
        r"\g<1>5",
        "exits",
        "exit status of run --fail-on red: 4",
    ),
    "a JSON key renamed": (
        r"\bchunks_per_second\b",
        "chunk_rate",
        "outputs",
        r"nightvar status --json \$: chunks_per_second",
    ),
    "a result column renamed": (
        r"\bannual_mean\b",
        "yearly_mean",
        "results",
        r"summary\(\) columns: annual_mean",
    ),
    "an environment variable renamed": (
        r"\b(NIGHTVAR_MAX_ATTEMPTS|max_attempts)\b",
        lambda match: match[0].replace("MAX", "MOST").replace("max", "most"),
        "exits",
        "attempts with NIGHTVAR_MAX_ATTEMPTS=3: 3",
    ),
}


def replace_throughout(folder, pattern, replacement):
    """Return how many places were changed."""
    total = 0
    for file in folder.rglob("*.py"):
        text, count = re.subn(pattern, replacement, file.read_text())
        file.write_text(text)
        total += count
    return total


@pytest.mark.exhaustive
@pytest.mark.parametrize("change", BREAKS)
def test_the_release_tests_fail_on(change, tmp_path):
    pattern, replacement, area, loss = BREAKS[change]
    for name in SOURCES:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    assert replace_throughout(tmp_path, pattern, replacement), "The source has changed: renew the pattern."

    test = f"tests/release/test_interface.py::test_all_that_was_released_is_there[0001-{area}]"
    outcome = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", test],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(str(tmp_path / name) for name in SOURCES)},
        capture_output=True,
        text=True,
    )
    assert outcome.returncode == pytest.ExitCode.TESTS_FAILED, outcome.stdout
    assert re.search(rf"(?m)^E +{loss}$", outcome.stdout), outcome.stdout
