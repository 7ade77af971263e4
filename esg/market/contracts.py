"""A row of the table `liabilities`: a contract of a common shape, for those who write no Python."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from esg.market.data import MarketData

TABLE = "liabilities"
REFERENCE = "reference"  # the built-in contract, whose name no other may take
_FUND = ("lapse", "equity", "property", "bonds")
SHAPES = {  # each kind's columns, beside its amount and its term
    "savings": ("guarantee", "profit_share", *_FUND),
    "unit_linked": ("guarantee", "charge", *_FUND),
    "annuity_option": ("guarantee", "payments"),
    "fixed": ("payments",),
    "indexed": ("payments",),
}


@dataclass(frozen=True)
class Contract:
    """Rows of the same `liability` add up. `equity`, `property` and `bonds` are shares of a fund,
    whose rest is cash. `payments` are yearly. `currency` is blank for the base."""

    liability: str
    kind: str
    amount: float
    term: float
    payments: float = 1.0
    guarantee: float = 0.0
    profit_share: float = 0.0
    charge: float = 0.0
    lapse: float = 0.0
    equity: float = 0.0
    property: float = 0.0
    bonds: float = 0.0
    place: str = ""
    currency: str = ""


def as_columns(contracts: Sequence[Contract]) -> dict[str, tuple[float | str, ...]]:
    """As `MarketData.tables` holds them."""
    return {f.name: tuple(getattr(one, f.name) for one in contracts) for f in fields(Contract)}


def contracts_of(data: MarketData) -> dict[str, tuple[Contract, ...]]:
    """By liability, in the table's order."""
    table: dict[str, Any] = data.tables.get(TABLE, as_columns(()))
    found: dict[str, list[Contract]] = {}
    for one in map(Contract, *(table[name] for name in as_columns(()))):
        found.setdefault(one.liability, []).append(one)
    return {name: tuple(rows) for name, rows in found.items()}
