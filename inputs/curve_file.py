"""The setting `curve_file`: EIOPA's workbook, or a plain curve."""

from pathlib import Path

from esg.errors import InputError
from esg.market.data import CurveQuotes, PublishedCurve
from inputs import eiopa
from inputs.cells import normalised
from inputs.curves import curve_columns, read_curve
from inputs.options import BookOptions
from inputs.table import Reading
from inputs.workbooks import WORKBOOK_SUFFIXES, read_bytes, read_sheets


def read_curve_file(
    path: Path, options: BookOptions, reading: Reading
) -> PublishedCurve | CurveQuotes:
    name, content = path.name, read_bytes(path)
    if path.suffix.lower() == ".zip":
        name, content = eiopa.unzipped(name, content)
    if name.lower().endswith(WORKBOOK_SUFFIXES) and (sheets := eiopa.eiopa_sheets(name, content)):
        if options.curve_column or options.curve_unit:
            stray = "curve_column" if options.curve_column else "curve_unit"
            raise InputError(f"{stray}: EIOPA's workbook needs only curve_country; remove it")
        curve = eiopa.read_published(name, sheets, options.curve_country or "Euro")
        how = f"EIOPA's {len(curve.rates)} zero rates for {curve.country} at {curve.valuation_date}"
        reading.tables.append(("curve_file", f"{how}, from {name}"))
        return curve
    filled = {normalised(title): s for title, s in read_sheets(name, content).items() if s.rows}
    if len(filled) != 1 and "curve" not in filled:
        raise InputError(
            f"{name}: it is not EIOPA's Term_Structures workbook, and has {len(filled)} sheets "
            "with data; name the one to use curve"
        )
    sheet = filled.get("curve") or next(iter(filled.values()))
    if options.curve_column and options.curve_country:
        raise InputError("curve_country: curve_column already chooses the column; keep one")
    column = options.curve_column or options.curve_country
    if column is None and "euro" in [cell.name for cell in curve_columns(sheet)]:
        column = "Euro"
    return read_curve("curve_file", sheet, reading, column, options.curve_unit)
