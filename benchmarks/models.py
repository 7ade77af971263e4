"""Every model's fit to the same 110 ATM swaptions: `python -m benchmarks.models BOOK...`.

Each cell is the RMSE of the model's formula in basis points of normal volatility. The last column
is the median processor time to read and calibrate. A second table shows what long swaps do to the
swap market model.
"""

import sys
import time
from pathlib import Path

import numpy as np

import esg
from benchmarks.markets import GRID, prepared, row
from esg.pricing.payoffs import Payoffs

VARIANTS = {
    "hull-white": [{"model.structure": "constant"}],
    "g2pp": [{"model.structure": "piecewise"}],
    "black-karasinski": [{"model.factors": 2}],
}


def atm_fit(book: Path, settings: dict[str, object]) -> tuple[float, float]:
    """A model with a smile is fitted to the wings too, where the book has them."""
    start = time.process_time()
    calibration = prepared(book, GRID | settings).calibration
    seconds = time.process_time() - start
    pairs = zip(calibration.errors, calibration.basket, strict=True)
    errors = [error for error, quote in pairs if not quote.offset]
    return 1e4 * float(np.sqrt(np.mean(np.square(errors)))), seconds


def long_swaps(book: Path, maturity: int) -> tuple[float, float]:
    """In percent: the lowest one-year rate at year 30, and the formula's largest error."""
    model = prepared(book, {"model": "swap-market", "model.maturity": maturity}).calibration.model
    quotes = [esg.Quote("swaption", e, t, 0, 0) for e in (1, 5, 10, 20, 30) for t in (1, 10, 30)]
    options = esg.Market(model.curve, tuple(quotes)).optionlets
    generator = esg.Generator(model, esg.SimulationOptions(scenarios=16_000, horizon=30))
    payoffs, prices, lowest = Payoffs(options, generator.grid), [], np.inf
    for batch in generator.batches():
        prices.append(np.abs(payoffs.swaps(batch)).mean(axis=1) / 2)
        lowest = min(lowest, batch.spot_rate(1)[:, -1].min())
    errors = np.mean(prices, axis=0) / model.price_optionlets(options) - 1
    return 100 * float(lowest), 100 * float(np.abs(errors).max())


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
    row("Market", "model.maturity", "Lowest rate, %", "Formula's error, %")
    for book in books:
        for maturity in (30, 100):
            row(book.name, maturity, *long_swaps(book, maturity))
