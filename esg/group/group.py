"""A set's other currencies, ready to simulate."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from esg.assets.bundle import Assets
from esg.errors import InputError
from esg.group.direction import Direction
from esg.group.exchange import Exchange
from esg.group.joint import Joint
from esg.group.markets import GroupCorrelation
from esg.group.names import Names
from esg.group.pair_pilot import PairPilot
from esg.group.views import with_currency
from esg.market.data import MarketData
from esg.market.targets import OwnTarget, own_targets
from esg.models.protocols import RateModel
from esg.numerics.fitting import Fit
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid

TESTED_YEARS = (1, 2, 3, 5, 7, 10, 15, 20)  # the expiries of options, beside the quoted ones


@dataclass(frozen=True, eq=False)
class Currency:
    """`extra_terms` are the bonds that only its own tests need."""

    code: str
    names: Names
    model: RateModel
    assets: Assets
    exchange: Exchange
    targets: tuple[OwnTarget, ...] = ()
    extra_terms: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Group:
    """Empty for a set of one currency."""

    currencies: tuple[Currency, ...] = ()
    joint: Joint | None = None

    def __iter__(self) -> Iterator[Currency]:
        return iter(self.currencies)

    def __len__(self) -> int:
        return len(self.currencies)

    def central(self, base: Batch) -> Batch:
        """The base's certainty-equivalent scenario, with their columns."""
        for one in self:
            own = one.assets.central(base.grid, one.model.curve)
            base = with_currency(base, own, one.names, one.exchange.quote.spot)
        return base


def refuse_unsuitable(model: RateModel, grid: Grid) -> None:
    if model.measure != "spot":
        raise InputError(
            f"model: it is under the {model.measure} measure, and with several currencies each "
            "needs a model in the spot measure; choose lmm, hull-white or another such"
        )
    first = Grid(grid.date_months[:2], ()).with_terms([1, grid.steps[0]])
    Direction.of_rates(model.prepare(first, 0), first)


def calibrate_group(
    data: MarketData,
    economies: Mapping[str | None, tuple[RateModel, Assets]],
    grid: Grid,
    fits: Mapping[str, Fit | Mapping[str, float]],
    *,
    repair: bool,
    of_returns: bool,
) -> Group:
    """`fits` has, for each exchange rate, its optimiser or the parameters to use as they are."""
    stated = GroupCorrelation.of(data, repair=repair)
    joint, found = Joint.of(stated, economies, grid, of_returns=of_returns), []
    for code, own in data.foreign.items():
        (model, assets), rates, quote = economies[code], stated.places(code)[0], own.fx
        assert quote is not None
        years = max([TESTED_YEARS[-1], *(option.expiry for option in quote.options)]) + 0.5
        pilot = PairPilot((economies[None][0], model), joint.between(0, rates), grid, years)
        links = joint.between(0, rates + 1), joint.between(rates, rates + 1)
        exchange = Exchange(quote, pilot, *links, {})
        if isinstance(fit := fits[code], Mapping):
            exchange = replace(exchange, values=fit)
        elif quote.options:
            exchange = exchange.fitted(fit)
        if not exchange.values and quote.volatility is None:
            raise InputError(
                f"{quote.place}: {quote.pair} has no volatility; give one, or fx_options"
            )
        found.append(Currency(code, Names.of(code, own), model, assets, exchange, own_targets(own)))
    return Group(tuple(found), joint)
