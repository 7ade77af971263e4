"""Which assets of each currency take part."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace

from esg.assets.options import AssetOptions
from esg.assets.registry import drivers_of
from esg.assets.selection import has_bonds, selected, wanted_of
from esg.group.names import Names
from esg.market.data import MarketData


def selected_in_all(
    data: MarketData,
    base: AssetOptions,
    others: Mapping[str, AssetOptions],
    about: Callable[[str | None], AbstractContextManager[None]],
) -> MarketData:
    """The setting `assets` names them as the table of correlations does."""
    if not data.foreign:
        return selected(data, base)
    labels = {
        Names.of(code, own).driver(name).lower(): (code, name)
        for code, own in data.by_currency.items()
        for name in drivers_of(own)
    }
    wanted, found = [labels[label] for label in wanted_of(base, list(labels))], {}
    for code, own in data.by_currency.items():
        listed = ",".join(name for one, name in wanted if one == code) or "none"
        options = (others[code] if code else base).model_copy(
            update={"assets": listed, "asset_terms": None}
        )
        # The base's table of correlations is in use, whatever assets it has.
        matrices = {name: one for name, one in own.matrices.items() if name != "correlations"}
        with about(code):
            chosen = selected(replace(own, matrices=matrices), options)
        found[code] = replace(chosen, matrices=own.matrices)
    if not any(map(has_bonds, found.values())):
        selected(MarketData(), AssetOptions(asset_terms=base.asset_terms))  # which refuses them
    return replace(found[None], foreign={code: found[code] for code in data.foreign})
