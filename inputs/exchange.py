"""The tables `fx` and `fx_options`."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from esg.market.data import ExchangeRate, FxOption
from inputs.assets import places
from inputs.cells import Cell, Sheet
from inputs.fields import Field
from inputs.table import Reading, Table

PAIR = Field("pair", ("currency_pair", "ccy_pair"))
SPOT = Field("spot", ("spot_rate", "rate", "fx_rate", "exchange_rate"), (1e-9, 1e9))
_OWN_VOLATILITY = Field("volatility", ("vol",), (0, 1.5), (0.002, 0.19), uniform=True)
_EXPIRY = Field("expiry", ("maturity", "term", "tenor"), term=True)
_BLACK_VOL = Field(
    "black_vol", ("black_volatility", "volatility", "vol", "atm_vol", "implied_vol"), (1e-4, 1.5),
    (0.002, 0.19), uniform=True,
)  # fmt: skip
_STRIKE = Field("strike", ("delta",))
OPTION_COLUMNS = (PAIR, _EXPIRY, _BLACK_VOL)
_PAIR = re.compile(r"([A-Z]{3})[ /._-]{0,3}([A-Z]{3})(?: CURNCY|=X?)?")
# Roughly what a euro has bought since 2000: only to notice a rate that is upside down.
_PER_EURO = {
    "EUR": 1, "USD": 1.2, "GBP": 0.8, "CHF": 1.2, "JPY": 130, "DKK": 7.45, "SEK": 10, "NOK": 9.5,
    "PLN": 4.2, "CZK": 27, "HUF": 310, "RON": 4.5, "BGN": 1.96, "ISK": 130, "CAD": 1.5, "AUD": 1.6,
    "HKD": 9, "SGD": 1.6, "CNY": 8, "KRW": 1400, "TWD": 37, "INR": 75, "MXN": 18, "ZAR": 14,
}  # fmt: skip
_FAR = 2.5  # times that level


@dataclass(frozen=True)
class Pair:
    """One unit of `first` costs `rate` of `second`."""

    first: str
    second: str
    rate: float
    volatility: float | None
    cell: Cell

    @property
    def name(self) -> str:
        return self.first + self.second

    def other_than(self, base: str) -> str | None:
        return {self.first: self.second, self.second: self.first}.get(base)


def _codes(cell: Cell) -> tuple[str, str]:
    if not (match := _PAIR.fullmatch(cell.text.upper())) or match[1] == match[2]:
        raise cell.error(f'"{cell.text}" is not a pair of currencies; write it like EURUSD')
    return match[1], match[2]


def read_pairs(sheet: Sheet, reading: Reading) -> list[Pair]:
    table = Table.find(sheet, [PAIR, SPOT, _OWN_VOLATILITY], reading)
    cells = table.filled(PAIR)
    codes = list(map(_codes, cells))
    places(cells, list(map(frozenset, codes)))
    numbers = table.numbers(SPOT), table.optional_numbers(_OWN_VOLATILITY)
    table.record("fx")
    return list(map(Pair, (one for one, _ in codes), (one for _, one in codes), *numbers, cells))


def exchange_rate(pair: Pair, base: str, reading: Reading) -> ExchangeRate:
    if {pair.first, pair.second} <= _PER_EURO.keys():
        usual = _PER_EURO[pair.second] / _PER_EURO[pair.first]
        if abs(math.log(pair.rate / usual)) > math.log(_FAR):
            reading.warnings.append(
                f"{pair.cell.place}: {pair.name} is {pair.second} for one {pair.first}, so about "
                f"{usual:.2g}, and not {pair.rate:g}. Check the order of the pair, and its unit."
            )
    spot = pair.rate if pair.second == base else 1 / pair.rate
    return ExchangeRate(pair.name, spot, pair.volatility, (), pair.cell.place)


def with_options(
    rates: Mapping[str, ExchangeRate], base: str, sheet: Sheet, reading: Reading
) -> dict[str, ExchangeRate]:
    """At the money forward, a pair and its inverse have the same volatility."""
    table = Table.find(sheet, [*OPTION_COLUMNS, _STRIKE], reading)
    table.require(*OPTION_COLUMNS)
    strikes = dict(zip(table.rows, table.cells(_STRIKE), strict=True))
    for cell in (wings := [c for c in strikes.values() if not (c.empty or "atm" in c.name)]):
        reading.skip(cell, f"the option at {cell.text}", "only those at the money are fitted")
    if wings and len(wings) == len(strikes):
        raise wings[0].error("no option is at the money; write ATM here, or delete this column")
    table.rows = [row for row, cell in strikes.items() if cell not in wings]
    table.drop_rows_without(_BLACK_VOL)
    pairs, expiries = [set(_codes(cell)) for cell in table.filled(PAIR)], table.terms(_EXPIRY)
    cells, keys = table.cells(_BLACK_VOL), zip(map(frozenset, pairs), expiries, strict=True)
    options = list(map(FxOption, expiries, table.numbers(_BLACK_VOL), places(cells, list(keys))))
    for pair, cell in zip(pairs, table.cells(PAIR), strict=True):
        if base not in pair or not pair & rates.keys():
            reading.skip(cell, f"the option on {cell.text}", "the set has no such exchange rate")
    table.record("fx_options")
    found = {}
    for code, rate in rates.items():
        own = (one for one, pair in zip(options, pairs, strict=True) if pair == {base, code})
        found[code] = replace(rate, options=tuple(sorted(own, key=lambda one: one.expiry)))
    return found
