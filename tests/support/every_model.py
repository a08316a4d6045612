"""Models that between them use every registered part, in each place where it can stand."""

from nightvar.models.model import parse_model
from nightvar.models.registry import registered_parts

_SETTINGS = {
    "mean": ["{}+normal", "{}+garch+t"],
    "volatility": ["{}+normal", "{}+t", "{}+historical"],
    "distribution": ["{}", "garch+{}"],
    "tail": ["{}", "garch+{}"],
    "whole model": ["{}"],
}


def every_model():
    names = [form.format(name) for name, part in registered_parts().items() for form in _SETTINGS[part.slot]]
    return list(dict.fromkeys(parse_model(name).name for name in names))
