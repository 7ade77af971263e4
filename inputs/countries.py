"""The countries that EIOPA publishes curves for, or once did."""

import re
from datetime import date

from inputs.cells import normalised

# Each is a currency, then the names and codes of one country.
_COUNTRIES = """
EUR euro eur eurozone euro_area; EUR austria at; EUR belgium be; EUR cyprus cy; EUR estonia ee;
EUR finland fi; EUR france fr; EUR germany de; EUR greece gr el; EUR ireland ie; EUR italy it;
EUR latvia lv; EUR lithuania lt; EUR luxembourg lu; EUR malta mt; EUR netherlands nl;
EUR portugal pt; EUR slovakia sk; EUR slovenia si; EUR spain es; BGN bulgaria bg; HRK croatia hr;
CZK czechia czech_republic cz czk; DKK denmark dk dkk; HUF hungary hu huf; ISK iceland is isk;
CHF liechtenstein li; NOK norway no nok; PLN poland pl pln; RON romania ro ron; RUB russia ru rub;
SEK sweden se sek; CHF switzerland ch chf; GBP united_kingdom uk gb gbp; AUD australia au aud;
BRL brazil br brl; CAD canada ca cad; CLP chile cl clp; CNY china cn cny; COP colombia co cop;
HKD hong_kong hk hkd; INR india in inr; JPY japan jp jpy; MYR malaysia my myr; MXN mexico mx mxn;
NZD new_zealand nz nzd; SGD singapore sg sgd; ZAR south_africa za zar; KRW south_korea kr krw;
TWD taiwan tw twd; THB thailand th thb; TRY turkey türkiye turkiye tr try;
USD united_states usa us usd
"""
_BY_NAME = {name: row for row in map(str.split, _COUNTRIES.split(";")) for name in row[1:]}
_INDICES = {
    "euro": "EUR", "euribor": "EUR", "estr": "EUR", "eonia": "EUR", "sofr": "USD", "sonia": "GBP",
    "sterling": "GBP", "saron": "CHF", "tona": "JPY", "stibor": "SEK", "nibor": "NOK",
    "cibor": "DKK", "wibor": "PLN", "pribor": "CZK",
}  # fmt: skip
_WORDS = ("try", "Try", "cop", "Cop", "ron", "Ron", "rub", "Rub")  # codes only in capitals
_EURO_FROM = {"HRK": date(2023, 1, 1), "BGN": date(2026, 1, 1)}


def spellings(country: str) -> list[str]:
    """The normalised names of a country, the given one first."""
    name = normalised(country)
    return [name, *_BY_NAME.get(name, [])[1:]]


def currencies_in(text: str) -> set[str]:
    """Those that it names by their code, or by an index of theirs."""
    words = [word for word in re.findall("[A-Za-z]+", text.replace("€", "E")) if word not in _WORDS]
    named = {_INDICES.get(word.lower(), word.upper()) for word in words}
    return named & {row[0] for row in _BY_NAME.values()}


def currency_of(country: str, day: date) -> str | None:
    if (row := _BY_NAME.get(normalised(country))) is None:
        return None
    return "EUR" if day >= _EURO_FROM.get(row[0], date.max) else row[0]
