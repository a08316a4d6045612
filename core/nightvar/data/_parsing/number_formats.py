"""What one cell means as a number, under each decimal mark."""

import re
from dataclasses import dataclass
from functools import lru_cache

from nightvar.data._parsing.words import plain

_MISSING_WORDS = frozenset(
    """na nan nat null none nil nd nc nv ka sd nb nm n missing notavailable nodata novalue unavailable
    holiday bankholiday closed нд""".split()  # noqa: SIM905
)
_MISSING_SIGNS = re.compile(
    r"[-.?*:_\u2012-\u2015\u2026\u2212]*|#[^\W\d_].*|\$\$ER:.*|-?[19]\.#(IND|QNAN)\d*"
)
_CURRENCY = re.compile(
    r"[A-Z]{0,2}\$|[\xa2-\xa5\u20a0-\u20c0\uffe5\u5186]|USD|EUR|GB[PpX]|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN"
    r"|CZK|HUF|RON|RUB|TRY|CNY|HKD|SGD|INR|KRW|BRL|MXN|ZAR|S?Fr\.?|kr\.?|z\u0142|K\u010d|Ft|Rs\.?|p$"
)
_PARTS = re.compile(r"(?P<before>\D*?)(?P<body>[.,]?\d(?:.*\d)?\.?)(?P<after>\D*)", re.ASCII)
_NEGATIVE = {"#": False, "+#": False, "-#": True, "#-": True, "(#)": True}
_MINUS_SIGNS = str.maketrans("\u2212\u2013\u2012", "---")
_SPACERS = " '\u2019\xa0\u202f\u2009"


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands}{_SPACERS}])(?:\d{{3}}(?P=mark))*\d{{3}}"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    fraction = rf"(?:[{decimal}]\d*)?"
    return re.compile(rf"(?:{grouped}|{lakhs}){fraction}|\d*{fraction}(?:[eE][-+]?\d+)?", re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


@dataclass(frozen=True)
class NumberFormat:
    """`bare` has, for each decimal mark that fits, the cell's digits as a program would write them."""

    bare: dict[str, str]
    missing: bool = False
    percent: bool = False

    @property
    def settles(self) -> str | None:
        """The decimal mark, if only one fits."""
        return next(iter(self.bare)) if len(self.bare) == 1 else None

    @property
    def ambiguous(self) -> bool:
        return len(set(self.bare.values())) == 2


@lru_cache(maxsize=1 << 16)
def number_format(cell: str) -> NumberFormat:
    """Take apart a cell such as "(1.234,50 EUR)". Text has no reading and is not missing."""
    text = cell.strip()
    word = text if len(text) < 20 and not any(map(str.isdigit, text)) else ""
    if _MISSING_SIGNS.fullmatch(_CURRENCY.sub("", text).strip() if "-" in word else text):
        return NumberFormat({}, missing=True)
    if plain(word) in _MISSING_WORDS:
        return NumberFormat({}, missing=True)
    parts = _PARTS.fullmatch(text.translate(_MINUS_SIGNS)) if len(text) < 100 else None
    # A whole number joined to a currency's code is a name, such as EUR1.
    if parts is None or (parts["before"][-1:].isalpha() and parts["body"].isdigit()):
        return NumberFormat({})
    around = re.sub(
        r"""[\s="'\u200b\u200e\u200f]""", "", _CURRENCY.sub("", f"{parts['before']}#{parts['after']}")
    )
    percent = around.count("%") == 1 and "e" not in parts["body"].lower()
    negative = _NEGATIVE.get(around.replace("%", "") if percent else around)
    if negative is None:
        return NumberFormat({})
    bare = {}
    for mark, grammar in _GRAMMARS.items():
        if grammar.fullmatch(parts["body"]):
            digits = re.sub(rf"[^\d{mark}eE+-]", "", parts["body"]).replace(",", ".")
            bare[mark] = "-" * negative + digits
    return NumberFormat(bare, percent=percent)


def is_number(cell: str) -> bool:
    return bool(number_format(cell).bare)
