"""The asset classes by name, and what they say of a book between them."""

from collections import Counter

from esg.assets.asset_class import AssetClass
from esg.assets.classes.credit import CreditClass
from esg.assets.classes.indices import IndexClass
from esg.assets.classes.inflation import InflationClass
from esg.assets.classes.issuers import IssuerClass
from esg.errors import InputError
from esg.market.data import MarketData, Unused
from esg.models.registry import Registry
from esg.scenarios.variable import Variable

ASSETS: Registry[AssetClass] = Registry("esg.assets", "asset class", AssetClass)

# They draw first, and in this order, so that no plug-in moves their scenarios.
_BUILT_IN = {
    "indices": IndexClass(), "inflation": InflationClass(), "credit": CreditClass(),
    "issuers": IssuerClass(),
}  # fmt: skip
for _name, _class in _BUILT_IN.items():
    ASSETS.register(_name, _class)


def _loaded() -> tuple[dict[str, AssetClass], list[Unused]]:
    found, broken = {}, []
    for name in dict.fromkeys([*_BUILT_IN, *ASSETS.names()]):
        try:
            found[name] = ASSETS.get(name)
        except InputError as error:
            broken.append(Unused("assets", name, str(error)))
    return found, broken


def asset_classes() -> dict[str, AssetClass]:
    """Those that load, in the order of their drivers."""
    return _loaded()[0]


def broken_classes() -> list[Unused]:
    return _loaded()[1]


def drivers_of(data: MarketData) -> list[str]:
    """Every asset of a book, as the correlation matrix names it after `rates`."""
    names = [name for one in asset_classes().values() for name in one.drivers(data)]
    counts = Counter(name.lower() for name in ("rates", *names))
    if twice := [name for name in names if counts[name.lower()] > 1]:
        raise InputError(f'assets: "{twice[0]}" names two drivers; rename one')
    return names


def further_drivers_of(data: MarketData) -> dict[str, str]:
    """By label, the asset that each drives. An asset of the same name keeps the label."""
    taken = {name.lower() for name in drivers_of(data)}
    offered = (
        pair for one in asset_classes().values() for pair in one.further_drivers(data).items()
    )
    return {label: asset for label, asset in offered if label.lower() not in taken}


def declared_variables(data: MarketData) -> tuple[Variable, ...]:
    return tuple(variable for one in asset_classes().values() for variable in one.variables(data))
