"""Illustrative liabilities, and a pair of books that differ in every table."""

from copy import deepcopy

import numpy as np

from inputs.example import example_tables

SMALL = {"scenarios": 128, "horizon": 12, "feeds": "none", "sampling": "sobol", "zc_terms": "1-20"}
HEADS = [
    *("liability", "kind", "amount", "term", "payments", "guarantee_pct", "profit_share_pct"),
    *("equity_pct", "lapse_pct"),
]
TABLE = [
    HEADS,
    ["savings", "savings", 1000, 10, None, 1.5, 85, 15, 5],
    ["pensions", "indexed", 10, 1, 12],
    ["pensions", "fixed", 50, 7.5],
]


def floor(batch):
    return np.maximum(0.03 - batch["spot_10"], 0) * (batch.times <= 10)


def annuity_option(batch):
    cost = sum(batch.bond(term)[:, 10] for term in range(1, 21))
    return batch.deflator[:, 10] * np.maximum(cost / 14.5 - 1, 0)


def fixed_flows(batch):
    """1 at the end of each of ten years."""
    return np.ones_like(batch.deflator) * ((batch.times > 0) & (batch.times <= 10))


THREE = {"floor": floor, "annuity option": annuity_option, "fixed": fixed_flows}


def _scaled(rows, factor, columns=None):
    body = [
        [x * factor if i in (columns or range(1, len(row))) else x for i, x in enumerate(row)]
        for row in rows[1:]
    ]
    return [rows[0], *body]


def opening():
    return example_tables() | {"liabilities": TABLE}


def moves():
    """For each step, tables and settings that change its inputs alone."""
    book, correlations = example_tables(), deepcopy(example_tables()["correlations"])
    correlations[1][2] = correlations[2][1] = 0.25
    transitions = deepcopy(book["transitions"])
    transitions[1][1:3] = 90.5, 8.9
    closing = [*TABLE[:1], ["savings", "savings", 1100, 9, None, 1.5, 85, 15, 5], *TABLE[2:]]
    return {
        "model": ({}, {"model.shift_pct": 5}),
        "rules": ({}, {"ufr_pct": 3.0}),
        "time": ({}, {"valuation_date": "2026-12-31"}),
        "curve": ({"curve": _scaled(book["curve"], 0.8, [1])}, {}),
        "va": ({}, {"va": 20}),
        "rate_volatilities": (
            {
                "swaptions": _scaled(book["swaptions"], 1.1),
                "caps": _scaled(book["caps"], 1.1, [3]),
            },
            {},
        ),
        "equity_volatilities": (
            {
                "indices": _scaled(book["indices"], 1.2, [2]),
                "index_options": _scaled(book["index_options"], 1.2, [3]),
            },
            {},
        ),
        "inflation": (
            {
                "inflation": _scaled(book["inflation"], 1.05),
                "inflation_options": _scaled(book["inflation_options"], 1.3, [3]),
            },
            {},
        ),
        "spreads": ({"credit": _scaled(book["credit"], 1.3, [2]), "transitions": transitions}, {}),
        "correlations": ({"correlations": correlations}, {}),
        "liability": ({"liabilities": closing}, {}),
        "seed": ({}, {"seed": 7}),
    }


def after(steps):
    """The opening book's tables, and its settings, after these steps."""
    tables, settings = opening(), {}
    for own_tables, own_settings in map(moves().get, steps):
        tables, settings = tables | own_tables, settings | own_settings
    return tables, settings
