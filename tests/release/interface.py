"""The public interface as lines of `what: its members`. python tests/release/interface.py prints them."""

import inspect
from dataclasses import fields, is_dataclass
from importlib import import_module

import pandas as pd
import typer.main

import nightvar
from nightvar.backtests._columns import VERDICT_COLUMNS
from nightvar.models._multivariate.copulas.inference import CopulaFit
from nightvar.models._multivariate.dependence_fit import CopulaFunctions
from nightvar.models._spec.grammar import options_of
from nightvar.models._spec.registry import registered_parts
from nightvar.models._tails.tail_fit import TailFit
from nightvar_platform.cli.app import app
from nightvar_platform.study import settings as study
from nightvar_platform.web.server import ROUTES

MODULES = ["nightvar", "nightvar.backtests", "nightvar.data", "nightvar.diagnostics", "nightvar.models"]


def arguments(function):
    """Those that can be given by position carry it."""
    found = []
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        plain = isinstance(each.default, bool | int | float | str | tuple | None)
        default = f"={each.default!r}".replace(" ", "") if plain else ""
        prefix = {each.KEYWORD_ONLY: "", each.VAR_KEYWORD: "**", each.VAR_POSITIONAL: "*"}
        found.append(f"{prefix.get(each.kind, f'{position}.')}{each.name}{default}")
    return found


def python_names():
    for module in map(import_module, MODULES):
        yield module.__name__, module.__all__
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(thing):
                yield f"{path}()", arguments(thing)
            elif inspect.isclass(thing) and module.__name__ != "nightvar.models":
                yield from class_members(path, thing)
    for path, kind in (("tail", TailFit), ("dependence", CopulaFunctions), ("dependence(copula)", CopulaFit)):
        yield from class_members(f"nightvar.Fit.{path}", kind)


def class_members(path, kind):
    own = {
        name: each
        for name, each in vars(kind).items()
        if name[0] != "_" and not isinstance(each, classmethod)
    }
    stored = [each.name for each in fields(kind) if each.name[0] != "_"] if is_dataclass(kind) else []
    yield path, dict.fromkeys([*stored, *own])
    for name, each in own.items():
        if inspect.isfunction(each):
            yield f"{path}.{name}()", arguments(each)[1:]


def interface():
    lines = dict(python_names())
    for name, command in typer.main.get_command(app).commands.items():
        lines[f"nightvar {name}"] = [spelling for each in command.params for spelling in each.opts]
    lines["study.toml"] = study.every_key()
    for table in (study.ModelTable, study.Simulation, study.Scenario):
        lines[f"study.toml {table.__name__.lower()}"] = table.model_fields
    for name, part in registered_parts().items():
        if part.__module__.startswith("nightvar."):
            lines[f"part {name}"] = [f"{option.name}={option.default}" for option in options_of(part)]
    lines |= {f"GET {route}": takes for route, (_, takes) in ROUTES.items()}
    returns = pd.Series(range(30), dtype=float)
    lines["forecast columns"] = nightvar.forecast(returns, "historical", window=20, levels=0.9).columns
    lines["verdict columns"] = VERDICT_COLUMNS
    return {what: list(members) for what, members in lines.items()}


if __name__ == "__main__":
    for what, members in interface().items():
        print(f"{what}:", *members)
