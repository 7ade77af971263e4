"""What must hold of the scenarios of an issuer."""

from collections.abc import Iterator

from esg.assets.claims import (
    Claim,
    Expected,
    Fan,
    IssuedBonds,
    Martingale,
    NormalSurprise,
    OpeningPrice,
    Recovery,
    RolledBond,
    SetView,
    Topic,
)
from esg.market.issuers import by_issuer, shares_of
from esg.scenarios.variable import Variable

_TOPIC = Topic(
    "issuers",
    "Deflated, each issuer's total return averages 1. So does a one-step bond rolled over, and a "
    "10-year bond is worth its forward price, both with their defaults and convenience yields.",
    bias=0.2e-4,  # the link from spreads to rates is exact only to first order
)
_HELD_TERM = 10


def issuer_claims(view: SetView) -> Iterator[Claim]:
    if view.data.issuers:
        yield Expected(_TOPIC)
    for name, rows in by_issuer(view.data.issuers).items():
        first, shares = rows[0], shares_of(rows, view.curve)
        held = IssuedBonds.of(name, view.has(Variable("convenience_yield", name)))
        yield from (held, Recovery(name, first.recovery))
        yield Martingale(_TOPIC, f"{name} total return", (Variable("credit_return", name),))
        steps = (Variable("risky_bond", name, step) for step in view.grid.steps.tolist())
        yield RolledBond(_TOPIC, f"{name} rolled bond", (*held.needs, *steps), charted=False)
        due = view.grid.times[1:] + _HELD_TERM
        factors = *held.needs, Variable("risky_bond", name, _HELD_TERM)
        price = shares.discount(due) * view.curve.discount(due)
        yield Martingale(_TOPIC, f"{name} {_HELD_TERM}Y bond", factors, price)
        yield Fan(_TOPIC, f"{name} 5Y spread", Variable("risky_bond", name, 5))
        bonds = [one for one in view.of_kind("risky_bond") if one.owner == name]
        for bond in bonds:
            today = float(shares.discount(bond.months / 12) * view.curve.discount(bond.months / 12))
            yield OpeningPrice(bond, today, True, "The scenarios start from other spreads.")
        if bonds := [one for one in bonds if one.months in view.grid.term_months]:
            seen = min(bonds, key=lambda bond: abs(bond.months / 12 - view.last_step))
            about = first.mean_reversion, first.volatility, first.vol_term
            yield NormalSurprise(name, seen, None, *about)
