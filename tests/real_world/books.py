"""Illustrative real-world books on which nothing is fitted, and arithmetic on their scenarios."""

import csv

import numpy as np

from esg.scenarios.batch import Batch
from tests.group.books import ISSUERS, generator, governments, matrix
from tests.helpers import shared

REAL = {"world": "real-world", "scenarios": 1000, "horizon": 12, "zc_terms": "1-11"}
RATE, EQUITY = ("rate_10y", 8, 3, 1.2), ("equity", 8, 4, 17)
PAIRS = {
    ("rates", "equity"): 0.2, ("rates", "property"): 0.3, ("equity", "property"): 0.6,
    ("rates", "inflation"): 0.3, ("equity", "credit"): -0.4, ("credit", "Italy"): 0.4,
}  # fmt: skip


def views(*rows):
    return {"views": [["variable", "year", "mean_pct", "sd_pct", "skew"], *map(list, rows)]}


def narratives(*rows):
    return {"narratives": [["narrative", "variable", "year", "value_pct"], *map(list, rows)]}


def book(*rows):
    """Hull-White on a flat 2%, with one asset of each kind."""
    return governments() | {
        "indices": [
            ["index", "kind", "volatility_pct"],
            ["equity", "equity", 20],
            ["property", "property", 10],
        ],
        "inflation": [["maturity", "swap_rate_pct"], ["10Y", 2]],
        "credit": [["rating", "maturity", "spread_bp", "recovery_pct"], ["BBB", "5Y", 120, 40]],
        "issuers": [row for row in ISSUERS if row[0] in ("issuer", "Italy")],
        "correlations": matrix(PAIRS),
        **(views(*rows) if rows else {}),
    }


def market(*rows):
    files = sorted(shared("market", "eur-2025-02-10").glob("*.csv"))
    tables = {path.stem: list(csv.reader(path.read_text("utf-8").splitlines())) for path in files}
    return tables | (views(*rows) if rows else {})


def simulated(tables, **settings):
    return cube_of(generator(tables, REAL | settings)[1])


def cube_of(made):
    return Batch.joined(list(made.batches()))


def premium(batch, column, date):
    return (batch[column] / batch.cash_index)[:, date].mean() ** (1 / batch.times[date]) - 1


def log_returns(batch, column="equity_total_return", steps=1):
    return np.diff(np.log(batch[column][:, ::steps]), axis=1)


def spread(batch, owner):
    return batch[f"{owner}_spot_5"] - batch["spot_5"]


def one_step(batch, bought, sold=None):
    """Each year's deflated return less 1, weighted by the density's growth."""
    deflator, density = batch.deflator, batch["density"]
    sold = bought if sold is None else sold
    gross = (deflator * sold)[:, 1:] / (deflator * bought)[:, :-1]
    return density[:, 1:] / density[:, :-1] * (gross - 1)
