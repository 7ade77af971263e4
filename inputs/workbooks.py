"""Spreadsheet files as sheets of cells."""

import errno
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from esg.errors import InputError
from inputs import limits
from inputs.cells import Cell, Sheet
from inputs.text_files import read_text

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
Wanted = Callable[[str], bool]


def read_bytes(path: Path) -> bytes:
    try:
        limits.check_file_size(str(path), path.stat().st_size)
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the path") from None
    except OSError as error:
        cure = "name a file in it" if error.errno == errno.EISDIR else "close it, or check the path"
        raise InputError(f"{path}: it cannot be read ({error.strerror}); {cure}") from None


def read_sheets(name: str, content: bytes, wanted: Wanted = lambda _: True) -> dict[str, Sheet]:
    """Every sheet by name. One that is not `wanted` comes back empty, and is never parsed."""
    # The content decides: terminals export text as .xls, and people rename workbooks to .csv.
    binary = content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0"))
    if not binary and Path(name).suffix.lower() not in (".xlsx", ".xlsm", ".ods"):
        return {Path(name).stem: read_text(name, content)}
    if not binary:
        raise InputError(f"{name}: it is empty or not a workbook; save it again, as .xlsx or CSV")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not data
            if not zipfile.is_zipfile(io.BytesIO(content)):
                return dict(_read_xls(content, wanted))
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                limits.check_unpacked_size(name, archive)
                if "content.xml" in archive.namelist():
                    return dict(_read_ods(archive.read("content.xml"), wanted))
                return dict(_read_xlsx(content, archive, wanted))
    except InputError:
        raise
    except Exception as error:  # each library fails on a damaged file in ways of its own
        raise InputError(
            f"{name}: it cannot be opened as a workbook ({error}); remove any password, and "
            "save it again as .xlsx"
        ) from None


def _shows_percent(number_format: str | None) -> bool:
    return "%" in re.sub(r'"[^"]*"|[\\_].|\[[^]]*]', "", number_format or "")


def _last_row(name: str, xml: bytes) -> int | None:
    """The last row that holds anything, found without parsing, so that a refusal is quick."""
    end = max(map(xml.rfind, (b"</v>", b"</is>", b"</f>")))
    row = re.match(rb'<row [^>]*?\br="(\d+)"', xml[max(xml.rfind(b"<row ", 0, end), 0) :][:500])
    last = int(row[1]) if row and end > 0 else None
    limits.check_extent(name, last or 0, xml.count(b"</v>") + xml.count(b"</is>"))
    return last


def _read_xlsx(
    content: bytes, archive: zipfile.ZipFile, wanted: Wanted
) -> Iterator[tuple[str, Sheet]]:
    from openpyxl import load_workbook
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(content), read_only=True)
    reader.read()
    formulas = reader.wb
    paths = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    values = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    # Libraries that cannot calculate store 0 for each formula, and ask Excel to recalculate.
    # openpyxl reports that request even where there is none, so look for it ourselves.
    parts = [part for part in archive.namelist() if part.endswith("workbook.xml")]
    placeholders = any(re.search(rb'fullCalcOnLoad="(1|true)', archive.read(p)) for p in parts)

    def rows(name: str) -> Iterator[list[Cell | None]]:
        pair: list[Any] = [formulas[name], values[name]]
        last = _last_row(name, archive.read(paths[name]))
        for sheet in pair:
            sheet.reset_dimensions()  # the stored extent is often wrong
        pair = [sheet.iter_rows(max_row=last) for sheet in pair]
        cells = 0
        for number, (written, stored) in enumerate(zip(*pair, strict=True), start=1):
            cells += len(stored)
            if any(cell.value is not None for cell in written):
                limits.check_extent(name, number, cells)
            yield [converted(*both) for both in zip(written, stored, strict=True)]

    def converted(written: Any, stored: Any) -> Cell | None:
        if written.value is None:
            return None
        lost = stored.value is None and stored.data_type != "str"
        uncached = written.data_type == "f" and (lost or (placeholders and stored.value == 0))
        return Cell(stored.value, "", _shows_percent(stored.number_format), uncached)

    for sheet in formulas.worksheets:
        yield sheet.title, Sheet.of(sheet.title, rows(sheet.title) if wanted(sheet.title) else ())


def _read_xls(content: bytes, wanted: Wanted) -> Iterator[tuple[str, Sheet]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def converted(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return Cell(cell.value, "", _shows_percent(shown and shown.format_str))

    for sheet in book.sheets():
        rows = (map(converted, row) for row in sheet.get_rows()) if wanted(sheet.name) else ()
        yield sheet.name, Sheet.of(sheet.name, rows)


def _read_ods(content: bytes, wanted: Wanted) -> Iterator[tuple[str, Sheet]]:
    # python-calamine reads these too, but does not say which cells are percentages.
    def attributes(element: ElementTree.Element) -> dict[str, str]:
        return {key.rpartition("}")[2]: value for key, value in reversed(element.attrib.items())}

    def converted(cell: ElementTree.Element) -> Cell | None:
        given = attributes(cell)
        if given.get("value-type") in ("float", "percentage", "currency"):
            return Cell(float(given["value"]), "", given["value-type"] == "percentage")
        shown = " ".join("".join(line.itertext()) for line in cell.findall("{*}p"))
        text = given.get("date-value") or given.get("boolean-value") or shown
        lost = "formula" in given and cell.find("{*}p") is None
        return Cell(text, "", uncached=lost) if text or lost else None

    def rows(name: str, table: ElementTree.Element) -> Iterator[list[Cell | None]]:
        count = cells = 0
        for row in table.iterfind(".//{*}table-row"):
            found: list[Cell | None] = []
            for cell in row:
                repeats = int(attributes(cell).get("number-columns-repeated", 1))
                found += [converted(cell)] * min(repeats, 16_384 - len(found))
            while found and found[-1] is None:
                found.pop()
            repeats = int(attributes(row).get("number-rows-repeated", 1))
            count, cells = count + repeats, cells + repeats * len(found)
            if found:
                limits.check_extent(name, count, cells)
            if count <= limits.ROWS:
                yield from [found] * repeats

    for table in ElementTree.fromstring(content).iterfind(".//{*}spreadsheet/{*}table"):
        name = attributes(table)["name"]
        yield name, Sheet.of(name, rows(name, table) if wanted(name) else ())
