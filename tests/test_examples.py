"""Every example in a docstring runs and prints what it shows, and every public name and part has one."""

import doctest
import inspect
import re
from dataclasses import fields
from importlib import import_module

import pytest

import nightvar
from nightvar import backtests, data, diagnostics, models
from nightvar.models._spec import registry
from support.paths import ROOT

LIBRARY = ROOT / "core"
WITH_EXAMPLES = [
    ".".join(file.relative_to(LIBRARY).with_suffix("").parts).removesuffix(".__init__")
    for file in sorted(LIBRARY.rglob("*.py"))
    if ">>> " in file.read_text(encoding="utf-8")
]
PUBLIC = [
    f"{module.__name__}.{name}"
    for module in (nightvar, backtests, data, diagnostics, models)
    for name in module.__all__
]


@pytest.fixture(scope="module")
def names_in_examples():
    """What docs/api.md says that an example may take for granted."""
    names = {}
    exec(
        re.search(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.S)[1], names
    )
    return {name: names[name] for name in ("nightvar", "np", "pd", "panel", "returns")}


@pytest.fixture(scope="module")
def docstrings_with_output():
    """Those that doctest finds in the modules that are run, and in which an example prints something."""
    finder = doctest.DocTestFinder()
    tests = [test for module in WITH_EXAMPLES for test in finder.find(import_module(module))]
    return {test.docstring for test in tests if any(example.want for example in test.examples)}


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_print_what_they_show(module, names_in_examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    registry.registered_parts()
    # An example may register a part.
    monkeypatch.setattr(registry, "_parts", dict(registry._parts))
    failed, attempted = doctest.testmod(
        import_module(module),
        globs=dict(names_in_examples),
        optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS,
    )
    assert attempted > 0
    assert failed == 0


@pytest.mark.parametrize("path", PUBLIC)
def test_a_public_name_has_an_example_that_is_run_and_shows_a_result(path, docstrings_with_output):
    module, _, name = path.rpartition(".")
    assert getattr(import_module(module), name).__doc__ in docstrings_with_output


def test_no_built_in_part_escapes_the_check_of_its_docstring():
    parts = registry.registered_parts()
    built_in = {name for name, part in parts.items() if part.__module__.startswith("nightvar.")}
    assert built_in == set(registry._built_in_modules())


@pytest.mark.parametrize("name", sorted(registry._built_in_modules()))
def test_a_part_shows_its_equation_options_source_and_a_call(name):
    part = registry.find_part(name)
    text = inspect.cleandoc(part.__doc__)
    description = re.split(r"\n\w+\n-{4,}\n", text)[0]
    assert re.search(r"^    \S.*=", description, re.M), "an indented equation"
    documented = text.partition("Parameters\n----------\n")[2].partition("\nReferences\n")[0]
    for option in fields(part):
        assert re.search(rf"\b{option.name}\b", documented), option.name
    assert re.search(r"References\n-+\n.*\(\d{4}", text, re.S)
    assert re.search(rf">>> .*\b{name}\b", text.partition("Examples\n--------\n")[2], re.S)
