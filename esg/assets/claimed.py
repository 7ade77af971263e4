"""All that the asset classes claim of one set."""

from esg.assets.claims import (
    EQUITY,
    Claim,
    Expected,
    Martingale,
    SetView,
    Topic,
    total_return_claims,
)
from esg.assets.registry import asset_classes


def claims_of(view: SetView) -> tuple[Claim, ...]:
    """The set may lack the columns that a claim needs."""
    found: list[Claim] = []
    for name, one in asset_classes().items():
        own = list(one.claims(view))
        if one.drivers(view.data) and not any(isinstance(c, Martingale) for c in own):
            silent = not any(isinstance(claim, Expected) for claim in own)
            own += [Expected(Topic(name, "It claims no martingale of this set."))] * silent
        found += own
    claimed = {claim.factors for claim in found if isinstance(claim, Martingale)}
    for index in view.of_kind("total_return"):  # one is a martingale, whoever owns it
        found += [] if (index,) in claimed else total_return_claims(EQUITY, index)
    return tuple(found)
