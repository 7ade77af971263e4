"""What must hold of the scenarios of credit."""

from collections.abc import Iterator

from esg.assets.claims import (
    Claim,
    Expected,
    Fan,
    Martingale,
    MigratingBonds,
    OpeningPrice,
    Recovery,
    RolledBond,
    SetView,
    SpreadSurprise,
    Topic,
)
from esg.assets.credit import Credit
from esg.assets.ratings import Ratings, risky_share
from esg.scenarios.variable import Variable

_TOPIC = Topic(
    "credit",
    "Deflated, each rating's total return averages 1. So does a one-step risky bond rolled over, "
    "net of its default losses.",
    bias=0.2e-4,  # the link from spreads to rates is exact only on average
)
_MISFIT = "The credit model cannot fit these spreads: check that they rise with risk."


def credit_claims(view: SetView) -> Iterator[Claim]:
    yield Expected(_TOPIC, present=bool(view.data.credit))
    if view.data.credit:
        ratings = Ratings.of(view.data.credit, view.data.matrices.get("transitions"))
        # Over several steps at once, a file can hold migrations that one step cannot.
        held = (m for m in view.of_kind("migration") if {m.owner, m.target} <= set(ratings.names))
        yield MigratingBonds(ratings.names, tuple(dict.fromkeys([*ratings.migrations, *held])))
        yield from map(Recovery, ratings.names, ratings.recoveries.tolist())
    issuers = {row.issuer for row in view.data.issuers}
    for total in (one for one in view.of_kind("credit_return") if one.owner not in issuers):
        yield Martingale(_TOPIC, f"{total.owner} total return", (total,))
    losses = [one for one in view.of_kind("default_loss") if one.owner not in issuers]
    for loss in losses:
        bonds = (Variable("risky_bond", loss.owner, step) for step in view.grid.steps.tolist())
        yield RolledBond(_TOPIC, f"{loss.owner} rolled bond", (loss, *bonds), charted=False)
        yield Fan(_TOPIC, f"{loss.owner} 5Y spread", Variable("risky_bond", loss.owner, 5))
    for quote in view.data.credit:
        if abs(12 * quote.maturity % 1) < 1e-9:
            price = risky_share(view.curve, quote) * float(view.curve.discount(quote.maturity))
            bond = Variable("risky_bond", quote.rating, quote.maturity)
            yield OpeningPrice(bond, price, exact=False, cause=_MISFIT)
    one_step = (Variable("risky_bond", loss.owner, view.last_step) for loss in reversed(losses))
    if riskiest := next(filter(view.has, one_step), None):
        model = view.assets.named("credit")
        speed = model.mean_reversion if isinstance(model, Credit) else 0.0
        yield SpreadSurprise("credit", riskiest, mean_reversion=speed)
