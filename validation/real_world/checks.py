"""Which tests a real-world set has, and which it cannot."""

from collections.abc import Iterator

from esg.assets.claims import Expected
from validation import liability, martingales, rate_correlations, repricing, trading
from validation.asset_correlations import AssetCorrelations
from validation.assets import AssetCurves
from validation.basics import Cash, TodaysCurve, Values
from validation.check import Check, Label, Subject
from validation.coupon_bonds import COUPON_BONDS
from validation.distribution import Tails
from validation.findings import Finding
from validation.own_liabilities import OWN_LIABILITY
from validation.real_world.density import OneStep, Prices, WeightedBonds
from validation.real_world.history import AgainstHistory
from validation.real_world.one_year import OneYear
from validation.real_world.sharpe import SharpeRatios
from validation.real_world.views import Views
from validation.spots import Spots
from validation.spread_volatilities import VOLATILITIES

_WHY = "The set is real-world, so it does not apply."
_OF_PRICES = (
    martingales.DEFLATOR, martingales.BONDS, trading.STRATEGIES, trading.CONDITIONAL,
    repricing.SWAPTIONS, repricing.CAPS, repricing.OTHERS, repricing.PARITY,
    rate_correlations.CORRELATIONS, COUPON_BONDS, VOLATILITIES, liability.LIABILITY,
    liability.CONVERGENCE, liability.SEEDS, OWN_LIABILITY,
)  # fmt: skip
_IN_ANY_CURRENCY = (
    TodaysCurve, AssetCurves, Cash, Views, SharpeRatios, Tails, OneYear, OneStep, Prices,
    WeightedBonds,
)  # fmt: skip


def real_world_checks(subject: Subject) -> list[Check]:
    return [
        Values(subject),
        *(check(subject) for check in _IN_ANY_CURRENCY),
        *[Spots(subject)] * bool(subject.views),
        AgainstHistory(subject),
        AssetCorrelations(subject),
        *(check(one) for one in subject.economies.values() for check in _IN_ANY_CURRENCY),
    ]


def not_applying(subject: Subject) -> Iterator[Finding]:
    """The tests of market consistency. The coverage lists them."""
    yield from (label.absent(_WHY) for label in _OF_PRICES)
    for topic in {
        c.topic.name: c.topic for c in subject.claims if isinstance(c, Expected)
    }.values():
        titles = {topic.name: f"Martingale test of {topic.spoken}"}
        titles |= (
            {f"{topic.name}_options": f"Options on {topic.spoken}"} if topic.has_options else {}
        )
        yield from (
            Label(test, title, "Coverage", "").absent(_WHY) for test, title in titles.items()
        )
