"""The settings that say what a book is, and how to read its files."""

from datetime import date
from typing import Literal

from esg.options import Options, setting

QuoteColumn = Literal[
    "normal_vol", "normal_vol_pct", "normal_vol_bp", "black_vol", "black_vol_pct", "price",
    "price_pct", "price_bp",
]  # fmt: skip


class BookOptions(Options):
    valuation_date: date | None = setting(None, "Required, unless an EIOPA file gives it.")
    currency: str | None = setting(
        None, "Three letters. By default the EIOPA file's, else EUR.", pattern="^[A-Za-z]{3}$"
    )
    illustrative: bool = setting(False, "Marks every output as made from invented data.")
    curve_file: str | None = setting(
        None, "EIOPA's Term_Structures workbook or zip, or a plain curve. Relative to the book."
    )
    curve_country: str | None = setting(None, "The country to take from it. By default Euro.")
    curve_column: str | None = setting(None, "The column to take from a curve that has several.")
    curve_unit: Literal["decimal", "pct", "bp"] | None = setting(
        None, "The unit of a curve whose header has none. By default decimal."
    )
    swaptions_file: str | None = setting(
        None, "A file that replaces the swaptions table. Relative to the book."
    )
    swaptions_quote: QuoteColumn | None = setting(
        None, "What the swaptions are quoted in, if their header names none, or several."
    )
    caps_quote: QuoteColumn | None = setting(None, "The same for the caps.")
