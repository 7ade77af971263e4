"""The settings that say what a book is, and how to read its files."""

from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from esg.market.data import CurveKind, Side
from esg.options import Options, setting

QuoteColumn = Literal[
    "normal_vol", "normal_vol_pct", "normal_vol_bp", "black_vol", "black_vol_pct", "price",
    "price_pct", "price_bp",
]  # fmt: skip
Often = Literal["annual", "semi-annual", "quarterly", "monthly"]
Strikes = Literal["offset", "absolute"]
_RANGE = r"^\$?[A-Za-z]{1,3}\$?\d+:\$?[A-Za-z]{1,3}\$?\d+$"
_TIMES = {"1": "annual", "2": "semi-annual", "4": "quarterly", "12": "monthly"}
_COUNTED = BeforeValidator(lambda word: (_TIMES | {"semiannual": _TIMES["2"]}).get(str(word), word))


def _in_percent(shift: float | None) -> float | None:
    if shift and shift < 0.1:
        raise ValueError("it looks like decimals; write 3% as 3")
    return shift


Shift = Annotated[float | None, Field(ge=0, le=100), AfterValidator(_in_percent)]


class BookOptions(Options):
    valuation_date: date | None = setting(None, "Required, unless an EIOPA file gives it.")
    currency: str | None = setting(
        None, "Three letters. By default the EIOPA file's, else EUR.", pattern="^[A-Za-z]{3}$"
    )
    currencies: str = setting(
        "all", "Which other currencies of the table fx to simulate: all, none or a list."
    )
    illustrative: bool = setting(False, "Marks every output as made from invented data.")
    curve_file: str | None = setting(
        None, "EIOPA's Term_Structures workbook or zip, or a plain curve. Relative to the book."
    )
    curve_sheet: str | None = setting(None, "The sheet that holds it, in that file or in the book.")
    curve_range: str | None = setting(None, "The cells that hold it, like B3:D40.", pattern=_RANGE)
    curve_country: str | None = setting(None, "The country to take from it. By default Euro.")
    curve_column: str | None = setting(None, "The column to take from a curve that has several.")
    curve_name: str | None = setting(
        None, "The curve to take from several that are stacked: its label, or words of its title."
    )
    curve_kind: CurveKind | None = setting(None, "What it holds, if the table does not say.")
    curve_unit: Literal["decimal", "pct", "bp"] | None = setting(
        None, "The unit of a curve whose header has none. By default decimal."
    )
    curve_compounding: Annotated[Literal[Often, "continuous", "simple"] | None, _COUNTED] = setting(
        None, "Of zero rates, if the table does not say. By default annual."
    )
    curve_coupon_frequency: Annotated[Often | None, _COUNTED] = setting(
        None, "Of swaps, if the table does not say. By default the EIOPA file's, else annual."
    )
    curve_day_count: Literal["act/365", "act/360"] | None = setting(
        None, "If the table does not say. By default act/365, which also stands for 30/360."
    )
    curve_first_maturity: int | None = setting(
        None, "The first row's year, if the rows have no maturities or count from 0.", ge=0, le=1
    )
    swaptions_file: str | None = setting(
        None, "A file that replaces the swaptions table. Relative to the book."
    )
    swaptions_sheet: str | None = setting(None, "Their sheet, in that file or in the book.")
    swaptions_range: str | None = setting(None, "Their cells, like B3:L14.", pattern=_RANGE)
    swaptions_quote: QuoteColumn | None = setting(
        None, "What the swaptions are quoted in, if their header names none, or several."
    )
    swaptions_expiries: Literal["down", "across"] | None = setting(
        None, "Which way a matrix's expiries run, if it does not show that."
    )
    swaptions_tenor: float | None = setting(None, "In years, for a table with none.", gt=0, le=100)
    swaptions_strikes: Strikes | None = setting(None, "What a strike is, if that is in doubt.")
    swaptions_wings: Literal["full", "spread"] | None = setting(
        None, "Whether quotes away from the money are volatilities, or spreads to the ATM one."
    )
    swaptions_shift_pct: Shift = setting(None, "Of Black volatilities, if the table gives none.")
    swaptions_side: Side | None = setting(
        None, "What a price buys, if the table does not say. otm is a receiver under the forward."
    )
    swaptions_paid: Literal["today", "at-expiry"] | None = setting(
        None, "When a price is paid, if the table does not say."
    )
    swaptions_coupon_frequency: Annotated[Often | None, _COUNTED] = setting(
        None, "Of the swaps' fixed leg, if the table does not say. By default annual."
    )
    caps_file: str | None = setting(None, "As swaptions_file, for the caps.")
    caps_sheet: str | None = setting(None, "As swaptions_sheet.")
    caps_range: str | None = setting(None, "As swaptions_range.", pattern=_RANGE)
    caps_quote: QuoteColumn | None = setting(None, "As swaptions_quote.")
    caps_strikes: Strikes | None = setting(None, "As swaptions_strikes.")
    caps_wings: Literal["full", "spread"] | None = setting(None, "As swaptions_wings.")
    caps_shift_pct: Shift = setting(None, "As swaptions_shift_pct.")
    caps_side: Side | None = setting(None, "As swaptions_side: a payer is a cap, and the default.")
    caps_index_tenor: float | None = setting(None, "Like 6M, for a table with none.", gt=0, le=1)
    caps_volatility: Literal["flat", "caplet"] | None = setting(
        None, "Whether a quote is of a whole cap, the default, or of its last caplet."
    )
    history_file: str | None = setting(
        None, "A file that replaces the history table. Relative to the book."
    )
    history_sheet: str | None = setting(None, "Its sheet in that file.")
    history_step_months: int | None = setting(
        None, "Between the dates of it to use, counting back. By default, all are.", ge=1, le=60
    )
