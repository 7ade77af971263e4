"""Which sheet holds a market table: the book's own, or one that the settings name."""

from pathlib import Path

from esg.errors import InputError
from inputs.book import Book, only_sheet
from inputs.cells import Sheet
from inputs.meaning import Given


def market_sheet(book: Book, given: Given) -> Sheet | None:
    """From the table's own file, if it has one. The sheet's setting chooses in either."""
    name, title = given.table, given["sheet"]
    if file := given["file"]:
        return only_sheet(Path(file), name, title=title)[1]
    if title is None:
        return book.sheet(name)
    if book.path is None and name not in book.files:
        raise InputError(f"{name}_sheet: no workbook has the {name}; set {name}_file, or remove it")
    return only_sheet(book.path or book.files[name][0], name, title=title)[1]
