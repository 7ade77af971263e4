"""Tables of swaptions and caps as quotes: what their numbers are."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import Any

from esg.errors import InputError
from esg.market.data import QuoteKind, RawQuote
from inputs import values
from inputs.cells import Cell
from inputs.fields import UNIT_NAMES, Field, named
from inputs.meaning import Clues
from inputs.quote_layout import Quoted
from inputs.words import PAID, QUOTE, SIDE, WINGS, has

BLACK_VOL = Field(
    "black_vol", ("black_volatility", "lognormal_vol"), (0.001, 10), (0.02, 3), uniform=True
)
_KINDS: dict[QuoteKind, Field] = {
    "normal_vol": Field("normal_vol", ("bachelier_vol",), (1e-4, 0.1), (5e-4, 0.05)),
    "black_vol": BLACK_VOL,
    "price": Field("price", (), (1e-12, 3), (1e-4, 1)),
}
SHIFT = Field("shift", (), (0, 1), (0.001, 0.3))
_WEIGHT = Field("weight", (), (0, 1e9))
_SHIFT_IN_A_TITLE = re.compile(
    r"(?:shift|displace|d[ée]cal|verschieb)\w*[^\d%]{0,25}?(\d+(?:[.,]\d+)? ?(?:%|bps?))"
    r"|(\d+(?:[.,]\d+)? ?(?:%|bps?))[ -]{0,2}(?:shift|displace)",
    re.IGNORECASE,
)


def choose_quotes(quoted: Quoted, name: str) -> QuoteKind:
    """Settle which column holds the quotes, and of what kind. Rows with none are dropped."""
    clues, table, block = quoted.clues, quoted.clues.table, quoted.clues.block
    setting = clues.given["quote"]
    asked = next((kind for kind in _KINDS if (setting or "").startswith(kind)), None)
    columns = quoted.values
    kinds = {c: next(iter(QUOTE.said(block.head(c).text)), None) for c in columns}
    if not columns:
        raise block.head(block.columns[0]).error(
            "this header has no column of quotes; name one like normal_vol_bp"
        )
    for preferred in (
        [c for c in columns if asked and kinds[c] == asked]
        or [c for c in columns if bool(kinds[c]) != bool(asked)],
        [c for c in columns if not has(block.head(c).text, "bid|ask|offer")],
        [
            c
            for c in columns
            if any(k.unit_in(block.head(c).text) is not None for k in _KINDS.values())
        ],
    ):
        columns = [c for c in columns if c in preferred] or columns
    if len(columns) > 1:
        one, other = (block.head(c) for c in columns[:2])
        differ = kinds[columns[0]] != kinds[columns[1]] and not asked
        cure = f"keep one, or choose with {name}_quote" if differ else "keep one"
        raise one.error(f'both "{one.text}" and "{other.text}" hold quotes; {cure}')
    for column in sorted(set(quoted.values) - set(columns)):
        table.reading.skip(
            block.head(column), f"column {block.head(column).text}", "another column is chosen"
        )
    quoted.values[:] = columns
    clues.heads = [block.head(columns[0]), *block.above(columns[0])]
    clues.others = [c for c in clues.others if c != columns[0]]
    stated = {row[0]: row[1] for row in (clues.in_header(QUOTE), *clues.in_rows(QUOTE)) if row}
    if asked and (others := [cell for kind, cell in stated.items() if kind != asked]):
        raise others[0].error(f"this names another quote than {name}_quote; correct one")
    if len(stated) > 1:
        raise [*stated.values()][1].error(
            "this is another kind of quote than the first; keep one kind"
        )
    found = next(iter(stated), None) or clues.in_titles(QUOTE, asked)
    if (kind := next((kind for kind in _KINDS if kind == found), None)) is None:
        raise clues.heads[0].error(
            f"the table does not say what it holds; set {name}_quote to normal_vol_bp, "
            "black_vol_pct or price_bp, whichever it is, in its own unit"
        )
    table.columns[kind] = columns[0], ""
    table.drop_rows_without(_KINDS[kind])
    return kind


def read_quotes(
    quoted: Quoted, name: str, kind: QuoteKind, keys: Sequence[RawQuote]
) -> list[RawQuote]:
    """`keys` have each row's instrument, terms and strike. This adds the rest."""
    clues, table = quoted.clues, quoted.clues.table
    clues.refuse(r"daily|per day|bp days?", "give volatilities for a year, as normal_vol_bp")
    clues.refuse(
        "strangles?|collars?|risk reversals?|butterfl\\w+", "give single options, or straddles"
    )
    premiums = _premiums(clues, keys) if kind == "price" else None  # before their size is judged
    numbers = _values(quoted, name, kind, keys)
    weights = [1.0 if weight is None else weight for weight in table.optional_numbers(_WEIGHT)]
    places = [cell.place for cell in table.cells(_KINDS[kind])]
    shifts: list[dict[str, Any]] = [{"shift": shift} for shift in _shifts(clues, kind)]
    extras = premiums or shifts
    unit = UNIT_NAMES[table.columns[kind][1]]
    quotes = [
        replace(key, kind=kind, value=value, weight=weight, place=place, **extra)
        for key, value, weight, place, extra in zip(
            keys, numbers, weights, places, extras, strict=True
        )
    ]
    how = [*dict.fromkeys(q.terms for q in quotes if q.terms)]
    how += [f"shift {shift:.2%}" for shift in {q.shift for q in quotes} if shift][:3]
    if quoted.shape:
        table.reading.tables.append(
            (name, "; ".join([f"{quoted.shape}, of {kind} in {unit}", *how]))
        )
    else:
        table.record(name, *how)
    return quotes


def _values(quoted: Quoted, name: str, kind: QuoteKind, keys: Sequence[RawQuote]) -> list[float]:
    clues, table, column = quoted.clues, quoted.clues.table, quoted.values[0]
    own, setting = clues.unit(), clues.given["quote"]
    asked = setting and (setting.removeprefix(kind).lstrip("_") or "decimal")
    if own and asked and own[0] != asked:
        raise InputError(f"{name}_quote: the header names another unit; remove the setting")

    def cure(unit: str) -> str:
        header = named(_KINDS[kind], unit)
        if own:
            return f"change the unit in {own[1].place} to {unit or 'decimal'}"
        return f"set {name}_quote to {header}"

    field, unit = replace(_KINDS[kind], unit_cure=cure), own[0] if own else asked
    wings = [bool(key.strike) and not key.absolute for key in keys]
    if kind == "price" or not any(wings) or not _are_spreads(clues, table.cells(field), wings):
        return clues.numbers(field, column, unit)
    rows, cells = table.rows, table.cells(field)
    table.rows = [number for number, wing in zip(rows, wings, strict=True) if not wing]
    terms = [(key.expiry, key.tenor) for key in keys]
    at = [term for term, wing in zip(terms, wings, strict=True) if not wing]
    money = dict(zip(at, clues.numbers(field, column, unit), strict=True))
    table.rows = rows
    found = []
    for term, wing, cell, spread in zip(
        terms, wings, cells, table.numbers(Field(kind)), strict=True
    ):
        if term not in money or money[term] + spread * wing <= 0:
            raise cell.error(
                "this spread needs a larger quote at the money beside it; add or correct that"
            )
        found.append(round(money[term] + spread, 14) if wing else spread)
    table.reading.tables.append((f"{name} wings", "spreads, added to the quote at the money"))
    return found


def _are_spreads(clues: Clues, cells: Sequence[Cell], wings: Sequence[bool]) -> bool:
    """Whether the wings are spreads to the volatility at the money. Their size shows it."""
    if setting := clues.given["wings"]:
        return bool(setting == "spread")
    sizes = defaultdict(list)
    for cell, wing in zip(cells, wings, strict=True):
        sizes[wing].append(values.number_and_unit(cell)[0])
    said = any("spread" in WINGS.said(cell.text) for cell in clues.heads)
    titled = any("spread" in WINGS.said(cell.text) for cell in clues.titles)
    small = bool(sizes[False]) and median(sizes[True]) < 0.5 * median(sizes[False])
    if not sizes[False] and (said or titled):
        small = True
    if small != (said or (titled and small)):
        cure = clues.given.cure("wings", ["spread", "full"])
        raise cells[wings.index(True)].error(
            "away from the money, these could be spreads to the volatility at the money, or full "
            f"volatilities; {cure}"
        )
    return small


def _shifts(clues: Clues, kind: QuoteKind) -> list[float]:
    table = clues.table
    shifts = table.optional_numbers(SHIFT)
    if kind != "black_vol":
        if any(shifts):
            raise table.cells(SHIFT)[0].error(
                "only a Black volatility has a shift; say so if these are, or delete this column"
            )
        return [0.0] * len(shifts)
    if SHIFT.name in table.columns:
        return [shift or 0.0 for shift in shifts]
    if (setting := clues.given["shift_pct"]) is not None:
        stated = {values.in_decimals(setting, "pct")}
    cells = [*clues.heads, *clues.titles, *(c for p in clues.others for c in clues.column(p))]
    said = [cell for cell in cells if has(cell.text, "shift|sln")]
    matches = [
        Cell(m[1] or m[2], c.place) for c in said for m in _SHIFT_IN_A_TITLE.finditer(c.text)
    ]
    titled = {
        values.in_decimals(number, unit or "")
        for number, unit in map(values.number_and_unit, matches)
    }
    if setting is None:
        stated = titled
    elif len(titled) == 1 and titled != stated:
        clues.warn(matches[0], f"it gives a shift of {matches[0].text}, but the setting's is used.")
    if said and len(stated) != 1:
        raise said[0].error(
            f"these volatilities are shifted, and the shift is not clear; set "
            f"{clues.given.name('shift_pct')}, or add a shift_pct column if it varies"
        )
    return [min(stated, default=0.0)] * len(shifts)


def _premiums(clues: Clues, keys: Sequence[RawQuote]) -> list[dict[str, Any]]:
    """What each price buys, and when it is paid."""
    notional = r"(?<!pct of )(?<!bp of )(?<!pct of the )(?<!bp of the )notional"
    clues.refuse(f"running|annuity|{notional}", "give prices for a notional of 1, paid once")
    for position in clues.others:
        head = clues.block.head(position)
        if has(head.text, "notional|nominal") and {c.text for c in clues.column(position)} != {"1"}:
            raise head.error(
                "prices are for a notional of 1; divide them by it, and delete this column"
            )
    sides, paid = clues.stated(SIDE), clues.stated(PAID)
    if keys and keys[0].instrument == "cap":
        if "at-expiry" in paid:
            raise clues.heads[0].error("a cap's price is paid up front; give that, or volatilities")
    else:
        for topic, stated, usual in ((SIDE, sides, "one payer's"), (PAID, paid, "paid today")):
            if not all(stated):
                cure = clues.given.cure(topic.setting, topic.words)
                clues.warn(clues.heads[0], f"a price is assumed to be {usual}. To be sure, {cure}.")
    return [
        {"side": side or "payer", "paid_at_expiry": when == "at-expiry"}
        for side, when in zip(sides, paid, strict=True)
    ]
