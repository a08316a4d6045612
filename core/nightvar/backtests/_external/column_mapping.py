"""Which column of another system's file is which, and the level that a column's name gives."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from nightvar._base.errors import InputError, suggest

_ALIASES = {
    "pnl": ("p_l", "pl", "realized", "realised", "return", "returns", "ret", "return_pct"),
    "actual": ("actual_pnl", "pnl_actual", "actual_p_l", "apl"),
    "hypothetical": ("hypothetical_pnl", "pnl_hypothetical", "hypothetical_p_l", "hpl"),
    "risk_theoretical": ("risk_theoretical_pnl", "risk_theoretical_p_l", "rtpl"),
    "desk": ("series", "portfolio", "book"),
    "volatility": ("sigma", "sd"),
    **dict.fromkeys(("model", "pit", "level", "side", "horizon", "origin", "window"), ()),
    **dict.fromkeys(("law", "shape", "skew"), ()),
}
_MEASURE = re.compile(r"(var|es|cvar)(?:[ _(-]*1d)?[ _(-]*(\d[\d._]*?)?[ _]*(%|pct)?(?:[ _-]+1d)?\)?")
_HOW_TO_MAP = "Map it by its role, as in {role}=NAME."


@dataclass(frozen=True)
class ColumnMapping:
    """The file's column for each role. The level None stands for the file's own `level` column."""

    columns: dict[str, str]
    var: dict[float | None, str]
    es: dict[float | None, str]


def level_in(name: str) -> float | None:
    """The confidence in a name such as var_99, es_975 or var_01. None where it has none, or two readings."""
    match = _MEASURE.fullmatch(name.strip().lower())
    if match is None or match[2] is None:
        return None
    digits = match[2].replace("_", ".")
    if not re.fullmatch(r"\d+(\.\d+)?", digits):
        return None
    if re.fullmatch(r"0?9\d+", digits):
        value = float("0." + digits.lstrip("0"))
    elif match[3] or re.fullmatch(r"9\d\.(5|9\d?|75)", digits):
        value = float(digits) / 100
    elif re.fullmatch(r"0\.(0\d+|9\d*)", digits):
        value = float(digits)
    elif re.fullmatch(r"0[1-5]|025", digits):
        value = float("0." + digits)
    else:
        # var_1 and var_10 may be horizons, and var_005 is 0.005 to some and 0.05 to others.
        return None
    return round(max(value, 1 - value), 12) if 0 < value < 1 and value != 0.5 else None


def _measure_of(name: str) -> str | None:
    match = _MEASURE.fullmatch(name.strip().lower())
    return None if match is None else match[1].replace("cvar", "es")


def map_columns(names: Sequence[str], mapping: Mapping[str, str], level: float | None) -> ColumnMapping:
    """Take the mapped columns first, then those whose names speak for themselves."""
    for role, name in mapping.items():
        if role not in _ALIASES and _measure_of(role) is None:
            choices = suggest(role, ["date", *_ALIASES, "var", "es", "var_99", "es_975"])
            raise InputError(f"Unknown role '{role}' in the column mapping, which reads ROLE=NAME. {choices}")
        if name not in names:
            raise InputError(f"The file has no column '{name}' for {role}. {suggest(name, names)}")
    free = [name for name in names if name not in mapping.values()]
    columns = {role: name for role, name in mapping.items() if role in _ALIASES}
    for role in _ALIASES:
        if role not in columns and (column := _by_name(role, free)):
            columns[role] = column
    if "horizon" not in columns:
        columns.pop("origin", None)
    _settle_pnl(columns, mapping, names)

    offers: dict[str, list[tuple[str, float | None]]] = {}
    for measure in ("var", "es"):
        mapped = [(role, name) for role, name in mapping.items() if _measure_of(role) == measure]
        # A mapped VaR replaces those that would be found by name.
        pairs = mapped or [(name, name) for name in free if _measure_of(name) == measure]
        offers[measure] = [(name, _stated_level(role, name)) for role, name in pairs]
    if not offers["var"]:
        raise InputError(f"No VaR column among {', '.join(names)}. {_HOW_TO_MAP.format(role='var')}")
    if "level" in columns and all(stated is None for _, stated in offers["var"]):
        return ColumnMapping(columns, _one_each(offers["var"], None), _one_each(offers["es"], None))
    columns.pop("level", None)
    return ColumnMapping(columns, *_by_level(offers["var"], offers["es"], level))


def _by_name(role: str, names: Sequence[str]) -> str | None:
    plain = {name: re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_") for name in names}
    matches = [name for name in names if plain[name] == role] or [
        name for name in names if plain[name] in _ALIASES[role]
    ]
    if len(matches) > 1:
        raise InputError(
            f"Both '{matches[0]}' and '{matches[1]}' could be {role}. {_HOW_TO_MAP.format(role=role)}"
        )
    return matches[0] if matches else None


def _settle_pnl(columns: dict[str, str], mapping: Mapping[str, str], names: Sequence[str]) -> None:
    kinds = [kind for kind in ("actual", "hypothetical") if kind in columns]
    if "pnl" not in columns and not kinds:
        raise InputError(f"No P&L column among {', '.join(names)}. {_HOW_TO_MAP.format(role='pnl')}")
    if "pnl" not in columns or not kinds:
        return
    if "pnl" in mapping and not any(kind in mapping for kind in kinds):
        for kind in kinds:
            del columns[kind]
    elif "pnl" not in mapping and (len(kinds) == 2 or kinds[0] in mapping):
        del columns["pnl"]
    else:
        raise InputError(
            f"Both '{columns['pnl']}' and '{columns[kinds[0]]}' hold P&L. "
            "Map either pnl alone, or actual and hypothetical."
        )


def _stated_level(role: str, name: str) -> float | None:
    stated = level_in(role)
    if stated is None and re.search(r"\d(?!d)", role.lower()):
        measure = _measure_of(role)
        raise InputError(
            f"The name '{role}' does not say for certain which level it is. "
            f"Map it with its confidence, as in {measure}_99={name}."
        )
    return stated or level_in(name)


def _one_each(offers: list[tuple[str, float | None]], default: float | None) -> dict[float | None, str]:
    chosen: dict[float | None, str] = {}
    for name, stated in offers:
        if chosen.setdefault(stated or default, name) != name:
            raise InputError(f"'{chosen[stated or default]}' and '{name}' are for the same level. Map one.")
    return chosen


def _by_level(
    var_offers: list[tuple[str, float | None]], es_offers: list[tuple[str, float | None]], level: float | None
) -> tuple[dict[float | None, str], dict[float | None, str]]:
    var = _one_each(var_offers, level)
    if None in var:
        raise InputError(f"The level of '{var[None]}' is not known. Give `level=0.99`, or name it var_99.")
    # A plain `es` goes with a plain `var`, or with the only VaR.
    plain = level if any(stated is None for _, stated in var_offers) else None
    es = _one_each(es_offers, plain if len(var) > 1 else next(iter(var)))
    if level is not None:
        if level not in var:
            levels = " and ".join(f"'{name}' is at {stated}" for stated, name in var.items())
            raise InputError(f"No VaR column is at level {level}: by its name, {levels}.")
        var = {level: var[level]}
    if None in es:
        raise InputError(f"The level of '{es[None]}' is not known. Map it, as in es_975={es[None]}.")
    return var, {stated: name for stated, name in es.items() if stated in var}
