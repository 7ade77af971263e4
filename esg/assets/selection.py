"""Which of a book's other assets take part, and whether each asset setting has an effect."""

from dataclasses import replace

from esg.assets.options import AssetOptions
from esg.assets.registry import asset_classes, broken_classes, drivers_of
from esg.errors import InputError, suggestion
from esg.market.data import MarketData, Unused


def selected(data: MarketData, options: AssetOptions) -> MarketData:
    """The data without the assets that are switched off, which join its list of unused inputs."""
    present = [name.lower() for name in drivers_of(data)]
    wanted = wanted_of(options, present)
    unused = [
        Unused("assets", name, "the setting leaves it out")
        for name in present
        if name not in wanted
    ]
    idle, chosen = [] if wanted else ["correlations"], data
    for one in asset_classes().values():
        idle += [] if one.drivers(data) else one.matrices
        chosen = one.only(chosen, wanted)
    if kept := [name for name in drivers_of(chosen) if name.lower() not in wanted]:
        raise InputError(f"assets: {kept[0]} cannot be left out of its class; add it to the list")
    unused += [Unused(n, "a table", "no asset needs it") for n in idle if n in data.matrices]
    _require_effect(chosen, options)
    return replace(chosen, skipped=(*data.skipped, *unused, *broken_classes()))


def wanted_of(options: AssetOptions, present: list[str]) -> list[str]:
    """All in lower case."""
    listed = [name.strip().lower() for name in options.assets.split(",")]
    wanted = present if listed == ["all"] else [] if listed == ["none"] else listed
    for name in wanted:
        if name not in present:
            hint = suggestion(name, ["all", "none", *present])
            raise InputError(f'assets: the book has no "{name}"; {hint}')
    return wanted


def has_bonds(data: MarketData) -> bool:
    return any(one.has_bonds and one.drivers(data) for one in asset_classes().values())


def _require_effect(data: MarketData, options: AssetOptions) -> None:
    idle = {} if has_bonds(data) else {"asset_terms": "inflation or credit"}
    for one in asset_classes().values():
        idle |= one.idle_settings(data)
    for name in options.model_dump(exclude_defaults=True):
        if name in idle:
            raise InputError(
                f"{name}: it applies to {idle[name]}, and this run has none; remove it"
            )
