"""Which model each index gets, and its fit."""

import math
from collections.abc import Iterator
from typing import cast

from esg.assets import heston
from esg.assets.asset import Asset
from esg.assets.indices import Index, LognormalIndex
from esg.assets.pilot import Pilot
from esg.assets.setup import AssetSetup
from esg.assets.stated_index import StatedIndex
from esg.errors import InputError
from esg.market.data import IndexTerms
from esg.market.real_world import views_of

_SHORTEST_PILOT = 30


def fitted_indices(setup: AssetSetup) -> Iterator[Asset]:
    expiries = (option.expiry for option in setup.data.index_options)
    pilot = Pilot.of(setup.model, max([_SHORTEST_PILOT, *expiries]))
    implied = (_index(terms, pilot, setup) for terms in setup.data.indices)
    views = views_of(setup.data)
    return (cast("Asset", StatedIndex.of(index, views, setup.grid)) for index in implied)


def _index(terms: IndexTerms, pilot: Pilot, setup: AssetSetup) -> Index:
    approved, rate_correlation = setup.approved.get(terms.name), setup.with_rates[terms.name]
    quotes = [option for option in setup.data.index_options if option.index == terms.name]
    was_heston = heston.PARAMETERS[0].name in (approved or {})
    if was_heston or (setup.options.equity_model == "heston" and terms.kind == "equity" and quotes):
        low, high = heston.FITTED_STRIKES
        if approved and not was_heston:
            raise InputError(
                "equity_model: parameters_from has lognormal equity; remove one of them"
            )
        if not approved and len({o.strike for o in quotes if low <= o.strike <= high}) < 3:
            raise InputError(
                f"equity_model: Heston needs three strikes of {terms.name} from {low:.0%} to "
                f"{high:.0%}; add them to index_options, or use lognormal"
            )
        sub_steps = math.ceil(setup.grid.steps.max() / heston.LONGEST_STEP)
        of_returns = setup.options.correlations_of == "returns"
        skewed = heston.HestonIndex(
            terms, pilot, rate_correlation, approved or {}, sub_steps, of_returns
        )
        if approved and skewed.last_quote == math.inf:
            setup.warnings.append(
                f"These parameters keep {terms.name} under Heston past its last quote, where its "
                "volatility rests on no quote. Calibrate again, to take the long-run level there."
            )
        return skewed if approved else skewed.fitted(quotes, setup.fit)
    index = LognormalIndex(terms, pilot, rate_correlation, approved or {})
    if not (approved or quotes or terms.volatility is not None):
        raise InputError(
            f"{terms.place}: {terms.name} has no volatility; give one, or index_options"
        )
    return index.fitted(quotes, setup.fit) if quotes and not approved else index
