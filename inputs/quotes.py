"""Swaption and cap quotes, as a list or as a matrix."""

from esg.errors import InputError
from esg.market.data import QuoteKind, RawQuote
from inputs import values
from inputs.cells import Cell, Row, Sheet
from inputs.curves import RATE_BOUNDS
from inputs.fields import UNIT_NAMES, Field
from inputs.grids import LabelledGrid
from inputs.table import PASSED_OVER, Reading, Table

BLACK_VOL = Field(
    "black_vol", ("black_volatility", "lognormal_vol"), (0.001, 10), (0.02, 3), uniform=True
)
_KINDS: dict[QuoteKind, Field] = {
    "normal_vol": Field(
        "normal_vol", ("normal_volatility", "bachelier_vol"), (1e-4, 0.1), (5e-4, 0.05)
    ),
    "black_vol": BLACK_VOL,
    "price": Field("price", ("premium",), (1e-12, 3), (1e-4, 1)),
}
EXPIRY = Field("expiry", ("expiries", "option_expiry", "option_tenor"), term=True)
_TENOR = Field("tenor", ("swap_tenor", "swap_term"), term=True)
_OFFSET = Field("strike_offset", ("offset",), (-0.1, 0.1), (0.0005, 0.1))
_MATURITY, _INDEX_TENOR = Field("maturity", term=True), Field("index_tenor", term=True)
_STRIKE = Field("strike", (), RATE_BOUNDS, (0.0015, 0.25))
_SHIFT = Field("shift", ("displacement", "black_shift"), (0, 1), (0.001, 0.3))
_WEIGHT = Field("weight", (), (0, 1e9))
_WORDS: dict[QuoteKind, set[str]] = {
    "normal_vol": {"normal", "bachelier"},
    "black_vol": {"black", "lognormal"},
    "price": {"price", "prices", "premium"},
}
_UNNAMED = Field(
    "vol", ("volatility", "quote", "value", "implied_vol", "implied_volatility", "mid")
)


def read_swaptions(sheet: Sheet, reading: Reading, quote: str | None = None) -> list[RawQuote]:
    listed = any(map(_heads_a_list, list(sheet.rows.values())[:60]))
    if not listed and (grid := LabelledGrid.find(sheet, reading, values.is_term, values.is_term)):
        return _from_matrix(grid, reading, quote)
    table, kind = _quote_table("swaptions", sheet, [EXPIRY, _TENOR, _OFFSET], reading, quote)
    offsets = [offset or None for offset in table.optional_numbers(_OFFSET, blank=["atm"])]
    rows = zip(table.terms(EXPIRY), table.terms(_TENOR), offsets, _rest(table, kind), strict=True)
    return [RawQuote("swaption", expiry, tenor, k, kind, *rest) for expiry, tenor, k, rest in rows]


def _heads_a_list(row: Row) -> bool:
    named = (any(f.unit_in(c.name) is not None for c in row.values()) for f in (EXPIRY, _TENOR))
    return len(row) > 2 and any(named) and not any(map(values.is_term, row.values()))


def read_caps(sheet: Sheet, reading: Reading, quote: str | None = None) -> list[RawQuote]:
    table, kind = _quote_table("caps", sheet, [_MATURITY, _INDEX_TENOR, _STRIKE], reading, quote)
    maturities, tenors = table.terms(_MATURITY), table.terms(_INDEX_TENOR)
    for cell, maturity, tenor in zip(table.cells(_INDEX_TENOR), maturities, tenors, strict=True):
        periods = maturity / tenor
        if not 1 / 12 <= tenor <= 1:
            raise cell.error("an index tenor runs from 1M to 12M; write it like 6M")
        if periods < 1.5 or abs(periods - round(periods)) > 1e-6:
            raise cell.error(
                "the cap's maturity is not two or more whole periods of this index, and the "
                "first period is already fixed; correct or delete the row"
            )
    table.filled(_STRIKE)
    strikes = table.optional_numbers(_STRIKE, blank=["atm"])
    rows = zip(maturities, tenors, strikes, _rest(table, kind), strict=True)
    return [RawQuote("cap", maturity, tenor, k, kind, *rest) for maturity, tenor, k, rest in rows]


def _kind_and_unit(name: str) -> tuple[QuoteKind, str] | None:
    units = ((kind, field.unit_in(name)) for kind, field in _KINDS.items())
    return next(((kind, unit) for kind, unit in units if unit is not None), None)


def _quote_table(
    name: str, sheet: Sheet, keys: list[Field], reading: Reading, quote: str | None
) -> tuple[Table, QuoteKind]:
    chosen = _kind_and_unit(quote or "")

    def renamed(header: str) -> str:
        if not quote or not chosen:
            return header if _UNNAMED.unit_in(header) is None else PASSED_OVER
        own = _kind_and_unit(header)
        if own and own[0] != chosen[0]:
            return PASSED_OVER
        unnamed = _UNNAMED.unit_in(header) in ("", chosen[1])
        return quote if unnamed or own == (chosen[0], "") else header

    table = Table.find(sheet, [*keys, *_KINDS.values(), _SHIFT, _WEIGHT], reading, renamed)
    table.require(*keys[:2])
    field = table.one_of(
        list(_KINDS.values()),
        f"keep one, or choose with {name}_quote",
        f"name one like normal_vol_bp, or say what a vol column holds with {name}_quote",
    )
    kind = next(kind for kind, known in _KINDS.items() if known is field)
    if quote and _kind_and_unit(quote) != (kind, table.columns[kind][1]):
        raise InputError(f"{name}_quote: the header names another unit; remove the setting")
    table.drop_rows_without(field)
    table.record(name)
    return table, kind


def _rest(table: Table, kind: QuoteKind) -> list[tuple[float, float, float, str]]:
    """Each row's value, shift, weight and place."""
    shifts = [shift or 0.0 for shift in table.optional_numbers(_SHIFT)]
    if kind != "black_vol" and any(shifts):
        raise table.cells(_SHIFT)[0].error("only a black_vol has a shift; delete this column")
    weights = [1.0 if weight is None else weight for weight in table.optional_numbers(_WEIGHT)]
    places = [cell.place for cell in table.cells(_KINDS[kind])]
    return list(zip(table.numbers(_KINDS[kind]), shifts, weights, places, strict=True))


def _matrix_quote(corner: Cell, quote: str | None) -> tuple[QuoteKind, str]:
    """From words such as `EUR normal vols (bp)`, and from the setting."""
    words = set(corner.name.replace("log_normal", "lognormal").split("_"))
    kinds, units = [kind for kind in _WORDS if words & _WORDS[kind]], words & {"pct", "bp"}
    if "shifted" in words:
        raise corner.error("a matrix has no shift; list the quotes in rows, with a shift column")
    if given := _kind_and_unit(quote or ""):
        if {*kinds} - {given[0]} or units - {given[1]}:
            raise corner.error("this names another quote than swaptions_quote; correct one")
        return given
    if len(kinds) != 1 or len(units) > 1:
        raise corner.error(
            "the matrix does not say what it holds; write normal_vol_bp or black_vol_pct in this "
            "corner cell, or set swaptions_quote to it"
        )
    return kinds[0], min(units, default="")


def _check_axes(grid: LabelledGrid) -> None:
    """A matrix on its side holds plausible numbers, so any sign of it is an error."""
    for label in (*grid.down, *grid.across):
        if label.missing or not values.term(label):
            raise label.error("a term above zero belongs here; write it like 10Y or 6M")
    words = grid.corner.name.split("_")
    axes = [word for word in words if word.startswith(("tenor", "expir", "option"))]
    short = [min(map(values.term, labels)) < 1 for labels in (grid.down, grid.across)]
    if short == [False, True] or (axes and axes[0].startswith("tenor")):
        raise grid.corner.error(
            "the tenors seem to run down, and a matrix has expiries down and tenors across; "
            "transpose it and put Expiry in this cell, or list the quotes in rows"
        )
    bare = [cell for cell in (*grid.down, *grid.across) if values.is_number(cell)]
    if bare and ({"month", "months"} & {*words} or max(map(values.term, bare)) > 60):
        raise max(bare, key=values.term).error("a bare number is years; write months like 18M")
    for label in grid.across:
        if abs(values.term(label) * 12 - round(values.term(label) * 12)) > 1e-9:
            raise label.error(f'"{label.text}" is not a tenor; put a row like 1Y, 2Y, 5Y on top')


def _from_matrix(grid: LabelledGrid, reading: Reading, quote: str | None) -> list[RawQuote]:
    kind, unit = _matrix_quote(grid.corner, quote)
    _check_axes(grid)
    quotes = []
    for label, cells, row in zip(
        grid.down, grid.body, grid.numbers(_KINDS[kind], unit), strict=True
    ):
        for head, cell, value in zip(grid.across, cells, row, strict=True):
            if value is None:
                reading.skip(cell, f"{label.text} x {head.text}", "it is blank or not available")
            else:
                terms = values.term(label), values.term(head)
                quotes.append(RawQuote("swaption", *terms, None, kind, value, place=cell.place))
    shape = f"{len(grid.down)} expiries down and {len(grid.across)} tenors across"
    reading.tables.append(("swaptions", f"{shape}, of {kind} in {UNIT_NAMES[unit]}"))
    return quotes
