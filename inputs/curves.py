"""Curve tables, and the table of standard-formula shocks."""

from collections.abc import Sequence

from esg.errors import InputError, suggestion
from esg.market.data import CurveKind, CurveQuotes, ShockRow
from inputs import values
from inputs.cells import Cell, Sheet, normalised
from inputs.grids import LabelledGrid
from inputs.table import Field, Reading, Table

MATURITY = Field("maturity", ("maturities", "term", "tenor", "year"))
RATE_BOUNDS, _RATE_SIZE = (-0.1, 0.5), (0.0015, 0.5)
_KINDS: dict[CurveKind, Field] = {
    "zero_rate": Field("zero_rate", ("spot_rate", "zero_coupon_rate"), RATE_BOUNDS, _RATE_SIZE),
    "discount_factor": Field("discount_factor", ("df",), (1e-12, 3.0), (0.1, 3.0)),
    "swap_rate": Field("swap_rate", ("par_rate", "par_swap_rate"), RATE_BOUNDS, _RATE_SIZE),
}
_WEIGHT = Field("llfr_weight", bounds=(0, 1))
SWAP_RATE = _KINDS["swap_rate"]


def read_curve(
    name: str, sheet: Sheet, reading: Reading, column: str | None = None, unit: str | None = None
) -> CurveQuotes:
    """A chosen `column` holds zero rates, unless its header names another kind."""
    renamed = _renamed(sheet, column, unit) if column or unit else None
    table = Table.find(sheet, [MATURITY, *_KINDS.values(), _WEIGHT], reading, renamed)
    if not table.columns.keys() & _KINDS.keys():
        heads = list(sheet.rows[table.header].values())
        raise heads[-1].error(
            "no column is named zero_rate, discount_factor or swap_rate (add _pct for percent); "
            f"rename one, or set curve_column to one of {', '.join(c.text for c in heads[1:9])}"
        )
    if {"zero_rate", "discount_factor"} <= table.columns.keys():
        _keep_zero_rates_if_factors_agree(table)
    field = table.one_of(list(_KINDS.values()), "keep one, or choose with curve_column")
    kind = next(kind for kind, known in _KINDS.items() if known is field)
    table.drop_rows_without(field)
    maturities, rates = table.terms(MATURITY, zero=True), table.numbers(field)
    weights = table.optional_numbers(_WEIGHT)
    order = rising(table, maturities, rates)
    if kind == "discount_factor":
        _check_discount_factors(table.cells(field), maturities, rates)
    table.record(name)
    return CurveQuotes(
        kind,
        tuple(maturities[i] for i in order),
        tuple(rates[i] for i in order),
        tuple(weights[i] or 0.0 for i in order) if any(weights) else None,
    )


def _keep_zero_rates_if_factors_agree(table: Table) -> None:
    """`esg curve` writes both columns, and its file should load."""
    rates, factors = (table.numbers(_KINDS[kind]) for kind in ("zero_rate", "discount_factor"))
    rows = zip(table.terms(MATURITY, zero=True), rates, factors, strict=True)
    if all(abs((1 + rate) ** -years / factor - 1) < 1e-9 for years, rate, factor in rows):
        del table.columns["discount_factor"]


def curve_columns(sheet: Sheet) -> list[Cell]:
    """The headers of a table with maturities down its first column."""
    grid = LabelledGrid.find(sheet, lambda cell: True, Reading())
    return [grid.corner, *grid.across] if grid and values.is_term(grid.down[0]) else []


def _renamed(sheet: Sheet, column: str | None, unit: str | None) -> dict[str, str]:
    heads = curve_columns(sheet)
    if not heads:
        raise InputError(f"{sheet.label}: put maturities in its first column, under a header row")
    names = [cell.name for cell in heads[1:]]
    known = [name for name in names if any(f.unit_in(name) is not None for f in _KINDS.values())]
    if column is None and len(known or names) > 1:
        raise InputError(f"curve_column: choose one of {', '.join(known or names)}")
    chosen = normalised(column) if column else (known or names)[0]
    if chosen not in names:
        raise InputError(f'curve_column: there is no "{column}"; {suggestion(chosen, names)}')
    kind = next((k for k, f in _KINDS.items() if f.unit_in(chosen) is not None), "zero_rate")
    own = next((word for word in chosen.split("_") if word in values.UNITS), None)
    if own and unit and own != unit:
        raise InputError(f"curve_unit: the header already says {own}; remove the setting")
    target = f"{kind}_{own or unit or ''}".removesuffix("decimal").rstrip("_")
    first = (
        {} if any(MATURITY.unit_in(name) == "" for name in names) else {heads[0].name: "maturity"}
    )
    return dict.fromkeys(known, "other") | first | {chosen: target}


def rising(table: Table, maturities: Sequence[float], rates: Sequence[object]) -> list[int]:
    """The rows in order of maturity, less any at maturity zero and exact repeats."""
    cells, first = table.cells(MATURITY), dict[float, int]()
    for i, maturity in enumerate(maturities):
        if maturity == 0:
            table.reading.skip(cells[i], "maturity 0", "today's discount factor is always 1")
        elif (earlier := first.setdefault(maturity, i)) != i:
            if rates[earlier] != rates[i]:
                raise cells[i].error(f"this maturity is also in {cells[earlier].place}; keep one")
            table.reading.skip(cells[i], "a row", f"it repeats {cells[earlier].place}")
    if not first:
        raise InputError(f"{table.sheet.label}: it has no rates; fill it in")
    return [first[maturity] for maturity in sorted(first)]


def _check_discount_factors(
    cells: list[Cell], maturities: list[float], factors: list[float]
) -> None:
    for cell, maturity, factor in zip(cells, maturities, factors, strict=True):
        low, high = ((1 + rate) ** -maturity for rate in reversed(RATE_BOUNDS))
        if not low <= factor <= high:
            raise cell.error(f"{cell.text} is not a plausible discount factor here; correct it")


def read_shocks(sheet: Sheet, reading: Reading) -> tuple[ShockRow, ...]:
    up = Field("up", ("up_relative", "s_up"), (0, 3))
    down = Field("down", ("down_relative", "s_down"), (0, 1))
    up_shift = Field("up_shift", ("b_up",), (0, 0.1))
    down_shift = Field("down_shift", ("b_down",), (0, 0.1))
    floor = Field("floor", ("floor_down",), (-0.1, 0.1))
    table = Table.find(sheet, [MATURITY, up, down, up_shift, down_shift, floor], reading)
    shifts = [[x or 0.0 for x in table.optional_numbers(kind)] for kind in (up_shift, down_shift)]
    columns = table.terms(MATURITY), table.numbers(up), table.numbers(down), shifts[0], shifts[1]
    rows = list(map(ShockRow, *columns, table.optional_numbers(floor)))
    table.record("shocks")
    return tuple(rows[i] for i in rising(table, columns[0], rows))
