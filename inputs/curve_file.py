"""The setting `curve_file`: EIOPA's workbook, or a plain curve."""

import re
from pathlib import Path

from esg.errors import InputError
from esg.market.data import CurveQuotes, PublishedCurve
from inputs import eiopa
from inputs.book import only_sheet
from inputs.cells import Sheet
from inputs.curves import read_curve
from inputs.options import BookOptions
from inputs.table import Reading
from inputs.workbooks import read_bytes


def read_curve_file(
    path: Path, options: BookOptions, reading: Reading
) -> PublishedCurve | CurveQuotes:
    name, content = path.name, read_bytes(path)
    if path.suffix.lower() == ".zip":
        name, content = eiopa.unzipped(name, content)
    if not (sheets := eiopa.eiopa_sheets(name, content)):
        sheet = _curve_sheet(name, content)
        if not (sheets := eiopa.saved_alone(sheet)):
            if options.curve_column and options.curve_country:
                raise InputError("curve_country: curve_column already chooses the column; keep one")
            column = options.curve_column or options.curve_country
            return read_curve("curve_file", sheet, reading, column, options.curve_unit)
    if options.curve_column or options.curve_unit:
        stray = "curve_column" if options.curve_column else "curve_unit"
        raise InputError(f"{stray}: EIOPA's workbook needs only curve_country; remove it")
    curve = eiopa.read_published(name, sheets, options.curve_country or "Euro")
    how = f"EIOPA's {len(curve.rates)} zero rates for {curve.country} at {curve.valuation_date}"
    reading.tables.append(("curve_file", f"{how}, from {name}"))
    return curve


def _curve_sheet(name: str, content: bytes) -> Sheet:
    if re.search(r"eiopa.*(qb_sw|pd_cod|va_portfolios)", name.lower()):
        raise InputError(f"{name}: it holds no curves; use that month's Term_Structures workbook")
    return only_sheet(Path(name), "curve", content)[1]
