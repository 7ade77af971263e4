"""The setting `curve_file`: EIOPA's workbook, or a sheet with a plain curve."""

import re
from pathlib import Path

from esg.errors import InputError
from esg.market.data import PublishedCurve
from inputs import eiopa
from inputs.book import only_sheet
from inputs.cells import Sheet
from inputs.meaning import Given
from inputs.table import Reading
from inputs.workbooks import read_bytes


def read_curve_file(path: Path, given: Given, reading: Reading) -> PublishedCurve | Sheet:
    name, content = path.name, read_bytes(path)
    if path.suffix.lower() == ".zip":
        name, content = eiopa.unzipped(name, content)
    if not (sheets := eiopa.eiopa_sheets(name, content)):
        if re.search(r"eiopa.*(qb_sw|pd_cod|va_portfolios)", name.lower()):
            raise InputError(
                f"{name}: it holds no curves; use that month's Term_Structures workbook"
            )
        sheet = only_sheet(Path(name), "curve", content, given["sheet"])[1]
        if not (sheets := eiopa.saved_alone(sheet)):
            if given["column"] and given["country"]:
                raise InputError("curve_country: curve_column already chooses the column; keep one")
            return sheet
    curve = eiopa.read_published(name, sheets, given["country"] or "Euro")
    how = f"EIOPA's {len(curve.rates)} zero rates for {curve.country} at {curve.valuation_date}"
    reading.tables.append(("curve_file", f"{how}, from {name}"))
    return curve
