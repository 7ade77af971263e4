"""The reference liability: a with-profits savings contract on a single premium of 1."""

import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from esg.errors import InputError
from esg.market.curve import Curve
from esg.numerics.arrays import Floats, floats
from esg.pricing import strategies
from esg.scenarios.batch import Batch

Liability = Callable[[Batch], Floats]
"""From scenarios to cash flows (scenario, time), or to their present values (scenario,)."""


@dataclass(frozen=True, eq=False)
class NamedLiability:
    """One that is `alone` came as the argument `liability`, and its test has no name in its id."""

    name: str
    function: Liability
    alone: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        """By value: another process cannot import a lambda, or a notebook's function."""
        import cloudpickle

        return _unpickled, (self.name, cloudpickle.dumps(self.function), self.alone)


def _unpickled(name: str, function: bytes, alone: bool) -> NamedLiability:
    return NamedLiability(name, pickle.loads(function), alone)


@dataclass(frozen=True)
class WithProfits:
    """Each year the account earns the guarantee, or a share of the assets' smoothed return.

    Lapses rise when the 10-year rate runs ahead of that credit, and the rest is paid at the term.
    Shareholders take or make up the difference each year, so the assets always equal the account.
    """

    curve: Curve
    indices: Mapping[str, float] = field(default_factory=dict)  # total-return column: share
    bonds: float = 0.7
    guarantee: float = 0.01
    profit_share: float = 0.9
    smoothing_years: float = 5.0
    base_lapse: float = 0.04
    lapse_threshold: float = 0.01
    lapse_slope: float = 3.0
    most_extra_lapse: float = 0.25
    term: int = 30
    today: Batch | None = None  # in a nested set, the market on which its assets were bought

    def present_values(self, batch: Batch) -> tuple[Floats, Floats]:
        """Of the policyholders' and the shareholders' flows, each (scenario,). They share 1."""
        returns = (
            strategies.mix_growth(batch, self.bonds, self.indices, self.today)[:, : self.term].T - 1
        )
        deflators = strategies.year_deflators(batch, self.curve).T
        rates = (
            batch.discount(strategies.BOND_TERM).T[batch.grid.yearly] ** (-1 / strategies.BOND_TERM)
            - 1
        )
        account, smoothed = np.ones(len(batch)), rates[0]
        policyholders, shareholders = np.zeros(len(batch)), np.zeros(len(batch))
        for year, earned in enumerate(returns, start=1):
            smoothed = smoothed + (earned - smoothed) / self.smoothing_years
            credited = np.maximum(self.guarantee, self.profit_share * smoothed)
            shareholders += deflators[year] * account * (earned - credited)
            account = account * (1 + credited)
            gap = rates[year] - credited - self.lapse_threshold
            lapse = self.base_lapse + np.clip(self.lapse_slope * gap, 0, self.most_extra_lapse)
            paid = account if year == len(returns) else account * lapse
            policyholders += deflators[year] * paid
            account = account - paid
        return policyholders, shareholders

    def __call__(self, batch: Batch) -> Floats:
        return self.present_values(batch)[0]


def present_values(liability: Liability, batch: Batch) -> Floats:
    """(scenario,), whichever form the liability returns."""
    values = floats(liability(batch))
    if values.shape == batch.deflator.shape:
        return floats((values * batch.deflator).sum(axis=1))
    if values.shape != (len(batch),):
        raise InputError(
            f"liability: it returned the shape {values.shape}; return cash flows "
            f"{batch.deflator.shape}, or present values ({len(batch)},)"
        )
    return values
