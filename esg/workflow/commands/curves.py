"""A curve as the CSV file that `esg curve` writes."""

from pathlib import Path

import numpy as np

from esg.errors import InputError
from esg.market.curve import Curve
from esg.workflow.store.destination import staged_file

_HEADER = "maturity,zero_rate,discount_factor\n"


def curve_csv(curve: Curve) -> str:
    years = np.arange(1, 151)
    rows = zip(years, curve.zero_rate(years).round(15), curve.discount(years).tolist(), strict=True)
    return _HEADER + "".join(f"{year},{rate:.15g},{factor!r}\n" for year, rate, factor in rows)


def write_curve(path: Path, curve: Curve) -> None:
    """An earlier curve of ours is replaced, and any other file is not."""
    if path.exists():
        start = b"-" if path.is_dir() else path.read_bytes()[: len(_HEADER)]
        if start not in (b"", _HEADER.encode()):
            raise InputError(f"{path}: it exists and is not an earlier curve; choose another --out")
    with staged_file(path) as partial:
        partial.write_text(curve_csv(curve), encoding="utf-8", newline="")
