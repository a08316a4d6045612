"""The built-in model parts: their options, defaults and allowed values."""

from dataclasses import fields
from typing import get_type_hints

import pandas as pd

import nightvar
from nightvar import models
from release.lister.probes import alternatives, modules_of

_TOO_SHORT = pd.DataFrame({"a": [0.1, -0.1], "b": [0.2, 0.1]}, pd.bdate_range("2020-01-06", periods=2))
# Options that are declared as free text, and yet take only certain words.
_WORDS = {
    "families": ["gaussian", "t", "clayton", "gumbel", "frank", "joe", "bb1", "bb6", "bb7", "bb8", "all"]
}
_TYPES = {int: ["int"], float: ["int", "float"], str: ["text"]}


def _built_in_parts():
    """A part is a dataclass with a `name`, and all kinds of part share the root class of `Mean`."""
    modules_of("nightvar.models")
    waiting = [base for base in models.Mean.__mro__ if base.__module__.startswith("nightvar.")][-1:]
    while waiting:
        part = waiting.pop()
        waiting += part.__subclasses__()
        if part.__module__.startswith("nightvar.") and isinstance(vars(part).get("name"), str):
            yield part


def _complaint(model):
    try:
        nightvar.forecast(_TOO_SHORT, {"label": model}, window=5000, levels=0.99, weights={"a": 1, "b": 1})
    except nightvar.InputError as error:
        return str(error)
    raise AssertionError("Two returns gave a forecast.")


def options():
    # A valid name gets as far as the complaint about the data, and nothing is compiled.
    about_the_data = _complaint("historical")
    assert _complaint("garch(init=nonsense)") != about_the_data, "The probe cannot tell a bad model."

    def accepted(written):
        return any(_complaint(before + written) == about_the_data for before in ("", "garch+"))

    for part in _built_in_parts():
        if accepted(part.name):
            yield from _options_of(part, accepted)


def _options_of(part, accepted):
    declared = [option for option in fields(part) if option.init]
    positional = [option for option in declared if not option.kw_only]
    yield f"{part.name} positions", [f"{place}.{option.name}" for place, option in enumerate(positional)]
    yield f"{part.name} defaults", [f"{option.name}={option.default}" for option in declared]

    hints, choices = get_type_hints(part), []
    for option in declared:
        for value in [*alternatives(hints[option.name]), *_WORDS.get(option.name, [])]:
            if isinstance(value, str):
                choices.append(f"{option.name}={value}")
            elif value is bool:
                choices += [f"{option.name}=true", f"{option.name}=false"]
            else:
                yield f"{part.name} types", [f"{option.name}={kind}" for kind in _TYPES.get(value, [])]
    for choice in [*choices, "window=5000"]:
        # Some values need another beside them, as `bip` needs `robust=true`.
        spellings = [choice, *(f"{choice},{other}" for other in choices)]
        if any(accepted(f"{part.name}({spelling})") for spelling in spellings):
            yield f"{part.name} takes", [choice]
