"""Checks that suit any workbook."""

import re
import shutil
import subprocess

import pytest
from openpyxl import load_workbook


def converted(path, folder, to="xlsx"):
    """The workbook as LibreOffice saves it."""
    if not (office := shutil.which("soffice")):
        pytest.skip("LibreOffice is not installed")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    arguments = ["--headless", profile, "--convert-to", to, "--outdir", folder / "converted", path]
    subprocess.run([office, *arguments], check=True, capture_output=True, timeout=300)
    return folder / "converted" / f"{path.stem}.{to}"


def recalculated(path, folder, changes=()):
    """The values after `changes`, by (sheet, cell). Saving from openpyxl drops every stored
    result, so LibreOffice has to work them all out."""
    book = load_workbook(path)
    for (sheet, cell), value in dict(changes).items():
        book[sheet][cell] = value
    book.save(folder / path.name)
    return load_workbook(converted(folder / path.name, folder), data_only=True)


def _shown(cell):
    """A number as its format writes it."""
    form = cell.number_format.rpartition(";")[2]
    if form == "General" or "E+" in cell.number_format:
        return "" if form == "General" else "-0.000E+000"  # General shrinks to fit
    places = len(re.sub("[^0]", "", form.partition(".")[2]))
    return f"{cell.value * (100 if '%' in form else 1):{',' * (',' in form)}.{places}f}"


def faults(book):
    """Error cells, numbers too wide for their column, empty charts and broken links."""
    found = []
    for sheet in book:
        sizes = sheet.column_dimensions.values()
        widths = {n: one.width for one in sizes for n in range(one.min, one.max + 1)}
        for cell in (cell for row in sheet.iter_rows() for cell in row):
            place = f"{sheet.title}!{cell.coordinate}"
            if cell.data_type == "e":
                found.append(f"{place} is {cell.value}")
            elif type(cell.value) in (int, float) and len(_shown(cell)) > widths.get(
                cell.column, 8
            ):
                found.append(f"{place} shows ####")
            if cell.hyperlink and _sheet_of(cell.hyperlink.location) not in book:
                found.append(f"{place} links to nowhere")
        for chart in sheet._charts:
            for series in (one for part in chart._charts for one in part.series):
                reference = (getattr(series, "yVal", None) or series.val).numRef.f
                values = [c.value for c in _cells(book, reference)]
                if not values or any(type(value) not in (int, float) for value in values):
                    found.append(f"a chart on {sheet.title} draws {reference}, which lacks numbers")
    return found


def _sheet_of(reference):
    return reference.rpartition("!")[0].strip("'")


def _cells(book, reference):
    for part in reference.strip("()").split(","):
        cells = book[_sheet_of(part)][part.rpartition("!")[2].replace("$", "")]
        yield from (cell for row in cells for cell in row) if isinstance(cells, tuple) else [cells]


def texts_in(path):
    """Of each sheet."""
    sheets = load_workbook(path).worksheets
    return [[str(cell) for row in sheet.values for cell in row] for sheet in sheets]
