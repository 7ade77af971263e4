"""A curve as the CSV file that `esg curve` writes."""

from pathlib import Path

import numpy as np

from esg.errors import InputError
from esg.market.curve import Curve
from esg.market.data import CurveQuotes
from esg.workflow.store.destination import staged_file
from inputs.words import PAYMENTS_A_YEAR

_HEADER = "maturity,zero_rate,discount_factor\n"


def curve_csv(curve: Curve) -> str:
    years = np.arange(1, 151)
    rows = zip(years, curve.zero_rate(years).round(15), curve.discount(years).tolist(), strict=True)
    return _HEADER + "".join(f"{year},{rate:.15g},{factor!r}\n" for year, rate, factor in rows)


def instruments_csv(quotes: CurveQuotes) -> str:
    """As a book's `curve` or `market_curve` table."""
    columns = {"maturity": quotes.maturities, quotes.kind: quotes.values}
    texts = {name: [f"{x:.12g}" for x in numbers] for name, numbers in columns.items()}
    if quotes.frequencies:
        words = {count: word for word, count in PAYMENTS_A_YEAR.items()}
        texts["fixed_leg"] = [words[count] for count in quotes.frequencies]
    if quotes.llfr_weights:
        texts["llfr_weight"] = [f"{weight:.12g}" for weight in quotes.llfr_weights]
    return "".join(f"{','.join(row)}\n" for row in (texts, *zip(*texts.values(), strict=True)))


def write_curve(path: Path, curve: Curve) -> None:
    write_csv(path, curve_csv(curve))


def write_csv(path: Path, text: str) -> None:
    """An earlier curve of ours is replaced, and any other file is not: instruments are inputs."""
    if path.exists():
        start = b"-" if path.is_dir() else path.read_bytes()[: len(_HEADER)]
        if start not in (b"", _HEADER.encode()):
            raise InputError(f"{path}: it exists and is not an earlier curve; choose another --out")
    with staged_file(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="")
