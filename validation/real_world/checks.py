"""Which tests a real-world set has, and which it cannot."""

from collections.abc import Iterator

from esg.assets.claims import Expected
from esg.real_world.quantities import Years
from validation import liability, martingales, rate_correlations, repricing, trading
from validation.asset_correlations import AssetCorrelations
from validation.assets import AssetCurves
from validation.basics import Cash, TodaysCurve, Values
from validation.check import Check, Label, Subject
from validation.coupon_bonds import COUPON_BONDS
from validation.distribution import Tails
from validation.findings import Finding
from validation.own_liabilities import OWN_LIABILITY
from validation.real_world.density import ONE_STEP, PRICES, OneStep, Prices, WeightedBonds
from validation.real_world.history import HISTORY, AgainstHistory
from validation.real_world.one_year import OneYear
from validation.real_world.sharpe import SHARPE, SharpeRatios
from validation.real_world.unviewed import UNVIEWED, Unviewed
from validation.real_world.views import VIEWS, Views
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
    TodaysCurve, AssetCurves, Cash, Views, Unviewed, SharpeRatios, Tails, OneYear, OneStep, Prices,
    WeightedBonds,
)  # fmt: skip
_YEARLY: dict[type[Check], Label] = {
    Views: VIEWS, Unviewed: UNVIEWED, SharpeRatios: SHARPE, OneStep: ONE_STEP, Prices: PRICES,
    AgainstHistory: HISTORY,
}  # fmt: skip


def _lacks_years(subject: Subject) -> bool:
    return bool(Years(subject.grid).months.max() > 12)


def real_world_checks(subject: Subject) -> list[Check]:
    own = (
        Values,
        *_IN_ANY_CURRENCY,
        *[Spots] * bool(subject.views),
        AgainstHistory,
        AssetCorrelations,
    )
    every = [(check, subject) for check in own]
    every += [(check, one) for one in subject.economies.values() for check in _IN_ANY_CURRENCY]
    return [check(one) for check, one in every if not (check in _YEARLY and _lacks_years(subject))]


def not_applying(subject: Subject) -> Iterator[Finding]:
    """The tests of market consistency. The coverage lists them."""
    if _lacks_years(subject):
        yield from (label.not_run("It needs a date in every year.") for label in _YEARLY.values())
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
