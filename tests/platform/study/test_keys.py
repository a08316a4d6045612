import inspect

import pytest
import typer.main

import nightvar
from nightvar._engine import make_design
from nightvar_platform.cli.app import app
from nightvar_platform.study.keys import SETTINGS, keys_in
from nightvar_platform.study.settings import every_key, study_from


def test_every_argument_of_a_design_is_declared():
    assert {"models", "seed", *keys_in("design")} == set(inspect.signature(make_design).parameters)


@pytest.mark.parametrize("key", keys_in("design", without=["window"]))
def test_a_default_is_the_one_that_the_library_has(key):
    default = inspect.signature(nightvar.forecast).parameters[key].default
    assert study_from({"name": "x", "source": "x"}) == study_from({"name": "x", "source": "x", key: default})


def test_the_burn_in_is_the_one_that_the_library_has():
    assert SETTINGS["burn_in"].default == inspect.signature(nightvar.generate).parameters["burn_in"].default


def test_run_has_a_flag_for_every_key_that_is_no_table():
    names = {option.name for option in typer.main.get_command(app).commands["run"].params}
    assert set(every_key()) - names == {"version", "simulate", "portfolios"}
