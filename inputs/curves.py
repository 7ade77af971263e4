"""Curve tables, and the table of standard-formula shocks."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from esg.errors import InputError, suggestion
from esg.market.data import CurveKind, CurveQuotes, ShockRow
from inputs import countries, values
from inputs.cells import Cell, Sheet, normalised
from inputs.fields import Field
from inputs.grids import LabelledGrid
from inputs.table import PASSED_OVER, Reading, Table

MATURITY = Field("maturity", ("maturities", "term", "tenor", "year"), term=True)
RATE_BOUNDS, _RATE_SIZE = (-0.1, 0.5), (0.0015, 0.2)
_KINDS: dict[CurveKind, Field] = {
    "zero_rate": Field("zero_rate", ("spot_rate", "zero_coupon_rate"), RATE_BOUNDS, _RATE_SIZE),
    "discount_factor": Field("discount_factor", ("df",), (1e-12, 3.0), (0.1, 3.0)),
    "swap_rate": Field("swap_rate", ("par_rate", "par_swap_rate"), RATE_BOUNDS, _RATE_SIZE),
}
_WORDS: dict[CurveKind, set[str]] = {
    "zero_rate": {"zero", "spot", "zc"},
    "discount_factor": {"factor", "factors", "df"},
    "swap_rate": {"swap", "swaps", "par"},
}
_OTHER_RATES = ("forward", "fwd", "continuous", "semi", "quarterly")
_WEIGHT = Field("llfr_weight", bounds=(0, 1))
SWAP_RATE = _KINDS["swap_rate"]


def read_curve(
    name: str, sheet: Sheet, reading: Reading, column: str | None = None, unit: str | None = None
) -> CurveQuotes:
    """A chosen `column` holds zero rates, unless its header names another kind."""
    top = [cell.name for row in list(sheet.rows.values())[:60] for cell in row.values()]
    plain = any(map(_is_maturity, top)) and any(map(_is_rate, top)) and not (column or unit)
    renamed = str if plain else _renamed(sheet, column, unit)
    table = Table.find(sheet, [MATURITY, *_KINDS.values(), _WEIGHT], reading, renamed)
    if {"zero_rate", "discount_factor"} <= table.columns.keys():
        _keep_zero_rates_if_factors_agree(table)
    field = table.one_of(list(_KINDS.values()), "keep one, or choose with curve_column")
    kind = next(kind for kind, known in _KINDS.items() if known is field)
    table.drop_rows_without(field, warn=True)
    if name != "market_curve":
        field = replace(field, unit_setting="curve_unit")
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


def _is_maturity(header: str) -> bool:
    return MATURITY.unit_in(header) is not None


def _is_rate(header: str) -> bool:
    return any(field.unit_in(header) is not None for field in _KINDS.values())


def _kind_in(header: str) -> CurveKind | None:
    """The first that a word names: `swap zero rate` is a zero rate."""
    return next((kind for kind, words in _WORDS.items() if words & {*header.split("_")}), None)


def _renamed(sheet: Sheet, column: str | None, unit: str | None) -> Callable[[str], str]:
    """Our names for the headers of a table with maturities in a named column, or its first."""
    if (grid := LabelledGrid.find(sheet, Reading(), down=values.is_term)) is None:
        raise sheet.refusal(
            "it is not a curve; give it a header row such as maturity, zero_rate_pct, and the "
            "maturities under it, like 10Y or 10"
        )
    named = any(_is_maturity(head.name) for head in (grid.corner, *grid.across))
    heads = [grid.corner, *grid.across] if named and not grid.corner.empty else grid.across
    heads = [h for h in heads if not _is_maturity(h.name) and _WEIGHT.unit_in(h.name) is None]
    chosen = _chosen(grid.corner, heads, column, unit)
    words = chosen.name.split("_")
    if any(word.startswith(_OTHER_RATES) for word in words):
        raise chosen.error(
            "a curve holds annually compounded zero rates, discount factors or annual par swaps; "
            "convert this column to one of them"
        )
    own = next((word for word in words if word in ("pct", "bp", "decimal")), None)
    if own and unit and own != unit:
        raise InputError(f"curve_unit: {chosen.place} already says {own}; remove the setting")
    names = {head.name: PASSED_OVER for head in heads}
    if not named:
        names[grid.corner.name] = _first_column_name(grid)
    names[chosen.name] = f"{_kind_in(chosen.name) or 'zero_rate'}_{own or unit or 'decimal'}"
    return lambda header: names.get(header, header)


def _chosen(corner: Cell, heads: list[Cell], column: str | None, unit: str | None) -> Cell:
    for name in countries.spellings(column or "Euro"):
        for head in heads:
            if head.name == name and (column or len(heads) > 1):
                return head
    bare = [
        head for head in heads if re.sub("_(pct|bp)$", "", head.name) == normalised(column or "")
    ]
    if len(bare) == 1:
        return bare[0]
    texts = [head.text for head in heads]
    if column:
        raise corner.error(f'this header has no column "{column}"; {suggestion(column, texts)}')
    named = [head for head in heads if _kind_in(head.name)]
    if len(named) == 1 or (unit and len(heads) == 1):
        return (named or heads)[0]
    raise corner.error(
        "no one column is named zero_rate, discount_factor or swap_rate (add _pct for percent); "
        f"rename one, or set curve_column to the zero rates, from: {', '.join(texts[:9])}"
    )


def _first_column_name(grid: LabelledGrid) -> str:
    words = {*grid.corner.name.split("_")}
    if words & {"day", "days", "week", "weeks", "quarter", "quarters"}:
        raise grid.corner.error("maturities are in years or months; convert this column")
    if words <= {"", "unnamed", "0", "index"} and grid.down[0].text == "0":
        raise grid.corner.error("this column may only count rows from 0; name it maturity if not")
    terms = [values.term(cell) for cell in grid.down[:10] if values.is_term(cell)]
    if any(abs(years * 12 - round(years * 12)) > 1e-9 for years in terms):
        raise grid.corner.error("this header has no maturity column; name the one that it is")
    return "maturity_months" if words & {"month", "months", "mois", "monate"} else "maturity"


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
