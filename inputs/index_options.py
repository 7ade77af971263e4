"""The table of options on indices: a list, or a surface for each index."""

import re
from collections.abc import Sequence

from esg.market.data import IndexOption
from inputs import origin, values
from inputs.assets import choices, places
from inputs.cells import Cell, Sheet, normalised
from inputs.fields import Field
from inputs.meaning import Given
from inputs.quote_layout import Quoted, find_tables, listed, with_column
from inputs.quotes import BLACK_VOL
from inputs.table import Reading
from inputs.words import QUOTE, has

_NAMES = {
    "expiry": "(option )?(expiry|maturity|tenor|term)",
    "index": "index|name|underlying",
    "strike_of_spot": "strike( of)? spot|(spot )?moneyness|k s|relative strike",
    "strike": "strike( level)?|k",
    "spot": "spot( (level|price))?|(index|underlying) (level|price)|s0?",
}
_INDEX, _EXPIRY = Field("index"), Field("expiry", term=True)
_SHARE, _LEVEL = (0.05, 5), (1e-9, 1e12)
_SPOT_IN_A_TITLE = re.compile(r"(?i)\bspot\b[^\d%]{0,12}(\d[\d.,' ]*)(?!.*%)")


def read_index_options(
    sheet: Sheet, reading: Reading, names: Sequence[str]
) -> tuple[IndexOption, ...]:
    options: list[IndexOption] = []
    cells: list[Cell] = []
    for block in find_tables(sheet, _NAMES):
        quoted = listed(block, _NAMES, reading, Given("index_options"))
        table = quoted.clues.table
        table.require(_EXPIRY)
        _choose_volatilities(quoted)
        if "index" not in table.columns:
            with_column(quoted, "index", _only_index(quoted, names))
        unit = quoted.clues.unit()
        vols = quoted.clues.numbers(BLACK_VOL, quoted.values[0], unit and unit[0])
        keys = choices(table, _INDEX, names), table.terms(_EXPIRY), _strikes(quoted)
        cells += table.cells(BLACK_VOL)
        options += map(IndexOption, *keys, vols, (cell.place for cell in table.cells(BLACK_VOL)))
        quoted.clues.account_for([], quoted.values)
        table.record("index_options")
    places(cells, [(one.index, one.expiry, one.strike) for one in options])
    return tuple(options)


def _choose_volatilities(quoted: Quoted) -> None:
    """An index's implied volatility is Black's."""
    clues, block = quoted.clues, quoted.clues.block
    exact = [c for c in quoted.values if BLACK_VOL.unit_in(block.head(c).text) is not None]
    if len(columns := exact or quoted.values) != 1:
        raise block.head(block.columns[0]).error(
            "this header needs one column of quotes; name it black_vol_pct"
        )
    clues.others = [*clues.others, *(c for c in quoted.values if c not in columns)]
    quoted.values[:] = columns
    clues.heads = [block.head(columns[0]), *block.above(columns[0])]
    if (said := clues.in_header(QUOTE)) and said[0] != "black_vol":
        raise said[1].error("options on an index are read as Black volatilities; give those")
    clues.refuse(
        "delta|forward moneyness|of forward|local vol|variance",
        "give implied volatilities by strike, or by percent of spot",
    )
    clues.table.columns[BLACK_VOL.name] = columns[0], ""
    clues.table.drop_rows_without(BLACK_VOL)
    origin.warn_of_another_date([*clues.heads, *clues.titles], clues.table.reading, "index_options")


def _only_index(quoted: Quoted, names: Sequence[str]) -> Cell:
    corner = quoted.clues.block.head(quoted.clues.block.columns[0])
    for cell in (corner, *reversed(quoted.clues.block.titles)):
        if (
            len(named := [name for name in names if f"_{normalised(name)}_" in f"_{cell.name}_"])
            == 1
        ):
            return Cell(named[0], cell.place)
    if len(names) != 1:
        raise corner.error(
            "it does not say which index it is of; add an index column, or a title that names "
            f"one of {', '.join(names)}"
        )
    return Cell(names[0], corner.place)


def _strikes(quoted: Quoted) -> list[float]:
    """As shares of today's level. A level is never taken for a share in some unit."""
    clues, table = quoted.clues, quoted.clues.table
    if "across" in table.columns:
        table.columns["strike"] = table.columns.pop("across")
    name = "strike_of_spot" if "strike_of_spot" in table.columns else "strike"
    if name not in table.columns and any(has(c.text, "atm") for c in (*clues.heads, *clues.titles)):
        return [1.0] * len(table.rows)
    cells, (position, unit) = table.filled(Field(name)), table.columns[name]
    given = [cell for cell in cells if cell.name != "atm"]
    parsed = [values.number_and_unit(cell) for cell in given]
    bare = [number for number, own in parsed if own is None]
    if "spot" not in table.columns:
        for cell in clues.titles:
            if match := _SPOT_IN_A_TITLE.search(cell.text):
                with_column(quoted, "spot", Cell(match[1].strip(" .,"), cell.place))
    relative = (
        name == "strike_of_spot" or unit or not bare or has(quoted.head(name).text, "moneyness")
    )
    if "spot" in table.columns and not relative:
        levels, spots = (
            table.optional_numbers(Field(name, (), _LEVEL), blank=["atm"]),
            table.numbers(Field("spot", (), _LEVEL)),
        )
        shares = [
            1.0 if level is None else round(level / spot, 12)
            for level, spot in zip(levels, spots, strict=True)
        ]
        if (
            all(_SHARE[0] <= share <= _SHARE[1] for share in shares)
            and min(shares) < 1.5
            and max(shares) > 0.6
        ):
            return shares
    if quoted.shape and bare and max(bare) <= 500 and {1, 100} & set(bare):
        table.columns[name], relative = (position, "pct" * (100 in bare)), True
    if not relative or (unit != "bp" and max(bare, default=0) > 500):
        raise given[0].error(
            "these strikes need today's level; add it in a spot column, and name this one strike. "
            "If they are percent of spot, write them like 90%"
        )
    share = Field(
        name,
        (),
        _SHARE,
        unit_cure=lambda one: f"write strike_{one}_of_spot in the header".replace("__", "_"),
    )
    return [1.0 if one is None else one for one in table.optional_numbers(share, blank=["atm"])]
