"""The tables `issuers` and `bonds`: governments' spreads, and the bonds that are held."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from esg.assets.ratings import Ratings
from esg.errors import suggestion
from esg.market.data import Holding, IssuerSpread, MarketData
from esg.scenarios.options import LONGEST_TERM
from inputs.assets import RECOVERY, names_in, places
from inputs.book import Book
from inputs.cells import Cell, Sheet
from inputs.curve_layout import MATURITY
from inputs.fields import Field
from inputs.table import Reading, Table

CURRENCY = Field("currency", ("ccy",))
_ISSUER = Field("issuer", ("country", "name"))
_SPREAD = Field("spread", (), (-0.05, 0.5), (0.0002, 0.08))
_VOLATILITY = Field(
    "spread_vol", ("spread_volatility", "volatility", "vol"), (0, 0.1), (3e-4, 0.05), uniform=True
)
_SPEED, _OVER = Field("mean_reversion", (), (0, 5)), Field("over", ("spread_over", "curve"))
_VOL_TERM = Field("vol_term", ("volatility_term",), term=True)
ISSUER_COLUMNS = (_ISSUER, MATURITY, _SPREAD, RECOVERY, _VOLATILITY, _SPEED)
_CURVES = {
    "basic": "basic", "risk_free": "basic", "swaps": "swaps", "swap": "swaps",
    "market_curve": "swaps", "run": "run",
}  # fmt: skip

_BOND, _OWNER = Field("bond", ("name", "isin", "id")), Field("issuer", ("rating",))
_COUPON = Field("coupon", ("coupon_rate",), (0, 0.3), (0.002, 0.2))
_NOMINAL, _VALUE = Field("nominal", ("notional", "face_value")), Field("market_value")
_FREQUENCY = Field("frequency", ("coupon_frequency", "coupons_a_year"), (1, 12))
BOND_COLUMNS = (_BOND, _OWNER, _COUPON, MATURITY, _NOMINAL, _VALUE)
_PRICES = (0.01, 5.0)  # a market value outside these shares of the nominal is in another unit


def issuers_sheet(book: Book) -> Sheet | None:
    return book.later_sheet("issuers", ISSUER_COLUMNS, 3)


def read_issuers(sheet: Sheet, reading: Reading) -> tuple[IssuerSpread, ...]:
    """By issuer in the table's order, and then by rising maturity."""
    table = Table.find(sheet, [*ISSUER_COLUMNS, _VOL_TERM, _OVER], reading)
    table.require(*ISSUER_COLUMNS)
    table.drop_rows_without(_SPREAD, warn=True)
    names, maturities = names_in(table, _ISSUER), table.terms(MATURITY)
    cells = places(table.cells(_SPREAD), list(zip(names, maturities, strict=True)))

    def of_each(kind: Field, values: Sequence[Any], default: Any = None) -> list[Any]:
        """What one row of an issuer says holds for them all."""
        found: dict[str, Any] = {}
        for name, value, cell in zip(names, values, table.cells(kind), strict=True):
            if value is not None and found.setdefault(name, value) != value:
                raise cell.error(f"{name} has another {kind.name} in an earlier row; give it one")
        for name, cell in zip(names, table.cells(kind), strict=True):
            if name not in found and default is None:
                raise cell.error(f"{name} has no {kind.name}; fill it in")
        return [found.get(name, default) for name in names]

    numbers = [of_each(k, table.optional_numbers(k)) for k in (RECOVERY, _VOLATILITY, _SPEED)]
    filled = [n for n, c in zip(table.rows, table.cells(_VOL_TERM), strict=True) if not c.empty]
    part = Table(sheet, table.header, table.columns, filled, reading)
    terms = dict(zip(filled, part.terms(_VOL_TERM) if filled else (), strict=True))
    numbers.append(of_each(_VOL_TERM, list(map(terms.get, table.rows)), 1.0))
    over = of_each(_OVER, list(map(_curve_in, table.cells(_OVER))), "basic")
    table.record("issuers")
    rows = map(IssuerSpread, names, maturities, table.numbers(_SPREAD), *numbers, over, cells)
    return tuple(sorted(rows, key=lambda row: (names.index(row.issuer), row.maturity)))


def _curve_in(cell: Cell) -> str | None:
    if not cell.empty and cell.name not in _CURVES:
        hint = suggestion(cell.name, dict.fromkeys(_CURVES.values()))
        raise cell.error(f'"{cell.text}" is no curve that a spread can be over; {hint}')
    return _CURVES.get(cell.name)


def read_bonds(
    sheet: Sheet, reading: Reading, markets: Mapping[str, MarketData], left: Collection[str] = ()
) -> dict[str, tuple[Holding, ...]]:
    """By currency. `markets` are by currency too, with the base first. `left` are the currencies
    and the issuers that the run leaves out."""
    table = Table.find(sheet, [*BOND_COLUMNS, _FREQUENCY, CURRENCY], reading)
    table.require(*BOND_COLUMNS)
    names, maturities = table.filled(_BOND), table.terms(MATURITY, exact=True)
    nominals, values = table.numbers(_NOMINAL), table.numbers(_VALUE)
    owners = {code: _owners(data) for code, data in markets.items()}
    found: dict[str, list[Holding]] = {code: [] for code in markets}
    cells = {kind: table.cells(kind) for kind in (MATURITY, _VALUE, _FREQUENCY, CURRENCY)}
    coupons, frequencies = table.numbers(_COUPON), table.optional_numbers(_FREQUENCY)
    for i, owner in enumerate(table.filled(_OWNER)):
        if maturities[i] > LONGEST_TERM:
            raise cells[MATURITY][i].error(f"it is past {LONGEST_TERM} years; write it like 10Y")
        if not (nominals[i] and _PRICES[0] <= values[i] / nominals[i] <= _PRICES[1]):
            raise cells[_VALUE][i].error(
                f"a market_value of {values[i]:g} does not suit a nominal of {nominals[i]:g}; give "
                "the value of the whole holding, in the nominal's unit"
            )
        if 12 % (frequency := frequencies[i] or 1) or frequency % 1:
            raise cells[_FREQUENCY][i].error("it counts the coupons of a year; give 1, 2, 4 or 12")
        given = cells[CURRENCY][i].text or owner.text.replace(" ", "_")
        if given.lower() in map(str.lower, left):
            reading.skip(names[i], names[i].text, "the setting currencies leaves its currency out")
            continue
        code, name = _owner_of(owner, cells[CURRENCY][i], owners)
        terms = coupons[i], maturities[i], nominals[i], values[i], int(frequency)
        found[code].append(Holding(names[i].text, name, *terms, names[i].place))
    table.record("bonds")
    return {code: tuple(rows) for code, rows in found.items()}


def _owners(data: MarketData) -> dict[str, tuple[str, bool]]:
    """By name in lower case: its spelling, and whether it is an issuer."""
    ratings = Ratings.of(data.credit, data.matrices.get("transitions")).names if data.credit else ()
    found = {name.lower(): (name, False) for name in ratings}
    return found | {row.issuer.lower(): (row.issuer, True) for row in data.issuers}


def _owner_of(
    cell: Cell, currency: Cell, owners: Mapping[str, Mapping[str, tuple[str, bool]]]
) -> tuple[str, str]:
    """With no currency given, an issuer is in its own, and a rating in the base."""
    key, code = cell.text.replace(" ", "_").lower(), currency.text.upper()
    if code and code not in owners:
        raise currency.error(
            f'the set has no currency "{currency.text}"; {suggestion(code, owners)}'
        )
    homes = (one for one, own in owners.items() if key in own and own[key][1])
    code = code or next(homes, next(iter(owners)))
    if key not in owners[code]:
        known = [name for name, _ in owners[code].values()]
        hint = suggestion(cell.text, known) if known else "add it to issuers or to credit"
        raise cell.error(f'{code} has no issuer or rating "{cell.text}"; {hint}')
    return code, owners[code][key][0]
