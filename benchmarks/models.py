"""Every model's fit to the same 110 ATM swaptions: `python -m benchmarks.models BOOK...`.

Each cell is the RMSE of the model's formula in basis points of normal volatility. The last column
is the median processor time of a calibration.
"""

import sys
import time
from pathlib import Path

import numpy as np

import esg
from benchmarks.markets import GRID, prepared, row

VARIANTS = {
    "hull-white": [{"model.structure": "constant"}],
    "g2pp": [{"model.structure": "piecewise"}],
    "black-karasinski": [{"model.factors": 2}],
}


def atm_fit(book: Path, settings: dict[str, object]) -> tuple[float, float]:
    """A model with a smile is fitted to the wings too, where the book has them."""
    steps = prepared(book, GRID | settings)
    start = time.process_time()
    calibration = steps.calibration
    seconds = time.process_time() - start
    pairs = zip(calibration.errors, calibration.basket, strict=True)
    errors = [error for error, quote in pairs if not quote.offset]
    return 1e4 * float(np.sqrt(np.mean(np.square(errors)))), seconds


if __name__ == "__main__":
    books = [Path(argument) for argument in sys.argv[1:]]
    row("Model", *(book.name for book in books), "Seconds")
    for name in esg.MODELS.names():
        for variant in [{}, *VARIANTS.get(name, [])]:
            fits, seconds = zip(
                *(atm_fit(b, {"model": name} | variant) for b in books), strict=True
            )
            label = [f"`{name}`", *(f"`{key}={value}`" for key, value in variant.items())]
            row(", ".join(label), *fits, float(np.median(seconds)))
