"""What a real-world job cannot do, and what it must not be taken for."""

from dataclasses import replace

from esg.errors import InputError
from esg.market.data import MarketData, Unused
from esg.market.real_world import REAL_WORLD, SPREAD_TERM, every_row, views_of
from esg.workflow.settings import Settings
from esg.workflow.store.manifest import Manifest
from inputs.market import Inputs

NO_VALUES = "a real-world set has risk premia, so it values nothing"


def untuned_by_views(settings: Settings, inputs: Inputs) -> tuple[Settings, Inputs]:
    """`esg init` writes sampling=tuned, which aims at prices that such a set does not have."""
    data = inputs.data
    if settings.simulation.sampling != "tuned" or not any(map(views_of, data.by_currency.values())):
        return settings, inputs
    simulation = settings.simulation.model_copy(update={"sampling": "sobol"})
    unused = Unused(
        "sampling", "tuned", "a set with views has no prices to be tuned to, so it is sobol"
    )
    data = replace(data, skipped=(*data.skipped, unused))
    return replace(settings, simulation=simulation), replace(inputs, data=data)


def refuse_mixed_worlds(settings: Settings, data: MarketData, approved: Manifest | None) -> None:
    if approved and approved.world == REAL_WORLD and not settings.is_real_world:
        raise InputError(
            "parameters_from: it is real-world, so its volatilities and correlations may not be "
            "the market's; name a risk-neutral calibration, or set world=real-world"
        )
    if settings.is_real_world and settings.simulation.martingale_correction:
        raise InputError("martingale_correction: it would remove the risk premia; turn it off")
    for own in data.by_currency.values():
        _refuse_overruled_stress(settings, own)
    terms = settings.assets.asset_terms or settings.simulation.zc_terms
    spreads = (row for row in every_row(data) if row.kind == "spread")
    if SPREAD_TERM not in terms and (row := next(spreads, None)):
        raise InputError(
            f"{row.place}: this is of the {SPREAD_TERM}-year spread, which the set lacks; add "
            f"{SPREAD_TERM} to asset_terms"
        )


def _refuse_overruled_stress(settings: Settings, data: MarketData) -> None:
    kinds = {index.name: index.kind for index in data.indices}
    for view in (view for view in views_of(data) if view.sd is not None):
        kind = "rate" if (view.kind, view.year) == ("rate", 1) else kinds.get(view.owner)
        for name in (name for name in settings.stress.volatilities if name.startswith(f"{kind}_")):
            raise InputError(
                f"stress.{name}: the sd of {view.place} sets that volatility; change it there"
            )


def refuse_real_world(settings: Settings, command: str) -> None:
    if settings.is_real_world:
        raise InputError(
            f"world: {NO_VALUES}, and `esg {command}` is for valuations; set world=risk-neutral"
        )
