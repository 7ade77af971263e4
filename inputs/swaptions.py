"""The table of swaptions: a list, or matrices by tenor or by strike."""

import re
from dataclasses import replace
from typing import Literal

from esg.market.data import RawQuote
from inputs import origin, values
from inputs.cells import Cell, Sheet
from inputs.fields import Field
from inputs.layout import Block
from inputs.meaning import Given
from inputs.quote_layout import Quoted, find_tables, listed, look_like_strikes, several, with_column
from inputs.quotes import SHIFT, choose_quotes, read_quotes
from inputs.strikes import read_strikes, strike_in_titles
from inputs.table import Reading
from inputs.words import COUPONS, PAYMENTS_A_YEAR, english, has

STRIKE_NAMES = {
    "strike_offset": "(strike )?(offsets?|spread)( (to|from|vs) atm)?(?<!^spread)|relative strike",
    "strike": "(absolute )?strike|k|moneyness",
    "forward": "forward( swap)?( rate)?|atm (strike|rate)",
    "shift": "(black |lognormal )?shift",
    "weight": "weights?",
}
_NAMES = {
    "expiry": "(option |time to )?expiry( option)?|option( (tenor|term|maturity))?|maturity option",
    "tenor": "((swap|underlying) )?(tenor|term|length)( swap)?|swap( maturity)?|underlying|tail"
    "|(underlying maturity|maturity (swap|underlying))",
    "maturity": "maturity",
    **STRIKE_NAMES,
}
_EXPIRY, _TENOR = Field("expiry", term=True), Field("tenor", term=True)
_ONE_TENOR = re.compile(
    r"\b(?:tenor|underlying) (\d+) ?(?:y|years)$|^(\d+) ?(?:y|years) (?:tenor|swaps?|underlying)"
)


def read_swaptions(sheet: Sheet, reading: Reading, given: Given) -> list[RawQuote]:
    everything = find_tables(sheet, _NAMES) if not given["range"] else []
    blocks = everything or find_tables(sheet, _NAMES, given["range"])
    shifts = [block for block in everything or _around(sheet) if _holds_shifts(block)]
    blocks = [block for block in blocks if not _holds_shifts(block)] or blocks
    strikes = [strike_in_titles(block) for block in blocks]
    tenors = list(map(_tenor_in_titles, blocks))
    labels = [(k and k.text, t and t.text) for k, t in zip(strikes, tenors, strict=True)]
    unmarked = (b for b, label in zip(blocks, labels, strict=True) if not any(label))
    marked = all(has(_name_of(block), "atm") for block in unmarked)
    if len(blocks) > 1 and (len(set(labels)) < len(labels) or not marked):
        raise blocks[1].head(blocks[1].columns[0]).error(several(blocks, given))
    found = []
    for block, strike in zip(blocks, strikes, strict=True):
        quoted = _named(block, reading, given)
        if strike and not {"strike", "strike_offset"} & quoted.clues.table.columns.keys():
            with_column(quoted, "strike", strike)
        found += _quotes(quoted, shifts[0] if shifts and shifts[0] != block else None)
    return found


def _name_of(block: Block) -> str:
    return " ".join(cell.text for cell in (*block.titles[-1:], block.head(block.columns[0])))


def _tenor_in_titles(block: Block) -> Cell | None:
    """The one tenor of a whole table, as in `Tenor: 10Y`."""
    for cell in block.titles[-1:]:
        if match := _ONE_TENOR.search(english(cell.text)):
            return Cell(f"{match[1] or match[2]}Y", cell.place)
    return None


def _around(sheet: Sheet) -> list[Block]:
    try:
        return find_tables(sheet, _NAMES)
    except ValueError:
        return []


def _holds_shifts(block: Block) -> bool:
    texts = _name_of(block)
    matrix = values.is_term(block.head(block.columns[-1]))
    return (
        matrix
        and has(texts, "shift")
        and not has(texts, "vol")
        and not re.search(r"\d ?(%|bp)", texts)
    )


def _named(block: Block, reading: Reading, given: Given) -> Quoted:
    """With columns named expiry and tenor."""
    quoted = listed(block, _NAMES, reading, given)
    columns, corner = quoted.clues.table.columns, block.head(block.columns[0])
    if "maturity" in columns and "expiry" not in columns:
        columns["expiry"] = columns.pop("maturity")
    elif "maturity" in columns and "tenor" not in columns and "across" not in columns:
        ends, starts = (quoted.clues.table.terms(Field(name)) for name in ("maturity", "expiry"))
        if all(end > start for end, start in zip(ends, starts, strict=True)):
            raise quoted.head("maturity").error(
                "this could be each swap's length or its end; name it tenor if it is the length"
            )
        columns["tenor"] = columns.pop("maturity")
    strikes = "across" not in columns or look_like_strikes(quoted)
    if "tenor" not in columns and strikes and (titled := _tenor_in_titles(block)):
        with_column(quoted, "tenor", titled)
    if "across" in columns:
        if "tenor" in columns or given["tenor"] or look_like_strikes(quoted):
            _strikes_across(quoted)
        else:
            _terms_across(quoted)
    if "tenor" not in columns and given["tenor"]:
        with_column(quoted, "tenor", Cell(given["tenor"], "swaptions_tenor"))
    for name in {"expiry", "tenor"} - columns.keys():
        cure = ", or set swaptions_tenor if all have the same" * (name == "tenor")
        raise corner.error(f"this header has no {name} column; add it{cure}")
    return quoted


def _strikes_across(quoted: Quoted) -> None:
    columns, given = quoted.clues.table.columns, quoted.clues.given
    first = quoted.clues.column(columns["across"][0])[0]
    if "tenor" not in columns and not given["tenor"]:
        raise first.error(
            "the labels across look like strikes, and no column gives the tenor; set "
            "swaptions_tenor, like 10Y. If they are tenors, write them like 18M"
        )
    if has(quoted.head("expiry").text, "tenor") and not has(
        quoted.head("expiry").text, "expiry|option"
    ):
        raise quoted.head("expiry").error("these are tenors by strike; add an expiry column")
    columns["strike"] = columns.pop("across")


def _terms_across(quoted: Quoted) -> None:
    """A matrix on its side holds plausible numbers, so its axes must be beyond doubt."""
    clues, columns = quoted.clues, quoted.clues.table.columns
    down, across = (clues.column(columns[name][0]) for name in ("expiry", "across"))
    for label in {cell.place: cell for cell in (*down, *across)}.values():
        if label.missing or (values.is_term(label) and not values.term(label)):
            raise label.error("a term above zero belongs here; write it like 10Y or 6M")
    corner = quoted.head("expiry")
    columns["expiry"] = columns["expiry"][0], "date" * (columns["expiry"][1] == "date")
    terms = [clues.table.terms(Field(name)) for name in ("expiry", "across")]
    bare = [cell for cell in (*down, *across) if values.is_number(cell) and values.is_term(cell)]
    if bare and (has(corner.text, "months?") or max(map(values.term, bare)) > 60):
        raise max(bare, key=values.term).error("a bare number is years; write months like 18M")
    axes = re.findall(r"\b(tenor|expiry|option|underlying)\b", english(corner.text))
    signs = (
        {"down" if min(terms[0]) < 1 else "across"}
        if (min(terms[0]) < 1) != (min(terms[1]) < 1)
        else set()
    )
    words = set()
    if axes and (axes[0] in ("expiry", "option") or len(set(axes)) > 1):
        words.add("down" if axes[0] in ("expiry", "option") else "across")
    for cell in clues.block.above(quoted.values[0]):
        if has(cell.text, "expiry|option") != has(cell.text, "tenor|underlying"):
            words.add("across" if has(cell.text, "expiry|option") else "down")
    # A corner that only says Tenor may name the labels beside it, or those under it.
    if not words and bool(axes) != (signs == {"across"}) and signs != {"down"}:
        signs = {"down", "across"}
    expiries = clues.given["expiries"] or (
        min(words | signs, default="down") if len(words | signs) < 2 else None
    )
    if expiries is None:
        raise corner.error(
            "it is not clear whether the expiries run down or across; set swaptions_expiries to "
            "down or across"
        )
    columns["tenor"] = columns.pop("across")
    if expiries == "across":
        columns["expiry"], columns["tenor"] = columns["tenor"], columns["expiry"]
    for label, years in zip(clues.table.cells(_TENOR), clues.table.terms(_TENOR), strict=True):
        if abs(years * 12 - round(years * 12)) > 1e-9:
            raise label.error(f'"{label.text}" is not a tenor; put a row like 1Y, 2Y, 5Y on top')


def _quotes(quoted: Quoted, shifts: Block | None) -> list[RawQuote]:
    clues, table = quoted.clues, quoted.clues.table
    kind = choose_quotes(quoted, "swaptions")
    clues.refuse(
        r"bermudans?|american|cms|mid ?curves?|inflation|forward vol|forward start\w*"
        r"|^(?!.*swaption).*\b(caps?|floors?|caplets?|floorlets?)",
        "give European swaptions that start at their expiry, or correct these words",
    )
    origin.keep_this_market(clues, "swaptions", ["expiry", "tenor", "strike", "strike_offset"])
    terms = table.terms(_EXPIRY), table.terms(_TENOR)
    strikes, absolute = read_strikes(quoted, "offset")
    own_forwards = {"strike", "forward"} <= table.columns.keys() - {"strike_offset"}
    strike_is: Literal["offset", "absolute"] | None = "offset" if own_forwards else None
    strike_is = "absolute" if absolute else strike_is
    keys = [
        RawQuote(
            "swaption", expiry, tenor, strike, kind, 0.0,
            strike_is=strike_is, frequency=PAYMENTS_A_YEAR[often],
        )
        for expiry, tenor, strike, often in zip(*terms, strikes, clues.each(COUPONS), strict=True)
    ]  # fmt: skip
    clues.account_for(["strike_offset", "shift", "weight"], quoted.values)
    if shifts is None or kind != "black_vol":
        return read_quotes(quoted, "swaptions", kind, keys)
    with_column(quoted, SHIFT.name, Cell(0, ""))
    by_terms = _shift_matrix(shifts, table.reading, clues.given)
    quotes = read_quotes(quoted, "swaptions", kind, keys)
    for quote in quotes:
        if (quote.expiry, quote.tenor) not in by_terms:
            raise Cell(None, quote.place).error(
                f"{shifts.range} has no shift for this quote; add it"
            )
    return [replace(quote, shift=by_terms[quote.expiry, quote.tenor]) for quote in quotes]


def _shift_matrix(block: Block, reading: Reading, given: Given) -> dict[tuple[float, float], float]:
    quoted = _named(block, reading, given)
    clues, column = quoted.clues, quoted.values[0]
    clues.heads, clues.table.columns[SHIFT.name] = [clues.block.head(column)], (column, "")
    clues.table.drop_rows_without(SHIFT)
    unit = clues.unit()
    terms = zip(clues.table.terms(_EXPIRY), clues.table.terms(_TENOR), strict=True)
    return dict(zip(terms, clues.numbers(SHIFT, column, unit and unit[0]), strict=True))
