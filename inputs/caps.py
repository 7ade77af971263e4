"""The table of caps, or of caplets: a list, or a matrix by strike."""

import re
from collections import Counter

from esg.market.data import RawQuote
from inputs import origin, timing
from inputs.cells import Cell, Sheet
from inputs.fields import Field
from inputs.meaning import Given
from inputs.quote_layout import Quoted, find_tables, listed, several, with_column
from inputs.quotes import choose_quotes, read_quotes
from inputs.strikes import read_strikes, strike_in_titles
from inputs.swaptions import STRIKE_NAMES
from inputs.table import Reading
from inputs.words import CAP_VOLATILITY, has

_NAMES = {
    "maturity": "(cap |caplet )?(maturity|term|end)|cap tenor",
    "expiry": "(option |caplet )?(expiry|fixing|reset)",
    "index_tenor": "index( tenor)?|(caplet|underlying) tenor|period|underlying",
    "tenor": "tenor",
    **STRIKE_NAMES,
}
_MATURITY, _INDEX_TENOR = Field("maturity", term=True), Field("index_tenor", term=True)
_INDEX = re.compile(r"(?i)(?<![\d.,])(1|3|6|12) ?m(?![a-z])")


def read_caps(sheet: Sheet, reading: Reading, given: Given) -> list[RawQuote]:
    block, *more = blocks = find_tables(sheet, _NAMES, given["range"])
    if more:
        raise more[0].head(more[0].columns[0]).error(several(blocks, given))
    quoted = listed(block, _NAMES, reading, given)
    clues, table, columns = quoted.clues, quoted.clues.table, quoted.clues.table.columns
    by_fixing = "maturity" not in columns and "expiry" in columns
    for name, other in (
        ("maturity", "expiry"),
        ("maturity", "tenor"),
        ("index_tenor", "tenor"),
        ("strike", "across"),
    ):
        if other in columns and (name not in columns or other == "across"):
            columns[name] = columns.pop(other)
    table.require(_MATURITY)
    kind = choose_quotes(quoted, "caps")
    clues.refuse(
        r"digital|cms|inflation|^(?!.*\bcap).*swaptions?", "give plain caps, or correct these words"
    )
    _complete(quoted)
    origin.keep_this_market(clues, "caps", ["maturity", "index_tenor", "strike", "strike_offset"])
    cells = [
        Cell(m[0], c.place) if (m := _INDEX.search(c.text)) else c
        for c in table.filled(_INDEX_TENOR)
    ]
    tenors = timing.years(cells, columns["index_tenor"][1], None)
    caplet = clues.one(CAP_VOLATILITY) == "caplet"
    ends = [
        end + tenor * (caplet and by_fixing)
        for end, tenor in zip(table.terms(_MATURITY), tenors, strict=True)
    ]
    for cell, maturity, tenor in zip(cells, ends, tenors, strict=True):
        if not 1 / 12 <= tenor <= 1:
            raise cell.error("an index tenor runs from 1M to 12M; write it like 6M")
        if (periods := maturity / tenor) < 1.5 or abs(periods - round(periods)) > 1e-6:
            raise cell.error(
                "the cap's maturity is not two or more whole periods of this index, and the "
                "first period is already fixed; correct or delete the row"
            )
    strikes, absolute = read_strikes(quoted, "absolute")
    keys = [
        RawQuote("cap", *terms, kind, 0.0, strike_is=None if absolute else "offset", caplet=caplet)
        for terms in zip(ends, tenors, strikes, strict=True)
    ]
    if caplet:
        _warn_of_missing_caplets(quoted, keys)
    clues.account_for(["shift", "weight"], quoted.values)
    return read_quotes(quoted, "caps", kind, keys)


def _complete(quoted: Quoted) -> None:
    """The index and the strike may stand in a title, and the index in a setting."""
    clues, columns = quoted.clues, quoted.clues.table.columns
    corner, texts = clues.block.head(clues.block.columns[0]), [*clues.heads, *clues.block.titles]
    if "index_tenor" not in columns:
        titled = {f"{months}M": cell for cell in texts for months in _INDEX.findall(cell.text)}
        if setting := clues.given["index_tenor"]:
            with_column(quoted, "index_tenor", Cell(setting, "caps_index_tenor"))
        elif len(titled) == 1:
            with_column(quoted, "index_tenor", Cell(min(titled), titled[min(titled)].place))
        else:
            raise corner.error(
                "this header has no index_tenor column; add it, or set caps_index_tenor, like 6M"
            )
    if not {"strike", "strike_offset"} & columns.keys():
        at_the_money = [Cell("ATM", cell.place) for cell in texts if has(cell.text, "atm")]
        if (strike := strike_in_titles(clues.block) or next(iter(at_the_money), None)) is None:
            raise corner.error("this header has no strike column; add it, with ATM at the money")
        with_column(quoted, "strike", strike)


def _warn_of_missing_caplets(quoted: Quoted, keys: list[RawQuote]) -> None:
    counts = Counter((key.tenor, key.strike) for key in keys)
    if any(round(key.expiry / key.tenor) - 1 > counts[key.tenor, key.strike] for key in keys):
        quoted.clues.warn(
            quoted.clues.heads[0],
            "some caplets have no quote, so their volatilities are interpolated in maturity. Give "
            "every caplet, or flat volatilities, to avoid that.",
        )
