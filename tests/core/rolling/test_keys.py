"""A chunk's key depends on the code that computes it, and on no other text."""

import ast
import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from numba.core.dispatcher import Dispatcher

import nightvar
from nightvar._base.code_hash import reach
from nightvar.models._spec.registry import registered_parts
from nightvar.rolling._chunks import code_roots, compute, spans
from nightvar.rolling._design import make_design
from nightvar.rolling._forecast import study_histories
from support.every_model import as_portfolio, every_model, is_joint, measures_of
from support.paths import ROOT
from support.series import ecb_returns
from support.source_copy import change_code, comment_every_file, copy_source, file_of_part

LIBRARY = Path(nightvar.__file__).parent
RETURNS = ecb_returns(["USD"], "2019-01-01", "2020-03-31")["USD"]

PRINT_KEYS = """
import json, sys
import numpy as np
import nightvar, child_part, parent_part
from nightvar.data._inputs.exogenous import Exogenous
from nightvar.data._inputs.series import History
from nightvar.rolling._chunks import Span, chunk_key, recipe
from nightvar.rolling._design import make_design

assert nightvar.__file__.startswith(sys.argv[1])
values = np.linspace(1, 2, 1100)
history = History("x", np.arange(1100), values, values > 0, Exogenous(rv=values))
keys = {}
for model in sys.argv[2:]:
    design = make_design(model, levels=0.99)
    (spec,) = design.specs
    keys[model] = chunk_key(history, Span(999, 1100), spec, design, recipe(spec, design))
print(json.dumps(keys))
"""
# Two plug-ins from different packages, of which one inherits from the other.
PARENT_PART = (ROOT / "examples/nagarch/nightvar_nagarch.py").read_text()
CHILD_PART = '''
from dataclasses import dataclass

import parent_part
from nightvar.models import register


@register
@dataclass(frozen=True)
class Child(parent_part.Nagarch):
    """The same under another name."""

    name = "child"
'''
PLUG_INS = ["nagarch+t", "child+t"]
MODELS = [*every_model(), *PLUG_INS]


def new_copy(folder):
    copy_source(folder)
    (folder / "parent_part.py").write_text(PARENT_PART)
    (folder / "child_part.py").write_text(CHILD_PART)
    return folder


def keys_in(folder):
    command = [sys.executable, "-c", PRINT_KEYS, str(folder), *MODELS]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(folder)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def original_keys(tmp_path_factory):
    keys = keys_in(new_copy(tmp_path_factory.mktemp("original")))
    assert len(set(keys.values())) == len(MODELS)
    return keys


@pytest.fixture
def source(tmp_path):
    return new_copy(tmp_path)


def changed_models(source, original_keys):
    return {model for model, key in keys_in(source).items() if key != original_keys[model]}


def test_comments_and_docstrings_change_no_key(source, original_keys):
    comment_every_file(source)
    assert changed_models(source, original_keys) == set()


def test_an_equation_changes_the_keys_of_the_models_that_have_it(source, original_keys):
    change_code(file_of_part(source, "gjr"))
    changed = changed_models(source, original_keys)
    assert changed == {model for model in MODELS if model.startswith("gjr")} != set()


def test_a_plug_in_changes_its_own_keys_and_those_of_its_heirs(source, original_keys):
    change_code(source / "parent_part.py")
    assert changed_models(source, original_keys) == set(PLUG_INS)


def test_the_optimiser_changes_the_keys_of_the_models_that_it_fits(source, original_keys):
    (optimiser,) = source.rglob("newton_maximiser.py")
    change_code(optimiser)
    changed = changed_models(source, original_keys)
    assert {model for model in MODELS if "garch" in model} <= changed
    assert {"historical", "gpd", "caviar"} <= set(MODELS) - changed


def reach_of(spec):
    return set(reach(*code_roots(), *spec.model.code_roots()))


def test_historical_simulation_depends_on_no_other_part():
    (spec,) = make_design("historical").specs
    modules = {module for module, _ in reach_of(spec)}
    parts = {name for name, part in registered_parts().items() if part.__module__ in modules}
    assert parts == {"historical"}


@contextmanager
def profiled_by(profiler):
    before = sys.getprofile()
    sys.setprofile(profiler)
    try:
        yield
    finally:
        sys.setprofile(before)


@pytest.fixture
def calls(monkeypatch):
    """In `with calls(record)`, `record` gets the frame of each Python function that starts."""
    # numba's compiler is Python too, and would take minutes under a profiler.
    compile_ = Dispatcher.compile

    def compile_unobserved(dispatcher, signature):
        with profiled_by(None):
            return compile_(dispatcher, signature)

    monkeypatch.setattr(Dispatcher, "compile", compile_unobserved)
    return lambda record: profiled_by(lambda frame, event, _: record(frame) if event == "call" else None)


def definition_of(code):
    """The name at the top of the module under which the code stands."""
    if not code.co_qualname.startswith("<"):
        return code.co_qualname.partition(".")[0]
    statements = ast.parse(Path(code.co_filename).read_bytes()).body
    (holder,) = (node for node in statements if node.lineno <= code.co_firstlineno <= node.end_lineno)
    return holder.name if hasattr(holder, "name") else ast.unparse(holder).split()[0].rstrip(":")


def add_with_kernels(code, names, functions):
    """The profiler cannot see compiled code, so the kernels that a function's bytecode names count too."""
    if code not in functions and code.co_filename.startswith(str(LIBRARY)):
        functions[code] = names["__name__"], definition_of(code)
        for name in code.co_names:
            if isinstance(kernel := names.get(name), Dispatcher):
                add_with_kernels(kernel.py_func.__code__, kernel.py_func.__globals__, functions)


def names_of(code):
    module = Path(code.co_filename).relative_to(LIBRARY.parent).with_suffix("")
    return vars(sys.modules[".".join(module.parts)])


def is_exempt(frame):
    """An import computes no forecast, and a model's name is in the key as text."""
    while frame and frame.f_code is not compute.__code__:
        if frame.f_code.co_qualname in ("<module>", "Model.name"):
            return True
        frame = frame.f_back
    return False


SPREAD = [
    "historical",
    "gjr+t",
    "garch+gpd",
    "garch(in_mean=volatility,regressors=rv)",
    "caviar",
    "garch+t+copula(t)",
    "garch+dcc",
]


@pytest.mark.parametrize(
    "model",
    [*SPREAD, *(pytest.param(m, marks=pytest.mark.exhaustive) for m in every_model() if m not in SPREAD)],
)
def test_all_the_code_that_computes_a_chunk_is_in_its_key(model, calls):
    settings = {"window": 300, "levels": 0.975, "refit_every": 10, "paths": 2000, "median_shortfall": True}
    design = make_design(model, horizon=[1, 2], **settings)
    data, weights = as_portfolio(RETURNS) if is_joint(model) else (RETURNS, None)
    (history,) = study_histories(data, design, weights, "linear", None, None, measures_of(RETURNS))
    span, functions = spans(history, design.specs[0])[0], {}

    def record(frame):
        code = frame.f_code
        if code not in functions and code.co_filename.startswith(str(LIBRARY)) and not is_exempt(frame):
            # The frame that numba makes up for a kernel has no globals.
            add_with_kernels(
                code, frame.f_globals if "__name__" in frame.f_globals else names_of(code), functions
            )

    with calls(record):
        results = list(compute(history, span, design.specs, design))
    assert not results[0].statuses.failed().all()
    ran = set(functions.values())
    assert len(ran) > 20
    # `Model` enters the key by its own text.
    assert ran - reach_of(design.specs[0]) == {(type(design.specs[0].model).__module__, "Model")}


@pytest.mark.parametrize(
    ("written", "canonical"),
    [("GJR(1,1) + T", "gjr+t"), ("const+garch(1,1)+t+copula(family=t)", "garch+t+copula(t)")],
)
def test_draws_are_keyed_by_the_canonical_name(written, canonical, calls):
    data, weights = as_portfolio(RETURNS) if is_joint(canonical) else (RETURNS, None)
    settings = {"window": 300, "levels": 0.99, "refit_every": 10, "horizon": 2, "weights": weights}
    texts = set()

    def record(frame):
        if frame.f_code.co_name == "stream_key":
            for value in frame.f_locals.values():
                texts.update(
                    v for v in (value if isinstance(value, tuple) else [value]) if isinstance(v, str)
                )

    # No other test has this seed, so no key comes from a cache.
    with calls(record):
        labelled = nightvar.forecast(data, {"mine": written}, paths=1000, seed=1609, **settings)
    assert texts == {nightvar.fit(data, written, weights=weights).model}
    among_others = nightvar.forecast(data, ["historical", canonical], paths=1000, seed=1609, **settings)
    columns = ["var", "es"]
    pd.testing.assert_frame_equal(
        among_others[columns].tail(len(labelled)).reset_index(drop=True), labelled[columns], check_exact=True
    )
