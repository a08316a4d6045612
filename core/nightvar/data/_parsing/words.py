"""What column headers mean, in the main European languages and in vendors' shorthand."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache

from nightvar.data._options import Kind

# Matched without regard to case, accents, spaces or punctuation.
_WORDS = {
    "date": """date dates datetime timestamp time day period timeperiod month year week quarter asof
        asofdate tradedate tradingdate tradingday businessdate valuationdate pricedate navdate cobdate cob
        observationdate reportdate effectivedate exchangedate datadate caldt dlycaldt dt dtyyyymmdd
        yyyymmdd yyyymm opentime gmttime localtime datum tag zeit monat jahr handelstag stichtag data fecha
        dia jour mois annee seance giorno mes dato dag paiva paivamaara pvm tarih дата ημερομηνια
        periodo periode zeitraum okres handelsdatum buchungsdatum bewertungsdatum datapregao 日付 日期""",
    "ticker": """ticker tickers symbol symbols sym tic ric isin cusip sedol figi permno secid wkn stock
        security securityid instrument instrumentid asset assetid seriesid uniqueid pair
        currencypair ccypair symbole simbolo valeur titre titolo titel wertpapier aktie ativo activo papel
        тикер""",
    "label": """name series id code fund portfolio book desk currency ccy variable nom nome nombre naam nazwa
        codigo""",
    "adjusted": """adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice
        adjustedclosing adjclosing bereinigterschluss schlussbereinigt adjschluss clotureajustee
        coursdeclotureajuste cierreajustado fechamentoajustado chiusuraaggiustata chiusurarettificata""",
    "close": """close closing closelast pxclose settle settlement pxsettle prc prccd officialclose schluss
        schlusskurs cloture coursdecloture fermeture cierre preciodecierre fechamento fecho precodefechamento
        chiusura prezzodichiusura slot slotkoers zamkniecie kurszamkniecia stangning stangningskurs slutkurs
        sluttkurs lukkekurs paatos paatoskurssi kapanis zaver zaro закрытие закр κλεισιμο 終値 收盘 收盘价""",
    "last": """last pxlast lasttrade lasttraded trdprc1 letzter zuletzt dernier derniercours ultimo ultima
        laatste ostatnio senaste sidste siste son simdi τελευταια""",
    "price": """price prices px nav navpershare mid pxmid kurs preis cours prix precio cotizacion preco
        cotacao prezzo quotazione koers prijs cena pris hinta fiyat цена курс τιμη""",
    "value": """value values obsvalue indexvalue level rate wert valor valore waarde wartosc varde
        значение""",
    "open": """open opening pxopen first eroffnung eroeffnung eroffnungskurs erster ouverture ouv premier
        apertura abertura openingskoers otwarcie oppning avaus acilis открытие откр ανοιγμα 始値 开盘""",
    "high": """high pxhigh max maximum hoch hochst hochstkurs tageshoch haut plushaut maximo maxima massimo
        hoog hoogste najwyzszy hogsta hogst ylin yuksek максимум макс υψηλο 高値 最高""",
    "low": """low pxlow min minimum tief tiefst tiefstkurs tagestief bas plusbas minimo minima laag laagste
        najnizszy lagsta lagst alin dusuk минимум мин χαμηλο 安値 最低""",
    "volume": """volume vol volumes pxvolume totalvolume adjvolume tickvol tickvolume turnover volumen
        umsatz stuck stucke stuckzahl volumi wolumen wol obrot volym omsattning omzet vaihto hacim hac объем
        sharestraded ογκος 出来高 成交量""",
    "other": """change chg changepercent pctchange var variation variacion variacao variazione veranderung
        zmiana изм dividends dividend stocksplits splits capitalgains openinterest openint oi vwap bid ask
        pxbid pxask prevclose previousclose adjopen adjhigh adjlow marketcap trades sharesoutstanding decimals
        unitmult""",
    "returns": """return returns ret retx logreturn logreturns logret rendite renditen rendement rendements
        rendimiento rendimientos rentabilidad retorno retornos rendimento rendimenti avkastning доходность""",
    "pnl": "pnl pl pandl profit profitloss profitandloss guv gewinn",
}

PRICE_ROLES = ("adjusted", "close", "last", "price", "value")  # in order of preference
BAR_ROLES = ("open", "high", "low", "volume")
FIELD_ROLES = (*PRICE_ROLES, *BAR_ROLES, "other", "returns", "pnl")
MOST_FIELDS = 30  # A table of more columns is not one asset's merely because of a header or two.

_WITHOUT_STROKES = str.maketrans({"\u0142": "l", "\u0131": "i", "\u00f8": "o"})
_DECORATION = re.compile(r"^\d\. |\(.*\)|\[.*\]| in (?:[A-Z]{3}|\W)$")


def plain(text: str) -> str:
    """`text` in lower case, with only its letters and digits, and those without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_WITHOUT_STROKES)
    return "".join(filter(str.isalnum, letters))


_ROLES = {plain(word): meaning for meaning, words in _WORDS.items() for word in words.split()}


@lru_cache(maxsize=4096)
def role(header: str) -> str | None:
    """What a column with this header holds: "date", "ticker", "label", one of `FIELD_ROLES`, or None."""
    word = plain(_DECORATION.sub("", header[:100]))
    meaning = _ROLES.get(word) or _ROLES.get(word.removesuffix("price").removeprefix("daily"))
    return "other" if meaning in PRICE_ROLES and "%" in header else meaning


def namesakes(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each name, and an earlier one that differs only in case, spaces, Unicode form or a final point."""
    first_names: dict[str, str] = {}
    for name in filter(None, names):
        loose = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).strip(". ")
        if (earlier := first_names.setdefault(loose, name)) != name:
            yield name, earlier


def split_field(header: str) -> tuple[str, str] | None:
    """A header such as "AAPL.Close" or "('Adj Close', 'AAPL')" as (ticker, field)."""
    text = header[:100].strip("()' ")
    splits = []
    for cut in re.finditer(r"[._ ,':|/-]+", text):
        left, right = text[: cut.start()], text[cut.end() :]
        splits += [pair for pair in ((left, right), (right, left)) if role(pair[1]) in FIELD_ROLES]
    return max(splits, key=lambda pair: len(pair[1]), default=None)


def hinted_kind(name: str) -> Kind | None:
    """Returns or P&L, if a header or a file name says so."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:200]).replace("&", "n").replace("/", "")
    words = [plain(word) for word in re.split(r"[\W_]+", spaced)]
    if "index" in words or "total" in words:  # A total return index is a price.
        return "pnl" if "pnl" in words else None
    roles = {_ROLES.get(word) for word in words if word != "pl"} | {role(name)}
    return "pnl" if "pnl" in roles else "returns" if "returns" in roles else None
