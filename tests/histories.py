"""Illustrative histories whose correlations are known."""

import numpy as np
import pandas as pd

TERMS = np.array([1, 2, 3, 5, 7, 10, 15, 20])


def simulated_history(seed, months=132, floor=0.3, decay=0.2, with_equity=0.4, heavy=False):
    """The table `history`. With `heavy`, volatility comes in spells and tails are fat."""
    rng, years = np.random.default_rng(seed), np.arange(20)
    correlation = floor + (1 - floor) * np.exp(-decay * np.abs(years[:, None] - years))
    forwards = rng.standard_normal((months, 20)) @ np.linalg.cholesky(correlation).T
    ten = forwards[:, :10].sum(axis=1) / np.sqrt(correlation[:10, :10].sum())
    equity = with_equity * ten + np.sqrt(1 - with_equity**2) * rng.standard_normal(months)
    sizes = np.ones(months)
    if heavy:
        logs = np.convolve(rng.standard_normal(months + 39), 0.8 ** np.arange(40), "valid")
        sizes = np.exp(0.24 * logs)
    zeros = 0.03 + np.cumsum(0.001 * sizes[:, None] * forwards, axis=0).cumsum(axis=1) / (years + 1)
    cash = np.append(0.0, zeros[:-1, 0]) / 12
    index = 100 * np.exp(np.cumsum(cash + 0.045 * sizes * equity))
    dates = pd.date_range("1990-01-31", periods=months, freq="ME").strftime("%Y-%m-%d")
    rates = np.round(100 * np.expm1(zeros[:, TERMS - 1]), 6).tolist()
    return [
        ["date", *(f"rate_{term}y_pct" for term in TERMS), "equity_total_return"],
        *([day, *row, round(float(x), 6)] for day, row, x in zip(dates, rates, index, strict=True)),
    ]
